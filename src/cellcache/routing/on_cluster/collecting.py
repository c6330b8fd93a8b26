"""The collector's process. It connects the ledger to the broker, the disk and the clock, and publishes the figures."""

import asyncio
import time
from multiprocessing.connection import Connection as Pipe

from cellcache.cluster.job import Attempt, Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.pipe_messages import Snapshot
from cellcache.cluster.shells.mailbox import Mailbox
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import Map
from cellcache.results.presenting.stream_message import stream_payload
from cellcache.results.result import LastInterval
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.messages import COLLECTOR, CONTROLLER, decode
from cellcache.routing.on_cluster.controlling import seconds_per_event
from cellcache.routing.on_cluster.exchange import Respondent
from cellcache.routing.on_cluster.journal import Journal

# In seconds.
_PUBLISH_EVERY = 0.5
_FIRST_CHECKPOINT = 1.0


class Collecting:
    """The collector of one epoch. It is also the agent that tells the supervisor how the run stands."""

    def __init__(
        self, experiment: RoutingExperiment, options: ClusterOptions, wiring: Wiring, attempt: Attempt, journal: Journal
    ) -> None:
        self._experiment = experiment
        self._options = options
        self._wiring = wiring
        self._attempt = attempt
        self._journal = journal
        self._ledger = journal.ledger
        respondent = Respondent(COLLECTOR, lambda: journal)
        self._mailbox = Mailbox(wiring, COLLECTOR, respondent, decode, leader=CONTROLLER, after=self._note_lag)
        self._started = time.perf_counter()

        # The time and the totals at the last snapshot.
        self._last_time = self._started
        self._last_totals = self._ledger.totals

        # For a paced run:
        self._clock_start: float | None = None  # When event 0 would have been due.
        self._lag = 0.0
        self._max_lag = 0.0

    async def run(self, pipe: Pipe) -> None:
        await self._mailbox.serve(self._report_regularly(pipe))

    def _note_lag(self) -> None:
        """Note how far the run is behind its pace. The epoch's first event is on time by definition."""
        due_after = self._ledger.events * seconds_per_event(self._experiment, self._options)
        if self._clock_start is None:
            self._clock_start = time.perf_counter() - due_after
        self._lag = max(time.perf_counter() - self._clock_start - due_after, 0.0)
        self._max_lag = max(self._max_lag, self._lag)

    async def _report_regularly(self, pipe: Pipe) -> None:
        """Send the figures to the viewers and the supervisor, and write the checkpoints.

        Early checkpoints come sooner, so that a run gets ahead even if it fails often.
        """
        pause = min(_FIRST_CHECKPOINT, self._options.checkpoint_every)
        saved_at = time.perf_counter()
        while True:
            await asyncio.sleep(_PUBLISH_EVERY)
            state = self._state(pipe)
            outcome = self._take_snapshot(state)
            if state == "interrupted" or time.perf_counter() > saved_at + pause:
                self._journal.save(outcome.result.elapsed_s)
                pause = min(2 * pause, self._options.checkpoint_every)
                saved_at = time.perf_counter()
            if state == "running":
                self._publish(outcome)
            pipe.send(Snapshot(outcome, self._journal.secured))

    def _state(self, pipe: Pipe) -> str:
        if self._ledger.is_complete:
            return "done"
        if pipe.poll():  # All that the supervisor ever sends is the order to stop.
            return "interrupted"
        return "running"

    def _take_snapshot(self, state: str) -> Outcome:
        """The figures so far, with those of the time since the last snapshot."""
        now = time.perf_counter()
        totals = self._ledger.totals
        since_last = LastInterval.of(totals.minus(self._last_totals), now - self._last_time, station_requests=[])
        self._last_time = now
        self._last_totals = totals

        elapsed_before = max(self._attempt.elapsed, self._journal.elapsed)
        outcome = self._ledger.outcome(state, elapsed_before + now - self._started)
        return outcome.changed(
            run_id=self._wiring.topics.run_id,
            updated=time.time(),
            interval=since_last,
            restarts=self._attempt.restarts,
            lag_s=self._lag if self._options.pace else None,
            max_lag_s=self._max_lag if self._options.pace else None,
        )

    def _publish(self, outcome: Outcome) -> None:
        topics = self._wiring.topics
        payloads = {
            topics.map: Map.of(self._experiment.deployment).model_dump_json().encode(),
            topics.detail: outcome.detail.model_dump_json().encode(),
            topics.metrics: stream_payload(outcome.result, self._wiring.room),
        }
        for topic, payload in payloads.items():
            self._mailbox.show(topic, payload)
