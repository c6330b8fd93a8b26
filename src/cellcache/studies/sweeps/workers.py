"""Where a sweep's points run: in processes on this host, or on a Dask cluster.

Either way, the results are yielded as they finish, each with its point's key. Closing the generator ends the work.
"""

import multiprocessing
import os
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from cellcache.cluster.child_processes import describe_exit, die_with
from cellcache.errors import ClusterError, InputError
from cellcache.scenarios.schema import Scenario
from cellcache.simulation.replaying import Replayer
from cellcache.studies.sweeps.running_a_point import PointResult, run_point

Results = Generator[tuple[str, PointResult]]
_SECONDS_TO_REACH_DASK = 10


class Task(NamedTuple):
    """What a worker needs to know of a point."""

    scenario: Scenario
    planner: str | None
    engine: str
    may_replay: bool  # Whether another point may have the same decisions, so that they are worth keeping.

    @property
    def policy(self) -> str:
        return self.scenario.policy.name


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def work(descriptor: int, parent: int) -> None:
    """The whole program of a worker's process. It answers each task on the pipe, until the parent closes that."""
    die_with(parent)
    pipe = Pipe(descriptor)
    replayer = Replayer()  # This process ends with its sweep. A Dask worker outlives the input files, so it has none.
    with suppress(EOFError, ConnectionError):
        while True:
            task: Task = pipe.recv()
            pipe.send(run_point(task.scenario, task.planner, task.engine, replayer if task.may_replay else None))


class _Worker:
    """A process that runs one task at a time.

    The standard library's pools will not do. They fail every task when one worker dies, as one that runs out of memory
    does. They also run the caller's script again.
    """

    def __init__(self) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        call = f"work({far_end.fileno()}, {os.getpid()})"
        program = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import work; {call}"
        self.process = subprocess.Popen(
            [sys.executable, "-c", program, *sys.path],
            stdin=subprocess.DEVNULL,
            pass_fds=[far_end.fileno()],
            start_new_session=True,  # Ctrl-C is the parent's to handle.
            env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
        )
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pipe.close()


class _Assignment(NamedTuple):
    """A busy worker, and the key of the point that it runs."""

    worker: _Worker
    key: str


class _LocalPool:
    """Hands tasks to at most `jobs` workers, which it starts as they are needed."""

    def __init__(self, tasks: Mapping[str, Task], jobs: int) -> None:
        self._tasks = tasks
        self._jobs = jobs
        self._waiting: dict[str, deque[str]] = {}  # The keys of each policy's tasks that have not begun.
        for key, task in tasks.items():
            self._waiting.setdefault(task.policy, deque()).append(key)
        self._idle: list[_Worker] = []
        self._busy: dict[Any, _Assignment] = {}  # By the worker's pipe.

    def results(self) -> Results:
        try:
            while self._waiting or self._busy:
                while self._waiting and len(self._busy) < self._jobs:
                    self._assign(self._next_key())
                for pipe in wait(self._busy):
                    worker, key = self._busy[pipe]
                    result = self._result_from(worker)
                    del self._busy[pipe]
                    yield key, result
        finally:
            busy_workers = [assignment.worker for assignment in self._busy.values()]
            for worker in {*self._idle, *busy_workers}:
                worker.stop()

    def _next_key(self) -> str:
        """A policy's first run compiles it, which two workers should not both do. So prefer one that is not running."""
        running = {self._tasks[assignment.key].policy for assignment in self._busy.values()}
        policy = min(self._waiting, key=lambda policy: policy in running)
        key = self._waiting[policy].popleft()
        if not self._waiting[policy]:
            del self._waiting[policy]
        return key

    def _assign(self, key: str) -> None:
        worker = self._idle.pop() if self._idle else _Worker()
        self._busy[worker.pipe] = _Assignment(worker, key)
        with suppress(ConnectionError):  # The worker has died, which will show when its answer is read.
            worker.pipe.send(self._tasks[key])

    def _result_from(self, worker: _Worker) -> PointResult:
        try:
            result: PointResult = worker.pipe.recv()
        except (EOFError, ConnectionError):
            worker.stop()
            return PointResult(error=f"its process {describe_exit(worker.process.returncode)}")
        self._idle.append(worker)
        return result


def run_locally(tasks: Mapping[str, Task], jobs: int) -> Results:
    return _LocalPool(tasks, jobs).results()


def run_on_dask(tasks: Mapping[str, Task], scheduler: str) -> Results:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the checkout, run: pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_REACH_DASK)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        keys_by_future = {}
        for key, task in tasks.items():
            future = client.submit(run_point, task.scenario, task.planner, task.engine, pure=False)
            keys_by_future[future] = key
        for future in as_completed(keys_by_future):
            try:
                result = future.result()
            except Exception as error:  # The task's worker died again and again, or lacks cellcache.
                result = PointResult(error=f"Dask: {type(error).__name__}: {error}")
            yield keys_by_future.pop(future), result
