"""Totals over spans of requests, and the time series that they form."""

from collections.abc import Iterable
from dataclasses import dataclass


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


@dataclass(frozen=True)
class Totals:
    requests: int = 0
    hits: int = 0
    requested_bytes: int = 0
    hit_bytes: int = 0
    backhaul_fetches: int = 0
    backhaul_bytes: int = 0
    delay: float = 0.0
    no_cache_delay: float = 0.0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Interval:
    end: int  # How many requests had been served.
    end_time: float  # The last one's own time.
    totals: Totals


def interval_end(start: int, warmup: int) -> int:
    """Intervals end at numbers of three significant digits, so early ones are short and there are few in all."""
    step = 10 ** max(2, len(str(start)) - 3)
    end: int = (start // step + 1) * step
    return min(end, warmup) if start < warmup else end


def series_csv(intervals: Iterable[Interval]) -> str:
    rows = ["total_requests,time_s,requests,hit_ratio,byte_hit_ratio,mean_delay_s,backhaul_bytes"]
    for interval in intervals:
        totals = interval.totals
        means = (
            totals.hits / totals.requests,
            totals.hit_bytes / totals.requested_bytes,
            totals.delay / totals.requests,
        )
        rows.append(
            ",".join(map(str, (interval.end, interval.end_time, totals.requests, *means, totals.backhaul_bytes)))
        )
    return "\n".join(rows) + "\n"
