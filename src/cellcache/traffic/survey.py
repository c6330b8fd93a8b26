"""What a source's catalogue holds, as far as a look before the run can tell."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cellcache.model.compiled import Ints
from cellcache.traffic.source import Source
from cellcache.traffic.zipf import ZipfTraffic

_SAMPLE = 500_000


@dataclass(frozen=True)
class Survey:
    sizes: Ints  # Of each file seen.
    complete: bool  # Whether those are all the files.
    requests: int | None  # If the source is known to end.


def survey(source: Source, *, whole: bool) -> Survey:
    if isinstance(source, ZipfTraffic):
        return Survey(source.sizes(), True, None)
    files = sizes = np.empty(0, np.int64)
    requests = 0
    for arrivals in source.batches(Counter()):
        if requests >= _SAMPLE and not whole:
            return Survey(sizes, False, None)
        files, first = np.unique(np.concatenate([files, arrivals.files]), return_index=True)
        sizes = np.concatenate([sizes, arrivals.sizes])[first]
        requests += len(arrivals.files)
    return Survey(sizes, True, requests)
