"""What a source's catalogue holds, as far as a look before the run can tell.

A planner, or a capacity in percent, needs every file, and that costs a pass over the trace. Other runs need only a
rough idea, so they look at a sample from the start.
"""

from dataclasses import dataclass, field

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.catalogue import zipf_popularity
from cellcache.model.requests import is_cacheable
from cellcache.traffic.folding_by_key import FoldedColumns
from cellcache.traffic.source import Arrivals, Remarks, Source
from cellcache.traffic.zipf import ZipfTraffic

_SAMPLE = 500_000  # Requests.


@dataclass(frozen=True)
class Survey:
    """The files that were seen, in the order of their keys, and what else the look found out."""

    files: Ints
    sizes: Ints
    popularity: Floats  # Each file's share of the requests.
    complete: bool  # Whether those are all the files.
    requests: int | None  # How many the run will have, if it is known to end.
    notes: dict[str, str]
    start: float | None = None  # The first request's time as logged, if the traffic keeps a trace's own times.
    # The times of the first `_SAMPLE` requests, so they are the same however far the survey went.
    first_times: Floats = field(default_factory=lambda: np.empty(0))
    names_askers: bool = False  # Whether any of these requests comes with its client, its UE or its place.
    uncacheable: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # The indices of such files.
    has_lifetimes: bool = False  # Whether any of these requests gives its copy a time to live.

    @classmethod
    def of_nothing(cls, requests: int | None) -> "Survey":
        """The survey of a live run, whose requests are yet to come."""
        return cls(
            files=np.empty(0, np.int64),
            sizes=np.empty(0, np.int64),
            popularity=np.empty(0),
            complete=False,
            requests=requests,
            notes={},
        )


def survey(source: Source, limit: int | None, *, whole: bool, warmup: int = 0) -> Survey:
    """Look at the first `limit` requests if `whole`, and otherwise at a sample that reaches past the warm-up."""
    if isinstance(source, ZipfTraffic):
        return _survey_from_law(source, limit)
    by_file = FoldedColumns(np.maximum, np.add, np.bitwise_or)
    remarks = Remarks()
    first_times = [np.empty(0)]
    seen = 0
    complete = True
    names_askers = False
    has_lifetimes = False
    for batch in source.batches(remarks):
        if seen == limit:
            break
        if not whole and seen >= max(_SAMPLE, warmup + 1):
            complete = False
            break
        arrivals = batch if limit is None else batch.select(slice(limit - seen))
        ones = np.ones(len(arrivals.files), np.int64)
        by_file.add(
            arrivals.files, arrivals.sizes, ones, np.zeros_like(ones) if arrivals.marks is None else arrivals.marks
        )
        has_lifetimes = has_lifetimes or (arrivals.ttls is not None and bool((arrivals.ttls < np.inf).any()))
        if seen < _SAMPLE:
            first_times.append(arrivals.times[: _SAMPLE - seen])
        names_askers = names_askers or _names_askers(arrivals)
        seen += len(arrivals.files)
    files, sizes, counts, marks = by_file.folded()
    return Survey(
        files=files,
        sizes=sizes,
        popularity=counts / seen,
        complete=complete,
        requests=seen if complete else limit,
        notes=remarks.notes,
        start=remarks.start,
        first_times=np.concatenate(first_times),
        names_askers=names_askers,
        uncacheable=np.flatnonzero(~is_cacheable(marks)),
        has_lifetimes=has_lifetimes,
    )


def _survey_from_law(source: ZipfTraffic, limit: int | None) -> Survey:
    """Zipf traffic knows its catalogue, so no request need be drawn."""
    return Survey(
        files=np.arange(source.files),
        sizes=source.sizes(),
        popularity=zipf_popularity(source.files, source.exponent),
        complete=True,
        requests=limit,
        notes={},
    )


def _names_askers(arrivals: Arrivals) -> bool:
    if arrivals.ues is None:
        columns = (arrivals.clients, arrivals.xs, arrivals.longitudes, arrivals.stations)
        return any(column is not None for column in columns)
    # A recording has columns for UEs and places, whether or not it fills them.
    if (arrivals.ues >= 0).any():
        return True
    return arrivals.xs is not None and not np.isnan(arrivals.xs).all()
