"""Starts a cluster and follows it to its end. It needs no event loop, so it works inside a running one."""

import math
import multiprocessing
import os
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.job import POLL, STOP, Job, News
from cellcache.broker.address import PASSWORD_VARIABLE
from cellcache.broker.lifetime import describe_exit
from cellcache.results.folder import Outcome
from cellcache.simulation.control import Observer, stop_requests

_TICK = 0.1
_TIME_TO_STOP = 15.0
_SUPERVISOR_FROZEN_AFTER = 60.0


def run_cluster(job: Job, observer: Observer) -> Outcome:
    pipe, far_end = multiprocessing.Pipe()
    with stop_requests() as stops, job.folder.log("supervisor").open("ab") as log, pipe:
        with far_end:
            paths = os.pathsep.join(filter(None, sys.path))
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths, PASSWORD_VARIABLE: ""}
            supervisor = subprocess.Popen(
                [sys.executable, "-P", "-m", "cellcache.agents.supervisor", str(far_end.fileno()), str(os.getpid())],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the launcher alone, which stops the run in order.
                env=environment,
            )
        follower = _Follower(job, pipe, observer)
        try:
            return follower.follow(stops)
        except (EOFError, ConnectionError):
            with suppress(subprocess.TimeoutExpired):
                supervisor.wait(1)
            return follower.outcome.failed(f"the supervisor {describe_exit(supervisor.poll())}")
        finally:
            _end(supervisor)


def _end(supervisor: "subprocess.Popen[bytes]") -> None:
    supervisor.terminate()
    try:
        supervisor.wait(5)
    except subprocess.TimeoutExpired:
        supervisor.kill()
        supervisor.wait()


class _Follower:
    def __init__(self, job: Job, pipe: Pipe, observer: Observer) -> None:
        self.outcome = job.cast.before_start().changed(run_id=job.topics.run_id)
        self._job, self._pipe, self._observer = job, pipe, observer
        self._is_running = False

    def follow(self, stops: list[int]) -> Outcome:
        self._pipe.send(self._job)
        stops_sent, stopped_at, silence = 0, math.inf, 0.0
        while True:
            if stops:
                stopped_at = min(stopped_at, time.monotonic())
            overdue = (time.monotonic() - stopped_at) / _TIME_TO_STOP
            if (stops and not self._is_running) or overdue > 2:
                return self.outcome.changed(state="interrupted")
            if self._is_running and silence > _SUPERVISOR_FROZEN_AFTER:
                return self.outcome.failed("the supervisor is frozen")
            with suppress(ConnectionError):  # The supervisor may have sent its last word and gone.
                while stops_sent < len(stops) + (overdue > 1):  # A second one ends the run without its agents.
                    self._pipe.send(STOP)
                    stops_sent += 1
                if not silence:
                    self._pipe.send(POLL)
            silence += _TICK
            if self._pipe.poll(_TICK):
                if self._take(self._pipe.recv()):
                    return self.outcome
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
