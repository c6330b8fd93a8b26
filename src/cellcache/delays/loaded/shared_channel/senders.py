"""Who serves a UE on a shared channel: whichever way adds the least to everybody's delays, by `prices.py`.

A far holder is slow, and jams its neighbours for as long as it sends. So the UE may do better to have a near station
fetch the file, unless that station's backhaul is the busier link. Any neighbour can be the helper, which also spreads
fetches over the backhauls.

A joint transmission takes the air of all its senders, and under load that costs more than it gains. So it is an option
only while the UE hears no station send. On an idle network, all this comes down to the papers' own choice.
"""

import math

from cellcache.delays.loaded.fetches import find_fetch
from cellcache.delays.loaded.shared_channel import air, prices
from cellcache.delays.loaded.shared_channel.hearing import Hearing
from cellcache.delays.loaded.state import NONE, Network, Transmission
from cellcache.jit.kernels import inline, maybe_inline
from cellcache.jit.structs import struct
from cellcache.model.coverage import Holders, read_holders, set_holder
from cellcache.model.radio import NOBODY, RadioLinks

_ALL_JOINTLY = -2  # In place of the rank of a lone sender.


@struct
class _Outlook:
    """What a UE can expect of the air, as things stand."""

    zone: int
    outside: float  # The expected interference from the stations that are not its neighbours.
    jamming: float  # The seconds of delay that a second of sending causes in other cells.
    is_quiet: bool  # Whether no station that it hears is sending.


@maybe_inline
def choose_helper(
    network: Network, hearing: Hearing, links: RadioLinks, transmission: Transmission, file: int, inserting: Holders
) -> tuple[int, bool]:
    """Returns the helper's rank or `NOBODY`, and whether it is fetching the file for an earlier request already.

    The transmission's candidates come in as the holders. Those whose copies are still on their way are struck off.
    """
    zone = transmission.zone
    for rank in range(links.count):
        station = network.neighbour(zone, rank)
        prices.note_request(network.link(station), network.header.now)
        prices.note_request_on_route(network, station)
        if find_fetch(network, station, file) != NONE:
            set_holder(transmission.senders, rank, False)

    holders = read_holders(transmission.senders, network.mask_words)
    if holders.count == links.count:
        return NOBODY, False
    helper = 0
    if links.count > 1:
        outlook = _outlook(network, hearing, zone)
        helper, fetch_cost = _cheapest_helper(network, links, outlook, holders, file, inserting)
        if holders.count:
            _, direct_cost = _cheapest_senders(network, links, outlook, holders, NOBODY)
            _, helped_cost = _cheapest_senders(network, links, outlook, holders, helper)
            if direct_cost <= fetch_cost + helped_cost:
                return NOBODY, False
    return helper, find_fetch(network, network.neighbour(zone, helper), file) != NONE


@maybe_inline
def start_transmission(network: Network, hearing: Hearing, links: RadioLinks, slot: int) -> float:
    """Pick the senders among the candidates, and start. Returns the seconds that it will take if nothing changes."""
    transmission = network.transmission(slot)
    candidates = read_holders(transmission.senders, network.mask_words)
    if candidates.count > 1:
        outlook = _outlook(network, hearing, transmission.zone)
        sender, _ = _cheapest_senders(network, links, outlook, candidates, NOBODY)
        if sender != _ALL_JOINTLY:
            for rank in range(links.count):
                set_holder(transmission.senders, rank, rank == sender)
    return air.start(network, hearing, links, slot)


@maybe_inline
def _outlook(network: Network, hearing: Hearing, zone: int) -> _Outlook:
    outside = 0.0
    sharers = 0
    for index in range(hearing.interferer_starts[zone], hearing.interferer_starts[zone + 1]):
        interferer = network.link(hearing.interferers[index])
        outside += hearing.interferer_snrs[index] * prices.expected_activity(interferer)
        sharers += interferer.sharers
    busiest = 0.0
    for rank in range(network.neighbour_count(zone)):
        neighbour = network.link(network.neighbour(zone, rank))
        busiest = max(busiest, neighbour.utilisation)
        sharers += neighbour.sharers
    # Jamming is priced as if it held up the transmissions that the busiest neighbour has on average.
    return _Outlook(zone, outside, busiest / (1 - busiest), sharers == 0)


@inline
def _cheapest_helper(
    network: Network, links: RadioLinks, outlook: _Outlook, holders: Holders, file: int, inserting: Holders
) -> tuple[int, float]:
    """The neighbour that would fetch and send the file at the least cost, and the cost of its fetch alone."""
    helper = NOBODY
    helpers_fetch_cost = 0.0
    least_cost = math.inf
    for rank in range(links.count):
        if holders.has(rank):
            continue
        station = network.neighbour(outlook.zone, rank)
        fetch = find_fetch(network, station, file)
        size = links.size if fetch == NONE else network.fetch(fetch).size  # A revalidation has no bytes.
        fetch_cost = prices.fetch_cost(network, station, size, fetch != NONE or inserting.has(rank))
        if fetch != NONE:
            fetch_cost = max(fetch_cost - (network.header.now - network.fetch(fetch).began), 0.0)
        cost = fetch_cost + _cost_alone(network, links, outlook, rank)
        if helper == NOBODY or cost < least_cost:
            helper = rank
            helpers_fetch_cost = fetch_cost
            least_cost = cost
    return helper, helpers_fetch_cost


@maybe_inline
def _cheapest_senders(
    network: Network, links: RadioLinks, outlook: _Outlook, holders: Holders, helper: int
) -> tuple[int, float]:
    """Which of the holders and the helper would send, as a rank or `_ALL_JOINTLY`, and at what cost."""
    sender = NOBODY
    least_cost = math.inf
    for rank in range(links.count):
        if holders.has(rank) or rank == helper:
            cost = _cost_alone(network, links, outlook, rank)
            if sender == NOBODY or cost < least_cost:
                sender = rank
                least_cost = cost
    if outlook.is_quiet:
        cost = _sending_cost(network, links, outlook, holders, helper)
        if cost < least_cost:
            return _ALL_JOINTLY, cost
    return sender, least_cost


@inline
def _cost_alone(network: Network, links: RadioLinks, outlook: _Outlook, rank: int) -> float:
    nobody = Holders(network.transfers, 0)  # A mask whose count is 0 is not read.
    return _sending_cost(network, links, outlook, nobody, rank)


@maybe_inline
def _sending_cost(network: Network, links: RadioLinks, outlook: _Outlook, holders: Holders, helper: int) -> float:
    """The cost in seconds if the holders send together with the helper, which may be `NOBODY`."""
    signal = 0.0
    interference = outlook.outside
    price = 1.0  # Each air's price includes the UE's own second, which counts only once.
    for rank in range(links.count):
        link = network.link(network.neighbour(outlook.zone, rank))
        if rank == helper or (holders.count > 0 and holders.has(rank)):
            signal += links.snrs[rank]
            price += prices.price(link) - 1 + outlook.jamming
        else:
            interference += links.snrs[rank] * prices.expected_activity(link)
    return links.size * links.modem.seconds_per_byte(links.modem.sinr(signal, interference)) * price
