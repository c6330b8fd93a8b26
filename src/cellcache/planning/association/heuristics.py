"""The paper's three heuristics."""

import numpy as np

from cellcache.jit.arrays import Flags, Ints
from cellcache.jit.kernels import kernel
from cellcache.planning.association.instance import MACRO, Association, Instance
from cellcache.planning.association.knapsack import knapsack

_LEAST_IMPROVEMENT = 1e-12  # In the hit ratio. Less could be only rounding.


def iterative(instance: Instance) -> Association:
    """Section IV: start from the caches that would suit all users in range, then assign and cache by turns."""
    first_caches = np.array([instance.best_cache(cell, instance.costs[:, cell] > 0) for cell in instance.cells])
    best = Association(instance.all_in_macro_cell(), first_caches)
    best_ratio = 0.0
    while True:
        trial = instance.with_best_caches(_assign(instance, best.caches))
        ratio = instance.hit_ratio(trial.cell_of, trial.caches)
        if ratio <= best_ratio + _LEAST_IMPROVEMENT:
            return best
        best = trial
        best_ratio = ratio


def _assign(instance: Instance, caches: Flags) -> Ints:
    """Each user's cell, for caches that are given. That is a generalized assignment problem.

    This is the local-ratio 2-approximation. Each cell in turn solves a knapsack, in which a user is worth what it would
    gain over the cell that it has so far.
    """
    cell_of = instance.all_in_macro_cell()
    hit_ratios = np.zeros(len(cell_of))
    for cell in instance.cells:
        in_range = np.flatnonzero(instance.costs[:, cell])
        hit_ratios_here = instance.demand[in_range][:, caches[cell]].sum(axis=1)
        gains = hit_ratios_here - hit_ratios[in_range]
        joins = knapsack(gains, instance.costs[in_range, cell], int(instance.budgets[cell]))
        cell_of[in_range[joins]] = cell
        hit_ratios[in_range[joins]] = hit_ratios_here[joins]
    return cell_of


def decoupled(instance: Instance) -> Association:
    """Section V-C: users join in the order of their cheapest costs, and only then are the caches filled."""
    cheapest = np.where(instance.costs > 0, instance.costs, np.inf).min(axis=1)
    cell_of = instance.admit_in_turn(instance.all_in_macro_cell(), np.argsort(cheapest, kind="stable"))
    return instance.with_best_caches(cell_of)


def greedy(instance: Instance) -> Association:
    """Section V-C: go through all users' demands from the largest, joining and caching where there is room."""
    order = np.argsort(-instance.demand, axis=None, kind="stable")
    cell_of, caches = _greedy(order, instance.sizes, instance.room.copy(), instance.costs, instance.budgets.copy())
    return Association(cell_of, caches)


@kernel
def _greedy(order: Ints, sizes: Ints, room_left: Ints, costs: Ints, budgets_left: Ints) -> tuple[Ints, Flags]:
    """`order` has flat indices into the table of demands, each of which names a user and an item."""
    cell_of = np.full(len(costs), MACRO)
    caches = np.zeros((len(room_left), len(sizes)), np.bool_)
    for index in order:
        user = index // len(sizes)
        item = index % len(sizes)
        cell = cell_of[user]
        if cell == MACRO:
            # The user joins the cheapest cell that can take it, and that has the item or room for it.
            for other in range(len(room_left)):
                if not 0 < costs[user, other] <= budgets_left[other]:
                    continue
                can_serve = caches[other, item] or sizes[item] <= room_left[other]
                if can_serve and (cell == MACRO or costs[user, other] < costs[user, cell]):
                    cell = other
            if cell == MACRO:
                continue
            cell_of[user] = cell
            budgets_left[cell] -= costs[user, cell]
        if not caches[cell, item] and sizes[item] <= room_left[cell]:
            caches[cell, item] = True
            room_left[cell] -= sizes[item]
    return cell_of, caches
