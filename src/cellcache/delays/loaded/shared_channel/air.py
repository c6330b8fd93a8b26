"""A station's air on a shared channel. It shares its time equally among its transmissions, as in `links/air.py`.

But here their speeds change by different factors, so the order of their ends changes too, and no heap could keep it.
Each air has a plain list instead, in the order of arrival, and goes through it whenever something has changed.

A joint transmission is in the list of its *leader*, the nearest of its senders, and is a *guest* of the others. It
counts as a sharer of each, and has the share of the one that is the most divided.
"""

import math

from cellcache.delays.loaded.links import sharing
from cellcache.delays.loaded.schedule import schedule
from cellcache.delays.loaded.shared_channel.hearing import Hearing, on_air, sinr_now
from cellcache.delays.loaded.state import NONE, Link, Network
from cellcache.jit.kernels import inline, maybe_inline, out_of_line
from cellcache.model.coverage import Holders
from cellcache.model.radio import NOBODY, RadioLinks

# A station serves only so many of its list at once, and the rest wait their turn. Only an overloaded one has that many.
# Without a limit, the time that a run takes would grow with the square of the backlog.
MOST_SERVED = 256

# Below this SINR the Shannon limit would be rounded to 0, and two UEs that jam each other would never be served.
_LOWEST_SINR = 1e-12


@maybe_inline
def start(network: Network, hearing: Hearing, links: RadioLinks, slot: int) -> float:
    """Start a transmission from its senders. Returns the seconds that it will take if nothing changes."""
    transmission = network.transmission(slot)
    senders = Holders(transmission.senders, 0)
    progress = on_air(network, slot)
    progress.bytes_left = float(links.size)
    progress.speed = 0.0
    progress.seconds_served = 0.0
    progress.summed_limit = 0.0
    progress.is_joint = False
    progress.signal = 0.0
    transmission.retimed_at = network.header.now
    transmission.next = NONE

    leader = NOBODY
    for rank in range(links.count):
        progress.neighbour_snrs[rank] = 0.0 if senders.has(rank) else links.snrs[rank]
        if not senders.has(rank):
            continue
        progress.signal += links.snrs[rank]
        station = network.neighbour(transmission.zone, rank)
        sharing.join(network.link(station), network.header.now)
        if leader == NOBODY:
            leader = station
            _append(network, network.link(station), slot)
        else:
            progress.is_joint = True
            network.link(station).guests += 1

    _retime_around_senders(network, hearing, slot, has_started=True)
    if progress.speed > 0:
        return transmission.due - network.header.now
    seconds_alone = links.size * hearing.modem.seconds_per_byte(max(sinr_now(network, hearing, slot), _LOWEST_SINR))
    return seconds_alone * network.link(leader).sharers


@maybe_inline
def end_first(network: Network, hearing: Hearing, leader: int) -> int:
    """Take off the transmission that ends now, and return its slot."""
    slot = _take_due(network, network.link(leader))
    transmission = network.transmission(slot)
    _catch_up(network, slot)
    for rank in range(network.neighbour_count(transmission.zone)):
        if Holders(transmission.senders, 0).has(rank):
            station = network.neighbour(transmission.zone, rank)
            sharing.leave(network.link(station), network.header.now)
            if station != leader:
                network.link(station).guests -= 1
    _retime_around_senders(network, hearing, slot, has_started=False)
    return slot


@inline
def mean_sinr(network: Network, slot: int) -> float:
    """Of a transmission that has ended: the steady SINR that has its mean Shannon limit."""
    progress = on_air(network, slot)
    seconds = progress.seconds_served
    mean_limit = progress.summed_limit / seconds if seconds > 0 else progress.shannon_limit
    return math.expm1(mean_limit * math.log(2.0))


@inline
def _append(network: Network, link: Link, slot: int) -> None:
    if link.first == NONE:
        link.first = slot
    else:
        network.transfer(link.last).next = slot
    link.last = slot


@inline
def _take_due(network: Network, link: Link) -> int:
    """Take the first transmission that is due out of the list. Those that wait their turn come after any that is."""
    before = NONE
    slot = link.first
    while network.transfer(slot).due > network.header.now:
        before = slot
        slot = network.transfer(slot).next
    if before == NONE:
        link.first = network.transfer(slot).next
    else:
        network.transfer(before).next = network.transfer(slot).next
    if link.last == slot:
        link.last = before
    return slot


@out_of_line
def _retime_around_senders(network: Network, hearing: Hearing, slot: int, has_started: bool) -> None:
    """A transmission has started or ended, which changes its senders' shares and perhaps what others hear."""
    transmission = network.transmission(slot)
    for rank in range(network.neighbour_count(transmission.zone)):
        if not Holders(transmission.senders, 0).has(rank):
            continue
        sender = network.neighbour(transmission.zone, rank)
        other_sharers = network.link(sender).sharers - (1 if has_started else 0)
        has_switched = other_sharers == 0  # It has begun or ceased to send.
        _retime(network, hearing, sender, has_interference_changed=False)
        if has_switched or network.link(sender).guests:  # The leaders of its guests are among those that it disturbs.
            for index in range(hearing.disturbed_starts[sender], hearing.disturbed_starts[sender + 1]):
                other = hearing.disturbed[index]
                if other != sender and network.link(other).first != NONE:
                    _retime(network, hearing, other, has_switched)


@inline
def _retime(network: Network, hearing: Hearing, station: int, has_interference_changed: bool) -> None:
    """Give the station's transmissions the speeds that they have now, and tell the schedule when the first ends."""
    link = network.link(station)
    first_end = math.inf
    slot = link.first
    for _ in range(min(link.sharers - link.guests, MOST_SERVED)):
        transmission = network.transmission(slot)
        progress = on_air(network, slot)
        is_new = progress.speed == 0
        shannon_limit = progress.shannon_limit
        if is_new or has_interference_changed:
            shannon_limit = math.log2(1.0 + max(sinr_now(network, hearing, slot), _LOWEST_SINR))
        slowdown = _joint_slowdown(network, slot) if progress.is_joint else _slowdown(link)
        if is_new or shannon_limit != progress.shannon_limit or slowdown != transmission.slowdown:
            _catch_up(network, slot)
            seconds_per_byte = hearing.modem.seconds_per_byte_at(shannon_limit) * slowdown
            progress.shannon_limit = shannon_limit
            progress.speed = 1 / seconds_per_byte
            transmission.slowdown = slowdown
            transmission.due = network.header.now + progress.bytes_left * seconds_per_byte
        first_end = min(first_end, transmission.due)
        slot = transmission.next
    if first_end != network.next_ends[station]:
        schedule(network, station, first_end)


@inline
def _catch_up(network: Network, slot: int) -> None:
    """Count what a transmission has sent since it was last retimed."""
    transmission = network.transmission(slot)
    progress = on_air(network, slot)
    seconds = network.header.now - transmission.retimed_at
    transmission.retimed_at = network.header.now
    if progress.speed > 0:
        progress.bytes_left = max(progress.bytes_left - seconds * progress.speed, 0.0)
        progress.seconds_served += seconds
        progress.summed_limit += seconds * progress.shannon_limit


@inline
def _slowdown(link: Link) -> int:
    """Among how many transmissions this air divides its time."""
    return min(link.sharers - link.guests, MOST_SERVED) + link.guests


@inline
def _joint_slowdown(network: Network, slot: int) -> int:
    joint = network.transmission(slot)
    slowdown = 1
    for rank in range(network.neighbour_count(joint.zone)):
        if Holders(joint.senders, 0).has(rank):
            slowdown = max(slowdown, _slowdown(network.link(network.neighbour(joint.zone, rank))))
    return slowdown
