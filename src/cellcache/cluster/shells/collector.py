"""Connects the collector to the broker, the disk and the clock.

The shell stores the collector's checkpoints, publishes its figures for viewers twice a second, and sends them to the
supervisor too. The run's last messages to viewers are not the collector's: the supervisor sends those.
"""

import asyncio
import itertools
import logging
import time
from multiprocessing.connection import Connection as Pipe
from typing import NamedTuple

from cellcache.agents.collector import Collector
from cellcache.agents.protocol.messages import COLLECTOR, UE, decode
from cellcache.agents.ue import Epoch
from cellcache.cluster.job import Attempt, Wiring
from cellcache.cluster.pipe_messages import Notice, Snapshot
from cellcache.cluster.shells.mailbox import Mailbox
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Ints
from cellcache.metrics.table import Totals
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import Map
from cellcache.results.result import GatewayFigures, LastInterval
from cellcache.results.storing.checkpoint import Checkpoint, Checkpoints
from cellcache.results.storing.folder import RunFolder

_log = logging.getLogger(__name__)

_PUBLISH_EVERY = 0.5  # Seconds.
_LAG_TO_WARN_OF = 1.0  # Seconds.

# What is large goes only with the first publication, and then with every so many.
_DETAIL_EVERY = 2
_MAP_EVERY = 4  # It is repeated only if the broker cannot retain it.
_SERIES_EVERY = 10


class _Reading(NamedTuple):
    """The collector's counts at one moment. Two readings give the figures for the time between them."""

    taken_at: float
    totals: Totals
    station_requests: Ints


class CollectorShell:
    """The collector's process, for one epoch."""

    def __init__(
        self, experiment: Experiment, folder: RunFolder, wiring: Wiring, epoch: Epoch, attempt: Attempt, pipe: Pipe
    ) -> None:
        self._wiring = wiring
        self._attempt = attempt
        self._pipe = pipe
        self._checkpoints = Checkpoints(folder.path)
        self._secured = epoch.served  # The requests up to the last checkpoint.
        self._collector = Collector(experiment, epoch, self._store, folder.identity().fingerprint, time.monotonic)
        self._mailbox = Mailbox(wiring, COLLECTOR, self._collector, decode, leader=UE, after=self._after_message)
        self._map = Map.of(experiment.deployment)
        self._last_reading = self._take_reading()
        self._last_interval: LastInterval | None = None
        self._max_lag = 0.0
        self._has_reported_end = False

    async def run(self) -> None:
        await self._mailbox.serve(self._publish_regularly(), on_connect=self._greet_viewers)

    def _store(self, checkpoint: Checkpoint) -> None:
        self._checkpoints.save(checkpoint)
        self._secured = checkpoint.served
        self._tell_supervisor(self._outcome(), with_series=False)

    def _after_message(self) -> None:
        self._note_lag()
        if self._collector.finished and not self._has_reported_end:
            self._report_end()

    def _note_lag(self) -> None:
        lag = self._collector.status.lag or 0.0
        has_warned = self._max_lag > _LAG_TO_WARN_OF
        if lag > _LAG_TO_WARN_OF and not has_warned:
            self._pipe.send(Notice("warning: the run has fallen behind its clock. The result is not affected."))
        self._max_lag = max(self._max_lag, lag)

    def _report_end(self) -> None:
        self._has_reported_end = True
        _log.info("%s after %d requests", self._collector.status.state, self._collector.tally.served)
        # Even a run that ends within its first half second should have some requests in its last interval.
        if not self._last_interval or not self._last_interval.requests:
            self._close_interval()
        self._tell_supervisor(self._outcome(), with_series=True)

    def _tell_supervisor(self, outcome: Outcome, *, with_series: bool) -> None:
        if not with_series:
            outcome = outcome._replace(intervals=[])
        self._pipe.send(Snapshot(outcome, self._secured))

    def _greet_viewers(self) -> None:
        """Publish on each new connection, because a restarted broker has lost its retained messages."""
        self._show_map()
        self._show(self._wiring.topics.metrics, self._outcome().stream_payload(self._wiring.room))

    async def _publish_regularly(self) -> None:
        topics = self._wiring.topics
        for publication in itertools.count():
            await asyncio.sleep(_PUBLISH_EVERY)
            self._close_interval()
            outcome = self._outcome()
            self._show(topics.metrics, outcome.stream_payload(self._wiring.room))
            if publication % _DETAIL_EVERY == 0:
                self._show(topics.detail, outcome.detail.model_dump_json().encode())
            if publication % _MAP_EVERY == 0 and not self._wiring.retains:
                self._show_map()
            if not self._collector.finished:
                self._tell_supervisor(outcome, with_series=publication % _SERIES_EVERY == 0)

    def _show_map(self) -> None:
        self._show(self._wiring.topics.map, self._map.model_dump_json().encode())

    def _show(self, topic: str, payload: bytes) -> None:
        if not self._collector.finished:
            self._mailbox.show(topic, payload)

    def _take_reading(self) -> _Reading:
        tally = self._collector.tally
        return _Reading(time.monotonic(), tally.overall, tally.station_requests)

    def _close_interval(self) -> None:
        """Work out the figures for the real time since the last reading, which viewers show as the present ones."""
        before = self._last_reading
        now = self._take_reading()
        station_requests = now.station_requests - before.station_requests
        self._last_interval = LastInterval.of(
            now.totals.minus(before.totals), now.taken_at - before.taken_at, station_requests.tolist()
        )
        self._last_reading = now

    def _outcome(self) -> Outcome:
        """The collector's figures, with those that only a run on a cluster has."""
        collector = self._collector
        attempt = self._attempt
        status = collector.status
        latencies = collector.latencies.quantiles()
        outcome = collector.outcome()
        is_recovering = status.state == "starting" and attempt.restarts > 0
        return outcome.changed(
            state="recovering" if is_recovering else outcome.result.state,
            run_id=self._wiring.topics.run_id,
            updated=time.time(),
            elapsed_s=max(status.elapsed, attempt.elapsed),
            expected_requests=collector.tally.served if status.state == "done" else status.expected,
            interval=self._last_interval,
            commit_latency_s={"p50": latencies["p50"], "p99": latencies["p99"]},
            lag_s=status.lag,
            max_lag_s=None if status.lag is None else self._max_lag,
            gateway=GatewayFigures.model_validate(status.gateway) if status.gateway else None,
            restarts=attempt.restarts,
            dropped_messages=attempt.dropped + status.dropped + collector.dropped,
        )
