"""Starts a cluster and follows it to its end. It needs no event loop, so it works inside a running one."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe
from multiprocessing.context import ForkProcess
from pathlib import Path
from typing import BinaryIO

from cellcache.broker.address import PASSWORD_VARIABLE
from cellcache.cluster.child_processes import describe_exit
from cellcache.cluster.first_compile import is_alone
from cellcache.cluster.job import Job
from cellcache.cluster.pipe_messages import POLL, STOP, News
from cellcache.observer import Observer, stop_requests
from cellcache.results.outcome import Outcome

_TICK = 0.1
_TIME_TO_STOP = 15.0
_SUPERVISOR_FROZEN_AFTER = 60.0
_QUOTED_LINES = 10


def run_cluster(job: Job, observer: Observer) -> Outcome:
    pipe, far_end = multiprocessing.Pipe()
    log_path = job.folder.log("supervisor")
    with stop_requests() as stops, log_path.open("ab") as log, pipe:
        log_start = log.tell()  # A resumed run adds to the log of its earlier attempts.
        with far_end:
            # A fork saves loading everything again.
            supervisor = _Forked(pipe, far_end, log) if is_alone() else _spawn(far_end, log)
        follower = _Follower(job, pipe, observer)
        try:
            return follower.follow(stops).with_stations()
        except (EOFError, ConnectionError):
            cause = f"the supervisor {describe_exit(_status(supervisor, 5))}"
            if last_words := _cause_in_log(log_path, log_start):
                cause += f". Its log says:\n{last_words}"
            return follower.outcome.failed(cause).with_stations()
        finally:
            supervisor.terminate()
            if _status(supervisor, 5) is None:
                supervisor.kill()
                _status(supervisor, 5)


def _cause_in_log(path: Path, start: int) -> str:
    """The error quotes the log, because a run with no `out` folder leaves none behind."""
    text = path.read_bytes()[start:].decode(errors="replace")
    # Python ends a traceback with its cause, but it begins the report of a crash with that.
    crash = text.find("Fatal Python error")
    lines = text.strip().splitlines()[-_QUOTED_LINES:] if crash < 0 else text[crash:].splitlines()[:_QUOTED_LINES]
    return "\n".join(lines)


def _spawn(far_end: Pipe, log: BinaryIO) -> "subprocess.Popen[bytes]":
    paths = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "cellcache.cluster.supervisor", str(far_end.fileno()), str(os.getpid())],
        pass_fds=[far_end.fileno()],
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Ctrl-C is for the launcher alone, which stops the run in order.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths, PASSWORD_VARIABLE: ""},
    )


class _Forked(ForkProcess):
    def __init__(self, near_end: Pipe, far_end: Pipe, log: BinaryIO) -> None:
        super().__init__()
        self._pipes, self._log, self._launcher = (near_end, far_end), log, os.getpid()
        self.start()

    def run(self) -> None:
        from cellcache.cluster.supervisor import supervise

        os.setsid()
        self._pipes[0].close()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for descriptor in (1, 2):
            os.dup2(self._log.fileno(), descriptor)
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        supervise(self._pipes[1], self._launcher)

    def poll(self) -> int | None:
        return self.exitcode


def _status(supervisor: "_Forked | subprocess.Popen[bytes]", seconds: float) -> int | None:
    deadline = time.monotonic() + seconds
    while supervisor.poll() is None and time.monotonic() < deadline:
        time.sleep(0.005)
    return supervisor.poll()


class _Follower:
    def __init__(self, job: Job, pipe: Pipe, observer: Observer) -> None:
        self.outcome = job.roles.before_start().changed(run_id=job.topics.run_id)
        self._job, self._pipe, self._observer = job, pipe, observer
        self._is_running = False

    def follow(self, stops: list[int]) -> Outcome:
        self._pipe.send(self._job)
        stops_sent, stopped_at, silence = 0, math.inf, 0.0
        while True:
            if not stops and self._observer.wants_stop():
                stops.append(0)
            if stops and stopped_at == math.inf:
                self._observer.stopping()
                stopped_at = time.monotonic()
            overdue = (time.monotonic() - stopped_at) / _TIME_TO_STOP
            if (stops and not self._is_running) or overdue > 2:
                return self.outcome.changed(state="interrupted")
            if self._is_running and silence > _SUPERVISOR_FROZEN_AFTER:
                return self.outcome.failed("the supervisor is frozen")
            with suppress(ConnectionError):  # The supervisor may have sent its last word and gone.
                while stopped_at < math.inf and stops_sent < len(stops) + (
                    overdue > 1
                ):  # A second one ends the run without its agents.
                    self._pipe.send(STOP)
                    stops_sent += 1
                if not silence:
                    self._pipe.send(POLL)
            silence += _TICK
            if self._pipe.poll(_TICK):
                served = self.outcome.result.total_requests
                if self._take(self._pipe.recv()):
                    return self.outcome
                if stopped_at < math.inf and self.outcome.result.total_requests > served:
                    stopped_at = time.monotonic()  # A live run is serving what it had held back, so it is not stuck.
                silence = 0.0
                self._pipe.poll(_TICK)

    def _take(self, news: News) -> bool:
        if news.broker and not self._is_running:
            self._is_running = True
            self._observer.started(self._job.topics.run_id, news.broker)
        for notice in news.notices:
            self._observer.tell(notice)
        if news.outcome:
            self.outcome = news.outcome
            self._observer.progress(self.outcome.result.total_requests, self.outcome.result.expected_requests)
        return news.is_last
