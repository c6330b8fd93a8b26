"""From requests and their holders to a run's figures. The simulator and the collector both use it.

Delays are added one by one within intervals that depend on request numbers alone, so no bit of a figure
depends on how the requests were batched.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.load.events import LOAD_TOTALS
from cellcache.model.mobility import Tracks
from cellcache.model.outages import off_air
from cellcache.model.requests import BATCH, Requests
from cellcache.policies.station_group import Report
from cellcache.results.checkpoint import Checkpoint
from cellcache.results.counting import ASKED, COUNTS, FETCHED, Counters, count_delays, count_hits, settle_zones
from cellcache.results.dashboard_data import UES_SHOWN
from cellcache.results.demand import demand_warnings
from cellcache.results.digest import Digest
from cellcache.results.formatting import clock_time
from cellcache.results.load import Finished, LoadTally
from cellcache.results.occupancy import Occupancy
from cellcache.results.quantiles import Histogram
from cellcache.results.result import Result
from cellcache.results.series import Interval, converged_after, interval_end, settled_after
from cellcache.results.small_q import small_q_warnings
from cellcache.results.stations import LatestReports, StationColumns
from cellcache.results.totals import Totals
from cellcache.state.cache import CacheUse
from cellcache.traffic.source import Remarks
from cellcache.version import VERSION

_FEW_UNCOVERED, _NOTHING = 0.05, Totals()
_LOAD = "load."  # Before the names of its arrays in a checkpoint.


def saved_network(checkpoint: Checkpoint) -> tuple[Ints, Ints]:
    """The state of a loaded run's `LoadedNetwork`."""
    return checkpoint.tally[f"{_LOAD}network_words"], checkpoint.tally[f"{_LOAD}network_buckets"]


class Tally:
    def __init__(self, experiment: Experiment, checkpoint: Checkpoint | None = None) -> None:
        self.failure: str | None = None  # Why it can count no further.
        self._experiment, stations = experiment, len(experiment.stations)
        self._radio = experiment.radio.for_another_thread()  # The simulator counts beside its stations.
        self._warmup = experiment.scenario.traffic.warmup
        self._nobody = experiment.radio.coverage.no_holders(1)
        self._digest, self._names = Digest(), experiment.station_names
        self._closed: list[Interval] = []
        self._open = Interval(0, 0.0, Totals())
        self._warm = self._measured = Totals()  # Of the closed intervals within the warm-up, and after it.
        self._occupancy = None if experiment.reference is None else Occupancy(experiment.reference)
        self._histogram = Histogram.empty()
        zones = np.zeros(len(experiment.radio.coverage.starts) - 1, np.int64)
        self._counters = Counters(
            np.zeros((stations, 3), np.int64),
            zones,
            np.zeros(stations),
            np.zeros(1, np.int64),
            np.empty(3 * BATCH, np.int64),
        )
        self._warm_counts = self._counters.stations.copy()  # As the warm-up left them.
        self._knows_fills = True
        self._reports = LatestReports(stations)
        self._capacities = np.array([spec.capacity for spec in experiment.stations], np.int64)
        if checkpoint:
            self._restore(checkpoint)
        self._load: LoadTally | None = None
        self._finished: tuple[int, Finished, list[Interval]] | None = None  # As of so many requests.
        if experiment.is_loaded:
            saved = checkpoint.tally.items() if checkpoint else []
            state = {name.removeprefix(_LOAD): array for name, array in saved if name.startswith(_LOAD)}
            self._load = LoadTally(self._radio, stations, self._histogram, state)
            if not self._warmup and not checkpoint:
                self._load.start_measuring(0)
        self._mobility = experiment.workload.mobility and experiment.workload.mobility.start()

    def state(self) -> tuple[list[Interval], dict[str, Any]]:
        slots, counters = np.flatnonzero(self._histogram.counts), self._counters
        arrays = {
            "counts": np.array([self._settled_counts(), self._warm_counts]),
            "histogram": np.array([slots, self._histogram.counts[slots]]),
            "peaks": self._histogram.peaks[slots],
            "chain": np.frombuffer(self._digest.chain, np.uint8),
            "pending": np.frombuffer(self._digest.pending, np.uint8),
            "occupancy": np.array(self._occupancy.copies.folded()[:2] if self._occupancy else []),
        }
        if self._knows_fills:
            arrays |= {"station_bytes": counters.station_bytes.copy(), "insertions": counters.insertions.copy()}
        load = self._load.state() if self._load else {}
        return [*self._closed, self._open], arrays | {_LOAD + name: array for name, array in load.items()}

    def _restore(self, checkpoint: Checkpoint) -> None:
        arrays, (*closed, last) = checkpoint.tally, checkpoint.record.intervals
        for self._open in closed:
            self._close_interval()
        self._open, (self._counters.stations[:], self._warm_counts) = last, arrays["counts"].copy()
        slots, counts = arrays["histogram"]
        self._histogram.counts[slots], self._histogram.peaks[slots] = counts, arrays["peaks"]
        self._digest.chain, self._digest.pending = arrays["chain"].tobytes(), arrays["pending"].tobytes()
        if self._occupancy:
            self._occupancy.see(*arrays["occupancy"])
        self._knows_fills = "insertions" in arrays
        if self._knows_fills:
            self._counters.station_bytes[:], self._counters.insertions[:] = (
                arrays["station_bytes"],
                arrays["insertions"],
            )

    def close(self) -> None:
        """End its thread, so that the process can fork again."""
        if self._load:
            self._load.close()

    @property
    def served(self) -> int:
        return self._open.end

    @property
    def intervals(self) -> list[Interval]:
        return self._finish()[1] if self._load else self._counted_intervals

    @property
    def _counted_intervals(self) -> list[Interval]:
        return [*self._closed, self._open] if any(self._open.totals) else list(self._closed)

    @property
    def measured(self) -> Totals:
        totals = self._measured.plus(self._open.totals) if self.served > self._warmup else Totals()
        return self._with_loaded_delays(totals, self._warmup)

    @property
    def overall(self) -> Totals:
        return self._with_loaded_delays(self._warm.plus(self._measured).plus(self._open.totals), 0)

    @property
    def station_requests(self) -> Ints:
        """Since the start."""
        return self._settled_counts()[:, ASKED].copy()

    @property
    def fronts(self) -> list[Ints]:
        return self._reports.fronts

    @property
    def utilisation_by_period(self) -> Floats | None:
        return self._finish()[0].by_period if self._load else None

    @property
    def ue_positions(self) -> Floats | None:
        if not self._mobility:
            return None
        ues = np.arange(min(len(self._experiment.deployment.ues), UES_SHOWN))
        return self._mobility.positions(ues, np.full(len(ues), self._open.end_time))

    def add(self, requests: Requests, holders: Ints, inserted: Ints) -> None:
        """Count the next requests, as far as the loaded model can take them."""
        self._digest.add(holders)
        # Each neighbour may fetch a copy, and a step's sum of their bytes must keep within 64 bits.
        most = min(BATCH, (1 << 63) // (64 * holders.shape[1] * int(requests.sizes.max(initial=1)) + 1))
        while requests.length and not self.failure:
            ends, last = [interval_end(self.served, self._warmup)], self.served + min(requests.length, most)
            while ends[-1] < last and ends[-1] != self._warmup and not self._load:
                ends.append(interval_end(ends[-1], self._warmup))
            rows = min(ends[-1], last) - self.served
            self._extend(requests.select(slice(rows)), holders[:rows], inserted[:rows], ends)
            requests, holders, inserted = requests.select(slice(rows, None)), holders[rows:], inserted[rows:]
            if self.served == self._warmup == ends[-1]:
                self._histogram.counts[:], self._histogram.peaks[:] = 0, 0.0
                self._warm_counts = self._settled_counts().copy()
                if self._load:
                    self._load.start_measuring(len(self._closed))

    def _settled_counts(self) -> Ints:
        coverage, counters = self._radio.coverage, self._counters
        settle_zones(coverage, counters)
        return counters.stations

    def _close_interval(self) -> None:
        self._closed.append(self._open)
        if self.served > self._warmup:
            self._measured = self._measured.plus(self._open.totals)
        else:
            self._warm = self._warm.plus(self._open.totals)
        self._open = Interval(self._open.end, self._open.end_time, _NOTHING)

    def _extend(self, requests: Requests, holders: Ints, inserted: Ints, ends: list[int]) -> None:
        """`ends` are those of the intervals that the requests fall in. The loaded model takes one at a time."""
        earlier, first = self._open.totals, self.served
        if self._load:
            made, loaded, station_fetches = self._load.add(requests, holders, inserted, len(self._closed))
            earlier = earlier.plus(Totals(**dict(zip(LOAD_TOTALS, loaded.tolist(), strict=True))))
            self._counters.stations[:, FETCHED] += station_fetches
            if made < requests.length:
                self.failure = self._load.backlog_message()
                requests, holders, inserted = requests.select(slice(made)), holders[:made], inserted[:made]
        rows = np.minimum(np.array(ends) - first, requests.length)
        counts, sums = np.zeros((len(ends), COUNTS), np.int64), np.zeros((len(ends), 2))
        sums[0] = earlier.delay, earlier.no_cache_delay
        found, figures = (requests.for_kernels, holders, inserted), (self._counters, rows, counts)
        count_hits(self._radio.coverage, *found, *figures)
        if not self._load:
            count_delays(self._radio, *found, self._nobody, self._histogram, *figures, sums)
        times = requests.times[rows - 1].tolist() if requests.length else [self._open.end_time]
        spans = zip(ends, rows.tolist(), times, counts.tolist(), sums.tolist(), strict=True)
        for span, (end, row, time, counted, delays) in enumerate(spans):
            totals = Totals(*counted[:6], *delays, *counted[6:])
            if not span:
                totals = totals.plus(earlier._replace(delay=0.0, no_cache_delay=0.0))
            self._open = Interval(first + row, time, totals)
            if first + row == end:
                self._close_interval()

    def _finish(self) -> tuple[Finished, list[Interval]]:
        assert self._load
        if not self._finished or self._finished[0] != self.served:
            finished = self._load.finished()
            rows = zip(
                self._counted_intervals, finished.delays.tolist(), finished.no_cache_delays.tolist(), strict=False
            )
            intervals = [Interval(end, time, t._replace(delay=a, no_cache_delay=b)) for (end, time, t), a, b in rows]
            self._finished = self.served, finished, intervals
        return self._finished[1:]

    def _with_loaded_delays(self, totals: Totals, after: int) -> Totals:
        if not self._load:
            return totals
        rows = [interval.totals for interval in self.intervals if interval.end > after]
        return totals._replace(
            delay=math.fsum(row.delay for row in rows), no_cache_delay=math.fsum(row.no_cache_delay for row in rows)
        )

    def note(self, reports: Sequence[Report]) -> None:
        for report in reports:
            self._reports.note(report)
            if self._occupancy and report.files is not None:
                self._occupancy.see(report.files, np.ones_like(report.files))

    def result(self, state: str, elapsed: float, remarks: Remarks) -> Result:
        """The figures so far, less the stations'. There is a digest once their last reports hash their caches."""
        totals, load = self.measured, self._finish()[0] if self._load else None
        histogram = Histogram.empty() if not totals.requests else load.histogram if load else self._histogram
        has_ended = all(self._reports.hashes) and not self.failure
        warnings = self._experiment.warnings_after(remarks.notes if state == "done" and has_ended else None)
        return Result(
            version=VERSION,
            state=state,
            policy=self._experiment.policy_name,
            total_requests=self.served,
            warmup=min(self.served, self._warmup),
            **totals.figures(histogram),
            fill_fetches=totals.fill_fetches if self._knows_fills else None,
            fill_bytes=totals.fill_bytes if self._knows_fills else None,
            delayed_hits=totals.delayed_hits if load else None,
            load=load and load.figures,
            settled_after=settled_after(self.intervals) if has_ended else None,
            converged_after=converged_after(self.intervals) if has_ended else None,
            occupancy_distance=self._occupancy.distance() if self._occupancy and has_ended else None,
            density=self._experiment.deployment.density,
            skipped=dict(remarks.skipped),
            warnings=[*warnings, *(load.warnings if load else []), *(self._last_warnings() if has_ended else [])],
            digest=self._digest.finish(self._reports.hashes) if has_ended else None,
            elapsed_s=elapsed,
            stations=[],
            stations_omitted=len(self._names),
        )

    def _last_warnings(self) -> Iterator[str]:
        experiment, totals = self._experiment, self.overall
        if not self._load and experiment.time_rounding is not None and self.served:
            station_bytes = self._counters.station_bytes
            yield from demand_warnings(self._radio, self.intervals, station_bytes, experiment.time_rounding)
        if self.served > self._warmup:
            yield from small_q_warnings(experiment, self.station_requests.mean(), self._warmup / self.served)
        if totals.uncovered > _FEW_UNCOVERED * self.served and not experiment.outages:
            yield (
                f"{totals.uncovered / self.served:.0%} of the requests were made where no station reaches, and count "
                "in no figure. Check that UEs and stations are on one map, or raise network.radius."
            )
        tracks, clock = experiment.workload.mobility, self._open.end_time
        if isinstance(tracks, Tracks) and clock > 1.05 * (end := max(float(tracks.moments.max()), 0.0)):
            yield f"UEs stand still from {clock_time(end)}, when their movements end, to {clock_time(clock)}."
        if isinstance(tracks, Tracks) and (empty := tracks.time_without_ues(clock)) > 0.05 * clock:
            yield (
                f"the movement file has no UE in {empty / clock:.0%} of the traffic's time, so UEs stood in from where "
                "they come or go. Its times count from the first request: check that they start at 0."
            )
        yield from self._reports.warnings
        prefetched = sum(len(spec.prefetch) for spec in experiment.stations)
        others = CacheUse(*self._reports.uses.sum(axis=0)).insertions - prefetched - self._counters.insertions[0]
        if others > 0 and self._knows_fills:
            yield (
                f"the policy made {others:,} insertions of other files than the one asked for, or of one that it held. "
                "They are in neither fill_fetches nor the load."
            )

    def station_columns(self, silent: Sequence[int] = ()) -> StationColumns:
        load = self._finish()[0] if self._load else None
        health = dict.fromkeys(off_air(self._experiment.outages, self.served), "outage")
        counts = self._settled_counts() - self._warm_counts
        return StationColumns(
            self._names,
            self._capacities,
            counts if self.measured.requests else np.zeros_like(counts),
            self._reports.uses.copy(),
            health | dict.fromkeys(silent, "silent"),
            load.utilisation if load else None,
            load.by_period[-1] if load else None,
        )
