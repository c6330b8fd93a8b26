"""Starts a cluster and follows it to its end, in the user's own process.

The launcher leaves all the work to a supervisor. It sends that the job, asks it for news ten times a second, and
passes on the user's wish to stop. It needs no event loop, so it works inside a running one, such as a notebook's.

A stop becomes ever less polite. The first `STOP` lets the agents finish in order and write a checkpoint. A second one
makes the supervisor end the run without them; it goes at a second Ctrl-C, or if the agents take too long. If that
takes too long as well, the launcher gives up on the supervisor, and keeps the last figures that it has heard.
"""

import multiprocessing
import time
from contextlib import suppress
from multiprocessing.connection import Connection as Pipe
from pathlib import Path

from cellcache.cluster.child_processes import describe_exit
from cellcache.cluster.job import Job
from cellcache.cluster.pipe_messages import POLL, STOP, News
from cellcache.cluster.supervising.starting import await_exit, end_supervisor, start_supervisor
from cellcache.observer import Observer, stop_requests
from cellcache.results.outcome import Outcome

# All in seconds.
_TICK = 0.1
_SECOND_STOP_AFTER = 15.0
_GIVE_UP_AFTER = 2 * _SECOND_STOP_AFTER
_SUPERVISOR_FROZEN_AFTER = 60.0

_QUOTED_LINES = 10


def run_cluster(job: Job, observer: Observer) -> Outcome:
    """Run the job and wait for it. A run that fails or is stopped does not raise: its outcome says so."""
    pipe, supervisors_end = multiprocessing.Pipe()
    log_path = job.folder.log("supervisor")
    with stop_requests() as signals, log_path.open("ab") as log, pipe:
        log_start = log.tell()  # A resumed run adds to the log of its earlier attempts.
        with supervisors_end:
            supervisor = start_supervisor(pipe, supervisors_end, log)
        follower = _Follower(job, pipe, observer, signals)
        try:
            return follower.follow().with_stations()
        except (EOFError, ConnectionError):  # The supervisor has gone without a last word.
            cause = f"the supervisor {describe_exit(await_exit(supervisor))}"
            # The error quotes the log, because a run with no `out` folder leaves none behind.
            if last_words := _cause_in_log(log_path, log_start):
                cause += f". Its log says:\n{last_words}"
            return follower.outcome.failed(cause).with_stations()
        finally:
            end_supervisor(supervisor)


def _cause_in_log(path: Path, start: int) -> str:
    """The few lines that say why the supervisor died, of those after the first `start` bytes of its log."""
    text = path.read_bytes()[start:].decode(errors="replace")
    # Python ends a traceback with its cause, but it begins the report of a crash with that.
    crash_start = text.find("Fatal Python error")
    if crash_start >= 0:
        return "\n".join(text[crash_start:].splitlines()[:_QUOTED_LINES])
    return "\n".join(text.strip().splitlines()[-_QUOTED_LINES:])


class _Follower:
    """The launcher's side of the talk with the supervisor. `signals` grows with each Ctrl-C or SIGTERM."""

    def __init__(self, job: Job, pipe: Pipe, observer: Observer, signals: list[int]) -> None:
        self.outcome = job.roles.before_start().changed(run_id=job.topics.run_id)  # The latest that is known.
        self._job = job
        self._pipe = pipe
        self._observer = observer
        self._signals = signals
        self._is_running = False  # Whether the supervisor has started the agents.
        self._silent_ticks = 0  # Since its last news. Unlike a clock, ticks stop while this process is suspended.
        self._observer_asked_to_stop = False
        self._stopping_since: float | None = None
        self._stops_sent = 0

    def follow(self) -> Outcome:
        """Hand over the job, and return the outcome that the run ends with."""
        self._pipe.send(self._job)
        while True:
            self._notice_wish_to_stop()
            if outcome := self._outcome_of_giving_up():
                return outcome
            with suppress(ConnectionError):  # The supervisor may have sent its last word and gone.
                self._send_stops()
                if self._silent_ticks == 0:  # Otherwise the last poll still awaits its answer.
                    self._pipe.send(POLL)

            self._silent_ticks += 1
            if self._pipe.poll(_TICK):
                news: News = self._pipe.recv()
                self._take(news)
                if news.is_last:
                    return self.outcome
                self._pipe.poll(_TICK)  # This is the pause between polls, which the last word cuts short.

    def _notice_wish_to_stop(self) -> None:
        if self._stopping_since is not None:
            return
        if not self._signals:
            self._observer_asked_to_stop = self._observer.wants_stop()
        if self._signals or self._observer_asked_to_stop:
            self._observer.stopping()
            self._stopping_since = time.monotonic()

    def _outcome_of_giving_up(self) -> Outcome | None:
        """How the run ends, if there is no point in waiting for the supervisor any longer."""
        if self._stopping_since is not None:
            is_overdue = time.monotonic() > self._stopping_since + _GIVE_UP_AFTER
            if is_overdue or not self._is_running:
                return self.outcome.changed(state="interrupted")
        if self._is_running and self._silent_ticks * _TICK > _SUPERVISOR_FROZEN_AFTER:
            return self.outcome.failed("the supervisor is frozen")
        return None

    def _send_stops(self) -> None:
        """Send a `STOP` for each wish to stop, and one more if stopping takes too long."""
        if self._stopping_since is None:
            return
        stops_due = len(self._signals)
        if self._observer_asked_to_stop:
            stops_due += 1
        if time.monotonic() > self._stopping_since + _SECOND_STOP_AFTER:
            stops_due += 1
        while self._stops_sent < stops_due:
            self._pipe.send(STOP)
            self._stops_sent += 1

    def _take(self, news: News) -> None:
        self._silent_ticks = 0
        if news.broker and not self._is_running:
            self._is_running = True
            self._observer.started(self._job.topics.run_id, news.broker)
        for notice in news.notices:
            self._observer.tell(notice)
        if news.outcome:
            result = news.outcome.result
            has_advanced = result.total_requests > self.outcome.result.total_requests
            self.outcome = news.outcome
            self._observer.progress(result.total_requests, result.expected_requests)
            if has_advanced and self._stopping_since is not None:
                # A live run is serving what it had held back, so it is not stuck.
                self._stopping_since = time.monotonic()
