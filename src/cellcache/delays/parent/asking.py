"""Asks the parent's cache about one fetch, from within a kernel. Both delay models do that here."""

from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import call_c_function, int_pointer
from cellcache.jit.kernels import inline
from cellcache.metrics.spans import TotalsRow
from cellcache.model.requests import Requests, is_cacheable
from cellcache.policies.lone_cache import LoneCache, Verdict, has_room

PARENT = "parent"  # The name of its part of a model's saved arrays.
_NO_CACHE = 0  # In place of an address.


class Asking(NamedTuple):
    """What a kernel needs to ask the parent about a batch's files. It is valid until the cache has made room."""

    address: int
    words: Ints
    ttls: Floats  # For each request. It is NaN for an uncacheable one.

    @classmethod
    def of(cls, cache: LoneCache | None, requests: Requests) -> Self:
        """With no cache, every fetch is passed on."""
        if cache is None:
            return cls(_NO_CACHE, np.empty(0, np.int64), np.empty(0))
        ttls = np.full(requests.length, np.inf) if requests.ttls is None else requests.ttls.copy()
        if requests.marks is not None:
            ttls[~is_cacheable(requests.marks)] = np.nan
        return cls(cache.address, cache.arena.words, ttls)


@inline
def can_ask(asking: Asking) -> bool:
    """If not, the kernel must stop before the next request, and let the cache make room."""
    return asking.address == _NO_CACHE or has_room(asking.words)


@inline
def ask(asking: Asking, requests: Requests, row: int, size: int, totals: TotalsRow) -> int:
    """One station fetches so many bytes of this request's file: all, or none to revalidate it. Returns a `Verdict`."""
    verdict = Verdict.PASSED_ON.value
    if asking.address != _NO_CACHE and not np.isnan(asking.ttls[row]):
        words = int_pointer(asking.words, 0)
        number = requests.numbers[row]
        is_conditional = 1 if size == 0 else 0
        file = requests.files[row]
        arguments = (words, number, requests.times[row], file, requests.sizes[row], asking.ttls[row], is_conditional)
        verdict = call_c_function(asking.address, arguments)
    if verdict == Verdict.FAILED.value:
        raise RuntimeError("the parent's policy failed")
    totals.parent_requests += 1
    totals.parent_requested_bytes += size
    if verdict == Verdict.HIT.value:
        totals.parent_hits += 1
        totals.parent_hit_bytes += size
    return verdict


@inline
def bytes_from_origin(verdict: int, size: int) -> int:
    """What the origin sends for a fetch that was no hit."""
    return 0 if verdict == Verdict.REVALIDATED.value else size
