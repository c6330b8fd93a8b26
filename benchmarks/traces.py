"""Trace reading against numpy.loadtxt, and the cluster's memory on a short and a long synthetic trace."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import race, run_with_peak_memory

import cellcache
from cellcache.scenarios.traffic import open_trace
from cellcache.traffic.source import Remarks

CATALOGUE = ["--files", "2000000"]


def generate(path: Path, requests: int) -> None:
    command = [sys.executable, "-m", "cellcache", "trace", "generate", path, "--requests", str(requests), *CATALOGUE]
    subprocess.run(command, check=True)


def read_all(path: Path) -> int:
    trace = open_trace(cellcache.load_scenario(trace=path).traffic)
    return sum(int(log.sizes.sum()) for log in trace.logs(Remarks()))


def main(folder: Path) -> None:
    text, rows = folder / "text.tr", 5_000_000
    generate(text, rows)
    (ours, our_bytes), (theirs, their_bytes) = race(
        lambda: read_all(text), lambda: int(np.loadtxt(text, np.int64)[:, 2].sum())
    )
    assert our_bytes == their_bytes
    print(
        f"reading text: {rows / ours:,.0f} rows/s; loadtxt {rows / theirs:,.0f}; ratio {theirs / ours:.1f} (target 3)"
    )

    for requests in (1_700_000, 17_000_000):
        generate(path := folder / f"{requests}.parquet", requests)
        options = ["--trace", path, "--set", "network.capacity=1 GB"]
        result, memory, _ = run_with_peak_memory("run", *options, folder=folder / f"run-{requests}")
        rate = result["total_requests"] / result["elapsed_s"]
        print(f"replay of {result['total_requests']:,}: {rate:,.0f} requests/s, peak memory {memory / 1e6:,.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
