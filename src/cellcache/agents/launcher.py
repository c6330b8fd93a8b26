"""Starts a cluster and follows it to its end. It needs no event loop, so it works inside a running one."""

import multiprocessing
import os
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.job import PATIENCE, POLL, STOP, Ending, Failure, Job, Snapshot
from cellcache.broker.lifetime import describe_exit
from cellcache.results.folder import Outcome
from cellcache.results.tally import Tally
from cellcache.simulation.control import Observer, stop_requests

_TICK = 0.1


def run_cluster(job: Job, observer: Observer) -> Outcome:
    pipe, far_end = multiprocessing.Pipe()
    with stop_requests() as stops, job.folder.log("supervisor").open("wb") as log, pipe:
        with far_end:
            supervisor = subprocess.Popen(
                [sys.executable, "-P", "-m", "cellcache.agents.supervisor", str(far_end.fileno()), str(os.getpid())],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the launcher alone, which stops the run in order.
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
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
        supervisor.wait(3)
    except subprocess.TimeoutExpired:
        supervisor.kill()
        supervisor.wait()


class _Follower:
    def __init__(self, job: Job, pipe: Pipe, observer: Observer) -> None:
        self.outcome = Outcome(Tally(job.experiment).result("starting", 0.0, {}), [])
        self._job, self._pipe, self._observer = job, pipe, observer

    def follow(self, stops: list[int]) -> Outcome:
        self._pipe.send(self._job)
        asked, running, stopped_at = False, False, None
        while True:
            with suppress(ConnectionError):  # The supervisor may have sent its last word and gone.
                if stops and running and stopped_at is None:
                    self._pipe.send(STOP)
                    stopped_at = time.monotonic()
                if not asked:
                    self._pipe.send(POLL)
            is_overdue = stopped_at is not None and time.monotonic() > stopped_at + PATIENCE
            if (stops and not running) or len(stops) > 1 or is_overdue:
                return self.outcome._replace(result=self.outcome.result.model_copy(update={"state": "interrupted"}))
            asked = not self._pipe.poll(_TICK)
            if asked:
                continue
            answer, running = self._pipe.recv(), True
            if isinstance(answer, Ending):
                return self._conclude(*answer)
            self._note(answer)
            self._pipe.poll(_TICK)

    def _note(self, snapshot: Snapshot | None) -> None:
        if snapshot:
            self.outcome = snapshot.outcome
            self._observer.progress(snapshot.outcome.result.total_requests, snapshot.expected)

    def _conclude(self, snapshot: Snapshot | None, failure: Failure | None) -> Outcome:
        self._note(snapshot)
        return self.outcome.failed(failure.cause, bad_input=failure.bad_input) if failure else self.outcome
