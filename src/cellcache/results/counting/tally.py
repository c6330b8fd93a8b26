"""From committed requests to a run's figures. The simulator and the collector both use it.

The tally counts hits itself, and leaves delays and fetches to the experiment's delay model. Both add to the totals of
one time series, and every metric with a formula follows from those.
"""

from collections.abc import Sequence

import numpy as np

from cellcache.delays.choosing import delay_model_for
from cellcache.delays.interface import DelayCounters, DelayFigures, SavedArrays, as_part
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Floats, Ints
from cellcache.metrics.convergence import converged_after, settled_after
from cellcache.metrics.load_figures import Utilisation
from cellcache.metrics.quantiles import Histogram
from cellcache.metrics.series import Interval, Series
from cellcache.metrics.table import Totals, figures_of
from cellcache.model.outages import off_air
from cellcache.model.requests import BATCH, Committed, Requests
from cellcache.policies.station_group import Report
from cellcache.results.counting.closing_warnings import closing_warnings
from cellcache.results.counting.digest import Digest
from cellcache.results.counting.hits import HitCounters, count_hits, settle_zones
from cellcache.results.counting.http_counts import count_http
from cellcache.results.counting.occupancy import Occupancy
from cellcache.results.counting.reports import LatestReports
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import UES_SHOWN
from cellcache.results.result import Result
from cellcache.results.station_columns import StationColumns, StationCounts
from cellcache.results.storing.checkpoint import DELAY_MODEL, Checkpoint
from cellcache.traffic.source import Remarks
from cellcache.version import VERSION


class Tally:
    """It takes each committed request once, in order. How they are batched changes no bit of any figure."""

    def __init__(self, experiment: Experiment, checkpoint: Checkpoint | None = None) -> None:
        stations = len(experiment.stations)
        warmup = experiment.scenario.traffic.warmup
        self._experiment = experiment
        self._coverage = experiment.radio.coverage
        self._is_zone_covered = self._coverage.neighbour_counts > 0
        self._names = experiment.station_names
        self._capacities = np.array([spec.capacity for spec in experiment.stations], np.int64)
        self._mobility = experiment.workload.mobility and experiment.workload.mobility.start()

        self._series = Series(warmup, checkpoint.record.intervals if checkpoint else ())
        self._digest = Digest()
        self._reports = LatestReports(stations)
        self._occupancy = None if experiment.reference is None else Occupancy(experiment.reference)
        self._hit_counters = HitCounters.zeros(self._coverage, stations)
        self._delay_counters = DelayCounters(Histogram.empty(), np.zeros(stations, np.int64))
        self._station_counts_in_warmup: Ints = np.zeros((stations, len(StationCounts._fields)), np.int64)
        if checkpoint:
            self._restore(checkpoint.tally)
        self._delays = delay_model_for(experiment, self._delay_counters, checkpoint and checkpoint.delay_model)
        if not warmup and not checkpoint:
            self._delays.start_measuring(0)

    def state(self) -> tuple[list[Interval], SavedArrays]:
        """Its part of a checkpoint."""
        arrays = {
            "counts": np.array([self._station_counts(), self._station_counts_in_warmup]),
            **self._delay_counters.histogram.state(),
            "chain": np.frombuffer(self._digest.chain, np.uint8),
            "pending": np.frombuffer(self._digest.pending, np.uint8),
            "occupancy": np.array(self._occupancy.seen() if self._occupancy else []),
        }
        return self._series.state(), arrays | as_part(self._delays.state(), DELAY_MODEL)

    def _restore(self, arrays: SavedArrays) -> None:
        station_counts, self._station_counts_in_warmup = arrays["counts"]
        requests, hits, fetches = station_counts.T
        self._hit_counters.station_requests[:] = requests
        self._hit_counters.station_hits[:] = hits
        self._delay_counters.station_fetches[:] = fetches

        self._delay_counters.histogram.restore(arrays)
        self._digest.chain = arrays["chain"].tobytes()
        self._digest.pending = arrays["pending"].tobytes()
        if self._occupancy:
            self._occupancy.see(*arrays["occupancy"])

    def close(self) -> None:
        """End any thread, so that the process can fork again."""
        self._delays.close()

    @property
    def failure(self) -> str | None:
        """Why it can count no further."""
        return self._delays.failure

    @property
    def served(self) -> int:
        return self._series.served

    @property
    def overall(self) -> Totals:
        """The totals since the first request."""
        return self._delays.figures(self._series).overall

    @property
    def station_requests(self) -> Ints:
        """The requests in each station's range, since the first."""
        settle_zones(self._coverage, self._hit_counters)
        return self._hit_counters.station_requests.copy()

    def add(self, requests: Requests, holders: Ints, inserted: Ints) -> None:
        """Count the next requests, as far as the delay model can take them. The two masks are the stations' own."""
        rest = Committed.of(requests, holders, inserted, revalidates=self._experiment.revalidates)
        self._digest.add(rest.holders if rest.stored is None else np.hstack([rest.holders, rest.stored]))
        most_at_once = _most_at_once(rest)
        while rest.length and not self.failure:
            counted = self._count_some(rest, most_at_once)
            rest = rest.select(slice(counted, None))
            if counted and self.served == self._series.warmup:
                self._station_counts_in_warmup = self._station_counts()
                self._delays.start_measuring(len(self._series.closed))

    def _count_some(self, batch: Committed, most: int) -> int:
        """Count the batch's first requests, and none past the warm-up's end. Returns how many."""
        spans = self._series.next_spans(min(batch.length, most))
        batch = batch.select(slice(spans.ends[-1]))
        taken = self._delays.add(batch, spans)
        if taken < batch.length:
            batch = batch.select(slice(taken))
            spans = spans.up_to(taken)
        count_hits(self._coverage, batch.for_kernels, spans, self._hit_counters)
        count_http(self._is_zone_covered, batch, spans)
        self._series.extend(spans, batch.requests.times)
        return taken

    def note(self, reports: Sequence[Report]) -> None:
        for report in reports:
            self._reports.note(report)
            if self._occupancy and report.files is not None:
                self._occupancy.see(report.files, np.ones_like(report.files))

    def outcome(self, state: str, elapsed: float, remarks: Remarks, silent: Sequence[int] = ()) -> Outcome:
        """The figures so far. `silent` are the stations that the run is waiting for."""
        figures = self._delays.figures(self._series)
        outcome = Outcome(
            result=self._result(figures, state, elapsed, remarks),
            intervals=figures.intervals,
            fronts=self._reports.fronts,
            utilisation_by_period=figures.utilisation_by_period,
            ue_positions=self._ue_positions(),
            stations=self._station_columns(figures, silent),
        )
        return outcome.failed(self.failure) if self.failure else outcome

    def _result(self, figures: DelayFigures, state: str, elapsed: float, remarks: Remarks) -> Result:
        """The stations hash their caches in their last reports, and only then is there a digest."""
        has_ended = all(self._reports.hashes) and not self.failure
        histogram = figures.histogram if figures.measured.requests else Histogram.empty()
        warnings = [
            *self._experiment.warnings_after(remarks.notes if state == "done" and has_ended else None),
            *self._delays.warnings(self._series, has_ended),
        ]
        if has_ended:
            warnings += closing_warnings(self._experiment, self._series, self.station_requests, self._reports)
        return Result(
            version=VERSION,
            state=state,
            policy=self._experiment.policy_name,
            total_requests=self.served,
            warmup=min(self.served, self._series.warmup),
            **figures_of(figures.measured),
            **histogram.figures(),
            load=figures.load,
            radio=figures.radio,
            parent=figures.parent,
            settled_after=settled_after(figures.intervals) if has_ended else None,
            converged_after=converged_after(figures.intervals) if has_ended else None,
            occupancy_distance=self._occupancy.distance() if self._occupancy and has_ended else None,
            density=self._experiment.deployment.density,
            skipped=dict(remarks.skipped),
            warnings=warnings,
            digest=self._digest.finish(self._reports.hashes) if has_ended else None,
            elapsed_s=elapsed,
            stations=[],
            stations_omitted=len(self._names),
        )

    def _ue_positions(self) -> Floats | None:
        if not self._mobility:
            return None
        ues = np.arange(min(len(self._experiment.deployment.ues), UES_SHOWN))
        return self._mobility.positions(ues, np.full(len(ues), self._series.open.end_time))

    def _station_columns(self, figures: DelayFigures, silent: Sequence[int]) -> StationColumns:
        health = dict.fromkeys(off_air(self._experiment.outages, self.served), "outage")
        health |= dict.fromkeys(silent, "silent")
        counts = self._station_counts() - self._station_counts_in_warmup
        latest = None
        if by_period := figures.utilisation_by_period:
            latest = Utilisation(by_period.backhaul[-1].round(4), by_period.air[-1].round(4))
        return StationColumns(
            names=self._names,
            capacities=self._capacities,
            counts=counts if figures.measured.requests else np.zeros_like(counts),
            uses=self._reports.uses.copy(),
            health=health,
            utilisation=figures.utilisation,
            latest_utilisation=latest,
        )

    def _station_counts(self) -> Ints:
        """A row of `StationCounts` for each station, since the first request."""
        columns = (self.station_requests, self._hit_counters.station_hits, self._delay_counters.station_fetches)
        return np.column_stack(columns)


def _most_at_once(batch: Committed) -> int:
    """Each neighbour may fetch a copy of each file, and a kernel's sum of their bytes must keep within 64 bits."""
    most_neighbours = 64 * batch.holders.shape[1]
    largest_file = int(batch.requests.sizes.max(initial=1))
    return min(BATCH, (1 << 63) // (most_neighbours * largest_file + 1))
