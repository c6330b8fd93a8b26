"""Who serves a UE in a loaded network.

When the request is made, the UE chooses whether to wait for a *helper*: a neighbour that fetches the file for it. When
the transmission starts, the holders and the helper are its candidates, and the load of that moment picks the senders.
"""

import math

from cellcache.delays.loaded.fetches import find_fetch
from cellcache.delays.loaded.links import air
from cellcache.delays.loaded.state import NONE, Network, Transmission
from cellcache.jit.kernels import inline, out_of_line
from cellcache.model.coverage import Holders, read_holders, set_holder
from cellcache.model.radio import NOBODY, RadioLinks

_MORE_THAN_ANY_LOAD = 1 << 62


@inline
def choose_helper(
    network: Network, links: RadioLinks, transmission: Transmission, file: int, inserting: Holders
) -> tuple[int, bool]:
    """Returns the helper's rank or `NOBODY`, and whether it is fetching the file for an earlier request already.

    The transmission's candidates come in as the holders. Those whose copies are still on their way are struck off.
    """
    holders = 0
    holders_snr = 0.0
    # Of the neighbours that are fetching the file, the one that began first.
    earliest = NOBODY
    earliest_began = math.inf
    # Of those that lack it, the one with the best SNR. Of equals, one that will fetch it anyway is better.
    best = NOBODY
    best_snr = 0.0
    best_inserts = False
    for rank in range(links.count):
        snr = links.snrs[rank]
        fetch = find_fetch(network, network.neighbour(transmission.zone, rank), file)
        if fetch != NONE:
            set_holder(transmission.senders, rank, False)
            if network.fetch(fetch).began < earliest_began:
                earliest = rank
                earliest_began = network.fetch(fetch).began
        elif Holders(transmission.senders, 0).has(rank):
            holders += 1
            holders_snr += snr
        elif snr > best_snr or (snr == best_snr and inserting.has(rank) and not best_inserts):
            best = rank
            best_snr = snr
            best_inserts = inserting.has(rank)

    helper = best if earliest == NOBODY else earliest
    if links.backhauls_differ:
        helper = _helper_by_backhauls(network, links, transmission, file, inserting, holders_snr)
    if helper == NOBODY:
        return NOBODY, False
    fetch = NONE if earliest == NOBODY else find_fetch(network, network.neighbour(transmission.zone, helper), file)
    if holders:
        # The UE knows nothing of the load, so it compares the delays of an idle network.
        wait = idle_wait(network, links, helper, fetch)
        delay_with_helper = wait + links.air_time(holders + 1, holders_snr + links.snrs[helper])
        if links.air_time(holders, holders_snr) <= delay_with_helper:
            helper = NOBODY
    return helper, fetch != NONE


@inline
def idle_wait(network: Network, links: RadioLinks, rank: int, fetch: int) -> float:
    """The seconds that this fetch of a neighbour's takes in all on an idle network. With `NONE`, it is a new one."""
    is_revalidation = fetch != NONE and network.fetch(fetch).size == 0
    return links.latency_at(rank) if is_revalidation else links.backhaul_at(rank)


@out_of_line
def _helper_by_backhauls(
    network: Network, links: RadioLinks, transmission: Transmission, file: int, inserting: Holders, holders_snr: float
) -> int:
    """The helper where backhauls differ, by the times of an idle network. It may be `NOBODY`.

    A fetch under way is still preferred, unless the best new one would end before it.
    """
    holders = read_holders(transmission.senders, network.mask_words)
    # Of the neighbours that are fetching the file, the one that is due first.
    first_due = NOBODY
    least_left = math.inf
    # Of those that lack it, the one that gives the least delay. Of equals, one that will fetch it anyway is better.
    best = NOBODY
    least_delay = math.inf
    for rank in range(links.count):
        fetch = find_fetch(network, network.neighbour(transmission.zone, rank), file)
        wait = idle_wait(network, links, rank, fetch)
        if fetch != NONE:
            left = wait - (network.header.now - network.fetch(fetch).began)
            if left < least_left:
                first_due = rank
                least_left = left
        elif not holders.has(rank):
            delay = wait + links.air_time(holders.count + 1, holders_snr + links.snrs[rank])
            if delay < least_delay or (delay == least_delay and inserting.has(rank) and not inserting.has(best)):
                best = rank
                least_delay = delay
    if best != NOBODY and links.backhaul_at(best) < least_left:
        return best
    return first_due


@inline
def start_transmission(network: Network, links: RadioLinks, slot: int) -> float:
    """All idle candidates send it jointly. If there are not two, the least busy candidate sends it alone.

    Returns the seconds that it will take if its senders' load stays as it is.
    """
    transmission = network.transmission(slot)
    idle = 0
    idle_snr = 0.0
    least_busy = 0
    least_load = _MORE_THAN_ANY_LOAD
    for rank in range(links.count):
        if not Holders(transmission.senders, 0).has(rank):
            continue
        load = network.link(network.neighbour(transmission.zone, rank)).sharers
        snr = links.snrs[rank]
        if load < least_load or (load == least_load and snr > links.snrs[least_busy]):
            least_busy = rank
            least_load = load
        if load:
            set_holder(transmission.senders, rank, False)
        else:
            idle += 1
            idle_snr += snr

    if idle > 1:
        seconds = links.air_time(idle, idle_snr)
        air.start_jointly(network, slot, seconds)
    else:
        seconds = links.air_time(1, links.snrs[least_busy])
        air.start_alone(network, network.neighbour(transmission.zone, least_busy), slot, seconds)
    return seconds * network.link(network.neighbour(transmission.zone, least_busy)).slowdown
