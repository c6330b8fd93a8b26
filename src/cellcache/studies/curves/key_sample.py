"""A source's cacheable requests in memory, or if they are too many, all those for a sample of its files.

A file is in the sample if its key's hash is below a limit. Whenever the kept requests outgrow their room, the limit is
lowered. So one pass is enough, and the source's length need not be known. This is the sampling of Waldspurger and
others, "Efficient MRC construction with SHARDS", 2015.
"""

import numpy as np

from cellcache.jit.arrays import Flags, Ints
from cellcache.model.requests import Mark, is_cacheable
from cellcache.traffic.source import Arrivals

# The sample goes by a key's high bits, since a hash table goes by its low ones.
_LOW_BITS = 32
_LOTS = 1 << 31
_THINNING = 0.75  # The share of the sampled files that stay each time.


class KeySample:
    """The kept requests, and sums over all requests so far."""

    def __init__(self, most_rows: int) -> None:
        self.share = 1.0  # Of the files.
        self.requests = 0
        self.bytes = 0.0
        self.cacheable_requests = 0
        self.cacheable_bytes = 0.0
        self.has_lifetimes = False
        self._verdicts = 0
        self._logged_hits = 0
        self._most_rows = most_rows
        self._rows = 0
        self._files: list[Ints] = []
        self._sizes: list[Ints] = []

    @property
    def logged_hit_ratio(self) -> float | None:
        return self._logged_hits / self.requests if self._verdicts else None

    def add(self, arrivals: Arrivals) -> None:
        files = arrivals.files
        sizes = arrivals.sizes
        self.requests += len(files)
        self.bytes += float(sizes.sum(dtype=float))
        if arrivals.ttls is not None and np.isfinite(arrivals.ttls).any():
            self.has_lifetimes = True
        if arrivals.marks is not None:
            self._verdicts += int(np.count_nonzero(arrivals.marks & Mark.HAS_VERDICT))
            self._logged_hits += int(np.count_nonzero(arrivals.marks & Mark.LOGGED_HIT))
            can_hit = is_cacheable(arrivals.marks)
            files = files[can_hit]
            sizes = sizes[can_hit]
        self.cacheable_requests += len(files)
        self.cacheable_bytes += float(sizes.sum(dtype=float))

        self._keep(files, sizes)
        while self._rows > self._most_rows:
            self.share *= _THINNING
            self._keep(*self.take())

    def take(self) -> tuple[Ints, Ints]:
        """Hand over the files and the sizes of the kept requests, and free their memory here."""
        files = np.concatenate(self._files)
        self._files = []
        sizes = np.concatenate(self._sizes)
        self._sizes = []
        self._rows = 0
        return files, sizes

    def _keep(self, files: Ints, sizes: Ints) -> None:
        if self.share < 1:
            is_kept = in_part(files, 0, self.share)
            files = files[is_kept]
            sizes = sizes[is_kept]
        self._files.append(files)
        self._sizes.append(sizes)
        self._rows += len(files)


def in_part(files: Ints, start: float, end: float) -> Flags:
    """Which files' hashes lie in this part of their range, which goes from 0 to 1."""
    lots = (files >> _LOW_BITS) & (_LOTS - 1)
    is_inside: Flags = (lots >= int(start * _LOTS)) & (lots < int(end * _LOTS))
    return is_inside
