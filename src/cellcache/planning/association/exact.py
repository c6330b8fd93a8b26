"""The exact joint problem, as either of two integer programs.

`by_user_groups` is far quicker to solve, but it lists every set of users that a cell could take, and so suits only
cells with few users in range. `linearised` is the paper's own.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Ints
from cellcache.planning.association.instance import Instance
from cellcache.planning.integer_program import Program, Solution, all_subsets, check_size

# `by_user_groups` solves a knapsack for each group, so it is used only within these limits.
_MOST_GROUPS = 20_000
_LARGEST_KNAPSACK_TABLE = 10**6
_LARGEST_EXPONENT = 60  # This is far past the limit on groups, and keeps their count from overflowing.


class Solved(NamedTuple):
    """An `Association`'s fields, and the solver's account of how good it is."""

    cell_of: Ints
    caches: Flags
    solution: Solution


class _CellChoice(NamedTuple):
    """The groups of users that one cell chooses from."""

    in_range: Ints  # The users that could join it.
    groups: Flags  # A row for each set of those users that its budget covers.
    is_chosen: Ints  # The program's variable for each group.


def exact(instance: Instance, time_limit: float) -> Solved:
    users_in_range = (instance.costs > 0).sum(axis=0)
    groups = (2.0 ** np.minimum(users_in_range, _LARGEST_EXPONENT)).sum()
    knapsack_table = len(instance.sizes) * int(instance.room.max()) // int(np.gcd.reduce(instance.sizes))
    if groups <= _MOST_GROUPS and knapsack_table <= _LARGEST_KNAPSACK_TABLE:
        return by_user_groups(instance, time_limit)
    return linearised(instance, time_limit)


def by_user_groups(instance: Instance, time_limit: float) -> Solved:
    """Each cell takes one group of users, whose best cache is worked out beforehand. Its relaxation is tight."""
    program = Program()
    at_most_one_cell = program.rows(len(instance.demand), high=1)
    choices = [_add_choice(program, instance, cell, at_most_one_cell) for cell in instance.cells]
    solution = program.solve(time_limit)
    assert solution, "every cell may stay empty"

    cell_of = instance.all_in_macro_cell()
    for cell, choice in enumerate(choices):
        group = choice.groups[solution.values[choice.is_chosen].argmax()]
        cell_of[choice.in_range[group]] = cell
    return Solved(cell_of, instance.with_best_caches(cell_of).caches, solution)


def _add_choice(program: Program, instance: Instance, cell: int, at_most_one_cell: Ints) -> _CellChoice:
    """Add a variable for each of the cell's groups. `at_most_one_cell` has a row for each user."""
    in_range = np.flatnonzero(instance.costs[:, cell])
    subsets = all_subsets(len(in_range))
    groups = subsets[subsets @ instance.costs[in_range, cell] <= instance.budgets[cell]]
    hits = [_hits_with_best_cache(instance, cell, in_range[group]) for group in groups]
    is_chosen = program.variables(np.array(hits), whole=True)

    exactly_one_group = program.rows(1, low=1, high=1)
    program.add(exactly_one_group, is_chosen)
    group_indices, members = groups.nonzero()
    program.add(at_most_one_cell[in_range[members]], is_chosen[group_indices])
    return _CellChoice(in_range, groups, is_chosen)


def _hits_with_best_cache(instance: Instance, cell: int, users: Ints) -> float:
    cache = instance.best_cache(cell, users)
    return float(instance.demand[users][:, cache].sum())


def linearised(instance: Instance, time_limit: float) -> Solved:
    """The paper's program (P2). It has variables for each *pair*, which is a user and a cell in its range."""
    pair_users, pair_cells = instance.costs.nonzero()
    pair_count = len(pair_users)
    cell_count = len(instance.room)
    item_count = len(instance.sizes)
    check_size(item_count * (pair_count + cell_count), "Use fewer users or files, or assoc-search.")
    program = Program()
    caches = program.variables(np.zeros((cell_count, item_count)), whole=True)
    joins = program.variables(np.zeros(pair_count), whole=True)
    hits = program.variables(instance.demand[pair_users], whole=False)  # By pair and item.

    # A hit is the product of a cached item and a joined user. A maximum needs only that it is no more than either.
    for factor in (caches[pair_cells], joins[:, None]):
        hit_less_factor = program.rows(hits.size, high=0).reshape(hits.shape)
        program.add(hit_less_factor, hits)
        program.add(hit_less_factor, factor, -1)

    unit = instance.sizes.min()
    within_room = program.rows(cell_count, high=instance.room / unit)
    program.add(within_room[:, None], caches, instance.sizes / unit)
    within_budget = program.rows(cell_count, high=instance.budgets)
    program.add(within_budget[pair_cells], joins, instance.costs[pair_users, pair_cells])
    at_most_one_cell = program.rows(len(instance.demand), high=1)
    program.add(at_most_one_cell[pair_users], joins)

    solution = program.solve(time_limit)
    assert solution, "every cell may stay empty"
    has_joined = solution.is_set(joins)
    cell_of = instance.all_in_macro_cell()
    cell_of[pair_users[has_joined]] = pair_cells[has_joined]
    return Solved(cell_of, instance.with_best_caches(cell_of).caches, solution)
