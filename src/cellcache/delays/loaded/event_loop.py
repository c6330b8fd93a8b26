"""The loaded model's kernel: one loop over two kinds of event, in the order of their times.

- **A request is made.** Neighbours that insert the file start to fetch it, and those with a stale copy to revalidate
  that, which is a fetch of no bytes. The UE's transmission starts at once from the holders, or waits for a helper's
  fetch.
- **A transfer reaches the end of a link.** A transmission is then over, and its request has a delay. A fetch goes on to
  the next link of its route, and after the last one, the transmissions that waited for it start.

What ends at the very moment of a request ends first.

On a shared channel the air and the choice of senders are those of `shared_channel/`. Otherwise `hearing` is None. Numba
then leaves those branches out, since it compiles each function anew for the types of its arguments.
"""

from typing import NamedTuple

from cellcache.delays.loaded import senders
from cellcache.delays.loaded.event_log import EventLog, note_end, note_sinr, note_start
from cellcache.delays.loaded.fetches import find_fetch, pass_fetch_on, start_fetch, wait_for_fetch
from cellcache.delays.loaded.links.kinds import carries_transmissions, end_first
from cellcache.delays.loaded.schedule import first_to_end
from cellcache.delays.loaded.shared_channel import air as shared_air
from cellcache.delays.loaded.shared_channel import senders as shared_senders
from cellcache.delays.loaded.shared_channel.hearing import Hearing, HearingArrays, open_hearing, words_on_air
from cellcache.delays.loaded.state import NO_PARENT, NONE, Network, NetworkArrays, Transmission, open_network
from cellcache.delays.parent.asking import Asking, can_ask
from cellcache.delays.parent.loaded import pass_through_parent, send_waiting_fetches
from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, inline, maybe_inline
from cellcache.jit.structs import IntPointer
from cellcache.metrics.spans import TotalsRow
from cellcache.model.coverage import Holders, read_holders, set_holder
from cellcache.model.radio import NOBODY, Radio, RadioLinks, request_links
from cellcache.model.requests import Committed

MOST_UNDER_WAY = 1_000_000  # Transfers, which take about 100 bytes each.


class Step(NamedTuple):
    """What one call of the event loop is to do."""

    batch: Committed  # The requests to make. Their times never fall.
    stored: Ints  # The batch's, or if copies are not revalidated, its holders.
    interval: int  # Of the time series, in which they all count.
    until: float  # The moment up to which time passes after the last of them.
    asking: Asking  # For the parent, if there is one.


@bare_kernel
def run_events(arrays: NetworkArrays, radio: Radio, step: Step, log: EventLog) -> int:
    """Returns how many requests it made. It stops early if room runs out, or `MOST_UNDER_WAY` is reached."""
    network = open_network(arrays, radio.coverage, step.batch.holders.shape[1], 0)
    return _run(network, None, radio, step, log, len(arrays.transfers))


@bare_kernel
def run_events_on_shared_channel(
    arrays: NetworkArrays, hearing: HearingArrays, radio: Radio, step: Step, log: EventLog
) -> int:
    network = open_network(arrays, radio.coverage, step.batch.holders.shape[1], words_on_air(radio))
    return _run(network, open_hearing(hearing, radio), radio, step, log, len(arrays.transfers))


@inline
def _run(network: Network, hearing: Hearing | None, radio: Radio, step: Step, log: EventLog, room: int) -> int:
    """`room` is the length of the array of transfers."""
    requests = step.batch.requests
    count = len(requests.numbers)
    for row in range(count):
        _pass_time(network, hearing, radio, requests.times[row], log)
        if not _has_room(network, requests.zones[row], room) or not can_ask(step.asking):
            return row
        network.header.now = requests.times[row]
        _make_request(network, hearing, radio, step, row, log)
        if network.header.parent != NO_PARENT:
            pass_through_parent(network, step.asking, requests, row, TotalsRow(int_pointer(log.totals, 0), 0))
    _pass_time(network, hearing, radio, step.until, log)
    return count


@inline
def _pass_time(network: Network, hearing: Hearing | None, radio: Radio, until: float, log: EventLog) -> None:
    """End every transfer that ends by this moment."""
    while network.header.under_way:
        link = first_to_end(network)
        end = network.next_ends[link]
        if end > until:
            break
        network.header.now = end
        slot = _end_first(network, hearing, link, log)
        if carries_transmissions(network, link):
            note_end(log, network.transmission(slot), end)
            network.free_transfer(slot)
        elif network.fetch(slot).station == network.header.parent:
            send_waiting_fetches(network, pass_fetch_on(network, slot, link))
        else:
            _start_waiters(network, hearing, radio, pass_fetch_on(network, slot, link), log)


@inline
def _end_first(network: Network, hearing: Hearing | None, link: int, log: EventLog) -> int:
    if hearing is not None:  # noqa: SIM102, since Numba leaves a branch out only if this is its whole condition.
        if carries_transmissions(network, link):
            slot = shared_air.end_first(network, hearing, link)
            note_sinr(log, shared_air.mean_sinr(network, slot), network.transfer(slot).size)
            return slot
    return end_first(network, link)


@inline
def _choose_helper(
    network: Network, hearing: Hearing | None, links: RadioLinks, slot: int, file: int, inserting: Holders
) -> tuple[int, bool]:
    if hearing is not None:
        return shared_senders.choose_helper(network, hearing, links, network.transmission(slot), file, inserting)
    return senders.choose_helper(network, links, network.transmission(slot), file, inserting)


@inline
def _start_transmission(network: Network, hearing: Hearing | None, links: RadioLinks, slot: int, log: EventLog) -> None:
    if hearing is not None:
        seconds = shared_senders.start_transmission(network, hearing, links, slot)
    else:
        seconds = senders.start_transmission(network, links, slot)
    note_start(log, network.transmission(slot), network.header.now, seconds)


@inline
def _start_waiters(network: Network, hearing: Hearing | None, radio: Radio, slot: int, log: EventLog) -> None:
    """Start the list of transmissions that begins at this slot, over their radio links as they are after a fetch."""
    while slot != NONE:
        waiter = network.transmission(slot)
        following = waiter.next  # Once it has started, that field may serve its air.
        links = request_links(radio, waiter.number, waiter.zone, waiter.size, radio.channel.fast)
        _start_transmission(network, hearing, links, slot, log)
        slot = following


@inline
def _has_room(network: Network, zone: int, transfer_words: int) -> bool:
    """A request may begin a transmission, and for each of its neighbours a fetch there and one at the parent."""
    words_needed = (2 * network.neighbour_count(zone) + 1) * network.slot_words
    return network.header.under_way < MOST_UNDER_WAY and network.header.top + words_needed <= transfer_words


@inline
def _make_request(network: Network, hearing: Hearing | None, radio: Radio, step: Step, row: int, log: EventLog) -> None:
    requests = step.batch.requests
    file = requests.files[row]
    links = request_links(radio, requests.numbers[row], requests.zones[row], requests.sizes[row])
    if not links.count:
        return  # No station is in range.

    slot = network.begin_transfer(links.size)
    transmission = network.transmission(slot)
    transmission.number = requests.numbers[row]
    transmission.zone = requests.zones[row]
    transmission.interval = step.interval
    width = network.mask_words
    _copy_mask(int_pointer(step.batch.holders, row * width), transmission.senders, width, links.count)

    inserting = read_holders(int_pointer(step.batch.inserted, row * width), width)
    stored = read_holders(int_pointer(step.stored, row * width), width)
    holders = read_holders(int_pointer(step.batch.holders, row * width), width)
    has_stale_copies = stored.count > holders.count
    if has_stale_copies:
        _start_revalidations(network, transmission.zone, file, holders, stored)
    helper, is_under_way = _choose_helper(network, hearing, links, slot, file, inserting)
    fills = _start_fills(network, links, transmission, file, inserting) if inserting.count else 0

    totals = TotalsRow(int_pointer(log.totals, 0), 0)
    if helper == NOBODY:
        totals.immediate_hits += 1
        _start_transmission(network, hearing, links, slot, log)
    else:
        station = network.neighbour(transmission.zone, helper)
        fetch = find_fetch(network, station, file)
        if is_under_way:
            is_revalidation = stored.has(helper) and not holders.has(helper)
            totals.delayed_hits += 0 if is_revalidation else 1
        else:
            totals.backhaul_fetches += 1
            totals.backhaul_bytes += links.size
            log.station_fetches[station] += 1
            if fetch == NONE:
                fetch = start_fetch(network, station, file, links.size)
            else:
                fills -= 1  # The helper inserts the file, and its one fetch counts as the UE's.
        set_holder(transmission.senders, helper, True)
        if has_stale_copies:
            _add_revalidators(links, transmission, holders, stored, senders.idle_wait(network, links, helper, fetch))
        wait_for_fetch(network, fetch, slot)
    totals.fill_fetches += fills
    totals.fill_bytes += fills * links.size


@maybe_inline
def _start_revalidations(network: Network, zone: int, file: int, holders: Holders, stored: Holders) -> None:
    for rank in range(network.neighbour_count(zone)):
        if stored.has(rank) and not holders.has(rank):
            station = network.neighbour(zone, rank)
            if find_fetch(network, station, file) == NONE:
                start_fetch(network, station, file, 0)


@maybe_inline
def _add_revalidators(
    links: RadioLinks, transmission: Transmission, holders: Holders, stored: Holders, wait: float
) -> None:
    """The stations whose stale copies are revalidated within the wait become the transmission's candidates too."""
    for rank in range(links.count):
        if stored.has(rank) and not holders.has(rank) and links.latency_at(rank) <= wait:
            set_holder(transmission.senders, rank, True)


@inline
def _copy_mask(source: IntPointer, target: IntPointer, width: int, neighbours: int) -> None:
    """A mask from the broker could name neighbours that do not exist, so their bits are left out."""
    for word in range(width):
        bits_in_use = max(neighbours - 64 * word, 0)
        target[word] = source[word] if bits_in_use >= 64 else source[word] & ((1 << bits_in_use) - 1)


@inline
def _start_fills(network: Network, links: RadioLinks, transmission: Transmission, file: int, inserting: Holders) -> int:
    """Each neighbour that inserts the file starts to fetch it, unless it is doing so already. Returns how many did."""
    fills = 0
    for rank in range(links.count):
        if inserting.has(rank) and not Holders(transmission.senders, 0).has(rank):
            station = network.neighbour(transmission.zone, rank)
            if find_fetch(network, station, file) == NONE:
                start_fetch(network, station, file, links.size)
                fills += 1
    return fills
