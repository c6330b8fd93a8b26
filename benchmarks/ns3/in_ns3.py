"""Builds `lte.cc`, and runs workloads in it.

A run can take minutes, so its output is kept in `.ns3_cache/`. The name of its file is a hash of the program's source,
ns-3's version, the options and the input, so that a change to any of them makes a new run.
"""

import functools
import hashlib
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from workloads import PATH_LOSS, RADIUS, Workload

SOURCE = Path(__file__).with_name("lte.cc")
CACHE = Path(__file__).resolve().parents[2] / ".ns3_cache"
MODULES = ("core", "network", "mobility", "propagation", "spectrum", "lte", "internet", "point-to-point")


class Outcome(NamedTuple):
    """What ns-3 measured. The lists have an entry for each download."""

    download_times: list[float]
    received_bytes: list[int]
    heard_blocks: int
    failed_blocks: int
    wall_s: float


def _hash(*parts: str) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


def _output_of(command: Sequence[str | Path], given: str = "") -> str:
    process = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    if process.returncode:
        sys.exit(f"{command[0]} ended with status {process.returncode}:\n{process.stderr}")
    return process.stdout


@functools.cache
def _program() -> Path:
    """The built program, whose name stands for its source and for ns-3's version."""
    library = Path(_output_of(["g++", "-print-file-name=libns3-lte.so"]).strip())
    if not library.exists():
        sys.exit("ns-3 is not installed. On Debian, `make ns3` installs it.")

    # The library is a link to a file that has the version in its name.
    program = CACHE / f"lte-{_hash(SOURCE.read_text(), library.resolve().name)}"
    if not program.exists():
        CACHE.mkdir(exist_ok=True)
        unfinished = program.with_suffix(".part")
        libraries = [f"-lns3-{module}" for module in MODULES]
        _output_of(["g++", "-O2", "-std=c++17", SOURCE, "-o", unfinished, *libraries])
        unfinished.replace(program)
    return program


def _input_for(workload: Workload) -> str:
    lines = [f"cell {x} {y}" for x, y in workload.cells]
    lines += [f"ue {x} {y}" for x, y in workload.ues]
    lines += [f"download {start} {ue} {size}" for start, ue, size in workload.downloads]
    return "\n".join(lines) + "\n"


def _run_or_recall(options: list[str], given: str) -> tuple[str, float]:
    """The program's output, and the wall time of the run that first gave it."""
    program = _program()
    stored = CACHE / f"{_hash(program.name, *options, given)}.json"
    if not stored.exists():
        started = time.perf_counter()
        output = _output_of([program, *options], given)
        wall_s = time.perf_counter() - started

        unfinished = stored.with_suffix(".part")
        unfinished.write_text(json.dumps({"output": output, "wall_s": wall_s}))
        unfinished.replace(stored)

    record = json.loads(stored.read_text())
    return record["output"], record["wall_s"]


def run(workload: Workload, options: Sequence[str] = ()) -> Outcome:
    """Runs a workload. `options` are further arguments for the program."""
    radio = [f"--radius={RADIUS}", f"--snr={workload.edge_snr_db}", f"--path-loss={PATH_LOSS}"]
    output, wall_s = _run_or_recall([*radio, *options], _input_for(workload))
    *download_lines, blocks_line = output.splitlines()

    download_times = []
    received_bytes = []
    for download, line in zip(workload.downloads, download_lines, strict=True):
        _, last_arrival, received = line.split()
        if float(last_arrival) == 0:
            sys.exit(f"ns-3 delivered nothing of {download}, so it has no time")
        download_times.append(float(last_arrival) - download.start)
        received_bytes.append(int(received))

    _, heard_blocks, failed_blocks = blocks_line.split()
    return Outcome(download_times, received_bytes, int(heard_blocks), int(failed_blocks), wall_s)


def full_buffer_throughput(workload: Workload) -> float:
    """All UEs' bits a second, over a span in which each of their downloads is under way."""
    count_from = 1.2
    stop_at = 2.7
    outcome = run(workload, [f"--count-from={count_from}", f"--stop-at={stop_at}"])
    return 8 * sum(outcome.received_bytes) / (stop_at - count_from)
