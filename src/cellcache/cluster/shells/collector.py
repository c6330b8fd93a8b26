"""Connects the collector to the broker, the disk and the clock, and publishes the metric stream."""

import asyncio
import logging
import time
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.collector import Collector
from cellcache.agents.protocol.messages import COLLECTOR, UE, decode
from cellcache.agents.ue import Epoch
from cellcache.cluster.job import Attempt, Wiring
from cellcache.cluster.pipe_messages import Notice, Snapshot
from cellcache.cluster.shells.mailbox import Mailbox
from cellcache.experiment.preparing import Experiment
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import Map
from cellcache.results.result import GatewayFigures, LastInterval
from cellcache.results.storing.checkpoint import Checkpoint, Checkpoints
from cellcache.results.storing.folder import RunFolder

_log = logging.getLogger(__name__)
_PUBLISH_EVERY = 0.5
_DETAIL_EVERY, _MAP_EVERY, _SERIES_EVERY = 2, 4, 10  # Publications.
_BEHIND = 1.0  # Seconds.


class CollectorShell:
    def __init__(
        self, experiment: Experiment, folder: RunFolder, wiring: Wiring, epoch: Epoch, attempt: Attempt, pipe: Pipe
    ) -> None:
        self._wiring, self._attempt, self._pipe = wiring, attempt, pipe
        self._checkpoints, self._secured = Checkpoints(folder.path), epoch.served
        self._collector = Collector(experiment, epoch, self._keep, folder.identity().fingerprint, time.monotonic)
        self._mailbox = Mailbox(wiring, COLLECTOR, self._collector, decode, leader=UE, after=self._after_message)
        self._map = Map.of(experiment.deployment)
        self._last = (time.monotonic(), self._collector.tally.overall, self._collector.tally.station_requests)
        self._interval: LastInterval | None = None
        self._max_lag, self._has_reported_end = 0.0, False

    async def run(self) -> None:
        await self._mailbox.serve(self._publish_regularly(), on_connect=self._greet_viewers)

    def _greet_viewers(self) -> None:
        self._retain(self._wiring.topics.map, self._map.model_dump_json().encode())
        self._retain(self._wiring.topics.metrics, self._outcome().stream_payload(self._wiring.room))

    def _retain(self, topic: str, payload: bytes) -> None:
        if not self._collector.finished:
            self._mailbox.show(topic, payload)

    def _keep(self, checkpoint: Checkpoint) -> None:
        self._checkpoints.save(checkpoint)
        self._secured = checkpoint.served
        self._pipe.send(Snapshot(self._outcome()._replace(intervals=[]), self._secured))

    def _after_message(self) -> None:
        lag = self._collector.status.lag or 0.0
        if lag > _BEHIND >= self._max_lag:
            self._pipe.send(Notice("warning: the run has fallen behind its clock. The result is not affected."))
        self._max_lag = max(self._max_lag, lag)
        if self._collector.finished and not self._has_reported_end:
            self._has_reported_end = True
            _log.info("%s after %d requests", self._collector.status.state, self._collector.tally.served)
            if not self._interval or not self._interval.requests:
                self._close_interval()
            self._pipe.send(Snapshot(self._outcome(), self._secured))

    async def _publish_regularly(self) -> None:
        for count in range(1, 1 << 62):
            await asyncio.sleep(_PUBLISH_EVERY)
            self._close_interval()
            outcome, topics = self._outcome(), self._wiring.topics
            self._retain(topics.metrics, outcome.stream_payload(self._wiring.room))
            if count % _DETAIL_EVERY == 1:
                self._retain(topics.detail, outcome.detail.model_dump_json().encode())
            if count % _MAP_EVERY == 1 and not self._wiring.retains:
                self._retain(topics.map, self._map.model_dump_json().encode())
            if not self._collector.finished:
                self._pipe.send(
                    Snapshot(outcome if count % _SERIES_EVERY == 1 else outcome._replace(intervals=[]), self._secured)
                )

    def _close_interval(self) -> None:
        tally = self._collector.tally
        (then, before, asked), self._last = self._last, (time.monotonic(), tally.overall, tally.station_requests)
        self._interval = LastInterval.of(
            tally.overall.minus(before), self._last[0] - then, (self._last[2] - asked).tolist()
        )

    def _outcome(self) -> Outcome:
        collector, attempt = self._collector, self._attempt
        status, latencies = collector.status, collector.latencies.quantiles()
        outcome = collector.outcome()
        return outcome.changed(
            state="recovering" if status.state == "starting" and attempt.restarts else outcome.result.state,
            run_id=self._wiring.topics.run_id,
            updated=time.time(),
            elapsed_s=max(status.elapsed, attempt.elapsed),
            expected_requests=collector.tally.served if status.state == "done" else status.expected,
            interval=self._interval,
            commit_latency_s={name: latencies[name] for name in ("p50", "p99")},
            lag_s=status.lag,
            max_lag_s=None if status.lag is None else self._max_lag,
            gateway=status.gateway and GatewayFigures.model_validate(status.gateway),
            restarts=attempt.restarts,
            dropped_messages=attempt.dropped + status.dropped + collector.dropped,
        )
