"""The parent on an idle network. A fetch that it cannot answer first waits for the origin, alone on that link."""

from typing import NamedTuple

import numpy as np

from cellcache.delays.interface import SavedArrays, as_part, part_of
from cellcache.delays.parent.asking import PARENT, Asking, ask, bytes_from_origin, can_ask
from cellcache.experiment.preparing import ParentSpec
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.metrics.spans import TotalsRow
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY
from cellcache.model.requests import Committed, Requests
from cellcache.policies.lone_cache import LoneCache, Verdict

_NO_ORIGIN = -1  # In place of a size, if the origin is not asked at all.


class _Fetching(NamedTuple):
    """Who turns to the parent, for each request."""

    fetchers: Ints  # A mask of the neighbours that insert or revalidate the file.
    helpers: Ints  # As `deliver` gives them.


class IdleParent:
    """It takes each committed request once, in order."""

    def __init__(self, spec: ParentSpec, saved: SavedArrays | None) -> None:
        """`saved` is the state of the `IdleModel`."""
        self._spec = spec
        self._cache = LoneCache(spec.cache, part_of(saved, PARENT))

    def state(self) -> SavedArrays:
        return as_part(self._cache.state(), PARENT)

    def origin_delays(self, sizes: Ints) -> Floats:
        """The seconds that the origin takes to send so many bytes."""
        return self._spec.latency + 8.0 * sizes / self._spec.rate

    def waits(self, batch: Committed, helpers: Ints, totals: Ints) -> Floats:
        """Pass the batch's fetches through the parent, and count them in `totals`, which is a `TotalsRow`.

        Returns the seconds that this adds to each request's delay.
        """
        fetchers = batch.inserted if batch.stored is None else batch.inserted | (batch.stored & ~batch.holders)
        sizes = np.empty(batch.length, np.int64)
        requests = batch.requests
        done = 0
        while done < batch.length:
            self._cache.make_room()
            asking = Asking.of(self._cache, requests)
            done = _ask_in_turn(asking, requests.for_kernels, _Fetching(fetchers, helpers), done, totals, sizes)
        is_waiting = (helpers != NOBODY) & (sizes != _NO_ORIGIN)
        return np.where(is_waiting, self.origin_delays(sizes), 0.0)


@bare_kernel
def _ask_in_turn(asking: Asking, requests: Requests, fetching: _Fetching, first: int, sums: Ints, sizes: Ints) -> int:
    """Fill in what the origin sends for each request's first fetch. Returns the row at which it stopped.

    A request's fetches are made together, so any that the UE waits for is as slow as the first.
    """
    totals = TotalsRow(int_pointer(sums, 0), 0)
    width = fetching.fetchers.shape[1]
    for row in range(first, len(sizes)):
        if not can_ask(asking):
            return row
        fetchers = read_holders(int_pointer(fetching.fetchers, row * width), width)
        helper = fetching.helpers[row]
        fetches = fetchers.count + (1 if helper >= 0 and not fetchers.has(helper) else 0)
        sizes[row] = _NO_ORIGIN
        for fetch in range(fetches):
            verdict = ask(asking, requests, row, totals)
            if verdict != Verdict.HIT.value:
                size = bytes_from_origin(verdict, requests.sizes[row])
                totals.parent_fetched_bytes += size
                if fetch == 0:
                    sizes[row] = size
    return len(sizes)
