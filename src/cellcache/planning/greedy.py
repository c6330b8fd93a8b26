"""The greedy planners: again and again, add the copy that brings the most for the room it takes.

A copy changes only its own file's gains, so those are worked out afresh after each step, and the other files' stand.
That is exact whether or not the objective is submodular, which under unequal SNRs it is not (ToN, Appendix I-D).
"""

import heapq

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.model.radio import largest_gain
from cellcache.planning.problem import Placement, Problem, add_copy_gains


def _ceilings(problem: Problem, for_hits: bool) -> Floats:
    """For each file, at least what its first copy brings. Most files then never need a closer look."""
    least_costs = problem.sizes
    if problem.counts_files.any():
        least_costs = np.minimum(problem.sizes, problem.slot_cost)
    if for_hits:
        return problem.popularity / least_costs
    steps = np.unique(np.quantile(problem.sizes, np.linspace(0, 1, 64), method="higher"))
    gains = np.array([largest_gain(problem.audience.radio, int(size)) for size in steps])
    ceilings: Floats = problem.popularity * gains[steps.searchsorted(problem.sizes)] / least_costs
    return ceilings


def greedy(problem: Problem, *, for_hits: bool = False, overfill: bool = False) -> Placement:
    """With `overfill`, a cache takes files until it is full or beyond, as IGA does."""
    limits, counts_files = problem.limits, problem.counts_files
    room = limits.copy()
    placed: list[list[int]] = [[] for _ in limits]
    holders: dict[int, list[int]] = {}
    heap: list[tuple[float, int, int]] = []  # Each file's best next copy: less its worth, the file, the station.

    def takes(size: int) -> np.ndarray:
        cost = np.where(counts_files, 1, size)
        return (room > 0) & (cost <= limits) if overfill else cost <= room

    def offer(file: int) -> None:
        size, holds, gains = problem.sizes[file], np.zeros(len(limits), bool), np.zeros(len(limits))
        holds[holders.get(file, [])] = True
        add_copy_gains(problem.audience, problem.askers(file), holds, size, for_hits, gains)
        gains *= takes(size) * problem.popularity[file] / problem.costs(file)
        if gains.max() > 0:
            heapq.heappush(heap, (-float(gains.max()), file, int(gains.argmax())))

    ceilings = _ceilings(problem, for_hits) * (1 + 1e-9)
    unseen = np.argsort(ceilings, kind="stable").tolist()
    sizes, largest_taken = problem.sizes.tolist(), np.inf
    while (unseen or heap) and largest_taken > 0:
        if unseen and (not heap or ceilings[unseen[-1]] >= -heap[0][0]):
            if sizes[file := unseen.pop()] <= largest_taken:
                offer(file)
            continue
        _, file, station = heapq.heappop(heap)
        if takes(sizes[file])[station]:  # Otherwise it has filled up since the offer.
            placed[station].append(file)
            holders.setdefault(file, []).append(station)
            room[station] -= 1 if counts_files[station] else sizes[file]
            largest_taken = np.where((counts_files | overfill) & (room > 0), np.inf, room).max()
        offer(file)
    return [np.array(files, np.int64) for files in placed]
