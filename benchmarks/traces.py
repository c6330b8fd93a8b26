"""Trace reading against numpy.loadtxt, merging against one file, and memory on a short and a long trace."""

import gzip
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measuring import peak_memory, race, timed_run

import cellcache
from cellcache.scenarios.loading import open_trace
from cellcache.traffic.source import Remarks

CATALOGUE = ["--files", "2000000"]


def generate(path: Path, requests: int) -> None:
    command = [sys.executable, "-m", "cellcache", "trace", "generate", path, "--requests", str(requests), *CATALOGUE]
    subprocess.run(command, check=True)


def read_all(path: Path) -> int:
    trace = open_trace(cellcache.load_scenario(trace=path).traffic)
    return sum(int(log.sizes.sum()) for log in trace.logs(Remarks()))


def datastream_line(row: int) -> str:
    key, time = row * 2654435761 % 50_000, 1_700_000_000 + row / 100
    return (
        f'{{"version":"1","streamId":"77","cp":"123456","reqId":"{row:08x}","reqTimeSec":"{time:.3f}",'
        f'"bytes":"{1000 + key}","cliIP":"192.0.2.{row % 251}","statusCode":"200","proto":"HTTPS","reqMethod":"GET",'
        f'"reqHost":"tv.example.com","reqPath":"video/{key // 100}/{key}.ts","objSize":"{1000 + key}","UA":"player"}}\n'
    )


def digits_line(row: int) -> str:
    return f"{1_700_000_000 + row // 100} {row * 2654435761 % 50_000} 1000\n"


def deliver(folder: Path, line: Callable[[int], str], rows: int, servers: int, periods: int) -> Path:
    """Servers take rows in turn, and each writes a file for each period, under a name that says nothing."""
    folder.mkdir()
    for index, (period, server) in enumerate(np.ndindex(periods, servers)):
        text = "".join(map(line, range(rows * period // periods + server, rows * (period + 1) // periods, servers)))
        content = gzip.compress(text.encode(), 1) if line is datastream_line else text.encode()
        (folder / f"ak-{index * 7919 % 1_000_003:07}").write_bytes(content)
    return folder


def merging(folder: Path) -> None:
    for line, rows, layouts in (
        (datastream_line, 1_000_000, [(1, 20), (10, 10), (100, 1), (10, 100), (10, 10_000)]),
        (digits_line, 10_000_000, [(1, 20), (10, 20)]),
    ):
        one = deliver(folder / line.__name__, line, rows, 1, 1)
        for servers, periods in layouts:
            many = deliver(folder / f"{line.__name__}-{servers}-{periods}", line, rows, servers, periods)
            (alone, expected), (merged, total) = race(partial(read_all, one), partial(read_all, many), repeats=3)
            assert total == expected
            print(
                f"{rows:,} rows of {line.__name__} in {servers * periods:,} files, {servers} at a time: "
                f"{merged:.2f} s, {merged / alone:.2f} times one file's (target 1.25)"
            )


def merging_memory(folder: Path) -> None:
    for servers, order in ((10, "auto"), (200, "auto"), (10, "time")):
        peaks = []
        for rows in (4_000_000, 40_000_000):
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                logs = deliver(Path(scratch, "logs"), digits_line, rows, servers, 1)
                options = ["--trace", logs, "--order", order, "--set", "network.capacity=1 MB"]
                peaks.append(peak_memory("simulate", *options, folder=Path(scratch, "run")) / 1e6)
        print(f"{servers} files, --order {order}: {peaks[0]:.0f} MB for 4 million rows, {peaks[1]:.0f} MB for 40")


def reading_text(folder: Path) -> None:
    text, rows = folder / "text.tr", 5_000_000
    generate(text, rows)
    (ours, our_bytes), (theirs, their_bytes) = race(
        lambda: read_all(text), lambda: int(np.loadtxt(text, np.int64)[:, 2].sum())
    )
    assert our_bytes == their_bytes
    print(
        f"reading text: {rows / ours:,.0f} rows/s; loadtxt {rows / theirs:,.0f}; ratio {theirs / ours:.1f} (target 3)"
    )


def replay(folder: Path) -> None:
    for requests in (1_700_000, 17_000_000):
        generate(path := folder / f"{requests}.parquet", requests)
        options = ["--trace", path, "--set", "network.capacity=1 GB"]
        result, _ = timed_run("run", *options, folder=folder / f"run-{requests}")  # It also compiles what is needed.
        rate = result["total_requests"] / result["elapsed_s"]
        peaks = [peak_memory("run", *options, folder=folder / f"weighed-{requests}-{n}") / 1e6 for n in range(3)]
        print(
            f"replay of {result['total_requests']:,}: {rate:,.0f} requests/s, "
            f"peak memory {min(peaks):,.0f} to {max(peaks):,.0f} MB in {len(peaks)} runs"
        )


if __name__ == "__main__":
    for part in (merging, merging_memory, reading_text, replay):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
