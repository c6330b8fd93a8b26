"""The figures of a routing run. Each live request counts once at each event, but in the backhaul's traffic."""

import hashlib
from collections import Counter, deque

import numpy as np

from cellcache.files.units import SIZE
from cellcache.metrics.series import Interval
from cellcache.metrics.table import UNKNOWN, Totals, figures_of, ratio
from cellcache.results.outcome import Outcome
from cellcache.results.result import Result, StationRecord
from cellcache.routing.controller import Start, wired_latencies
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.latencies import Latencies
from cellcache.routing.messages import EventRecord, Noted
from cellcache.routing.network import ORIGIN
from cellcache.version import VERSION

_EVENTS_SHOWN = 500
_FEW_LEFT_OUT = 0.05
_NOTHING_YET = Totals()._replace(delayed_hits=UNKNOWN)


class Ledger:
    def __init__(self, experiment: RoutingExperiment) -> None:
        self._experiment, self._digest = experiment, hashlib.sha256()
        self._loaded, self._sampled = Latencies(), Latencies()
        self.totals, self._intervals, self._storage = _NOTHING_YET, list[Interval](), list[float]()
        self._held: list[list[tuple[int, int]]] = [[] for _ in experiment.room]
        self.counts: Counter[tuple[str, int]] = Counter()
        self._objective, self._gap, self._dropped = 0.0, 0.0, 0
        self._last: EventRecord | None = None
        # The requests that were first fetched, and those dropped, at each event of the last lifetime.
        self._fetched_lately = deque[set[int]](maxlen=experiment.keys.lifetime)
        self._dropped_lately = deque[list[int]](maxlen=experiment.keys.lifetime)

    @property
    def events(self) -> int:
        return len(self._intervals)

    def next_start(self) -> Start:
        return Start(self.events, self._last, frozenset().union(*self._dropped_lately))

    def answer(self, record: EventRecord) -> Noted:
        self._digest.update(repr((record.contents, record.paths, [each.contents for each in record.holdings])).encode())
        experiment, sizes = self._experiment, self._experiment.catalogue.sizes[record.contents]
        hits = np.array([path[0] != ORIGIN for path in record.paths], bool)
        latencies = np.add(wired_latencies(experiment, record.holdings, record.paths), record.last_hops)
        self._loaded.add(latencies)
        self._sampled.add(np.add(record.sampled, record.last_hops))
        fetched, copied = self._new_misses(record), self._note_stations(record)
        # Through the origin's few links, so many requests would have no route.
        origin = np.nan if experiment.has_wired_origin else experiment.router.laws.origin_rtt
        totals = Totals.only(
            requests=len(hits),
            hits=int(hits.sum()),
            requested_bytes=int(sizes.sum()),
            hit_bytes=int(sizes[hits].sum()),
            backhaul_fetches=len(fetched),
            backhaul_bytes=int(sizes[fetched].sum()),
            delay=float(latencies.sum()),
            no_cache_delay=origin * len(hits) + sum(record.last_hops),
            uncovered=record.uncovered,
            fill_fetches=len(copied),
            fill_bytes=sum(copied),
        )
        self.totals = self.totals.plus(totals)
        self._intervals.append(Interval(self.totals.requests, self.events * experiment.interval, totals))
        self._objective, self._gap = self._objective + record.objective, max(self._gap, record.gap)
        self._dropped_lately.append(record.dropped)
        self._last, self._dropped = record, self._dropped + len(record.dropped)
        return Noted(self.events)

    def _new_misses(self, record: EventRecord) -> list[int]:
        """A request's content comes from the origin once, however many events that takes."""
        known = set[int]().union(*self._fetched_lately)
        rows = [row for row, path in enumerate(record.paths) if path[0] == ORIGIN and record.numbers[row] not in known]
        self._fetched_lately.append({record.numbers[row] for row in rows})
        self.counts.update(("backhaul_fetches", record.paths[row][-1]) for row in rows)
        return rows

    def _note_stations(self, record: EventRecord) -> list[int]:
        """Returns the size of each new copy."""
        copied = []
        self.counts.update(("requests", path[-1]) for path in record.paths)
        self.counts.update(("hits", path[0]) for path in record.paths if path[0] != ORIGIN)
        for station, holding in enumerate(record.holdings):
            before, now = set(self._held[station]), set(holding.contents)
            self.counts.update({("insertions", station): len(now - before), ("evictions", station): len(before - now)})
            self._held[station] = holding.contents
            copied += [size for _, size in now - before]
        self._storage.append(
            ratio(sum(size for held in self._held for _, size in held), int(self._experiment.room.sum())) or 0.0
        )
        return copied

    @property
    def is_complete(self) -> bool:
        return self.events == self._experiment.events

    def outcome(self, state: str, elapsed: float) -> Outcome:
        experiment, totals = self._experiment, self.totals
        routing = {
            "events": self.events,
            "storage_use": ratio(sum(self._storage), len(self._storage)),
            "storage_use_by_event": [round(share, 4) for share in self._storage[-_EVENTS_SHOWN:]],
            "dropped_requests": self._dropped,
            **self._loaded.figures(""),
            **self._sampled.figures("sampled_"),
            "sampled_delay_by_event_s": self._sampled.event_means[-_EVENTS_SHOWN:],
            "sampled_delay_histogram": self._sampled.histogram.bars(),
            "objective": self._objective,
            "gap": self._gap,
        }
        result = Result.model_validate(
            figures_of(totals)
            | self._loaded.histogram.figures()
            | {"state": state, "policy": experiment.router.name, "warmup": 0}
            | {"total_requests": totals.requests + totals.uncovered + self._dropped}
            | {"skipped": experiment.replayed.skipped if experiment.replayed else {}}
            | {"version": VERSION, "density": experiment.small_cells.density, "warnings": self._warnings()}
            | {"digest": self._digest.hexdigest(), "elapsed_s": elapsed, "routing": routing}
            | {"stations": [self._station(station) for station in range(len(self._held))]}
        )
        return Outcome(result, list(self._intervals), [np.array(held, np.int64).reshape(-1, 2) for held in self._held])

    def _warnings(self) -> list[str]:
        warnings, totals = list(self._experiment.warnings), self.totals
        if self._gap:
            warnings.append(
                f"the time limit cut searches short, with gaps up to {self._gap:.2%}, so this run may not repeat."
            )
        left_out = self._dropped * self._experiment.keys.lifetime + totals.uncovered
        if left_out > _FEW_LEFT_OUT * totals.requests:
            warnings.append(
                f"{self._dropped:,} requests were dropped for want of a route, and {totals.uncovered:,} times one was "
                "in no cell. The ratios and latencies leave them out."
            )
        return warnings

    def _station(self, station: int) -> StationRecord:
        used, room = sum(size for _, size in self._held[station]), int(self._experiment.room[station])
        counts = {
            name: self.counts[name, station]
            for name in ("requests", "hits", "backhaul_fetches", "insertions", "evictions")
        }
        contents = {
            "cached_files": len(self._held[station]),
            "cached_bytes": used,
            "occupancy": ratio(used, room) or 0.0,
        }
        name = "macro" if station >= self._experiment.small_cells.stations else None
        return StationRecord.model_validate(
            {"id": station, "name": name, "capacity": SIZE.format(room)} | counts | contents
        )
