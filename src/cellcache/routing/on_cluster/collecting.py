"""Connects a routing run's ledger to the broker, the disk and the clock, and publishes the metric stream."""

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
from cellcache.routing.on_cluster.exchange import Respondent
from cellcache.routing.on_cluster.journal import Journal

_PUBLISH_EVERY, _FIRST_CHECKPOINT = 0.5, 1.0


def event_period(experiment: RoutingExperiment, options: ClusterOptions) -> float:
    """The seconds from one event to the next; 0 unless the run is paced."""
    return min(experiment.interval / options.pace, options.max_gap) if options.pace else 0.0


class Collecting:
    def __init__(
        self, experiment: RoutingExperiment, options: ClusterOptions, wiring: Wiring, attempt: Attempt, journal: Journal
    ) -> None:
        self._experiment, self._options, self._wiring, self._attempt = experiment, options, wiring, attempt
        self._journal, self._ledger = journal, journal.ledger
        self._machine = Respondent(COLLECTOR, lambda: journal)
        self._mailbox = Mailbox(wiring, COLLECTOR, self._machine, decode, leader=CONTROLLER, after=self._note_lag)
        self._started = time.perf_counter()
        self._last = self._started, self._ledger.totals
        self._clock_start: float | None = None  # When event 0 would have been due.
        self._lag = self._max_lag = 0.0

    async def run(self, pipe: Pipe) -> None:
        await self._mailbox.serve(self._publish_regularly(pipe))

    def _note_lag(self) -> None:
        due = self._ledger.events * event_period(self._experiment, self._options)
        self._clock_start = self._clock_start or time.perf_counter() - due
        self._lag = max(time.perf_counter() - self._clock_start - due, 0.0)
        self._max_lag = max(self._max_lag, self._lag)

    async def _publish_regularly(self, pipe: Pipe) -> None:
        """Early checkpoints come sooner, so that a run gets ahead even if it fails often."""
        pause, saved_at = min(_FIRST_CHECKPOINT, self._options.checkpoint_every), time.perf_counter()
        while True:
            await asyncio.sleep(_PUBLISH_EVERY)
            state = "done" if self._ledger.is_complete else "interrupted" if pipe.poll() else "running"
            outcome = self._outcome(state)
            if state == "interrupted" or time.perf_counter() > saved_at + pause:
                self._journal.save(outcome.result.elapsed_s)
                pause, saved_at = min(2 * pause, self._options.checkpoint_every), time.perf_counter()
            if state == "running":
                self._publish(outcome)
            pipe.send(Snapshot(outcome, self._journal.secured))

    def _outcome(self, state: str) -> Outcome:
        (then, before), self._last = self._last, (now := time.perf_counter(), self._ledger.totals)
        attempt, is_paced = self._attempt, bool(self._options.pace)
        return self._ledger.outcome(state, max(attempt.elapsed, self._journal.elapsed) + now - self._started).changed(
            run_id=self._wiring.topics.run_id,
            updated=time.time(),
            interval=LastInterval.of(self._ledger.totals.minus(before), now - then, []),
            restarts=attempt.restarts,
            lag_s=self._lag if is_paced else None,
            max_lag_s=self._max_lag if is_paced else None,
        )

    def _publish(self, outcome: Outcome) -> None:
        topics, limit = self._wiring.topics, self._wiring.room
        payloads = {
            topics.map: Map.of(self._experiment.deployment).model_dump_json().encode(),
            topics.detail: outcome.detail.model_dump_json().encode(),
            topics.metrics: stream_payload(outcome.result, limit),
        }
        for topic, payload in payloads.items():
            self._mailbox.show(topic, payload)
