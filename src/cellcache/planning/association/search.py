"""This project's own planner: simulated annealing over who joins which cell.

The paper's heuristic assigns users to caches as they are, so it never sees that a move would pay once the cache
followed. Here each move is judged with the caches of the cells that it changes chosen anew, by a quick fractional
knapsack. A cell's *value* is the hits that its users get from such a cache, and an item's *yield* is the demand for it
over its size.

Each step draws a move. One that raises the sum of the cells' values is always made. One that lowers it is made by
chance, which shrinks as the temperature falls. The best association that was met on the way is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.instructions import float_bits
from cellcache.jit.kernels import inline, kernel
from cellcache.jit.structs import struct
from cellcache.model.draws import uniform
from cellcache.planning.association.heuristics import decoupled, iterative
from cellcache.planning.association.instance import MACRO, Association, Instance

_STEPS_PER_USER = 600
_FEWEST_STEPS = 6000
_FIRST_TEMPERATURE = 0.15  # These two are multiples of a user's typical hit ratio.
_LAST_TEMPERATURE = 0.002
_OUSTING_CHANCE = 0.3  # That a move ousts a user although the cell has budget for both.
_USER_DRAW, _CELL_DRAW, _OUSTING_DRAW, _OUSTED_DRAW, _REFUGE_DRAW, _ACCEPTING_DRAW = range(6)  # A step's draws.
_NONE = MACRO  # In place of a user or a small cell.
_MOST_CELLS_CHANGED = 3  # By one move.

# The bits of a positive float rise with its logarithm, by 2**52 for each doubling. So this shift of a difference in
# bits gives 32 bins to each doubling of the yield.
_BIN_SHIFT = 52 - 5
_BINS = 512
_BIN_SIZE, _BIN_VALUE = range(2)  # A bin's columns: the sums over its items.


class _Given(NamedTuple):
    """An `Instance`, as the kernel takes it."""

    yields: Floats  # By user and item.
    sizes: Floats
    room: Ints
    costs: Ints


class _Cells(NamedTuple):
    """Some cells' yields, each summed over the cell's users, and the values that those give."""

    yields: Floats  # By cell and item.
    values: Floats


@struct
class _Move:
    """A user leaves its old cell for a new one. It may oust one of the new cell's users, who goes to a refuge.

    The old cell and the refuge may be the macro cell, and may be the same.
    """

    user: int  # It is _NONE if the move that was drawn is impossible.
    old: int
    new: int
    ousted: int
    refuge: int


def search(instance: Instance) -> Association:
    """It is never worse than `iterative` and `decoupled`, since it starts from the better of them."""

    def hit_ratio(association: Association) -> float:
        return instance.hit_ratio(association.cell_of, association.caches)

    start = max(iterative(instance), decoupled(instance), key=hit_ratio)
    users = len(instance.demand)
    steps = max(_STEPS_PER_USER * users, _FEWEST_STEPS)
    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, steps) * hit_ratio(start)
    given = _Given(instance.demand / instance.sizes, instance.sizes.astype(np.float64), instance.room, instance.costs)
    cell_of = _anneal(given, start.cell_of.copy(), instance.budgets.copy(), temperatures)
    cell_of = instance.admit_in_turn(cell_of, np.arange(users))
    return max(instance.with_best_caches(cell_of), start, key=hit_ratio)


@kernel
def _anneal(given: _Given, cell_of: Ints, budgets_left: Ints, temperatures: Floats) -> Ints:
    """Returns the best `cell_of` that it met. It starts from the given one and the whole budgets, and alters both."""
    item_count = len(given.sizes)
    bins = np.empty((_BINS, 2))
    cells = _Cells(np.zeros((len(given.room), item_count)), np.zeros(len(given.room)))
    for user in range(len(cell_of)):
        cell = cell_of[user]
        if cell != MACRO:
            budgets_left[cell] -= given.costs[user, cell]
            for item in range(item_count):
                cells.yields[cell, item] += given.yields[user, item]
    for cell in range(len(given.room)):
        cells.values[cell] = _cache_value(cells.yields[cell], given.sizes, given.room[cell], bins)

    trial = _Cells(np.empty((_MOST_CELLS_CHANGED, item_count)), np.empty(_MOST_CELLS_CHANGED))
    best = cell_of.copy()
    total_gain = 0.0
    best_total_gain = 0.0
    for step in range(len(temperatures)):
        move = _draw_move(given.costs, cell_of, budgets_left, step)
        if move.user == _NONE:
            continue
        changed = (move.new, move.old, MACRO if move.refuge == move.old else move.refuge)
        gain = _try_move(given, cells, move, changed, trial, bins)
        # A loss is accepted with the chance exp(gain / temperature).
        if gain < temperatures[step] * math.log1p(-uniform(step, _ACCEPTING_DRAW)):
            continue
        for row, cell in enumerate(changed):
            if cell != MACRO:
                cells.values[cell] = trial.values[row]
                for item in range(item_count):
                    cells.yields[cell, item] = trial.yields[row, item]
        _reassign(given.costs, cell_of, budgets_left, move.user, move.new)
        if move.ousted != _NONE:
            _reassign(given.costs, cell_of, budgets_left, move.ousted, move.refuge)
        total_gain += gain
        if total_gain > best_total_gain:
            best_total_gain = total_gain
            best = cell_of.copy()
    return best


@inline
def _draw_move(costs: Ints, cell_of: Ints, budgets_left: Ints, step: int) -> _Move:
    """Draw a move that keeps every cell within its budget. The step is the draws' key, so no seed changes them."""
    impossible = _Move(_NONE, MACRO, MACRO, _NONE, MACRO)
    user = int(uniform(step, _USER_DRAW) * len(costs))
    old = cell_of[user]
    new = _pick(costs[user] > 0, uniform(step, _CELL_DRAW))
    if new == old or new == _NONE:
        return impossible
    if costs[user, new] <= budgets_left[new] and uniform(step, _OUSTING_DRAW) >= _OUSTING_CHANCE:
        return _Move(user, old, new, _NONE, MACRO)

    ousted = _pick(cell_of == new, uniform(step, _OUSTED_DRAW))
    if ousted == _NONE or costs[user, new] > budgets_left[new] + costs[ousted, new]:
        return impossible
    is_open = costs[ousted] > 0
    for cell in range(len(budgets_left)):
        freed = costs[user, cell] if cell == old else 0
        is_open[cell] &= cell != new and costs[ousted, cell] <= budgets_left[cell] + freed
    refuge = _pick(is_open, uniform(step, _REFUGE_DRAW))  # If no small cell is open, this is the macro cell.
    return _Move(user, old, new, ousted, refuge)


@inline
def _pick(flags: Flags, draw: float) -> int:
    """The index of one of the set flags, chosen by a draw in [0, 1), or _NONE if none is set."""
    count = 0
    for flag in flags:
        count += flag
    to_skip = int(draw * count)
    for index in range(len(flags)):
        to_skip -= flags[index]
        if to_skip < 0:
            return index
    return _NONE


@inline
def _try_move(
    given: _Given, cells: _Cells, move: _Move, changed: tuple[int, ...], trial: _Cells, bins: Floats
) -> float:
    """Put into `trial` what the move would make of each of the `changed` cells, and return the gain in their values."""
    users_yields = given.yields[move.user]
    ousteds_yields = given.yields[move.ousted]  # If nobody is ousted, this is some user's, and its sign stays 0.
    gain = 0.0
    for row, cell in enumerate(changed):
        if cell == MACRO:
            continue
        # A sign is 1 if that user comes to this cell, and -1 if it leaves.
        users_sign = 0.0
        ousteds_sign = 0.0
        if cell == move.new:
            users_sign = 1.0
            if move.ousted != _NONE:
                ousteds_sign = -1.0
        if cell == move.old:
            users_sign = -1.0
        if cell == move.refuge:
            ousteds_sign = 1.0

        before = cells.yields[cell]
        after = trial.yields[row]
        for item in range(len(after)):
            after[item] = before[item] + users_sign * users_yields[item] + ousteds_sign * ousteds_yields[item]
        trial.values[row] = _cache_value(after, given.sizes, given.room[cell], bins)
        gain += trial.values[row] - cells.values[cell]
    return gain


@inline
def _reassign(costs: Ints, cell_of: Ints, budgets_left: Ints, user: int, new: int) -> None:
    old = cell_of[user]
    if old != MACRO:
        budgets_left[old] += costs[user, old]
    if new != MACRO:
        budgets_left[new] -= costs[user, new]
    cell_of[user] = new


@inline
def _cache_value(yields: Floats, sizes: Floats, room: float, bins: Floats) -> float:
    """The value of a cache that takes items from the highest yield down, and may cut the last.

    Bins of nearly equal yield stand in for a sort. Bin 0 has the highest yield, and the last has all far lower ones.
    """
    highest_bits = 0
    for item in range(len(sizes)):
        highest_bits = max(highest_bits, float_bits(yields[item]))
    bins[:] = 0.0
    for item in range(len(sizes)):
        bits = max(float_bits(yields[item]), 0)  # Rounding can leave a yield just below 0 when a user has left.
        index = min((highest_bits - bits) >> _BIN_SHIFT, _BINS - 1)
        bins[index, _BIN_SIZE] += sizes[item]
        bins[index, _BIN_VALUE] += sizes[item] * yields[item]
    value = 0.0
    for index in range(_BINS):
        if bins[index, _BIN_SIZE] > room:
            return float(value + bins[index, _BIN_VALUE] * room / bins[index, _BIN_SIZE])
        room -= bins[index, _BIN_SIZE]
        value += bins[index, _BIN_VALUE]
    return value
