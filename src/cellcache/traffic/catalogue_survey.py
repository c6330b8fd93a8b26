"""What a source's catalogue holds, as far as a look before the run can tell."""

from dataclasses import dataclass, field

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.catalogue import zipf_popularity
from cellcache.traffic.folding_by_key import Keyed
from cellcache.traffic.source import Arrivals, Remarks, Source
from cellcache.traffic.zipf import ZipfTraffic

_SAMPLE = 500_000


@dataclass(frozen=True)
class Survey:
    files: Ints
    sizes: Ints
    popularity: Floats
    complete: bool  # Whether those are all the files.
    requests: int | None  # If the source is known to end.
    notes: dict[str, str]
    start: float | None = None  # As in `Remarks`.
    first_times: Floats = field(default_factory=lambda: np.empty(0))  # The same ones, however far the survey went.
    names_askers: bool = False  # Whether any of these requests comes with its client, its UE or its place.

    @classmethod
    def of_nothing(cls, requests: int | None) -> "Survey":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), False, requests, {})


def survey(source: Source, limit: int | None, *, whole: bool, warmup: int = 0) -> Survey:
    """Look at the first `limit` requests if `whole`, and otherwise at a sample that reaches past the warm-up."""
    if isinstance(source, ZipfTraffic):
        popularity = zipf_popularity(source.files, source.exponent)
        return Survey(np.arange(source.files), source.sizes(), popularity, True, limit, {})
    table = Keyed(np.maximum, np.add)
    remarks = Remarks()
    first_times = []
    seen = 0
    complete = True
    names_askers = False
    for batch in source.batches(remarks):
        if seen == limit or (not whole and seen >= max(_SAMPLE, warmup + 1)):
            complete = seen == limit
            break
        arrivals = batch.select(slice(None if limit is None else limit - seen))
        table.add(arrivals.files, arrivals.sizes, np.ones(len(arrivals.files), np.int64))
        if seen < _SAMPLE:
            first_times.append(arrivals.times[: _SAMPLE - seen])
        names_askers = names_askers or _names_askers(arrivals)
        seen += len(arrivals.files)
    files, sizes, counts = table.folded()
    return Survey(
        files,
        sizes,
        counts / seen,
        complete,
        requests=seen if complete else limit,
        notes=remarks.notes,
        start=remarks.start,
        first_times=np.concatenate([np.empty(0), *first_times]),
        names_askers=names_askers,
    )


def _names_askers(arrivals: Arrivals) -> bool:
    if arrivals.ues is not None:  # A recording has columns for UEs and places, whether or not it fills them.
        return bool((arrivals.ues >= 0).any() or (arrivals.xs is not None and not np.isnan(arrivals.xs).all()))
    return any(column is not None for column in (arrivals.clients, arrivals.xs, arrivals.longitudes, arrivals.stations))
