"""EXPERIMENT"""

import math

from cellcache.delays.loaded.link_list import NO_LINK, LinkKind
from cellcache.delays.loaded.shared_channel.hearing import Hearing
from cellcache.delays.loaded.state import Link, Network
from cellcache.jit.kernels import inline


@inline
def look_at(link: Link, now: float, hearing: Hearing) -> None:
    fading = 1 - 1 / hearing.tune[4]
    busy = link.busy_time + (now - link.busy_since if link.sharers else 0.0)
    link.recent_busy = fading * link.recent_busy + (busy - link.busy_then)
    link.recent_span = fading * link.recent_span + (now - link.looked_at)
    link.busy_then = busy
    link.looked_at = now


@inline
def utilisation(link: Link, hearing: Hearing) -> float:
    return min(link.recent_busy / link.recent_span, hearing.tune[5]) if link.recent_span > 0 else 0.0


@inline
def activity(link: Link, hearing: Hearing) -> float:
    w = hearing.tune[0]
    return w * (1.0 if link.sharers else 0.0) + (1 - w) * utilisation(link, hearing)


@inline
def price(link: Link, hearing: Hearing, weight: float) -> float:
    own = link.sharers + 1.0
    return own + weight * own * (1 / (1 - utilisation(link, hearing)) - 1)


@inline
def fetch_cost(network: Network, hearing: Hearing, station: int, size: int, is_made_anyway: bool) -> float:
    cost = 0.0
    hop = station * network.route_words
    while network.routes[hop] != NO_LINK:
        link = network.link(network.routes[hop])
        if link.kind == LinkKind.LATENCY.value:
            cost += link.latency
        else:
            look_at(link, network.header.now, hearing)
            cost += 8.0 * size / link.rate * price(link, hearing, 0.0 if is_made_anyway else hearing.tune[2])
        hop += 1
    return cost
