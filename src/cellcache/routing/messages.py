"""The controller's questions, and their answers. An epoch begins with the first pair, and each event has the others.

    to              question       answer
    each station    Briefing       Holding

    the UEs         Tick           Demand
    each station    Poll           LinkReport
    each station    Orders         Holding
    the collector   EventRecord    Noted

A message goes on the wire as its class's name and its fields in order. Checkpoints store an `EventRecord` by the order
of its fields too, with its `Holding`s.
"""

from typing import NamedTuple

from cellcache.agents.protocol.encoding import Decoder
from cellcache.routing.network import Laws, NodePath

# The names by which agents address each other.
UE = "ue"
CONTROLLER = "controller"
COLLECTOR = "collector"

# A content and its size. This must stay a plain tuple of Python's own integers, because the digest hashes its `repr`.
Copy = tuple[int, int]
# A node at the other end of a station's wired link, and that link's RTT. The link is the one *to* a station, or the one
# *from* the origin.
WiredRtt = tuple[int, float]


def station_names(stations: int) -> list[str]:
    return [f"station-{station}" for station in range(stations)]


class Tick(NamedTuple):
    """Asks the UEs for the requests that are live at this event."""

    event: int


class Demand(NamedTuple):
    """The live requests, in order of content. Later messages of the event name a request by its index in the lists."""

    contents: list[int]
    cells: list[list[tuple[int, float]]]  # The cells that the request's UE is in, each with its distance from the UE.
    numbers: list[int]  # A request keeps its number from event to event.


class Poll(NamedTuple):
    """Asks a station to measure its links."""

    distances: list[tuple[int, float]]  # The requests in its cell, each with its UE's distance.


class LinkReport(NamedTuple):
    """A station's capacity, and the RTTs of its links under the last event's routes."""

    room: int
    wired: list[WiredRtt]
    wireless: list[tuple[int, float]]  # The polled requests, each with its RTT.


class Orders(NamedTuple):
    """A station's part in an event's placement and routes."""

    contents: list[Copy]  # What it must hold.
    next_hops: list[int]  # A station for each route that it forwards, and `ORIGIN` for each that it draws from there.


class Briefing(NamedTuple):
    """All that a station needs at the start of an epoch."""

    laws: Laws
    room: int
    neighbours: list[int]  # The nodes that it is wired to.
    radius: float
    orders: Orders  # Those of the last event before the epoch.


class Unbriefed(NamedTuple):
    """The answer of a station that has had no briefing, and so must have restarted."""


class Holding(NamedTuple):
    """What a station holds after its orders, and the RTTs of its links under the new routes."""

    contents: list[Copy]
    wired: list[WiredRtt]


class EventRecord(NamedTuple):
    """All that the figures need of one event."""

    # These have an entry for each request that was routed.
    contents: list[int]
    numbers: list[int]
    paths: list[NodePath]
    wireless_rtts: list[float]
    sampled_wired_rtts: list[float]  # The sum over the rest of the path, by the RTTs that the router was given.

    holdings: list[Holding]  # One for each station.
    dropped: list[int]  # The numbers of the requests that found no route.
    uncovered: int  # How many live requests were in no cell.
    objective: float
    gap: float


class Noted(NamedTuple):
    """The collector has counted so many events."""

    events: int


class Exchange(NamedTuple):
    """The envelope in which a question or its answer crosses the broker; see `on_cluster/exchange.py`."""

    epoch: int
    step: int
    sender: str
    body: bytes  # One of the other messages, encoded.


decode = Decoder(
    Tick | Demand | Poll | LinkReport | Orders | Briefing | Unbriefed | Holding | EventRecord | Noted | Exchange
)
