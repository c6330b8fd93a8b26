"""Processor time for each request, by kind of process, as the network grows at a fixed density."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

KINDS = ("ue", "broker", "collector", "station")
SECONDS = 6


def sample(lines, folder: Path) -> tuple[int, Counter]:
    """The requests served and the processor time used, as of the stream's next message."""
    served = json.loads(next(lines))["total_requests"]
    pids = json.loads((folder / "agents.json").read_text())
    pids["broker"] = json.loads((folder / "broker.json").read_text())["pid"]
    used = Counter()
    for name, pid in pids.items():
        used[name.partition("-")[0]] += sum(psutil.Process(pid).cpu_times()[:2])
    return served, used


def measure(stations: int, folder: Path) -> str:
    command = [sys.executable, "-m", "cellcache"]
    keys = ["network.stations=poisson", f"network.count={stations}", "traffic.requests=unlimited", "traffic.warmup=0"]
    line = [*command, "run", "qlru-hs", "--out", folder, "--run-id", "scaling", *(f"--set={key}" for key in keys)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as launcher:
        try:
            while not (folder / "agents.json").exists() and launcher.poll() is None:
                time.sleep(0.1)
            watch = [
                *command,
                "watch",
                "scaling",
                "--json",
                "--broker",
                json.loads((folder / "broker.json").read_text())["url"],
            ]
            with subprocess.Popen(watch, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watcher:
                while json.loads(next(watcher.stdout)).get("total_requests", 0) < 300_000:
                    pass
                (first, before), started = sample(watcher.stdout, folder), time.perf_counter()
                while time.perf_counter() < started + SECONDS:
                    next(watcher.stdout)
                (last, after), elapsed = sample(watcher.stdout, folder), time.perf_counter() - started
                watcher.terminate()
        finally:
            launcher.send_signal(signal.SIGINT)
    costs = [1e6 * (after[kind] - before[kind]) / (last - first) for kind in KINDS]
    cells = " | ".join(f"{cost:.2f}" for cost in costs)
    return f"| {stations} | {cells} | {1e6 * os.cpu_count() / sum(costs):,.0f} | {(last - first) / elapsed:,.0f} |"


if __name__ == "__main__":
    print(f"| Stations | {' | '.join(KINDS)} | Cores / their sum | Measured |\n{'|---' * 7}|")
    with tempfile.TemporaryDirectory() as scratch:
        for count in (10, 50, 200):
            print(measure(count, Path(scratch, str(count))), flush=True)
