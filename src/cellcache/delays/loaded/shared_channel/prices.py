"""What it costs to use a link: the delay that a transfer will meet there, and the delay that it will cause others.

The estimate is that of a processor-sharing queue. A transfer that would take w seconds alone, on a link that has n
others and is busy a share u of the time, adds about w · (n + 1) / (1 - u) to the sum of everybody's delays.

Each link keeps its own u, as a running mean over the latest requests in its station's range. So the memory needs no
unit of time, and suits traffic of any pace.
"""

from cellcache.delays.loaded.link_list import NO_LINK, LinkKind
from cellcache.delays.loaded.state import Link, Network
from cellcache.jit.kernels import inline

_REQUESTS_REMEMBERED = 256
_FADING = 1 - 1 / _REQUESTS_REMEMBERED
_HIGHEST_UTILISATION = 0.95  # It keeps the price of an overloaded link finite.


@inline
def note_request(link: Link, now: float) -> None:
    """Bring the link's running mean up to this moment."""
    busy_time = link.busy_time + (now - link.busy_since if link.sharers else 0.0)
    link.recent_busy = _FADING * link.recent_busy + (busy_time - link.busy_then)
    link.recent_span = _FADING * link.recent_span + (now - link.noted_at)
    link.busy_then = busy_time
    link.noted_at = now
    if link.recent_span > 0:
        link.utilisation = min(link.recent_busy / link.recent_span, _HIGHEST_UTILISATION)


@inline
def price(link: Link) -> float:
    """The seconds of delay that each second of a new transfer's work adds."""
    return (link.sharers + 1) / (1 - link.utilisation)


@inline
def expected_activity(air: Link) -> float:
    """How much a station will send during a transmission that starts now: between its present state and its mean."""
    return ((1.0 if air.sharers else 0.0) + air.utilisation) / 2


@inline
def note_request_on_route(network: Network, station: int) -> None:
    hop = station * network.route_words
    while network.routes[hop] != NO_LINK:
        note_request(network.link(network.routes[hop]), network.header.now)
        hop += 1


@inline
def fetch_cost(network: Network, station: int, size: int, is_made_anyway: bool) -> float:
    """In seconds. A fetch that is made anyway delays nobody else because this UE waits for it."""
    cost = 0.0
    hop = station * network.route_words
    while network.routes[hop] != NO_LINK:
        link = network.link(network.routes[hop])
        if link.kind == LinkKind.LATENCY.value:
            cost += link.latency
        else:
            slowdown = link.sharers + 1.0 if is_made_anyway else price(link)
            cost += 8.0 * size / link.rate * slowdown
        hop += 1
    return cost
