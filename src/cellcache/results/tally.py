"""From requests and their holders to a run's figures. The simulator and the collector both use it.

Delays are added one by one within intervals that depend on request numbers alone, so no bit of a figure
depends on how the requests were batched.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from cellcache.model.compiled import Floats, Ints, bare_kernel, int_pointer
from cellcache.model.coverage import Holders, read_holders
from cellcache.model.delay import NOBODY, Radio, deliver, request_links
from cellcache.model.requests import BATCH, Requests
from cellcache.policies.cache import CacheUse
from cellcache.policies.group import Report
from cellcache.results.digest import Digest
from cellcache.results.occupancy import Occupancy
from cellcache.results.quantiles import Histogram, record
from cellcache.results.result import Result, StationRecord
from cellcache.results.series import Interval, Totals, interval_end, ratio, settled_after
from cellcache.scenarios.experiment import Experiment
from cellcache.scenarios.values import format_capacity

_ASKED, _HELD, _FETCHED = range(3)


@bare_kernel
def _measure(
    radio: Radio, requests: Requests, holders: Ints, nobody: Ints, histogram: Histogram, counts: Ints, sums: Floats
) -> tuple[int, int, int, int, int]:
    """Add to the histogram, the stations' counts and the two sums of delays; return the other totals."""
    hits = requested_bytes = hit_bytes = fetches = fetched_bytes = 0
    coverage, width = radio.coverage, holders.shape[1]
    for row in range(len(holders)):
        number, zone, size = requests.numbers[row], requests.zones[row], requests.sizes[row]
        found = read_holders(int_pointer(holders, row * width), width)
        links = request_links(radio, number, zone, size)
        later = request_links(radio, number, zone, size, True) if radio.channel.fast else links
        delay, helper = deliver(links, later, found)
        sums[0] += delay
        sums[1] += deliver(links, later, Holders(int_pointer(nobody, 0), 0))[0]
        record(histogram, delay)
        hit, fetched = found.count > 0, helper != NOBODY
        hits, hit_bytes, requested_bytes = hits + hit, hit_bytes + hit * size, requested_bytes + size
        fetches, fetched_bytes = fetches + fetched, fetched_bytes + fetched * size
        first = coverage.starts[zone]
        for place in range(coverage.starts[zone + 1] - first):
            station = coverage.stations[first + place]
            counts[station, _ASKED] += 1
            counts[station, _HELD] += found.has(place)
            counts[station, _FETCHED] += place == helper
    return hits, requested_bytes, hit_bytes, fetches, fetched_bytes


class Tally:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._warmup = experiment.scenario.traffic.warmup
        self._nobody = experiment.radio.coverage.no_holders(1)
        self._digest = Digest()
        self._closed: list[Interval] = []
        self._open = Interval(0, 0.0, Totals())
        self._measured = Totals()  # Of the closed intervals after the warm-up.
        self._occupancy = None if experiment.reference is None else Occupancy(experiment.reference)
        self._histogram = Histogram.empty()
        self._counts = np.zeros((len(experiment.stations), 3), np.int64)
        self._reports = {spec.id: Report(spec.id, CacheUse(0, 0, 0, 0), b"") for spec in experiment.stations}

    @property
    def served(self) -> int:
        return self._open.end

    @property
    def intervals(self) -> list[Interval]:
        return [*self._closed, self._open] if self._open.totals.requests else list(self._closed)

    @property
    def measured(self) -> Totals:
        return self._measured.plus(self._open.totals) if self.served > self._warmup else Totals()

    def add(self, requests: Requests, holders: Ints) -> None:
        """Count the next requests."""
        self._digest.add(holders)
        start = 0
        while start < requests.length:
            end = interval_end(self.served, self._warmup)
            rows = slice(start, start + min(end - self.served, BATCH))
            self._extend(requests.select(rows), holders[rows])
            start = rows.stop
            if self.served == end:
                self._closed.append(self._open)
                self._measured = self.measured
                self._open = self._open._replace(totals=Totals())
            if self.served == self._warmup:
                self._histogram, self._counts = Histogram.empty(), np.zeros_like(self._counts)

    def _extend(self, requests: Requests, holders: Ints) -> None:
        before = self._open.totals
        sums = np.array([before.delay, before.no_cache_delay])
        counts = _measure(self._experiment.radio, requests, holders, self._nobody, self._histogram, self._counts, sums)
        totals = before.plus(Totals(requests.length, *counts))._replace(
            delay=float(sums[0]), no_cache_delay=float(sums[1])
        )
        self._open = Interval(self.served + requests.length, float(requests.times[-1]), totals)

    def note(self, reports: Sequence[Report]) -> None:
        for report in reports:
            self._reports[report.station] = report
            if self._occupancy and report.files is not None:
                self._occupancy.see(report.files)

    def result(self, state: str, elapsed: float, skipped: Mapping[str, int]) -> Result:
        """The figures so far. There is a digest once the stations' last reports hash their caches."""
        totals = self.measured
        hashes = [report.contents_hash for report in self._reports.values()]
        counts = self._counts if totals.requests else np.zeros_like(self._counts)
        return Result(
            state=state,
            policy=self._experiment.policy_name,
            total_requests=self.served,
            warmup=min(self.served, self._warmup),
            requests=totals.requests,
            hits=totals.hits,
            hit_ratio=ratio(totals.hits, totals.requests),
            byte_hit_ratio=ratio(totals.hit_bytes, totals.requested_bytes),
            mean_delay_s=ratio(totals.delay, totals.requests),
            delay_quantiles_s=(self._histogram if totals.requests else Histogram.empty()).quantiles(),
            no_cache_delay_s=ratio(totals.no_cache_delay, totals.requests),
            delay_saving=ratio(totals.no_cache_delay - totals.delay, totals.no_cache_delay),
            requested_bytes=totals.requested_bytes,
            backhaul_fetches=totals.backhaul_fetches,
            backhaul_bytes=totals.backhaul_bytes,
            settled_after=settled_after(self.intervals) if all(hashes) else None,
            occupancy_distance=self._occupancy.distance() if self._occupancy and all(hashes) else None,
            density=self._experiment.deployment.density,
            skipped=dict(skipped),
            warnings=self._experiment.warnings,
            digest=self._digest.finish(hashes) if all(hashes) else None,
            elapsed_s=elapsed,
            stations=[self._station(station, row) for station, row in enumerate(counts.tolist())],
        )

    def _station(self, station: int, counts: list[int]) -> StationRecord:
        use, capacity = self._reports[station].use, self._experiment.stations[station].capacity
        names = self._experiment.scenario.network.names
        return StationRecord(
            id=station,
            name=names[station] if names else None,
            capacity=format_capacity(capacity),
            requests=counts[_ASKED],
            hits=counts[_HELD],
            backhaul_fetches=counts[_FETCHED],
            insertions=use.insertions,
            evictions=use.evictions,
            cached_files=use.files,
            cached_bytes=use.bytes,
            occupancy=ratio(use.files if capacity.counts_files else use.bytes, capacity.amount) or 0.0,
        )
