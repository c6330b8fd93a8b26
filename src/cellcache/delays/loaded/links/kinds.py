"""Hands a transfer to the code of its link's kind. Nothing else in the event loop asks what kind a link is."""

from cellcache.delays.loaded.link_list import LinkKind
from cellcache.delays.loaded.links import air, backhaul, latency
from cellcache.delays.loaded.state import Network
from cellcache.jit.kernels import inline


@inline
def carries_transmissions(network: Network, link: int) -> bool:
    """All other links carry fetches."""
    return network.link(link).kind == LinkKind.AIR.value


@inline
def start_fetch_on(network: Network, link: int, slot: int) -> None:
    if network.link(link).kind == LinkKind.LATENCY.value:
        latency.start(network, link, slot)
    else:
        backhaul.start(network, link, slot)


@inline
def end_first(network: Network, link: int) -> int:
    """Take off the transfer that ends now, and return its slot."""
    kind = network.link(link).kind
    if kind == LinkKind.AIR.value:
        return air.end_first(network, link)
    if kind == LinkKind.LATENCY.value:
        return latency.end_first(network, link)
    return backhaul.end_first(network, link)
