"""EXPERIMENT"""

import math

from cellcache.delays.loaded.fetches import find_fetch
from cellcache.delays.loaded.shared_channel import air
from cellcache.delays.loaded.shared_channel.hearing import Hearing
from cellcache.delays.loaded.shared_channel.prices import activity, fetch_cost, look_at, price, utilisation
from cellcache.delays.loaded.state import NONE, Network, Transmission
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import inline, maybe_inline, out_of_line
from cellcache.jit.structs import IntPointer
from cellcache.model.coverage import Holders, set_holder
from cellcache.model.radio import NOBODY, RadioLinks


@inline
def _outside(network: Network, hearing: Hearing, zone: int) -> float:
    total = 0.0
    for index in range(hearing.interferer_starts[zone], hearing.interferer_starts[zone + 1]):
        total += hearing.interferer_snrs[index] * activity(network.link(hearing.interferers[index]), hearing)
    return total


@out_of_line
def _cost(network: Network, hearing: Hearing, links: RadioLinks, zone: int, outside: float, mask: int) -> float:
    signal = 0.0
    interference = outside
    prices = 1.0
    most = 0.0
    senders = 0
    for rank in range(links.count):
        link = network.link(network.neighbour(zone, rank))
        most = max(most, utilisation(link, hearing))
        if (mask >> rank) & 1:
            signal += links.snrs[rank]
            prices += price(link, hearing, hearing.tune[1]) - 1
            senders += 1
        else:
            interference += links.snrs[rank] * activity(link, hearing)
    jam = hearing.tune[3] * most / (1 - most) ** (1 + hearing.tune[7])
    return (
        links.size * hearing.modem.seconds_per_byte(hearing.modem.sinr(signal, interference)) * (prices + senders * jam)
    )


@out_of_line
def _best(
    network: Network, hearing: Hearing, links: RadioLinks, zone: int, outside: float, candidates: int
) -> tuple[int, float]:
    best = 0
    least = math.inf
    for rank in range(links.count):
        if (candidates >> rank) & 1:
            cost = _cost(network, hearing, links, zone, outside, 1 << rank)
            if cost < least:
                least = cost
                best = 1 << rank
    if hearing.tune[6] > 0:
        for rank in range(links.count):
            if ((candidates & ~best) >> rank) & 1:
                if hearing.tune[6] == 2 and network.link(network.neighbour(zone, rank)).sharers:
                    continue
                cost = _cost(network, hearing, links, zone, outside, best | 1 << rank)
                if cost < least:
                    least = cost
                    best |= 1 << rank
    return best, least


@maybe_inline
def choose_helper(
    network: Network, hearing: Hearing, links: RadioLinks, transmission: Transmission, file: int, inserting: Holders
) -> tuple[int, bool]:
    zone = transmission.zone
    for rank in range(links.count):
        look_at(network.link(network.neighbour(zone, rank)), network.header.now, hearing)
    outside = _outside(network, hearing, zone)
    helper = NOBODY
    least = math.inf
    helper_fetch = 0.0
    is_delayed = False
    for rank in range(links.count):
        station = network.neighbour(zone, rank)
        fetch = find_fetch(network, station, file)
        if fetch != NONE:
            set_holder(transmission.senders, rank, False)
        wait = fetch_cost(network, hearing, station, links.size, fetch != NONE or inserting.has(rank))
        if Holders(transmission.senders, 0).has(rank):
            continue
        if fetch != NONE:
            wait = max(wait - (network.header.now - network.fetch(fetch).began), 0.0)
        cost = wait + _cost(network, hearing, links, zone, outside, 1 << rank)
        if cost < least:
            least = cost
            helper = rank
            helper_fetch = wait
            is_delayed = fetch != NONE
    holders = transmission.senders[0]
    if holders and helper != NOBODY:
        _, direct = _best(network, hearing, links, zone, outside, holders)
        _, helped = _best(network, hearing, links, zone, outside, holders | 1 << helper)
        if direct <= helper_fetch + helped:
            helper = NOBODY
    return helper, is_delayed


@maybe_inline
def start_transmission(network: Network, hearing: Hearing, links: RadioLinks, slot: int) -> float:
    transmission = network.transmission(slot)
    candidates = transmission.senders[0]
    if candidates & (candidates - 1):
        outside = _outside(network, hearing, transmission.zone)
        transmission.senders[0], _ = _best(network, hearing, links, transmission.zone, outside, candidates)
    return air.start(network, hearing, links, slot)
