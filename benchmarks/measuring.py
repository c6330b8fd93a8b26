"""Ways to time and weigh a run."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

# A short replay is at its peak for under a second, which samples that are seconds apart miss.
_SAMPLE_EVERY_S = 0.02


def best_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The shortest time, which other work on the host disturbs least, and what the work returned."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - started)
    return min(times), value


def race(*contenders: Callable[[], Any], repeats: int = 5) -> list[tuple[float, Any]]:
    """Each one's best time and result. They take turns, so that a slow spell of the host hits them alike."""
    heats = [[best_time(contender, 1) for contender in contenders] for _ in range(repeats)]
    return [min(runs, key=lambda run: run[0]) for runs in zip(*heats, strict=True)]


@contextmanager
def _running(arguments: tuple[object, ...], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a command of cellcache, and waits for its end on leaving."""
    command = [sys.executable, "-m", "cellcache", *map(str, arguments), "--out", str(folder)]
    log_file = folder.with_suffix(".log")
    with log_file.open("w") as log, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log) as process:
        yield process
    if process.returncode:
        sys.exit(f"the run ended with status {process.returncode}:\n{log_file.read_text()}")


def timed_run(*arguments: object, folder: Path) -> tuple[dict[str, Any], float]:
    """A command's result and its wall time."""
    started = time.perf_counter()
    with _running(arguments, folder) as process:
        process.wait()
    return json.loads((folder / "result.json").read_text()), time.perf_counter() - started


def _proportional_memory(launcher: psutil.Process) -> int:
    """Of a process and its descendants. One that ends meanwhile counts as nothing, and the others still count."""
    total = 0
    for process in [launcher, *launcher.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total


def peak_memory(*arguments: object, folder: Path) -> int:
    """The peak proportional memory of all of a command's processes, in bytes.

    Sampling this often takes much of a core, so the command's speed needs a run of its own.
    """
    peak = 0
    with _running(arguments, folder) as process:
        launcher = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, _proportional_memory(launcher))
            time.sleep(_SAMPLE_EVERY_S)
    return peak
