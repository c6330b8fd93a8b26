"""The figures of a routing run, which follow from its `EventRecord`s alone.

A live request counts once at each event. The exception is the backhaul's traffic, in which a miss counts once in all.

A latency is the sum of a path's RTTs, and is measured in two ways. The result's own delays are *under load*, by the
RTTs once the new routes have loaded the links. The paper's are as *sampled*, by the RTTs that the router was given.
"""

import hashlib
import math
from collections import deque
from typing import Any

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.metrics.series import Interval
from cellcache.metrics.table import UNKNOWN, Totals, figures_of, ratio
from cellcache.results.outcome import Outcome
from cellcache.results.result import Result, StationRecord
from cellcache.routing.controller import Start, wired_latencies
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.latencies import Latencies
from cellcache.routing.messages import EventRecord, Noted
from cellcache.routing.network import ORIGIN
from cellcache.routing.station_accounts import StationAccount
from cellcache.version import VERSION

_EVENTS_SHOWN = 500  # The result's lists by event have the last so many.
_FEW_LEFT_OUT = 0.05  # The run warns if the figures leave out more requests than this, as a share of those counted.
_NOTHING_YET = Totals()._replace(delayed_hits=UNKNOWN)  # This model has no delayed hits to count.


class Ledger:
    """The party that is told of each event. The time series has one interval for each."""

    def __init__(self, experiment: RoutingExperiment) -> None:
        self.totals = _NOTHING_YET
        self._experiment = experiment
        self._digest = hashlib.sha256()
        self._intervals: list[Interval] = []
        self._latencies_under_load = Latencies()
        self._sampled_latencies = Latencies()
        self._accounts = [StationAccount(room) for room in experiment.room.tolist()]
        self._storage_use: list[float] = []  # For each event, the share of all stations' room that was filled.
        self._objective = 0.0  # Summed over the events.
        self._largest_gap = 0.0
        self._dropped = 0

        self._last_record: EventRecord | None = None
        # For each event whose requests may still be live: the numbers of those that it fetched, and that it dropped.
        self._fetched_lately: deque[set[int]] = deque(maxlen=experiment.keys.lifetime)
        self._dropped_lately: deque[list[int]] = deque(maxlen=experiment.keys.lifetime)

    @property
    def events(self) -> int:
        return len(self._intervals)

    @property
    def is_complete(self) -> bool:
        return self.events == self._experiment.events

    def next_start(self) -> Start:
        """What a controller needs to go on after the events counted here."""
        dropped = frozenset(number for numbers in self._dropped_lately for number in numbers)
        return Start(self.events, self._last_record, dropped)

    def answer(self, record: EventRecord) -> Noted:
        """Count the next event."""
        self._add_to_digest(record)

        wired_under_load = wired_latencies(self._experiment, record.holdings, record.paths)
        latencies = np.add(wired_under_load, record.wireless_rtts)
        self._latencies_under_load.add_event(latencies)
        self._sampled_latencies.add_event(np.add(record.sampled_wired_rtts, record.wireless_rtts))

        fetched = self._note_fetches(record)
        fill_sizes = self._note_stations(record)
        totals = self._event_totals(record, latencies, fetched, fill_sizes)
        self.totals = self.totals.plus(totals)
        event_time = self.events * self._experiment.interval
        self._intervals.append(Interval(self.totals.requests, event_time, totals))

        self._objective += record.objective
        self._largest_gap = max(self._largest_gap, record.gap)
        self._dropped += len(record.dropped)
        self._dropped_lately.append(record.dropped)
        self._last_record = record
        return Noted(self.events)

    def _add_to_digest(self, record: EventRecord) -> None:
        """The digest hashes a `repr`, so all of this must stay plain lists, tuples and integers."""
        placement = [holding.contents for holding in record.holdings]
        decisions = (record.contents, record.paths, placement)
        self._digest.update(repr(decisions).encode())

    def _note_fetches(self, record: EventRecord) -> list[int]:
        """Return the indices of the requests that miss for the first time.

        A request's content comes from the origin once, however many events that takes.
        """
        fetched_before = {number for numbers in self._fetched_lately for number in numbers}
        fetched = []
        for request, path in enumerate(record.paths):
            if path[0] == ORIGIN and record.numbers[request] not in fetched_before:
                fetched.append(request)
                self._accounts[path[-1]].backhaul_fetches += 1
        self._fetched_lately.append({record.numbers[request] for request in fetched})
        return fetched

    def _note_stations(self, record: EventRecord) -> list[int]:
        """Bring the stations' accounts up to date, and return the size of each new copy."""
        for path in record.paths:
            self._accounts[path[-1]].requests += 1
            if path[0] != ORIGIN:
                self._accounts[path[0]].hits += 1

        fill_sizes = []
        for account, holding in zip(self._accounts, record.holdings, strict=True):
            new_copies = account.hold(holding.contents)
            fill_sizes += [size for _, size in new_copies]

        used_bytes = sum(account.used_bytes for account in self._accounts)
        self._storage_use.append(ratio(used_bytes, int(self._experiment.room.sum())) or 0.0)
        return fill_sizes

    def _event_totals(
        self, record: EventRecord, latencies: Floats, fetched: list[int], fill_sizes: list[int]
    ) -> Totals:
        experiment = self._experiment
        requests = len(record.paths)
        sizes = experiment.catalogue.sizes[record.contents]
        is_hit = np.array([path[0] != ORIGIN for path in record.paths], bool)
        # With no caches, so many requests would have no route through a wired origin's few links. Their delay is
        # unknown.
        origin_rtt = math.nan if experiment.has_wired_origin else experiment.router.laws.origin_rtt
        return Totals.only(
            requests=requests,
            hits=int(is_hit.sum()),
            requested_bytes=int(sizes.sum()),
            hit_bytes=int(sizes[is_hit].sum()),
            backhaul_fetches=len(fetched),
            backhaul_bytes=int(sizes[fetched].sum()),
            delay=float(latencies.sum()),
            no_cache_delay=origin_rtt * requests + sum(record.wireless_rtts),
            uncovered=record.uncovered,
            fill_fetches=len(fill_sizes),
            fill_bytes=sum(fill_sizes),
        )

    def outcome(self, state: str, elapsed: float) -> Outcome:
        """The figures so far."""
        experiment = self._experiment
        totals = self.totals
        result = Result.model_validate(
            {
                **figures_of(totals),
                **self._latencies_under_load.histogram.figures(),
                "state": state,
                "policy": experiment.router.name,
                "warmup": 0,
                "total_requests": totals.requests + totals.uncovered + self._dropped,
                "skipped": experiment.replayed.skipped if experiment.replayed else {},
                "version": VERSION,
                "density": experiment.small_cells.density,
                "warnings": self._warnings(),
                "digest": self._digest.hexdigest(),
                "elapsed_s": elapsed,
                "routing": self._routing_figures(),
                "stations": self._station_records(),
            }
        )
        contents = [np.array(account.held, np.int64).reshape(-1, 2) for account in self._accounts]
        return Outcome(result, list(self._intervals), contents)

    def _routing_figures(self) -> dict[str, Any]:
        return {
            "events": self.events,
            "storage_use": ratio(sum(self._storage_use), len(self._storage_use)),
            "storage_use_by_event": [round(share, 4) for share in self._storage_use[-_EVENTS_SHOWN:]],
            "dropped_requests": self._dropped,
            **self._latencies_under_load.figures(prefix=""),
            **self._sampled_latencies.figures(prefix="sampled_"),
            "sampled_delay_by_event_s": self._sampled_latencies.event_means[-_EVENTS_SHOWN:],
            "sampled_delay_histogram": self._sampled_latencies.histogram.bars(),
            "objective": self._objective,
            "gap": self._largest_gap,
        }

    def _station_records(self) -> list[StationRecord]:
        records = []
        for station, account in enumerate(self._accounts):
            is_macro = station >= self._experiment.small_cells.stations
            records.append(account.as_record(station, name="macro" if is_macro else None))
        return records

    def _warnings(self) -> list[str]:
        warnings = list(self._experiment.warnings)
        if self._largest_gap:
            warnings.append(
                f"the time limit cut searches short, with gaps up to {self._largest_gap:.2%}, so this run may not "
                "repeat."
            )
        # A dropped request would have counted at each event of its lifetime.
        left_out = self._dropped * self._experiment.keys.lifetime + self.totals.uncovered
        if left_out > _FEW_LEFT_OUT * self.totals.requests:
            warnings.append(
                f"{self._dropped:,} requests were dropped for want of a route, and {self.totals.uncovered:,} times one "
                "was in no cell. The ratios and latencies leave them out."
            )
        return warnings
