"""A lower bound on the mean delay of any placement, under equal SNRs.

Let each UE have the placement that is best for it alone, pool its neighbours' room, and allow parts of copies. Each
of these only adds choices, so no real placement does better. What remains for a UE is a fractional knapsack, because
each further copy of a file saves no more than the one before; taking copies by saving per unit of room solves it.
"""

from collections import Counter

import numpy as np

from cellcache.errors import InputError
from cellcache.planning.problem import Problem


def lower_bound(problem: Problem) -> float:
    if not problem.has_equal_snrs:
        raise InputError("the bound holds under equal SNRs only. Give radio.snr one value, or use `optimal`.")
    limits, coverage = problem.limits.astype(float), problem.audience.radio.coverage
    if not problem.counts_files.all():
        limits = np.where(problem.counts_files, limits * problem.sizes.max(), limits)
    rooms = np.add.reduceat(limits[coverage.stations], coverage.starts[:-1])
    kinds: Counter[tuple[int, float]] = Counter()
    for neighbours, room, share in zip(coverage.neighbour_counts, rooms, problem.audience.shares, strict=True):
        kinds[int(neighbours), float(room)] += share
    fitting = np.flatnonzero(problem.costs <= limits.max())
    saving = sum(share * _best_saving(problem, fitting, *kind) for kind, share in kinds.items())
    return float((problem.popularity * problem.miss_delays()).sum() - saving)


def _best_saving(problem: Problem, files: np.ndarray, neighbours: int, room: float) -> float:
    worth = problem.popularity / problem.costs
    files = files[np.argsort(-worth[files] * problem.gain_ladder(neighbours, files, 1)[:, 0], kind="stable")]
    # First copies of these fill the room, and beat every copy of a later file.
    files = files[: np.cumsum(problem.costs[files], dtype=float).searchsorted(room) + 1]
    densities = (worth[files, None] * problem.gain_ladder(neighbours, files)).ravel()
    order = np.argsort(-densities, kind="stable")
    costs = np.repeat(problem.costs[files], neighbours)[order].astype(float)
    taken = np.clip(room - (np.cumsum(costs) - costs), 0, costs)
    return float((densities[order] * taken).sum())
