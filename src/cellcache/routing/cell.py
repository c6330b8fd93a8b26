"""A station of a routing run, which may be a small cell or a macro cell."""

import numpy as np

from cellcache.errors import ClusterError
from cellcache.routing.messages import Briefing, Holding, LinkReport, Orders, Poll, Unbriefed, WiredRtt


class Cell:
    """It measures its own links, and holds what it is told to."""

    def __init__(self) -> None:
        self._briefing: Briefing | None = None  # Its `orders` are kept up to date, so this is all the cell's state.

    def answer(self, question: Briefing | Poll | Orders) -> LinkReport | Holding | Unbriefed:
        if isinstance(question, Briefing):
            self._briefing = question
            return self._obey(question, question.orders)
        if self._briefing is None:
            return Unbriefed()
        if isinstance(question, Poll):
            return _measure_links(self._briefing, question)
        return self._obey(self._briefing, question)

    def _obey(self, briefing: Briefing, orders: Orders) -> Holding:
        if sum(size for _, size in orders.contents) > briefing.room:
            raise ClusterError("a station was told to hold more than it has room for")
        self._briefing = briefing._replace(orders=orders)
        return Holding(orders.contents, _wired_rtts(self._briefing))


def _measure_links(briefing: Briefing, poll: Poll) -> LinkReport:
    laws = briefing.laws
    wireless = [(request, laws.wireless_rtt(distance, briefing.radius)) for request, distance in poll.distances]
    return LinkReport(briefing.room, _wired_rtts(briefing), wireless)


def _wired_rtts(briefing: Briefing) -> list[WiredRtt]:
    """The RTT of each of the station's wired links, under the load of the routes in its orders."""
    loads = np.array([briefing.orders.next_hops.count(neighbour) for neighbour in briefing.neighbours])
    rtts = briefing.laws.wired_rtt(loads)
    return list(zip(briefing.neighbours, rtts.tolist(), strict=True))
