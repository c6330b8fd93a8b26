"""A limit on what any placement saves, which holds each station to one cache for all its UEs.

What a group of UEs saves on a file is concave in the number of copies that it reaches, so any tangent lies above it:

    saving(copies) <= base + slope · copies

Take one tangent for each group and file. Their sum is linear in the copies, so each station can make the most of it
alone, by a fractional knapsack. That is a true limit whichever tangents are taken, and so is a mean of such sums.

Good tangents are found by fictitious play. Each iteration takes them at the mean of the placements so far, and fills
the stations by the mean of the tangents so far. More iterations make the limit tighter, but it is true after any
number.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import Holders
from cellcache.model.radio import request_links
from cellcache.planning.audience import Audience
from cellcache.planning.problem import Demand, Problem

_MOST_ITERATIONS = 100
_FEWEST_ITERATIONS = 20
_WORK = 50_000_000  # Copies times iterations. Large cases get fewer iterations.


class _Files(NamedTuple):
    """What the kernel needs to know of the problem's files."""

    demand: Demand
    popularity: Floats
    sizes: Ints


class _Copies(NamedTuple):
    """The copies that somebody would use. Those of file f are `starts[f]` up to `starts[f + 1]`.

    A placement here says how much of each of these is held, from 0 to 1.
    """

    starts: Ints
    stations: Ints


class _Knapsack(NamedTuple):
    """What one station can choose from."""

    copies: Ints  # Those of its copies that are no larger than its cache.
    costs: Floats
    room: float


def room_taken(costs: Floats, room: float) -> Floats:
    """How much room each item gets if they are taken in order, and the last may be cut."""
    taken_before = np.cumsum(costs) - costs
    return np.clip(room - taken_before, 0, costs)


def most_saving_by_station(problem: Problem) -> float:
    """The most that any placement can save of the mean delay. The problem must have a `demand`, and equal SNRs."""
    assert problem.demand
    files = _Files(problem.demand, problem.popularity, problem.sizes)
    copies = _useful_copies(problem, problem.demand)
    knapsacks = _knapsacks(problem, copies)
    copy_count = len(copies.stations)
    iterations = min(max(_WORK // copy_count, _FEWEST_ITERATIONS), _MOST_ITERATIONS)

    scratch = np.zeros((2, len(problem.limits)))
    slopes = np.zeros(copy_count)  # For each copy, the sum over the groups that reach it.
    mean_placement = np.zeros(copy_count)
    mean_slopes = np.zeros(copy_count)
    mean_base = 0.0
    tightest = np.inf
    for iteration in range(iterations):
        base = _take_tangents(problem.audience, files, copies, mean_placement, scratch, slopes)
        weight = 2 / (iteration + 2)  # Later iterations know better, and so count for more.
        mean_base += weight * (base - mean_base)
        mean_slopes += weight * (slopes - mean_slopes)
        best = _best_placement(knapsacks, mean_slopes)
        tightest = min(tightest, mean_base + float((best * mean_slopes).sum()))
        mean_placement += weight * (best - mean_placement)
    return tightest


def _useful_copies(problem: Problem, demand: Demand) -> _Copies:
    from scipy import sparse

    coverage = problem.audience.radio.coverage
    files_by_groups = sparse.csr_array((demand.shares, demand.groups, demand.starts))
    groups_by_stations = sparse.csr_array((np.ones(len(coverage.stations)), coverage.stations, coverage.starts))
    files_by_stations = files_by_groups @ groups_by_stations
    return _Copies(files_by_stations.indptr.astype(np.int64), files_by_stations.indices.astype(np.int64))


def _knapsacks(problem: Problem, copies: _Copies) -> list[_Knapsack]:
    sizes = np.repeat(problem.sizes, np.diff(copies.starts))
    costs = np.where(problem.counts_files[copies.stations], 1, sizes)
    fitting = np.flatnonzero(costs <= problem.limits[copies.stations])
    by_station = fitting[np.argsort(copies.stations[fitting], kind="stable")]
    station_starts = copies.stations[by_station].searchsorted(np.arange(1, len(problem.limits)))
    return [
        _Knapsack(own, costs[own].astype(float), float(limit))
        for own, limit in zip(np.split(by_station, station_starts), problem.limits, strict=True)
    ]


def _best_placement(knapsacks: list[_Knapsack], worth: Floats) -> Floats:
    """The placement that is worth the most, if each whole copy has this worth."""
    placement = np.zeros(len(worth))
    for knapsack in knapsacks:
        order = np.argsort(-worth[knapsack.copies] / knapsack.costs)
        costs = knapsack.costs[order]
        placement[knapsack.copies[order]] = room_taken(costs, knapsack.room) / costs
    return placement


@bare_kernel
def _take_tangents(
    audience: Audience, files: _Files, copies: _Copies, placement: Floats, scratch: Floats, slopes: Floats
) -> float:
    """Fill in `slopes` for the tangents at this placement, and return the sum of their bases."""
    coverage = audience.radio.coverage
    demand = files.demand
    empty_mask = int_pointer(audience.mask, 0)  # Under equal SNRs only the number of holders counts.
    held_at = scratch[0]  # These two are by station, for the file in hand.
    slope_at = scratch[1]
    base = 0.0
    for file in range(len(files.sizes)):
        for copy in range(copies.starts[file], copies.starts[file + 1]):
            held_at[copies.stations[copy]] = placement[copy]
            slope_at[copies.stations[copy]] = 0.0

        for entry in range(demand.starts[file], demand.starts[file + 1]):
            group = demand.groups[entry]
            share = files.popularity[file] * demand.shares[entry]
            copies_reached = 0.0
            for link in range(coverage.starts[group], coverage.starts[group + 1]):
                copies_reached += held_at[coverage.stations[link]]
            # The slope is the gain of the next copy. The base is what the whole copies before it gain beyond that.
            links = request_links(audience.radio, 0, group, files.sizes[file])
            whole_copies = min(int(copies_reached), links.count - 1)
            slope = links.gain(Holders(empty_mask, whole_copies), 0)
            for earlier in range(whole_copies):
                base += share * (links.gain(Holders(empty_mask, earlier), 0) - slope)
            for link in range(coverage.starts[group], coverage.starts[group + 1]):
                slope_at[coverage.stations[link]] += share * slope

        for copy in range(copies.starts[file], copies.starts[file + 1]):
            slopes[copy] = slope_at[copies.stations[copy]]
    return base
