"""The graph of small and macro cells, the laws of its round-trip times (RTTs), and the records of the routers.

Each small cell is wired to one macro cell, and the macro cells to each other. A UE has a wireless link to the one or
two small cells that it is in. The origin has every content. It is either wired to each macro cell, as drawn here, or
has a *direct* link of a fixed RTT to every cell.

                 origin
                /      \\
           macro ------ macro
          /  |  \\       /   \\
     small small small small small
        :   :                  :
         UE                    UE

Both kinds of cell are stations, and can hold contents. The small cells are numbered first. A wired link's two
directions are loaded apart, so each has its own RTT.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints

ORIGIN = -1  # It stands where a station's number would. As an index, it picks a last entry that follows the stations'.
MOST_CELLS = 2  # That one UE has links to.

_MOST_DOUBLINGS = 60

# The nodes that a request's content passes: from its source, which may be the origin, to its UE's cell. It is empty for
# a request that has no route.
NodePath = list[int]


class Laws(NamedTuple):
    """How a link's RTT follows from its load or its length, and what throughput it then gives."""

    base_rtt: float
    origin_rtt: float  # Of the origin's direct link.
    buffer: float  # The bits that one request has in flight.
    doubling_load: float  # The bits in flight on a wired link that double its RTT.
    min_throughput: float  # The bits a second that a request needs.

    def wired_rtt(self, requests: Ints) -> Floats:
        """The RTTs of wired links that carry so many requests. An idle one has twice the base RTT."""
        doublings = np.minimum(requests * self.buffer // self.doubling_load + 1, _MOST_DOUBLINGS)
        rtts: Floats = self.base_rtt * 2.0**doublings
        return rtts

    def wireless_rtt(self, distance: float, radius: float) -> float:
        return self.base_rtt * (1 + distance / radius)

    def strain(self, rtts: Floats) -> Floats:
        """The throughput that a request needs, over what links with these RTTs give it. Above 1 they are of no use."""
        return self.min_throughput * rtts / self.buffer


class Router(NamedTuple):
    """Which router a run uses, and its settings."""

    name: str  # The policy's.
    laws: Laws
    origin_cost: float | None  # What a miss adds to the objective. None stands for equation 1's own storage term.
    network_weight: float  # The weight of the link term in equation 1.
    time_limit: float  # For each call of the solver.
    catalogue_bytes: float = 0.0  # The origin's capacity in that storage term.
    drops: bool = False  # Whether a request with no route is dropped. Otherwise it ends the run.
    macro_of: tuple[int, ...] = ()  # Each station's macro cell. A macro cell is its own.


class Sample(NamedTuple):
    """What the controller knows at one event. An RTT is infinite where there is no link."""

    wired: Floats  # The RTTs from station to station.
    wireless: Floats  # The RTTs by request and station.
    room: Ints  # Each station's capacity, in bytes.
    contents: Ints  # Each request's content, ascending,
    sizes: Ints  # and its size.
    from_origin: Floats | None = None  # The RTTs from the origin to each station, if the origin is wired.
    hosts: Flags | None = None  # By request and station, which may host the content, unless all may: the paper's gamma.

    def can_host(self) -> Flags:
        """By request and station, whether the station may host the content and is large enough for it."""
        fits: Flags = self.sizes[:, None] <= self.room
        if self.hosts is None:
            return fits
        return fits & self.hosts

    def renumbered_contents(self) -> tuple[Ints, Ints]:
        """Number the contents in demand from 0. Return each request's content, and each content's first request."""
        _, first_requests, contents = np.unique(self.contents, return_index=True, return_inverse=True)
        return contents, first_requests


class Routes(NamedTuple):
    """A router's decision at one event. It is a placement too: a station holds the contents whose paths start there."""

    paths: list[NodePath]  # One for each request.
    objective: float
    gap: float = 0.0  # The solver's. It is above 0 only if the time limit ended the search.
    seconds: float = 0.0  # How long the router took.


def wired_neighbours(macro_of: Ints, macro_cells: int, has_wired_origin: bool) -> list[list[int]]:
    """The nodes that each station is wired to. `macro_of` has each small cell's macro cell."""
    neighbours = [[int(macro)] for macro in macro_of]
    macros = range(len(macro_of), len(macro_of) + macro_cells)
    for macro in macros:
        wired_to: list[int] = np.flatnonzero(macro_of == macro).tolist()
        wired_to += [other for other in macros if other != macro]
        if has_wired_origin:
            wired_to.append(ORIGIN)
        neighbours.append(wired_to)
    return neighbours
