"""The 0-1 knapsack problem, by dynamic programming over a table with an entry for each item and amount of room."""

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.kernels import kernel

_LARGEST_TABLE = 20_000_000  # Entries.


def knapsack(values: Floats, sizes: Ints, room: int) -> Flags:
    """Which items to take, for the most value within the room.

    It is exact if its table fits. Otherwise sizes are rounded up to a coarser unit, and the room that this leaves is
    topped up greedily.
    """
    if sizes.sum(dtype=float) <= room:
        return values > 0
    exact_unit = int(np.gcd.reduce(sizes))
    exact_table = (room // exact_unit) * len(sizes)
    if exact_table <= _LARGEST_TABLE:
        return _solve(values, sizes // exact_unit, room // exact_unit)

    # -(-a // b) is a / b rounded up, with no float that could lose digits.
    unit = exact_unit * -(-exact_table // _LARGEST_TABLE)
    chosen = _solve(values, -(-sizes // unit), room // unit)
    room_left = room - int(sizes[chosen].sum())
    for item in np.argsort(-values / sizes, kind="stable"):
        if not chosen[item] and values[item] > 0 and sizes[item] <= room_left:
            chosen[item] = True
            room_left -= int(sizes[item])
    return chosen


@kernel
def _solve(values: Floats, sizes: Ints, room: int) -> Flags:
    # `best[r]` is the most value that the items so far give within a room of r, and `takes[item, r]` says whether that
    # needed the item when its turn came.
    best = np.zeros(room + 1)
    next_best = np.zeros(room + 1)
    takes = np.zeros((len(values), room + 1), np.bool_)
    for item in range(len(values)):
        size = sizes[item]
        value = values[item]
        if value > 0 and size <= room:
            for too_little in range(size):
                next_best[too_little] = best[too_little]
            # These slices are indexed by the room that is spare beside the item. With one index for all arrays, the
            # loop can use vector instructions.
            without_item = best[size:]
            new_best = next_best[size:]
            is_taken = takes[item, size:]
            for spare in range(room + 1 - size):
                with_item = best[spare] + value
                is_taken[spare] = with_item > without_item[spare]
                new_best[spare] = max(with_item, without_item[spare])
            best, next_best = next_best, best

    # Read the choices back, from the last item to the first.
    chosen = np.zeros(len(values), np.bool_)
    for item in range(len(values) - 1, -1, -1):
        if takes[item, room]:
            chosen[item] = True
            room -= sizes[item]
    return chosen
