"""The figures that `cellcache trace info` prints."""

import math
from collections.abc import Callable

import numpy as np
from pydantic import BaseModel

from cellcache.files.units import SIZE
from cellcache.jit.arrays import Ints
from cellcache.readers.traces.trace import Trace
from cellcache.traffic.chunks import cut_up
from cellcache.traffic.folding_by_key import Keyed
from cellcache.traffic.replay import file_keys
from cellcache.traffic.reuse import round_up
from cellcache.traffic.source import Remarks

_FITTED_FROM = 5  # Requests. Rarer objects' counts are mostly noise, and would bend the fit.


class Summary(BaseModel):
    format: str
    compression: str
    files: int
    columns: dict[str, str]
    time_unit: str | None
    requests: int
    objects: int
    ids: int
    one_time_objects: int
    bytes: int | None
    catalogue_bytes: int | None
    size_quantiles: dict[str, int] | None
    duration_s: float | None
    zipf: float | None
    suggested_capacity: str
    skipped: dict[str, int]
    notes: list[str]


def summarise(trace: Trace, progress: Callable[[int, int], None]) -> Summary:
    table, remarks = Keyed(np.maximum, np.maximum, np.add), Remarks()
    requests, total, first, last = 0, 0, math.inf, -math.inf
    for log in cut_up(trace, trace.options.chunk).logs(remarks):
        ones = np.ones(len(log.ids), np.int64)
        sizes = ones if log.sizes is None else log.sizes
        table.add(file_keys(log.ids, sizes), log.ids, sizes, ones)
        requests, total = requests + len(ones), total + _exact_sum(sizes)
        if log.times is not None:
            first, last = min(first, log.times.min()), max(last, log.times.max())
        progress(requests, round(requests / (log.progress or 1)))
    _, ids, sizes, counts = table.folded()
    shares = {"min": 0, "p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1}
    quantiles = {name: int(np.quantile(sizes, share, method="inverted_cdf")) for name, share in shares.items()}
    worth_trying = _room_for_half_the_repeats(sizes, counts)
    return Summary(
        format=trace.layout.format,
        compression=trace.compression,
        files=len(trace.reader.files),
        columns={role: name for role, name in trace.layout.names.items() if role not in trace.layout.empty},
        time_unit=remarks.time_unit,
        requests=requests,
        objects=len(counts),
        ids=len(np.unique(ids)),
        one_time_objects=int((counts == 1).sum()),
        bytes=total if trace.has_sizes else None,
        catalogue_bytes=_exact_sum(sizes) if trace.has_sizes else None,
        size_quantiles=quantiles if trace.has_sizes else None,
        duration_s=round(last - first, 6) if last >= first else None,
        zipf=_fit_zipf(counts),
        suggested_capacity=SIZE.format(worth_trying) if trace.has_sizes else f"{worth_trying} files",
        skipped=dict(remarks.skipped),
        notes=[
            *remarks.notes.values(),
            *(
                []
                if trace.has_sizes
                else [f"the trace has no sizes, so a replay takes traffic.size. {trace.layout.size_advice}".strip()]
            ),
        ],
    )


def _exact_sum(sizes: Ints) -> int:
    return (int((sizes >> 24).sum()) << 24) + int((sizes & (1 << 24) - 1).sum())


def _fit_zipf(counts: Ints) -> float | None:
    """The slope of count against rank on log scales, over ranks that are evenly spread on that scale."""
    ranked = np.sort(counts[counts >= _FITTED_FROM])[::-1]
    if len(ranked) < 3:
        return None
    ranks = np.unique(np.geomspace(1, len(ranked), 200).astype(np.int64))
    return round(abs(float(np.polyfit(np.log(ranks), np.log(ranked[ranks - 1]), 1)[0])), 3)


def _room_for_half_the_repeats(sizes: Ints, counts: Ints) -> int:
    """Room for the most requested objects that draw half of all repeat requests, rounded up to two digits."""
    order = np.lexsort((sizes, -counts))
    repeats = np.cumsum(counts[order] - 1)
    room = max(_exact_sum(sizes[order[: repeats.searchsorted(repeats[-1] / 2) + 1]]), int(np.median(sizes)))
    return round_up(room)
