"""A limit on what any placement saves, which holds each station to one cache for all its UEs.

What a group of UEs saves on a file is concave in the number of copies that it reaches, so any tangent lies above it:

    saving(copies) <= base + slope · copies

Take one tangent for each group and file. Their sum is linear in the copies, so each station can make the most of it
alone, by a fractional knapsack. That is a true limit whichever tangents are taken, and so is a mean of such sums.

Good tangents are found by fictitious play. Each round takes them at the mean of the placements so far, and fills the
stations by the mean of the tangents so far. More rounds make the limit tighter, but it is true after any number.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import Holders
from cellcache.model.radio import request_links
from cellcache.planning.problem import Audience, Demand, Problem

_MOST_ROUNDS = 100
_FEWEST_ROUNDS = 20
_WORK = 50_000_000  # Copies times rounds. Large cases get fewer rounds.


class _Copies(NamedTuple):
    """The copies that somebody would use. Those of file f are `starts[f]` up to `starts[f + 1]`."""

    starts: Ints
    stations: Ints


class _Shelf(NamedTuple):
    """One station's choice."""

    copies: Ints  # Those that fit in it.
    costs: Floats
    room: float


def room_taken(costs: Floats, room: float) -> Floats:
    """How much room each item gets if they are taken in order, and the last may be cut."""
    return np.clip(room - (np.cumsum(costs) - costs), 0, costs)


def most_saving_by_station(problem: Problem) -> float:
    """The problem has a `demand`, and equal SNRs."""
    assert problem.demand
    copies = _useful_copies(problem, problem.demand)
    shelves = _shelves(problem, copies)
    held = np.zeros(len(copies.stations))  # How much of each copy the mean placement has.
    slopes = np.zeros(len(held))  # For each copy, the sum over the groups that reach it.
    mean_slopes = np.zeros(len(held))
    mean_base = 0.0
    scratch = np.zeros((2, len(problem.limits)))
    least = np.inf
    for done in range(min(max(_WORK // len(held), _FEWEST_ROUNDS), _MOST_ROUNDS)):
        base = _tangents(
            problem.audience, problem.demand, problem.popularity, problem.sizes, copies, held, scratch, slopes
        )
        weight = 2 / (done + 2)  # Later rounds know better, and so count for more.
        mean_base += weight * (base - mean_base)
        mean_slopes += weight * (slopes - mean_slopes)
        best = _best_placement(shelves, mean_slopes)
        least = min(least, mean_base + float((best * mean_slopes).sum()))
        held += weight * (best - held)
    return least


def _useful_copies(problem: Problem, demand: Demand) -> _Copies:
    from scipy import sparse

    coverage = problem.audience.radio.coverage
    asks = sparse.csr_array((demand.shares, demand.groups, demand.starts))
    reaches = sparse.csr_array((np.ones(len(coverage.stations)), coverage.stations, coverage.starts))
    uses = asks @ reaches
    return _Copies(uses.indptr.astype(np.int64), uses.indices.astype(np.int64))


def _shelves(problem: Problem, copies: _Copies) -> list[_Shelf]:
    sizes = np.repeat(problem.sizes, np.diff(copies.starts))
    costs = np.where(problem.counts_files[copies.stations], 1, sizes)
    fitting = np.flatnonzero(costs <= problem.limits[copies.stations])
    fitting = fitting[np.argsort(copies.stations[fitting], kind="stable")]
    by_station = np.split(fitting, copies.stations[fitting].searchsorted(np.arange(1, len(problem.limits))))
    return [
        _Shelf(own, costs[own].astype(float), float(limit))
        for own, limit in zip(by_station, problem.limits, strict=True)
    ]


def _best_placement(shelves: list[_Shelf], worth: Floats) -> Floats:
    """How much of each copy to hold."""
    held = np.zeros(len(worth))
    for shelf in shelves:
        order = np.argsort(-worth[shelf.copies] / shelf.costs)
        held[shelf.copies[order]] = room_taken(shelf.costs[order], shelf.room) / shelf.costs[order]
    return held


@bare_kernel
def _tangents(
    audience: Audience,
    demand: Demand,
    popularity: Floats,
    sizes: Ints,
    copies: _Copies,
    held: Floats,
    scratch: Floats,
    slopes: Floats,
) -> float:
    """Fill in `slopes` for the tangents at the placement `held`, and return the sum of their bases."""
    coverage = audience.radio.coverage
    nobody = int_pointer(audience.bits, 0)  # Under equal SNRs only the number of holders counts.
    held_at = scratch[0]  # These two are by station, for the file in hand.
    slope_at = scratch[1]
    base = 0.0
    for file in range(len(sizes)):
        for copy in range(copies.starts[file], copies.starts[file + 1]):
            held_at[copies.stations[copy]] = held[copy]
            slope_at[copies.stations[copy]] = 0.0
        for entry in range(demand.starts[file], demand.starts[file + 1]):
            group = demand.groups[entry]
            share = popularity[file] * demand.shares[entry]
            reached = 0.0
            for link in range(coverage.starts[group], coverage.starts[group + 1]):
                reached += held_at[coverage.stations[link]]
            links = request_links(audience.radio, 0, group, sizes[file])
            whole = min(int(reached), links.count - 1)
            slope = links.gain(Holders(nobody, whole), 0)
            for before in range(whole):
                base += share * (links.gain(Holders(nobody, before), 0) - slope)
            for link in range(coverage.starts[group], coverage.starts[group + 1]):
                slope_at[coverage.stations[link]] += share * slope
        for copy in range(copies.starts[file], copies.starts[file + 1]):
            slopes[copy] = slope_at[copies.stations[copy]]
    return base
