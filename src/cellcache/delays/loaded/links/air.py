"""A station's air. It shares its time equally among its transmissions, and station s sends on link s.

A *joint* transmission is on the air of several stations at once. It counts as a sharer of each, and moves at the speed
of the slowest. So it cannot be in a heap, whose order rests on one speed for all. Only idle stations start one, so each
air has at most one. It is in the schedule under its *leader*, the nearest of its senders.
"""

from cellcache.delays.loaded.links import sharing
from cellcache.delays.loaded.schedule import schedule
from cellcache.delays.loaded.state import NONE, Network, Transmission
from cellcache.jit.instructions import trailing_zeros
from cellcache.jit.kernels import inline, maybe_inline

_NO_LEADER = -1


@maybe_inline
def start_alone(network: Network, station: int, slot: int, seconds: float) -> None:
    """`seconds` is what the transmission would take if the station sent nothing else."""
    sharing.add(network, network.link(station), slot, seconds)
    _reschedule(network, station)


@maybe_inline
def start_jointly(network: Network, slot: int, seconds: float) -> None:
    """From all of the transmission's senders, which are idle."""
    now = network.header.now
    joint = network.transmission(slot)
    joint.due = seconds
    joint.retimed_at = now
    joint.slowdown = 1
    leader = _NO_LEADER
    for word in range(network.mask_words):
        bits = joint.senders[word]
        while bits:
            sender = _lowest_sender(network, joint, word, bits)
            sharing.join(network.link(sender), now)
            network.link(sender).joint = slot
            if leader == _NO_LEADER:
                leader = sender
            bits &= bits - 1
    schedule(network, leader, now + seconds)


@maybe_inline
def end_first(network: Network, station: int) -> int:
    link = network.link(station)
    if link.joint != NONE and sharing.next_end(network, link) > network.header.now:
        return _end_joint(network, station)
    slot = sharing.take_first(network, link)
    _reschedule(network, station)
    return slot


@inline
def _end_joint(network: Network, leader: int) -> int:
    slot = network.link(leader).joint
    joint = network.transmission(slot)
    for word in range(network.mask_words):
        bits = joint.senders[word]
        while bits:
            sender = _lowest_sender(network, joint, word, bits)
            link = network.link(sender)
            sharing.leave(link, network.header.now)
            link.joint = NONE
            if sender == leader or link.sharers:  # Any other sender had nothing in the schedule, and has nothing now.
                schedule(network, sender, sharing.next_end(network, link))
            bits &= bits - 1
    return slot


@maybe_inline
def _reschedule(network: Network, station: int) -> None:
    """The station's sharers have changed, and with them perhaps the speed of its joint transmission."""
    link = network.link(station)
    leader = _NO_LEADER
    if link.joint != NONE:
        joint = network.transmission(link.joint)
        leader, slowdown = _leader_and_slowdown(network, joint)
        if slowdown != joint.slowdown or station == leader:
            joint_end = _retime(joint, network.header.now, slowdown)
            schedule(network, leader, min(sharing.next_end(network, network.link(leader)), joint_end))
    if station != leader:
        schedule(network, station, sharing.next_end(network, link))


@inline
def _leader_and_slowdown(network: Network, joint: Transmission) -> tuple[int, int]:
    leader = _NO_LEADER
    slowdown = 0
    for word in range(network.mask_words):
        bits = joint.senders[word]
        while bits:
            sender = _lowest_sender(network, joint, word, bits)
            slowdown = max(slowdown, network.link(sender).slowdown)
            if leader == _NO_LEADER:
                leader = sender
            bits &= bits - 1
    return leader, slowdown


@inline
def _retime(joint: Transmission, now: float, slowdown: int) -> float:
    """Let a joint transmission go on at another speed. Returns when it will end at that speed."""
    sent = (now - joint.retimed_at) / joint.slowdown
    joint.due = max(joint.due - sent, 0.0)
    joint.retimed_at = now
    joint.slowdown = slowdown
    return now + joint.due * slowdown


@inline
def _lowest_sender(network: Network, joint: Transmission, word: int, bits: int) -> int:
    """The station of the lowest of these bits, which are from this word of the mask of senders."""
    return network.neighbour(joint.zone, 64 * word + trailing_zeros(bits))
