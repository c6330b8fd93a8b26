"""Runs workloads in cellcache, through its public API.

ns-3's network has no caches, and a UE there is served by one cell. So the stations here have no room, and each UE has
one neighbour. The only delay before a transmission is then `backhaul.latency`, which stands for ns-3's fixed delay.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fitting import Fit
from workloads import BANDWIDTH_HZ, PATH_LOSS, RADIUS, Download, Workload, nearest_cell

import cellcache

Keys = dict[str, Any]

# Workloads that are pooled follow each other in one trace, so far apart that the network is idle between them.
SECONDS_BETWEEN_WORKLOADS = 1000


class Outcome(NamedTuple):
    """What cellcache measured. The wall time includes writing the trace and reading it."""

    mean_s: float
    p95_s: float
    wall_s: float


def fitted_keys(fit: Fit) -> Keys:
    """The keys that make cellcache's radio stand for ns-3's."""
    return {
        "radio.interference": True,
        "radio.efficiency": fit.efficiency,
        "radio.max_efficiency": fit.max_efficiency,
        "backhaul.latency": f"{fit.latency_s:.6f} s",
    }


def _write_trace(workloads: Sequence[Workload], path: Path) -> None:
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["time", "id", "size", "x", "y"])
        for position, workload in enumerate(workloads):
            offset_s = position * SECONDS_BETWEEN_WORKLOADS
            for number, download in enumerate(workload.downloads):
                x, y = workload.ues[download.ue]
                rows.writerow([f"{offset_s + download.start:.4f}", f"file-{position}-{number}", download.size, x, y])


@contextmanager
def _scenario_of(workloads: Sequence[Workload], keys: Keys) -> Iterator[cellcache.Scenario]:
    """A scenario for workloads that have the same cells. Its trace lasts as long as the context."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # cellcache would warn that no file fits in a cache, which is meant here.
        warnings.simplefilter("ignore")
        trace = Path(folder) / "downloads.csv"
        _write_trace(workloads, trace)
        common_keys = {
            "network.stations": [list(cell) for cell in workloads[0].cells],
            "network.radius": RADIUS,
            "network.capacity": 0,
            "network.max_neighbours": 1,
            "radio.bandwidth": f"{BANDWIDTH_HZ} Hz",
            "radio.snr": workloads[0].edge_snr_db,
            "radio.path_loss": PATH_LOSS,
            "delay.model": "loaded",
            "traffic.by_place": True,
        }
        yield cellcache.load_scenario({}, trace=trace, policy="lru-all", overrides=common_keys | keys)


def run(workloads: Sequence[Workload], keys: Keys) -> Outcome:
    """The figures of all the workloads' downloads together."""
    started = time.perf_counter()
    with _scenario_of(workloads, keys) as scenario:
        result = cellcache.simulate(scenario)
    wall_s = time.perf_counter() - started

    downloads = sum(len(workload.downloads) for workload in workloads)
    if result.requests != downloads:
        sys.exit(f"cellcache served {result.requests} of {downloads} downloads")
    return Outcome(result.mean_delay_s, result.delay_quantiles_s["p95"], wall_s)


def run_as_command(workloads: Sequence[Workload], keys: Keys) -> Outcome:
    """The same as `run`, but in a new process, whose start-up is in the wall time."""
    with _scenario_of(workloads, keys) as scenario, tempfile.TemporaryDirectory() as folder:
        scenario_file = Path(folder) / "downloads.toml"
        scenario_file.write_text(scenario.to_toml())
        command = [sys.executable, "-m", "cellcache", "simulate", scenario_file, "--json", "--out", f"{folder}/result"]
        started = time.perf_counter()
        process = subprocess.run(command, capture_output=True, text=True, check=False)
        wall_s = time.perf_counter() - started

    if process.returncode:
        sys.exit(f"cellcache ended with status {process.returncode}:\n{process.stderr}")
    result = json.loads(process.stdout)
    return Outcome(result["mean_delay_s"], result["delay_quantiles_s"]["p95"], wall_s)


def full_buffer_throughput(workload: Workload, keys: Keys) -> float:
    """All UEs' bits a second in the loaded model, while each of them has a download under way.

    cellcache times whole downloads, so their sizes must be such that all end together. The idle model gives each UE's
    rate while every other cell sends, and a cell's UEs share its time equally. The loaded run then confirms the sizes.
    """
    duration_s = 100
    probe_bytes = 1_000_000
    keys = keys | {"backhaul.latency": 0}
    all_cells_sending = keys | {"delay.model": "papers"}
    if keys["radio.interference"]:
        all_cells_sending["radio.activity"] = 1
    ues_in_cell = Counter(nearest_cell(ue, workload.cells) for ue in workload.ues)

    downloads = []
    for ue, position in enumerate(workload.ues):
        probe = replace(workload, downloads=[Download(0, ue, probe_bytes)])
        bytes_per_s = probe_bytes / run([probe], all_cells_sending).mean_s
        share_of_cell = 1 / ues_in_cell[nearest_cell(position, workload.cells)]
        size = round(bytes_per_s * share_of_cell * duration_s)

        # If all began at one instant, cellcache would take the trace for one in whole seconds, and spread them.
        start = ue / 10_000
        downloads.append(Download(start, ue, size))

    loaded = run([replace(workload, downloads=downloads)], keys)
    if max(abs(loaded.mean_s - duration_s), abs(loaded.p95_s - duration_s)) > 0.002 * duration_s:
        sys.exit(f"downloads that should all take {duration_s} s took a mean of {loaded.mean_s:.1f} s")
    return 8 * sum(download.size for download in downloads) / loaded.mean_s
