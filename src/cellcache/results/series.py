"""Totals over spans of requests, and the time series that they form."""

from collections.abc import Iterable, Sequence
from operator import add
from typing import NamedTuple

import numpy as np

_SETTLED_SHARE = 0.95
_SPANS_PER_DECADE = 10


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


class Totals(NamedTuple):
    requests: int = 0
    hits: int = 0
    requested_bytes: int = 0
    hit_bytes: int = 0
    backhaul_fetches: int = 0
    backhaul_bytes: int = 0
    delay: float = 0.0
    no_cache_delay: float = 0.0

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(add, self, other))


class Interval(NamedTuple):
    end: int  # How many requests had been served.
    end_time: float  # The last one's own time.
    totals: Totals


def interval_end(start: int, warmup: int) -> int:
    """Intervals end at numbers of three significant digits, so early ones are short and there are few in all."""
    step = 10 ** max(2, len(str(start)) - 3)
    end: int = (start // step + 1) * step
    return min(end, warmup) if start < warmup else end


def coarsened(intervals: Iterable[Interval]) -> list[Interval]:
    """The intervals merged into spans that are even on a log scale."""
    spans: dict[int, Interval] = {}
    for interval in intervals:
        span = int(np.ceil(np.log10(interval.end) * _SPANS_PER_DECADE - 1e-9))
        spans[span] = interval._replace(totals=spans[span].totals.plus(interval.totals)) if span in spans else interval
    return list(spans.values())


def settled_after(intervals: Sequence[Interval]) -> int | None:
    """From where the delay saving stays within 5% of that of the run's second half. None if it is not by then."""
    late = [interval.totals for interval in intervals if interval.end > intervals[-1].end / 2]
    if not late:
        return None
    final = 1 - sum(totals.delay for totals in late) / sum(totals.no_cache_delay for totals in late)
    spans = coarsened(intervals)
    short = (span.end for span in spans if 1 - span.totals.delay / span.totals.no_cache_delay < _SETTLED_SHARE * final)
    end = max(short, default=0)
    return end if end <= intervals[-1].end / 2 else None


def series_rows(intervals: Iterable[Interval]) -> list[dict[str, float]]:
    return [
        {
            "total_requests": end,
            "time_s": end_time,
            "requests": totals.requests,
            "hit_ratio": totals.hits / totals.requests,
            "byte_hit_ratio": totals.hit_bytes / totals.requested_bytes,
            "mean_delay_s": totals.delay / totals.requests,
            "no_cache_delay_s": totals.no_cache_delay / totals.requests,
            "backhaul_bytes": totals.backhaul_bytes,
        }
        for end, end_time, totals in intervals
    ]


SERIES_COLUMNS = list(series_rows([Interval(1, 0.0, Totals(1, requested_bytes=1))])[0])
