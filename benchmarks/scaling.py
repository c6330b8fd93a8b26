"""Processor time for each request, by kind of process, as the network grows at a fixed density.

The UE agent's time is then fitted as a cost for each request, plus one for each station process in each round.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

KINDS = ("ue", "broker", "collector", "station")
SECONDS = 10
COUNTS = (10, 50, 100, 200, 400)


def sample(lines, folder: Path) -> tuple[int, Counter]:
    """The requests served and the processor time used, as of the stream's next message."""
    served = json.loads(next(lines))["total_requests"]
    pids = json.loads((folder / "agents.json").read_text())
    pids["broker"] = json.loads((folder / "broker.json").read_text())["pid"]
    used = Counter()
    for name, pid in pids.items():
        used[name.partition("-")[0]] += sum(psutil.Process(pid).cpu_times()[:2])
    return served, used


def measure(stations: int, folder: Path) -> list[float]:
    """Requests a round, the rate, and each kind's microseconds a request."""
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
    served, rounds = re.search(r"request (\d+), in round (\d+)", (folder / "logs/ue.log").read_text()).groups()
    return [int(served) / int(rounds), (last - first) / elapsed, *costs]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        points = np.array([measure(count, Path(scratch, str(count))) for count in COUNTS])
    terms = np.column_stack([np.ones(len(COUNTS)), COUNTS / points[:, 0]])
    fit = np.linalg.lstsq(terms, points[:, 2])[0]
    print(f"| Stations | Requests a round | {' | '.join(KINDS)} | ue, fitted | Cores / sum | Measured |\n{'|---' * 9}|")
    for count, (per_round, rate, *costs), fitted in zip(COUNTS, points, terms @ fit, strict=True):
        cells = " | ".join(f"{cost:.2f}" for cost in (*costs, fitted))
        print(f"| {count} | {per_round:,.0f} | {cells} | {1e6 * os.cpu_count() / sum(costs):,.0f} | {rate:,.0f} |")
    print(f"ue = {fit[0]:.2f} µs + {fit[1]:.0f} µs × processes / requests a round")
