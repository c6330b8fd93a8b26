"""The loaded model's kernel: one loop over two kinds of event, in the order of their times.

- **A request is made.** Neighbours that insert the file start to fetch it. The UE's transmission starts at once from
  the holders, or waits for a helper's fetch.
- **A transfer reaches the end of a link.** A transmission is then over, and its request has a delay. A fetch goes on to
  the next link of its route, and after the last one, the transmissions that waited for it start.

What ends at the very moment of a request ends first.
"""

from typing import NamedTuple

from cellcache.delays.loaded.event_log import EventLog, note_end, note_start
from cellcache.delays.loaded.fetches import find_fetch, pass_fetch_on, start_fetch, wait_for_fetch
from cellcache.delays.loaded.links.kinds import carries_transmissions, end_first
from cellcache.delays.loaded.schedule import first_to_end
from cellcache.delays.loaded.senders import choose_helper, start_transmission
from cellcache.delays.loaded.state import NONE, TRANSMISSION_WORDS, Network, NetworkArrays, Transmission, open_network
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, inline
from cellcache.jit.structs import IntPointer
from cellcache.metrics.spans import TotalsRow
from cellcache.model.coverage import Holders, read_holders, set_holder
from cellcache.model.radio import NOBODY, Radio, RadioLinks, request_links
from cellcache.model.requests import Committed

MOST_UNDER_WAY = 1_000_000  # Transfers, which take about 100 bytes each.


class Step(NamedTuple):
    """What one call of the event loop is to do."""

    batch: Committed  # The requests to make. Their times never fall.
    interval: int  # Of the time series, in which they all count.
    until: float  # The moment up to which time passes after the last of them.


@bare_kernel
def run_events(arrays: NetworkArrays, radio: Radio, step: Step, log: EventLog) -> int:
    """Returns how many requests it made. It stops early if it runs out of slots, or `MOST_UNDER_WAY` is reached."""
    requests = step.batch.requests
    count = len(requests.numbers)
    network = open_network(arrays, radio.coverage, step.batch.holders.shape[1])
    for row in range(count):
        _pass_time(network, radio, requests.times[row], log)
        if not _has_room(network, requests.zones[row], len(arrays.transfers)):
            return row
        network.header.now = requests.times[row]
        _make_request(network, radio, step, row, log)
    _pass_time(network, radio, step.until, log)
    return count


@inline
def _pass_time(network: Network, radio: Radio, until: float, log: EventLog) -> None:
    """End every transfer that ends by this moment."""
    while network.header.under_way:
        link = first_to_end(network)
        end = network.next_ends[link]
        if end > until:
            break
        network.header.now = end
        slot = end_first(network, link)
        if carries_transmissions(network, link):
            note_end(log, network.transmission(slot), end)
            network.free_transfer(slot)
        else:
            _start_waiters(network, radio, pass_fetch_on(network, slot, link), log)


@inline
def _start_waiters(network: Network, radio: Radio, slot: int, log: EventLog) -> None:
    """Start the list of transmissions that begins at this slot, over their radio links as they are after a fetch."""
    while slot != NONE:
        waiter = network.transmission(slot)
        links = request_links(radio, waiter.number, waiter.zone, waiter.size, radio.channel.fast)
        seconds = start_transmission(network, links, slot)
        note_start(log, waiter, network.header.now, seconds)
        slot = waiter.next


@inline
def _has_room(network: Network, zone: int, transfer_words: int) -> bool:
    """A request may begin a transmission, and a fetch at each of its neighbours."""
    neighbours = network.zone_starts[zone + 1] - network.zone_starts[zone]
    words_needed = (neighbours + 1) * (TRANSMISSION_WORDS + network.mask_words)
    return network.header.under_way < MOST_UNDER_WAY and network.header.top + words_needed <= transfer_words


@inline
def _make_request(network: Network, radio: Radio, step: Step, row: int, log: EventLog) -> None:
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
    helper, is_delayed_hit = choose_helper(network, links, transmission, file, inserting)
    fills = _start_fills(network, links, transmission, file, inserting) if inserting.count else 0

    totals = TotalsRow(int_pointer(log.totals, 0), 0)
    if helper == NOBODY:
        seconds = start_transmission(network, links, slot)
        note_start(log, transmission, network.header.now, seconds)
    else:
        station = network.neighbour(transmission.zone, helper)
        fetch = find_fetch(network, station, file)
        if is_delayed_hit:
            totals.delayed_hits += 1
        else:
            totals.backhaul_fetches += 1
            totals.backhaul_bytes += links.size
            log.station_fetches[station] += 1
            if fetch == NONE:
                fetch = start_fetch(network, station, file, links.size)
            else:
                fills -= 1  # The helper inserts the file, and its one fetch counts as the UE's.
        set_holder(transmission.senders, helper, True)
        wait_for_fetch(network, fetch, slot)
    totals.fill_fetches += fills
    totals.fill_bytes += fills * links.size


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
