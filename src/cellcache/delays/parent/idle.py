"""The parent on an idle network. A fetch that it cannot answer first waits for the origin, alone on that link."""

from typing import NamedTuple

import numpy as np

from cellcache.delays.interface import SavedArrays, as_part, part_of
from cellcache.delays.parent.asking import PARENT, Asking, ask, bytes_from_origin, can_ask
from cellcache.experiment.preparing import ParentSpec
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, inline
from cellcache.metrics.spans import TotalsRow
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY
from cellcache.model.requests import Committed, Requests
from cellcache.policies.lone_cache import LoneCache, Verdict

_NO_ORIGIN = -1  # In place of a size, if the origin is not asked at all.


class _Fetching(NamedTuple):
    """Who turns to the parent, for each request."""

    inserted: Ints  # Two masks of neighbours.
    revalidated: Ints
    helpers: Ints  # As `deliver` gives them.


class IdleParent:
    """It takes each committed request once, in order."""

    def __init__(self, spec: ParentSpec, saved: SavedArrays | None) -> None:
        """`saved` is the state of the `IdleModel`."""
        self._spec = spec
        self._cache = LoneCache(spec.cache, part_of(saved, PARENT))

    def state(self) -> SavedArrays:
        return as_part(self._cache.state(), PARENT)

    @property
    def rate(self) -> float:
        return self._spec.rate

    def origin_delays(self, sizes: Ints) -> Floats:
        """The seconds that the origin takes to send so many bytes."""
        return self._spec.latency + 8.0 * sizes / self._spec.rate

    def waits(self, batch: Committed, helpers: Ints, totals: Ints) -> Floats:
        """Pass the batch's fetches through the parent, and count them in `totals`, which is a `TotalsRow`.

        Returns the seconds that this adds to each request's delay.
        """
        revalidated = np.zeros_like(batch.holders) if batch.stored is None else batch.stored & ~batch.holders
        fetching = _Fetching(batch.inserted, revalidated, helpers)
        sizes = np.empty(batch.length, np.int64)
        requests = batch.requests
        done = 0
        while done < batch.length:
            self._cache.make_room()
            asking = Asking.of(self._cache, requests)
            done = _ask_in_turn(asking, requests.for_kernels, fetching, done, totals, sizes)
        is_waiting = (helpers != NOBODY) & (sizes != _NO_ORIGIN)
        return np.where(is_waiting, self.origin_delays(sizes), 0.0)


@bare_kernel
def _ask_in_turn(asking: Asking, requests: Requests, fetching: _Fetching, first: int, sums: Ints, sizes: Ints) -> int:
    """Fill in the most that the origin sends for any fetch that the UE depends on. Returns the row where it stopped.

    A request's revalidations and fetches are made together, so a fetch that hits may yet wait for one of the others.
    """
    totals = TotalsRow(int_pointer(sums, 0), 0)
    width = fetching.inserted.shape[1]
    for row in range(first, len(sizes)):
        if not can_ask(asking):
            return row
        revalidations = read_holders(int_pointer(fetching.revalidated, row * width), width).count
        sizes[row] = _ask_times(asking, requests, row, 0, revalidations, totals)

        inserters = read_holders(int_pointer(fetching.inserted, row * width), width)
        helper = fetching.helpers[row]
        fetches = inserters.count + (1 if helper >= 0 and not inserters.has(helper) else 0)
        for_fetches = _ask_times(asking, requests, row, requests.sizes[row], fetches, totals)
        if helper >= 0:
            sizes[row] = max(sizes[row], for_fetches)
    return len(sizes)


@inline
def _ask_times(asking: Asking, requests: Requests, row: int, size: int, times: int, totals: TotalsRow) -> int:
    """Returns the most that the origin sends for any one of them, or `_NO_ORIGIN`."""
    most = _NO_ORIGIN
    for _ in range(times):
        verdict = ask(asking, requests, row, size, totals)
        if verdict != Verdict.HIT.value:
            sent = bytes_from_origin(verdict, size)
            totals.parent_fetched_bytes += sent
            most = max(most, sent)
    return most
