"""Kills the real processes of several kinds of run at random, and compares each with the simulator.

Usage: soak.py [KILLS_FOR_EACH_KIND]. The kinds run side by side.
"""

import json
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

import cellcache
from cellcache.broker.address import Address
from cellcache.broker.polled import PolledClient
from cellcache.cluster.embedded_broker import EmbeddedBroker

KILLS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
SMALL = ["--set=traffic.files=1000", "--set=traffic.requests=unlimited", "--set=traffic.rate=5000", "--pace=1"]
STEADY = [*SMALL, "--policy=2lru-dd", "--set=network.capacity=100 GB"]
KINDS = {
    "embedded": ["run", *STEADY],
    "mosquitto": ["run", *STEADY],
    "loaded": ["run", "city", "--set=traffic.requests=unlimited", "--set=traffic.ttl=10 min", "--pace=100"],
    "plain": ["run", *SMALL, f"--policy={Path(__file__).parents[1] / 'examples/learned.py'}", "--set=traffic.rate=50"],
    "serve": ["serve", "--policy=2lru-dd", "--set=network.capacity=20 MB"],
}
FIGURES = ("digest", "hits", "mean_delay_s", "backhaul_bytes", "fill_bytes")


class Asker:
    """It asks again until it is answered, and counts the hits that it was told of."""

    def __init__(self, broker: str) -> None:
        self.answers, self.asked, self._draws = {}, {}, random.Random(2)
        self._client = PolledClient(Address.parse(broker), ["cellcache/soak/answer/me"], self._hear)

    def _hear(self, _topic: str, payload: bytes) -> None:
        answer = json.loads(payload)
        self.answers[answer["id"]] = answer

    def ask_for(self, seconds: float, new: int = 5) -> None:
        for _ in range(new if len(self.asked) < len(self.answers) + 100 else 0):
            file = str(int(50 * self._draws.random() ** 2))
            self.asked[len(self.asked)] = {"client": "me", "id": len(self.asked), "file": file, "size": 10**6}
        for number in self.asked.keys() - self.answers.keys():
            self._client.publish("cellcache/soak/ask", json.dumps(self.asked[number]).encode())
        self._client.poll_for(seconds)


def kill(victim: str, launcher: int, folder: Path) -> None:
    pids = json.loads((folder / "agents.json").read_text())
    pids["broker"] = json.loads((folder / "broker.json").read_text())["pid"]
    {child.pid: child for child in psutil.Process(launcher).children(recursive=True)}[pids[victim]].kill()


def soak(kind: str, folder: Path) -> bool:
    draws, killed, asker = random.Random(kind), Counter(), None
    command = [sys.executable, "-m", "cellcache", *KINDS[kind], "--json", f"--out={folder}", "--run-id=soak"]
    command += ["--checkpoint-every=0.1", f"--max-restarts={2 * KILLS}", "--patience=60"]
    with ExitStack() as cleanup:
        if kind == "mosquitto":
            outside = EmbeddedBroker(folder.with_suffix(".log"), shutil.which("mosquitto") or "/usr/sbin/mosquitto")
            cleanup.callback(outside.stop)
            outside.start()
            command.append(f"--broker={outside.address}")
        launcher = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        cleanup.callback(launcher.kill)
        while not (folder / "agents.json").exists() and launcher.poll() is None:
            time.sleep(0.1)
        if kind == "serve":
            asker = Asker(json.loads((folder / "broker.json").read_text())["url"])
        while killed.total() < KILLS and launcher.poll() is None:
            (asker.ask_for if asker else time.sleep)(draws.expovariate(1))  # Many blows land within a recovery.
            victim = draws.choice(["ue", "collector", "broker", f"station-{draws.randrange(7)}"])
            with suppress(KeyError, psutil.NoSuchProcess):
                outside.start() if (victim, kind) == ("broker", "mosquitto") else kill(victim, launcher.pid, folder)
                killed[victim.partition("-")[0]] += 1
        for _ in range(10):
            asker.ask_for(1, new=0) if asker else time.sleep(1)
        launcher.send_signal(signal.SIGINT)
        result = json.loads(launcher.stdout.read())
    length = {} if asker else {"traffic.requests": max(result["total_requests"], 1)}
    alone = cellcache.simulate(cellcache.load_scenario(folder / "scenario.toml", overrides=length))
    is_same = all(result[key] == getattr(alone, key) for key in FIGURES)
    if asker:  # Each ask counted once, and no more hits were told than there were.
        told = sum(answer.get("hit", False) for answer in asker.answers.values())
        is_same &= len(asker.answers) == len(asker.asked) == alone.total_requests and 0 < told <= alone.hits
    print(
        f"{kind}: {killed.total()} kills {dict(killed)}, {result['total_requests']:,} requests, "
        f"{'equal' if is_same else 'NOT EQUAL: ' + str(result['error'])}",
        flush=True,
    )
    return is_same and killed.total() == KILLS


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(len(KINDS)) as pool:
        sys.exit(not all(list(pool.map(soak, KINDS, (Path(scratch, kind) for kind in KINDS)))))
