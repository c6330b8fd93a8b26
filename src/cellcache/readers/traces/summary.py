"""The figures that `cellcache trace info` prints. They take one pass, and memory for each object but not each row."""

import math
from collections.abc import Callable

import numpy as np
from pydantic import BaseModel

from cellcache.files.units import SIZE
from cellcache.jit.arrays import Ints
from cellcache.readers.traces.limits import Limits
from cellcache.readers.traces.trace import Trace
from cellcache.traffic.chunks import cut_up
from cellcache.traffic.folding_by_key import FoldedColumns
from cellcache.traffic.replay import file_keys
from cellcache.traffic.reuse import round_up
from cellcache.traffic.source import Log, Remarks

_QUANTILES = {"min": 0, "p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1}
_FITTED_FROM = 5  # Requests. Rarer objects' counts are mostly noise, and would bend the fit.
_FITTED_RANKS = 200
_LOW_BITS = 24


class Summary(BaseModel):
    """What a trace holds, and how it was read. The fields are the keys of `trace info --json`."""

    format: str
    compression: str
    files: int
    columns: dict[str, str]
    time_unit: str | None
    requests: int
    objects: int
    ids: int  # There are fewer ids than objects if one id comes with several sizes.
    one_time_objects: int
    bytes: int | None
    catalogue_bytes: int | None
    size_quantiles: dict[str, int] | None
    duration_s: float | None
    zipf: float | None
    suggested_capacity: str
    # No cache could hit on these three kinds of request, which leave the best hit ratio.
    first_requests: int
    uncacheable_requests: int
    expired_requests: int
    best_hit_ratio: float
    logged_hit_ratio: float | None
    skipped: dict[str, int]
    notes: list[str]


class _Census:
    """The sums over the requests so far. In a trace with no sizes, each object counts as 1 byte."""

    def __init__(self) -> None:
        self.objects = FoldedColumns(np.maximum, np.maximum, np.add)  # Each object's id, its size, and its requests.
        self.limits = Limits()
        self.requests = 0
        self.bytes = 0
        self._earliest = math.inf
        self._latest = -math.inf

    def add(self, log: Log) -> None:
        ones = np.ones(len(log.ids), np.int64)
        sizes = ones if log.sizes is None else log.sizes
        objects = file_keys(log.ids, sizes)
        self.objects.add(objects, log.ids, sizes, ones)
        self.limits.add(log, objects)
        self.requests += len(log.ids)
        self.bytes += _exact_sum(sizes)
        if log.times is not None:
            self._earliest = min(self._earliest, log.times.min())
            self._latest = max(self._latest, log.times.max())

    @property
    def duration(self) -> float | None:
        """The seconds from the earliest request to the latest, or None if they have no times."""
        return round(self._latest - self._earliest, 6) if self._latest >= self._earliest else None


def summarise(trace: Trace, progress: Callable[[int, int], None]) -> Summary:
    """Read a whole trace. `progress` is told the requests so far, and an estimate of how many there are in all."""
    census = _Census()
    remarks = Remarks()
    remarks.add(*trace.layout.notes)  # One of them says how to have a run use the lifetimes, which are read here.
    trace = trace.with_lifetimes()
    for log in cut_up(trace, trace.options.chunk).logs(remarks):
        census.add(log)
        progress(census.requests, round(census.requests / (log.progress or 1)))

    _, ids, sizes, counts = census.objects.folded()
    layout = trace.layout
    capacity = _room_for_half_the_repeats(sizes, counts)
    limits = census.limits
    notes = [*remarks.notes.values(), *limits.notes()]
    if not trace.has_sizes:
        notes.append(f"the trace has no sizes, so a replay takes traffic.size. {layout.size_advice}".strip())
    return Summary(
        format=layout.format,
        compression=trace.compression,
        files=len(trace.reader.files),
        columns={role: name for role, name in layout.names.items() if role not in layout.empty_roles},
        time_unit=remarks.time_unit,
        requests=census.requests,
        objects=len(counts),
        ids=len(np.unique(ids)),
        one_time_objects=int((counts == 1).sum()),
        bytes=census.bytes if trace.has_sizes else None,
        catalogue_bytes=_exact_sum(sizes) if trace.has_sizes else None,
        size_quantiles=_quantiles(sizes) if trace.has_sizes else None,
        duration_s=census.duration,
        zipf=_fit_zipf(counts),
        suggested_capacity=SIZE.format(capacity) if trace.has_sizes else f"{capacity} files",
        first_requests=limits.first_requests,
        uncacheable_requests=limits.uncacheable,
        expired_requests=limits.expired,
        best_hit_ratio=limits.best_hit_ratio,
        logged_hit_ratio=limits.logged_hit_ratio,
        skipped=dict(remarks.skipped),
        notes=notes,
    )


def _quantiles(sizes: Ints) -> dict[str, int]:
    return {name: int(np.quantile(sizes, share, method="inverted_cdf")) for name, share in _QUANTILES.items()}


def _exact_sum(sizes: Ints) -> int:
    """The sum of many large sizes can overflow 64 bits, so their high and low bits are added up apart."""
    high = int((sizes >> _LOW_BITS).sum())
    low = int((sizes & ((1 << _LOW_BITS) - 1)).sum())
    return (high << _LOW_BITS) + low


def _fit_zipf(counts: Ints) -> float | None:
    """The slope of count against rank on log scales, over ranks that are evenly spread on that scale."""
    descending = np.sort(counts[counts >= _FITTED_FROM])[::-1]
    if len(descending) < 3:
        return None
    ranks = np.unique(np.geomspace(1, len(descending), _FITTED_RANKS).astype(np.int64))
    slope, _ = np.polyfit(np.log(ranks), np.log(descending[ranks - 1]), 1)
    return round(abs(float(slope)), 3)


def _room_for_half_the_repeats(sizes: Ints, counts: Ints) -> int:
    """Room for the most requested objects that draw half of all repeat requests, rounded up to two digits."""
    by_popularity = np.lexsort((sizes, -counts))  # Of equally popular objects, the smaller comes first.
    repeats_so_far = np.cumsum(counts[by_popularity] - 1)
    objects_needed = repeats_so_far.searchsorted(repeats_so_far[-1] / 2) + 1
    room = _exact_sum(sizes[by_popularity[:objects_needed]])
    return round_up(max(room, int(np.median(sizes))))  # At least a typical object must fit.
