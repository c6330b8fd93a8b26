"""The choice that the paper's programs come down to, and its exact solution.

Given what it costs to serve each request from each station and from the origin, choose which station stores which
content, so that the requests cost least in all. As an integer program:

    maximise     the sum of  serves[request, station] * (the origin's cost - the station's cost)
    such that    each request is served by one station at most
                 serves[request, station] <= stores[the request's content, station], which is 0 or 1
                 the contents that a station stores fit in its room
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.planning.integer_program import Program, check_size
from cellcache.routing.network import ORIGIN


class Choices(NamedTuple):
    """One event's placing problem."""

    costs: Floats  # By request and station. It is infinite where the station cannot serve the request.
    origin_costs: Floats  # By request.
    contents: Ints  # Each request's content, numbered from 0 and ascending.
    sizes: Ints  # By content.
    room: Ints  # By station.

    def sources(self, stored: Flags) -> Ints:
        """Each request's cheapest source, given which contents are stored at which stations."""
        costs = np.where(stored[self.contents], self.costs, np.inf)
        return np.where(costs.min(axis=1) < self.origin_costs, costs.argmin(axis=1), ORIGIN)

    def objective(self, sources: Ints) -> float:
        """What the requests cost in all, with these sources."""
        station_costs = self.costs[np.arange(len(sources)), sources]
        return float(np.where(sources == ORIGIN, self.origin_costs, station_costs).sum())


def place_exactly(choices: Choices, time_limit: float, wanted_gap: float) -> tuple[Ints, float]:
    """Each request's source, and the solver's gap if the time limit ended its search, or else 0."""
    station_count = len(choices.room)
    # Only the pairs of a request and a station that beat the origin get a variable, and only the copies that they need.
    requests, stations = (choices.costs < choices.origin_costs[:, None]).nonzero()
    if not len(requests):
        return np.full(len(choices.contents), ORIGIN), 0.0
    check_size(2 * len(requests), "Use network-aware-fast, or fewer arrivals.")
    copies, copy_of_pair = np.unique(choices.contents[requests] * station_count + stations, return_inverse=True)
    copy_contents, copy_hosts = np.divmod(copies, station_count)

    program = Program()
    stores = program.variables(np.zeros(len(copies)), whole=True)
    savings = choices.origin_costs[requests] - choices.costs[requests, stations]
    serves = program.variables(savings, whole=False)

    served_once = program.rows(len(choices.contents), high=1)
    program.add(served_once[requests], serves)

    needs_copy = program.rows(len(requests), high=0)
    program.add(needs_copy, serves)
    program.add(needs_copy, stores[copy_of_pair], -1)

    size_unit = choices.sizes.min()  # Sizes in bytes would dwarf the other coefficients.
    fits = program.rows(station_count, high=choices.room / size_unit)
    program.add(fits[copy_hosts], stores, choices.sizes[copy_contents] / size_unit)

    solution = program.solve(time_limit, gap=wanted_gap)
    assert solution, "the origin can serve everything"
    stored = np.zeros((len(choices.sizes), station_count), bool)
    stored[copy_contents, copy_hosts] = solution.values[stores] > 0.5
    gap = 0.0 if solution.is_optimal else solution.gap
    return choices.sources(stored), gap
