"""The time series: a run's `Totals`, interval by interval.

Where an interval ends depends on request numbers alone, and floats are added one by one within each. So no bit of a
figure depends on how an engine batched the requests.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.metrics.spans import Spans
from cellcache.metrics.table import Totals, figure_of

SERIES_METRICS = ("requests", "hit_ratio", "byte_hit_ratio", "mean_delay_s", "no_cache_delay_s", "backhaul_bytes")
SERIES_COLUMNS = ("total_requests", "time_s", *SERIES_METRICS)
_COARSE_INTERVALS_PER_DECADE = 10
_NOTHING = Totals()


class Interval(NamedTuple):
    """The requests from the end of the interval before to `end`."""

    end: int  # How many requests had been served.
    end_time: float  # The last one's own time.
    totals: Totals


def interval_end(start: int, warmup: int) -> int:
    """Intervals end at numbers of three significant digits, so early ones are short and there are few in all."""
    step = 10 ** max(2, len(str(start)) - 3)
    end: int = (start // step + 1) * step
    return min(end, warmup) if start < warmup else end


class Series:
    """The time series of a run that is going on. Its last interval is open, and all others are closed."""

    def __init__(self, warmup: int, saved: Sequence[Interval] = ()) -> None:
        """`saved` is what `state` gave."""
        self.warmup = warmup
        self.closed: list[Interval] = []
        self.open = Interval(0, 0.0, _NOTHING)
        self._closed_in_warmup = _NOTHING
        self._closed_after_warmup = _NOTHING
        for interval in saved[:-1]:
            self._close(interval)
        if saved:
            self.open = saved[-1]

    def state(self) -> list[Interval]:
        return [*self.closed, self.open]

    @property
    def served(self) -> int:
        return self.open.end

    @property
    def intervals(self) -> list[Interval]:
        """All that have requests."""
        if self.open.totals.requests or self.open.totals.uncovered:
            return [*self.closed, self.open]
        return list(self.closed)

    @property
    def measured(self) -> Totals:
        """The totals after the warm-up."""
        if self.served <= self.warmup:
            return _NOTHING
        return self._closed_after_warmup.plus(self.open.totals)

    @property
    def overall(self) -> Totals:
        """The totals since the first request."""
        return self._closed_in_warmup.plus(self._closed_after_warmup).plus(self.open.totals)

    def next_spans(self, requests: int) -> Spans:
        """Empty spans for so many more requests. They cover fewer if the warm-up ends among them."""
        last = self.served + requests
        if self.served < self.warmup:
            last = min(last, self.warmup)
        ends = [self.served]
        while ends[-1] < last:
            ends.append(min(interval_end(ends[-1], self.warmup), last))
        return Spans.after(self.open.totals, len(self.closed), np.array(ends[1:]) - self.served)

    def extend(self, spans: Spans, times: Floats) -> None:
        """Take in what kernels have added to the spans. `times` are those of the batch's requests."""
        first = self.served
        end_times = times[spans.ends - 1].tolist()
        all_totals = spans.interval_totals(self.open.totals)
        for rows, end_time, totals in zip(spans.ends.tolist(), end_times, all_totals, strict=True):
            interval = Interval(first + rows, end_time, totals)
            if interval.end == interval_end(self.served, self.warmup):
                self._close(interval)
            else:
                self.open = interval

    def _close(self, interval: Interval) -> None:
        self.closed.append(interval)
        if interval.end > self.warmup:
            self._closed_after_warmup = self._closed_after_warmup.plus(interval.totals)
        else:
            self._closed_in_warmup = self._closed_in_warmup.plus(interval.totals)
        self.open = Interval(interval.end, interval.end_time, _NOTHING)


def merged(intervals: Iterable[Interval], group_of: Callable[[int], int]) -> list[Interval]:
    """One interval for each group that their ends fall in, if it has any requests."""
    begun = (interval for interval in intervals if interval.end)  # A routing run has events before its first request.
    longer = []
    for _, members in itertools.groupby(begun, lambda interval: group_of(interval.end)):
        group = list(members)
        columns = zip(*(interval.totals for interval in group), strict=True)
        totals = Totals._make(map(sum, columns))
        if totals.requests:
            longer.append(group[-1]._replace(totals=totals))
    return longer


def coarsened(intervals: Iterable[Interval]) -> list[Interval]:
    """Fewer intervals, whose lengths are even on a log scale."""
    return merged(intervals, lambda end: math.ceil(math.log10(end) * _COARSE_INTERVALS_PER_DECADE - 1e-9))


def series_rows(intervals: Iterable[Interval]) -> list[dict[str, Any]]:
    """The rows of `timeseries.csv`."""
    rows = []
    for interval in intervals:
        if interval.totals.requests:
            figures = {name: figure_of(name, interval.totals) for name in SERIES_METRICS}
            rows.append({"total_requests": interval.end, "time_s": interval.end_time} | figures)
    return rows
