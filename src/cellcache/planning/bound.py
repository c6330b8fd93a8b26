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
    """The stations' room in one unit, slots or bytes, so that it can be pooled."""

    limits: Floats  # How much each station has.
    costs: Ints  # How much a copy of each file takes.


def lower_bound(problem: Problem) -> float:
    if not problem.has_equal_snrs:
        raise InputError("the bound holds under equal SNRs only. Give radio.snr one value, or use `optimal`.")
    saving = _most_saving_by_ue(problem.cacheable_part)
    if problem.demand is not None and len(problem.audience.shares) > 1:
        saving = min(saving, most_saving_by_station(problem.cacheable_part))
    return float(problem.no_cache_delay() - saving)


def _most_saving_by_ue(problem: Problem) -> float:
    """The most that caches could save of the mean delay, if each UE had its own way with its neighbours' room."""
    limits = problem.limits.astype(float)
    in_slots = _Room(limits=np.where(problem.counts_files, limits, 0), costs=np.ones_like(problem.sizes))
    in_bytes = _Room(limits=np.where(problem.counts_files, 0, limits), costs=problem.sizes)
    if problem.counts_files.all():
        return _pooled_saving(problem, in_slots)
    if not problem.counts_files.any():
        return _pooled_saving(problem, in_bytes)
    # Slots and bytes cannot be pooled as they are. But the two kinds of cache save no more together than the sum of
    # what each would alone, and no more than if each slot were room for the largest file.
    apart = _pooled_saving(problem, in_slots) + _pooled_saving(problem, in_bytes)
    all_in_bytes = _Room(limits=in_bytes.limits + in_slots.limits * problem.sizes.max(), costs=problem.sizes)
    return min(apart, _pooled_saving(problem, all_in_bytes))


def _pooled_saving(problem: Problem, room: _Room) -> float:
    return sum(_savings_of_groups(problem, room))


def _savings_of_groups(problem: Problem, room: _Room) -> Iterator[float]:
    coverage = problem.audience.radio.coverage
    neighbour_counts = coverage.neighbour_counts.tolist()
    pools = np.add.reduceat(room.limits[coverage.stations], coverage.starts[:-1]).tolist()
    if problem.demand is not None:
        for wishes, neighbours, pool in zip(problem.wishes(), neighbour_counts, pools, strict=True):
            yield _best_saving(problem, wishes, room, neighbours, pool)
        return
    # With one demand, groups differ only in how many neighbours they have, and how much room those have.
    shares_by_kind: Counter[tuple[int, float]] = Counter()
    for neighbours, pool, share in zip(neighbour_counts, pools, problem.audience.shares, strict=True):
        shares_by_kind[neighbours, pool] += share
    wishes = Wishes(np.arange(len(problem.files)), problem.popularity)
    for (neighbours, pool), share in shares_by_kind.items():
        yield share * _best_saving(problem, wishes, room, neighbours, pool)


def _best_saving(problem: Problem, wishes: Wishes, room: _Room, neighbours: int, pool: float) -> float:
    """Solve one group's fractional knapsack. It has `pool` units of room, and may take a copy for each neighbour."""
    fits_somewhere = room.costs[wishes.files] <= room.limits.max()
    files = wishes.files[fits_somewhere]
    shares_per_unit = wishes.shares[fits_somewhere] / room.costs[files]

    # Keep only the best files, up to where their first copies fill the pool. Those beat every copy of a later file.
    first_gains = problem.gain_ladder(neighbours, files, copies=1)[:, 0]
    best_first = np.argsort(-shares_per_unit * first_gains, kind="stable")
    room_needed = np.cumsum(room.costs[files[best_first]], dtype=float)
    kept = best_first[: room_needed.searchsorted(pool) + 1]

    # These arrays have an element for each copy of those files.
    savings_per_unit = (shares_per_unit[kept, None] * problem.gain_ladder(neighbours, files[kept])).ravel()
    costs = np.repeat(room.costs[files[kept]], neighbours).astype(float)
    order = np.argsort(-savings_per_unit, kind="stable")
    return float((savings_per_unit[order] * room_taken(costs[order], pool)).sum())
