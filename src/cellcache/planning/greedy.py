"""The greedy planners: again and again, add the copy that is worth the most, which is what it brings over its cost.

A copy changes only its own file's gains, so those are worked out afresh after each step, and the other files' stand.
That is exact whether or not the objective is submodular, which under unequal SNRs it is not (ToN, Appendix I-D).

A heap has each file's best next copy. But most files of a large catalogue never get one, so each has a *ceiling* that
is cheap to work out, and that its first copy's worth cannot pass. A file joins the heap only once its ceiling could
beat the best copy there.
"""

import heapq
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats
from cellcache.model.largest_gain import largest_gain
from cellcache.planning.file_delays import add_copy_gains
from cellcache.planning.problem import Placement, Problem

_SIZE_STEPS = 64  # The ceilings take the largest gain at this many sizes, and round each file's size up to one of them.
_ROUNDING_MARGIN = 1 + 1e-9  # It keeps a ceiling above a worth that is equal to it, but summed in another order.


class _Candidate(NamedTuple):
    """A file's best next copy. The heap gives the one worth the most first, and of equals, the lowest file."""

    negated_worth: float
    file: int
    station: int


def greedy(problem: Problem, *, for_hits: bool = False, overfill: bool = False) -> Placement:
    """Plan for the least mean delay, or with `for_hits`, for the highest hit ratio.

    With `overfill`, a cache takes files until it is full or beyond, as IGA does.
    """
    ceilings = _ceilings(problem, for_hits) * _ROUNDING_MARGIN
    unseen = np.argsort(ceilings, kind="stable").tolist()  # The most promising file is the last.
    sizes = problem.sizes.tolist()
    caches = _Caches(problem, for_hits, overfill)
    heap: list[_Candidate] = []
    while (unseen or heap) and caches.size_limit > 0:
        if unseen and (not heap or ceilings[unseen[-1]] >= -heap[0].negated_worth):
            file = unseen.pop()
            if sizes[file] > caches.size_limit:
                continue
        else:
            _, file, station = heapq.heappop(heap)
            if caches.have_room_for(sizes[file])[station]:  # It may have filled up since this copy joined the heap.
                caches.add(file, station)
        candidate = caches.best_next_copy(file)
        if candidate is not None:
            heapq.heappush(heap, candidate)
    return caches.placement()


def _ceilings(problem: Problem, for_hits: bool) -> Floats:
    """For each file, at least what its first copy is worth."""
    least_costs = problem.sizes
    if problem.counts_files.any():
        least_costs = np.minimum(problem.sizes, problem.slot_cost)
    if for_hits:
        return problem.popularity / least_costs
    steps = np.unique(np.quantile(problem.sizes, np.linspace(0, 1, _SIZE_STEPS), method="higher"))
    gains = np.array([largest_gain(problem.audience.radio, int(size)) for size in steps])
    ceilings: Floats = problem.popularity * gains[steps.searchsorted(problem.sizes)] / least_costs
    return ceilings


class _Caches:
    """The stations' caches, as they fill."""

    def __init__(self, problem: Problem, for_hits: bool, overfill: bool) -> None:
        self._problem = problem
        self._for_hits = for_hits
        self._overfill = overfill
        self._room = problem.limits.copy()  # What each station has left, in its own unit.
        self._files: list[list[int]] = [[] for _ in problem.limits]  # By station.
        self._holders: dict[int, list[int]] = {}  # By file.
        self.size_limit = np.inf  # No station takes a larger file any more.

    def have_room_for(self, size: int) -> Flags:
        """For each station, whether it would take a file of this size."""
        needed = np.where(self._problem.counts_files, 1, size)
        if self._overfill:
            return (self._room > 0) & (needed <= self._problem.limits)
        return needed <= self._room

    def best_next_copy(self, file: int) -> _Candidate | None:
        """Returns None if no copy that there is room for would bring anything. Of equals, the lowest station wins."""
        problem = self._problem
        size = problem.sizes[file]
        holds = np.zeros(len(self._room), bool)
        holds[self._holders.get(file, [])] = True
        gains = np.zeros(len(self._room))
        add_copy_gains(problem.audience, problem.askers(file), holds, size, self._for_hits, gains)
        worth = gains * np.where(self.have_room_for(size), problem.popularity[file] / problem.costs(file), 0.0)
        station = int(worth.argmax())
        if worth[station] > 0:
            return _Candidate(-float(worth[station]), file, station)
        return None

    def add(self, file: int, station: int) -> None:
        counts_files = self._problem.counts_files
        self._files[station].append(file)
        self._holders.setdefault(file, []).append(station)
        self._room[station] -= 1 if counts_files[station] else self._problem.sizes[file]
        room_is_no_limit = (counts_files | self._overfill) & (self._room > 0)
        self.size_limit = np.where(room_is_no_limit, np.inf, self._room).max()

    def placement(self) -> Placement:
        return [np.array(files, np.int64) for files in self._files]
