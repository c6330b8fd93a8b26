"""The hit ratios of one LRU cache: exact from all requests, or estimated from those for a sample of the files.

A sample with a tenth of the files is given a tenth of the room, and its misses count tenfold. Misses are scaled, and
not hits, because the few most popular files have many of the hits, and it is chance whether a sample has them.

An estimate's error is the sum of four parts:

- **Chance.** The sample is cut into groups of files, and the spread of their estimates gives a 95% interval.
- **Bias.** A cache that is scaled down holds few files, and acts differently for that. The groups' caches are smaller
  still, so the gap between their mean and the estimate is taken as the most that this does.
- **Popular files.** If the sample lacks one, no group shows it, but the sample has fewer requests than its share. The
  misses may be off in the same proportion.
- **Large files.** One that fits the real cache and not the scaled one always misses here, and might really hit.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats
from cellcache.studies.curves.key_sample import KeySample, in_part
from cellcache.studies.curves.record import CurvePoint
from cellcache.traffic.lru_hits import LinkedRequests

_GROUPS = 8
_STUDENTS_T = 2.365  # For 95%, with one degree of freedom fewer than there are groups.
_LEAST_SAMPLED_FILES = 200  # An estimate from fewer says little.


class _Part(NamedTuple):
    """The requests for some share of the files."""

    requests: LinkedRequests
    share: float

    def misses(self, capacity: int) -> Floats:
        """The missed requests and bytes, scaled up to all the files."""
        room = capacity if self.share == 1 else round(capacity * self.share)
        scaled: Floats = np.array(self.requests.misses(room, largest=capacity)) / self.share
        return scaled


class Estimator:
    """Works out any point of a trace's curve. Its arrays of two are for the requests and for their bytes."""

    def __init__(self, sample: KeySample, *, counts_files: bool, has_sizes: bool) -> None:
        self._has_sizes = has_sizes
        self._totals = np.array([sample.requests, max(sample.bytes, 1)])
        self._cacheable = np.array([sample.cacheable_requests, sample.cacheable_bytes])
        files, sizes = sample.take()
        self._whole = _Part(LinkedRequests.of(files, sizes, counts_files=counts_files), sample.share)

        needs = self._whole.requests.needs_of_files
        # The least size that is worth showing holds one typical file, or with a sample, enough of them to judge by.
        files_held = 1 if sample.share == 1 else _LEAST_SAMPLED_FILES / sample.share
        self.least_useful_room = int(np.median(needs) * files_held) if len(needs) else 1
        # No file is ever evicted from a cache of this size.
        self.room_for_all = int(max(needs.sum(dtype=float) / sample.share, 1))

        self._groups: list[_Part] = []
        if sample.share == 1:
            return
        if len(needs) < _LEAST_SAMPLED_FILES:
            raise InputError(
                "the trace has too many requests to hold, and too few objects to sample. Use a part of it, or sweep "
                "network.capacity with `cellcache sweep`."
            )
        for start, end in pairwise(np.linspace(0, sample.share, _GROUPS + 1)):
            rows = in_part(files, start, end)
            requests = LinkedRequests.of(files[rows], sizes[rows], counts_files=counts_files)
            self._groups.append(_Part(requests, sample.share / _GROUPS))

    def hit_ratio(self, capacity: int) -> float:
        return float(self._ratios(self._whole.misses(capacity))[0])

    def point(self, capacity: int) -> CurvePoint:
        misses = self._whole.misses(capacity)
        hit_ratio, byte_hit_ratio = self._ratios(misses)
        hit_ratio_error, byte_hit_ratio_error = self._errors(capacity, misses)
        return CurvePoint(
            capacity=capacity,
            hit_ratio=hit_ratio,
            byte_hit_ratio=byte_hit_ratio if self._has_sizes else None,
            hit_ratio_error=hit_ratio_error,
            byte_hit_ratio_error=byte_hit_ratio_error if self._has_sizes else None,
        )

    def _ratios(self, misses: Floats) -> Floats:
        ratios: Floats = np.maximum(self._cacheable - misses, 0) / self._totals
        return ratios

    def _errors(self, capacity: int, misses: Floats) -> Floats:
        if not self._groups:
            return np.zeros(2)
        by_group = np.array([group.misses(capacity) for group in self._groups])
        chance = _STUDENTS_T * by_group.std(axis=0, ddof=1) / np.sqrt(_GROUPS)
        bias = np.abs(by_group.mean(axis=0) - misses)

        requests = self._whole.requests
        share = self._whole.share
        sampled = np.array([len(requests.sizes), max(requests.sizes.sum(dtype=float), 1)]) / share
        popular_files = misses * np.abs(self._cacheable / sampled - 1)

        is_large = (requests.needs > capacity * share) & (requests.needs <= capacity)
        large_sizes = requests.sizes[is_large]
        large_files = np.array([len(large_sizes), large_sizes.sum(dtype=float)]) / share
        errors: Floats = np.minimum((chance + bias + popular_files + large_files) / self._totals, 1)
        return errors
