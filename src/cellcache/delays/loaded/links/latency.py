"""A latency holds each fetch for the same time, however many there are. So they leave in the order that they came."""

import math

from cellcache.delays.loaded.schedule import schedule
from cellcache.delays.loaded.state import NONE, Network
from cellcache.jit.kernels import inline


@inline
def start(network: Network, index: int, slot: int) -> None:
    link = network.link(index)
    fetch = network.transfer(slot)
    fetch.due = network.header.now + link.latency
    fetch.next = NONE
    if link.first == NONE:
        link.first = slot
        schedule(network, index, fetch.due)
    else:
        network.transfer(link.last).next = slot
    link.last = slot


@inline
def end_first(network: Network, index: int) -> int:
    link = network.link(index)
    slot = link.first
    link.first = network.transfer(slot).next
    schedule(network, index, math.inf if link.first == NONE else network.transfer(link.first).due)
    return slot
