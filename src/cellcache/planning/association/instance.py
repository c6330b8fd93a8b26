"""One case of the joint problem, and the steps that all its planners share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.planning.association.knapsack import knapsack

MACRO = -1  # The cell of a user that has joined no small one.


class Association(NamedTuple):
    """A planner's answer."""

    cell_of: Ints  # Each user's cell.
    caches: Flags  # By cell and item: whether the cell keeps the item.


@dataclass(frozen=True)
class Instance:
    """The users, items and small cells to plan for."""

    demand: Floats  # By user and item. Each user's row sums to 1.
    sizes: Ints  # Each item's.
    room: Ints  # Each cell's storage, in the sizes' unit.
    costs: Ints  # By user and cell: the cost of joining, or 0 where the user is out of range.
    budgets: Ints  # The most that the costs of each cell's users may add up to.

    @property
    def cells(self) -> range:
        return range(len(self.room))

    def all_in_macro_cell(self) -> Ints:
        """Each user's cell, before any has joined a small one."""
        return np.full(len(self.demand), MACRO)

    def best_cache(self, cell: int, users: Flags | Ints) -> Flags:
        """The items that give these users the most hits, within the cell's room."""
        return knapsack(self.demand[users].sum(axis=0), self.sizes, int(self.room[cell]))

    def with_best_caches(self, cell_of: Ints) -> Association:
        caches = np.array([self.best_cache(cell, cell_of == cell) for cell in self.cells])
        return Association(cell_of, caches)

    def hit_ratio(self, cell_of: Ints, caches: Flags) -> float:
        has_joined = cell_of != MACRO
        is_cached = caches[cell_of[has_joined]]
        return float(np.where(is_cached, self.demand[has_joined], 0.0).sum() / len(cell_of))

    def admit_in_turn(self, cell_of: Ints, users: Ints) -> Ints:
        """Let each of these users that has no cell join its cheapest one with budget left. Returns all users' cells."""
        cell_of = cell_of.copy()
        spent = [self.costs[cell_of == cell, cell].sum() for cell in self.cells]
        budgets_left = self.budgets - spent
        for user in users[cell_of[users] == MACRO]:
            costs = self.costs[user]
            open_cells = np.flatnonzero((costs > 0) & (costs <= budgets_left))
            if len(open_cells):
                cell = open_cells[costs[open_cells].argmin()]
                cell_of[user] = cell
                budgets_left[cell] -= costs[cell]
        return cell_of
