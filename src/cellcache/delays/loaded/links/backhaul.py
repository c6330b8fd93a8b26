"""A backhaul shares its rate equally among its fetches."""

from cellcache.delays.loaded.links import sharing
from cellcache.delays.loaded.schedule import schedule
from cellcache.delays.loaded.state import Network
from cellcache.jit.kernels import inline


@inline
def start(network: Network, index: int, slot: int) -> None:
    link = network.link(index)
    sharing.add(network, link, slot, 8.0 * network.transfer(slot).size / link.rate)
    schedule(network, index, sharing.next_end(network, link))


@inline
def end_first(network: Network, index: int) -> int:
    link = network.link(index)
    slot = sharing.take_first(network, link)
    schedule(network, index, sharing.next_end(network, link))
    return slot
