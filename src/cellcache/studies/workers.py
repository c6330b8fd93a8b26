"""Where a sweep's points run: on this host's cores, or on a Dask cluster. Each yields results as they finish."""

import multiprocessing
import os
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe
from multiprocessing.connection import wait
from typing import Any

from cellcache.cluster.child_processes import describe_exit, die_with
from cellcache.errors import ClusterError, InputError
from cellcache.scenarios.schema import Scenario
from cellcache.studies.point import PointResult, run_point

Task = tuple[Scenario, str | None, str]
Results = Generator[tuple[str, PointResult]]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def work(descriptor: int, parent: int) -> None:
    die_with(parent)
    pipe = Pipe(descriptor)
    try:
        while True:
            pipe.send(run_point(*pipe.recv()))
    except (EOFError, ConnectionError):
        return


class _Worker:
    """The standard library's pools fail every task when one worker dies, as one that runs out of memory does. They
    also run the caller's script again.
    """

    def __init__(self) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        call = f"work({far_end.fileno()}, {os.getpid()})"
        program = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; {call}"
        self.process = subprocess.Popen(  # In a session of its own, since Ctrl-C is the parent's to handle.
            [sys.executable, "-c", program, *sys.path],
            stdin=subprocess.DEVNULL,
            pass_fds=[far_end.fileno()],
            start_new_session=True,
            env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
        )
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pipe.close()


def run_locally(tasks: Mapping[str, Task], jobs: int) -> Results:
    waiting: dict[str, deque[str]] = {}
    for key, (scenario, _, _) in tasks.items():
        waiting.setdefault(scenario.policy.name, deque()).append(key)
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, str]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                # A policy's first run compiles it, which two workers should not both do.
                running = {tasks[key][0].policy.name for _, key in busy.values()}
                policy = min(waiting, key=running.__contains__)
                worker, key = idle.pop() if idle else _Worker(), waiting[policy].popleft()
                if not waiting[policy]:
                    del waiting[policy]
                busy[worker.pipe] = worker, key
                with suppress(ConnectionError):  # It has died, which its answer will show.
                    worker.pipe.send(tasks[key])
            for pipe in wait(busy):
                worker, key = busy[pipe]
                try:
                    result = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, ConnectionError):
                    worker.stop()
                    result = PointResult(error=f"its process {describe_exit(worker.process.returncode)}")
                del busy[pipe]
                yield key, result
    finally:
        for worker in {*idle, *(worker for worker, _ in busy.values())}:
            worker.stop()


def run_on_dask(tasks: Mapping[str, Task], scheduler: str) -> Results:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the checkout, run: pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        keys = {client.submit(run_point, *task, pure=False): key for key, task in tasks.items()}
        for future in as_completed(keys):
            try:
                result = future.result()
            except Exception as error:  # Its worker died again and again, or lacks cellcache.
                result = PointResult(error=f"Dask: {type(error).__name__}: {error}")
            yield keys.pop(future), result
