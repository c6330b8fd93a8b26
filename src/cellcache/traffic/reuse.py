"""How much room a cache needs for some traffic, so that a study can choose capacities that are worth trying.

A request's *stack distance* is the bytes of all distinct files that were asked for since its own file last was, with
that file. An LRU cache has a hit just if it is at least that large. So the quantiles of the distances are the
capacities that get given shares of all possible hits.
"""

from collections.abc import Sequence

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import kernel
from cellcache.model.requests import is_cacheable
from cellcache.traffic.folding_by_key import next_rows
from cellcache.traffic.source import Remarks, Source

_MOST_REQUESTS = 4_000_000
_NO_ROW = -1


@kernel
def _stack_distances(following: Ints, sizes: Ints) -> Floats:
    """Each request's stack distance, or NaN if it is the first for its file. `following` is from `next_rows`.

    A Fenwick tree holds each file's size at the row of its latest request. Its nodes count from 1, so row r is node
    r + 1. A distance is all the bytes in the tree, less those at rows before the file's previous request.
    """
    count = len(sizes)
    tree = np.zeros(count + 1)
    bytes_in_tree = 0.0
    previous = np.full(count, _NO_ROW)
    distances = np.full(count, np.nan)
    for row in range(count):
        if previous[row] == _NO_ROW:
            bytes_in_tree += sizes[row]
        else:
            distances[row] = bytes_in_tree
            node = previous[row]
            while node > 0:
                distances[row] -= tree[node]
                node &= node - 1
        # Move the file's size to this row. With no previous row, the first node is 0, which is none.
        for node, change in ((previous[row] + 1, -sizes[row]), (row + 1, sizes[row])):
            while 0 < node <= count:
                tree[node] += change
                node += node & -node
        if following[row] < count:
            previous[following[row]] = row
    return distances


def rooms_for_hits(source: Source, limit: int | None, shares: Sequence[float]) -> list[int]:
    """The bytes with which one LRU cache gets these shares of all possible hits, in the first few million requests."""
    files, sizes = _first_requests(source, min(limit or _MOST_REQUESTS, _MOST_REQUESTS))
    if not len(files):
        raise InputError(
            "the trace calls all its requests uncacheable, so no cache can have a hit. Check `trace info`."
        )
    distances = _stack_distances(next_rows(files), sizes)
    of_repeats = distances[~np.isnan(distances)]
    needs = of_repeats if len(of_repeats) else sizes  # If no request repeats, room for one file is as good as any.
    rooms = np.quantile(needs, shares, method="inverted_cdf")
    return [round_up(round(room)) for room in rooms.tolist()]


def _first_requests(source: Source, most: int) -> tuple[Ints, Ints]:
    """The files and the sizes of the cacheable ones."""
    files = []
    sizes = []
    count = 0
    for arrivals in source.batches(Remarks()):
        is_kept = slice(None) if arrivals.marks is None else is_cacheable(arrivals.marks)
        files.append(arrivals.files[is_kept])
        sizes.append(arrivals.sizes[is_kept])
        count += len(arrivals.files)
        if count >= most:
            break
    return np.concatenate(files)[:most], np.concatenate(sizes)[:most]


def round_up(room: int) -> int:
    """The least number with two significant digits that is no smaller."""
    step: int = 10 ** max(len(str(room)) - 2, 0)
    return (room + step - 1) // step * step
