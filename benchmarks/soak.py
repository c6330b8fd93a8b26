"""Kills a run's real processes at random, on the embedded broker and on Mosquitto, and compares digests."""

import json
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

import cellcache
from cellcache.broker.embedded import EmbeddedBroker

KILLS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
SETTINGS = {"traffic.requests": "unlimited", "traffic.files": 1000, "network.capacity": "100 GB"}


def soak(folder: Path, mosquitto: EmbeddedBroker | None) -> bool:
    draws, killed = random.Random(1), Counter()
    command = [sys.executable, "-m", "cellcache", "run", "--json", "--policy", "2lru-dd", "--out", str(folder)]
    command += ["--checkpoint-every", "0.1", "--max-restarts", "30", *(f"--set={k}={v}" for k, v in SETTINGS.items())]
    command += ["--broker", str(mosquitto.address)] if mosquitto else []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as launcher:
        while killed.total() < KILLS and launcher.poll() is None:
            time.sleep(draws.expovariate(1 / 0.8))  # Many blows land within a recovery or a checkpoint.
            victim = draws.choice(["ue", "collector", "broker", f"station-{draws.randrange(10)}"])
            with suppress(FileNotFoundError, KeyError, psutil.NoSuchProcess):
                if victim == "broker" and mosquitto:
                    mosquitto.start()
                else:
                    pids = json.loads((folder / "agents.json").read_text())
                    pids["broker"] = json.loads((folder / "broker.json").read_text())["pid"]
                    own = {child.pid: child for child in psutil.Process(launcher.pid).children(recursive=True)}
                    own[pids[victim]].kill()
                killed[victim.partition("-")[0]] += 1
        time.sleep(3)
        launcher.send_signal(signal.SIGINT)
        result = json.loads(launcher.stdout.read())
    served = SETTINGS | {"traffic.requests": max(result["total_requests"], 1)}
    is_same = result["digest"] == cellcache.simulate(cellcache.load_scenario(policy="2lru-dd", overrides=served)).digest
    print(
        f"{folder.name}: {killed.total()} kills {dict(killed)}, {result['total_requests']:,} requests, "
        f"digest {'equal' if is_same else 'NOT EQUAL: ' + str(result['error'])}"
    )
    return is_same and killed.total() == KILLS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outside = EmbeddedBroker(Path(scratch, "log"), shutil.which("mosquitto") or "/usr/sbin/mosquitto")
        try:
            outside.start()
            sys.exit(not all([soak(Path(scratch, "embedded"), None), soak(Path(scratch, "mosquitto"), outside)]))
        finally:
            outside.stop()
