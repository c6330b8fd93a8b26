"""The fetches under way: how one is found by its station and file, and how it moves along its route.

Each request looks for a fetch at each of its neighbours, so the fetches are in a hash table. A bucket holds the first
of a chain, which goes on through `Fetch.next_in_bucket`.
"""

from cellcache.delays.loaded.link_list import NO_LINK
from cellcache.delays.loaded.links.kinds import start_fetch_on
from cellcache.delays.loaded.state import NO_PARENT, NONE, Network, NetworkArrays, open_network
from cellcache.jit.arrays import Ints
from cellcache.jit.kernels import bare_kernel, inline, maybe_inline
from cellcache.model.coverage import Coverage
from cellcache.model.draws import mix


@inline
def find_fetch(network: Network, station: int, file: int) -> int:
    """Returns its slot, or `NONE`."""
    slot = network.buckets[_bucket_of(network, station, file)]
    while slot != NONE:
        fetch = network.fetch(slot)
        if fetch.file == file and fetch.station == station:
            break
        slot = fetch.next_in_bucket
    return slot


@maybe_inline
def start_fetch(network: Network, station: int, file: int, size: int) -> int:
    """Returns its slot. If there is a parent, the fetch is left in the header's list for `pass_through_parent`."""
    slot = begin_fetch(network, station, file, size)
    header = network.header
    if header.parent == NO_PARENT:
        send_on_route(network, slot)
        return slot
    if header.first_unsent == NONE:
        header.first_unsent = slot
    else:
        network.transfer(header.last_unsent).next = slot
    header.last_unsent = slot
    return slot


@inline
def begin_fetch(network: Network, station: int, file: int, size: int) -> int:
    """Returns the slot of a fetch that can be found, and is on no link yet."""
    slot = network.begin_transfer(size)
    fetch = network.fetch(slot)
    fetch.file = file
    fetch.station = station
    fetch.first_waiter = NONE
    _add_to_table(network, slot)
    return slot


@inline
def send_on_route(network: Network, slot: int) -> None:
    start_fetch_on(network, network.routes[network.fetch(slot).station * network.route_words], slot)


@inline
def wait_for_fetch(network: Network, fetch_slot: int, waiter_slot: int) -> None:
    fetch = network.fetch(fetch_slot)
    if fetch.first_waiter == NONE:
        fetch.first_waiter = waiter_slot
    else:
        network.transfer(fetch.last_waiter).next = waiter_slot
    fetch.last_waiter = waiter_slot


@inline
def pass_fetch_on(network: Network, slot: int, link: int) -> int:
    """A fetch has crossed this link. If that was its last, returns the first transfer that waited for it."""
    fetch = network.fetch(slot)
    hop = fetch.station * network.route_words
    while network.routes[hop] != link:
        hop += 1
    next_link = network.routes[hop + 1]
    if next_link != NO_LINK:
        start_fetch_on(network, next_link, slot)
        return NONE
    _remove_from_table(network, slot)
    network.free_transfer(slot)
    return fetch.first_waiter


@bare_kernel
def rehash(arrays: NetworkArrays, old_buckets: Ints, coverage: Coverage) -> None:
    """Move every fetch from the old buckets to the network's own, which are empty."""
    network = open_network(arrays, coverage, 0, 0)
    for slot in old_buckets:
        while slot != NONE:
            following = network.fetch(slot).next_in_bucket
            _add_to_table(network, slot)
            slot = following


@inline
def _bucket_of(network: Network, station: int, file: int) -> int:
    return (mix(file) + station) & network.bucket_mask


@inline
def _add_to_table(network: Network, slot: int) -> None:
    fetch = network.fetch(slot)
    bucket = _bucket_of(network, fetch.station, fetch.file)
    fetch.next_in_bucket = network.buckets[bucket]
    network.buckets[bucket] = slot


@inline
def _remove_from_table(network: Network, slot: int) -> None:
    fetch = network.fetch(slot)
    bucket = _bucket_of(network, fetch.station, fetch.file)
    if network.buckets[bucket] == slot:
        network.buckets[bucket] = fetch.next_in_bucket
        return
    earlier = network.fetch(network.buckets[bucket])
    while earlier.next_in_bucket != slot:
        earlier = network.fetch(earlier.next_in_bucket)
    earlier.next_in_bucket = fetch.next_in_bucket
