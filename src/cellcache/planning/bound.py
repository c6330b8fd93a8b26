"""A lower bound on the mean delay of any placement, under equal SNRs.

Let each UE have the placement that is best for it alone, pool its neighbours' room, and allow parts of copies. Each
of these only adds choices, so no real placement does better. What remains for a UE is a fractional knapsack, because
each further copy of a file saves no more than the one before; taking copies by saving per unit of room solves it.

If groups of UEs ask for different files, a placement for each is worth far more than one for all, and that bound is
loose. `station_bound.py` then gives another, and the tighter of the two counts.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats, Ints
from cellcache.planning.problem import Problem, Wishes
from cellcache.planning.station_bound import most_saving_by_station, room_taken


class _Room(NamedTuple):
    """Stations' room in one unit."""

    limits: Floats
    costs: Ints  # Of each file.


def lower_bound(problem: Problem) -> float:
    if not problem.has_equal_snrs:
        raise InputError("the bound holds under equal SNRs only. Give radio.snr one value, or use `optimal`.")
    saving = _most_saving_by_ue(problem)
    if problem.demand is not None and len(problem.audience.shares) > 1:
        saving = min(saving, most_saving_by_station(problem))
    return float((problem.popularity * problem.miss_delays()).sum() - saving)


def _most_saving_by_ue(problem: Problem) -> float:
    limits = problem.limits.astype(float)
    slots = _Room(np.where(problem.counts_files, limits, 0), np.ones_like(problem.sizes))
    space = _Room(np.where(problem.counts_files, 0, limits), problem.sizes)
    if problem.counts_files.all():
        return _pooled_saving(problem, slots)
    if not problem.counts_files.any():
        return _pooled_saving(problem, space)
    # Slots and bytes cannot be pooled as they are. But the two kinds of cache save no more together than the sum of
    # what each would alone, and no more than if each slot were room for the largest file.
    apart = _pooled_saving(problem, slots) + _pooled_saving(problem, space)
    all_in_bytes = _Room(space.limits + slots.limits * problem.sizes.max(), problem.sizes)
    return min(apart, _pooled_saving(problem, all_in_bytes))


def _pooled_saving(problem: Problem, room: _Room) -> float:
    return sum(_savings_of_groups(problem, room))


def _savings_of_groups(problem: Problem, room: _Room) -> Iterator[float]:
    coverage = problem.audience.radio.coverage
    neighbours = coverage.neighbour_counts.tolist()
    pools = np.add.reduceat(room.limits[coverage.stations], coverage.starts[:-1]).tolist()
    if problem.demand is not None:
        for wishes, count, pool in zip(problem.wishes(), neighbours, pools, strict=True):
            yield _best_saving(problem, wishes, room, count, pool)
        return
    # With one demand, groups differ only in how many neighbours they have, and how much room those have.
    kinds: Counter[tuple[int, float]] = Counter()
    for count, pool, share in zip(neighbours, pools, problem.audience.shares, strict=True):
        kinds[count, pool] += share
    wishes = Wishes(np.arange(len(problem.files)), problem.popularity)
    for (count, pool), share in kinds.items():
        yield share * _best_saving(problem, wishes, room, count, pool)


def _best_saving(problem: Problem, wishes: Wishes, room: _Room, neighbours: int, pool: float) -> float:
    fits = room.costs[wishes.files] <= room.limits.max()
    files = wishes.files[fits]
    worth = wishes.shares[fits] / room.costs[files]
    best = np.argsort(-worth * problem.gain_ladder(neighbours, files, 1)[:, 0], kind="stable")
    # First copies of these fill the room, and beat every copy of a later file.
    best = best[: np.cumsum(room.costs[files[best]], dtype=float).searchsorted(pool) + 1]
    densities = (worth[best, None] * problem.gain_ladder(neighbours, files[best])).ravel()
    order = np.argsort(-densities, kind="stable")
    costs = np.repeat(room.costs[files[best]], neighbours)[order].astype(float)
    return float((densities[order] * room_taken(costs, pool)).sum())
