"""The links of a loaded network, and the route that each station's fetches take over them.

The event loop knows no more of a network's shape than this list says. To add a link, add it here, or to a finished list
as `parent/loaded.py` does. If it behaves as no present kind does, also add a file to `links/`, and a branch to each
function of `links/kinds.py`.

A link that belongs to no station is in no figure until `model.py` and `overloads.py` report it.
"""

import math
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from cellcache.delays.loaded.shared_channel.hearing import HearingArrays
from cellcache.jit.arrays import Floats, Ints
from cellcache.metrics.load_figures import Utilisation
from cellcache.model.radio import Channel

NO_LINK = -1
NO_STATION = -1


class LinkKind(IntEnum):
    """How a link treats its transfers. The file in `links/` of the same name has the rules."""

    AIR = 0
    BACKHAUL = 1
    LATENCY = 2
    ORIGIN = 3  # The parent's link to the origin, which has a backhaul's rules.


class LinkSpec(NamedTuple):
    """What never changes about a link."""

    kind: LinkKind
    station: int = NO_STATION
    rate: float = math.inf  # Of a backhaul, in bit/s.
    latency: float = 0.0  # Of a latency, in seconds.


class LinkList(NamedTuple):
    """A link is known by its index in `specs`. Of transfers that end at one moment, the lowest link's ends first.

    The stations' air comes first, so station s sends on link s.
    """

    specs: list[LinkSpec]
    routes: Ints  # A row for each station: the links that its fetches cross, in order, and then `NO_LINK`.
    hearing: HearingArrays | None = None  # On a shared channel, how the stations' airs disturb each other.
    has_parent: bool = False  # If so, `routes` has one more row, which is the parent's.

    @classmethod
    def of(cls, stations: int, channel: Channel, hearing: HearingArrays | None = None) -> Self:
        """Each station has its own air and backhaul. A fetch first waits out a latency, which equal stations share."""
        specs = [LinkSpec(LinkKind.AIR, station) for station in range(stations)]
        first_backhaul = len(specs)
        for station in range(stations):
            specs.append(LinkSpec(LinkKind.BACKHAUL, station, rate=channel.backhaul_rate(station)))
        latencies = [channel.backhaul_latency(station) for station in range(stations)]
        link_of_latency = {}
        for latency in sorted(set(latencies)):
            link_of_latency[latency] = len(specs)
            specs.append(LinkSpec(LinkKind.LATENCY, latency=latency))
        first_hops = [link_of_latency[latency] for latency in latencies]

        if math.isinf(channel.rate):
            routes = [[first_hop, NO_LINK] for first_hop in first_hops]
        else:
            routes = [[first_hops[station], first_backhaul + station, NO_LINK] for station in range(stations)]
        return cls(specs, np.array(routes, np.int64), hearing)

    @property
    def stations(self) -> int:
        return len(self.routes) - self.has_parent

    def by_station(self, shares: Floats) -> Utilisation:
        """Pick out the stations' own links from an array whose last axis is the link."""
        backhauls = self._stations_links(LinkKind.BACKHAUL)
        airs = self._stations_links(LinkKind.AIR)
        return Utilisation(backhaul=shares[..., backhauls], air=shares[..., airs])

    def _stations_links(self, kind: LinkKind) -> list[int]:
        return [link for link, spec in enumerate(self.specs) if spec.kind == kind and spec.station != NO_STATION]

    def describe(self, link: int) -> tuple[str, int | None]:
        """Its kind, as users read it, and its station if it has one."""
        spec = self.specs[link]
        return spec.kind.name.lower(), None if spec.station == NO_STATION else spec.station
