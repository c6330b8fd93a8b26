"""A link that its transfers share equally, which is processor sharing.

When a transfer comes or goes, all the others change their speed. So that no event has to touch them all, the link has a
virtual clock, `service`: the seconds of an idle link that each of its transfers has had since its busy spell began. A
transfer that needs 3 such seconds is due when that clock has moved on by 3. The order of the dues never changes, so the
link needs only a heap of them.
"""

import math

from cellcache.delays.loaded.state import NONE, Link, Network
from cellcache.jit.kernels import inline, maybe_inline

# After n arrivals in one busy spell, chance alone leaves a few times the square root of n transfers on a link, while
# overload leaves a share of n. So a link with many transfers, and with over 8 times that root, counts as overloaded.
_FEWEST_IF_OVERLOADED = 100
_ROOTS_IF_OVERLOADED = 8


@inline
def join(link: Link, now: float) -> None:
    """Count one more sharer."""
    if link.sharers:
        link.service += (now - link.service_at) / link.slowdown
    else:
        link.service = 0.0
        link.busy_since = now
        link.arrivals = 0
    link.service_at = now
    earlier = link.sharers
    link.sharers += 1
    link.arrivals += 1
    link.all_arrivals += 1
    link.sharers_met += earlier
    if earlier >= _FEWEST_IF_OVERLOADED and earlier * earlier >= _ROOTS_IF_OVERLOADED**2 * link.arrivals:
        link.overloaded_since = min(link.overloaded_since, link.busy_since)


@inline
def leave(link: Link, now: float) -> None:
    """Count one sharer less."""
    link.service += (now - link.service_at) / link.slowdown
    link.service_at = now
    link.sharers -= 1
    if not link.sharers:
        link.busy_time += now - link.busy_since


@inline
def add(network: Network, link: Link, slot: int, seconds: float) -> None:
    """Start a transfer that would take so many seconds on the idle link."""
    join(link, network.header.now)
    transfer = network.transfer(slot)
    transfer.due = link.service + seconds
    transfer.left = NONE
    transfer.right = NONE
    link.first = slot if link.first == NONE else _merge(network, link.first, slot)


@inline
def take_first(network: Network, link: Link) -> int:
    """End the first transfer of the heap, and return its slot."""
    slot = link.first
    transfer = network.transfer(slot)
    leave(link, network.header.now)
    link.service = transfer.due  # So that rounding does not build up.
    link.first = _merge(network, transfer.left, transfer.right)
    return slot


@inline
def next_end(network: Network, link: Link) -> float:
    """When the first transfer of the heap will end, if nothing changes."""
    if link.first == NONE:
        return math.inf
    service_left = max(network.transfer(link.first).due - link.service, 0.0)
    return link.service_at + service_left * link.slowdown


@maybe_inline
def _merge(network: Network, one: int, other: int) -> int:
    """Make two skew heaps into one, and return its root.

    It walks down the right sides of both, always takes the earlier transfer, and swaps the children of each that it
    takes.
    """
    root = NONE
    parent = NONE
    while one != NONE and other != NONE:
        if _ends_before(network, other, one):
            one, other = other, one
        if parent == NONE:
            root = one
        else:
            network.transfer(parent).left = one
        parent = one
        taken = network.transfer(one)
        one = taken.right
        taken.right = taken.left
    rest = other if one == NONE else one
    if parent == NONE:
        return rest
    network.transfer(parent).left = rest
    return root


@inline
def _ends_before(network: Network, slot: int, other_slot: int) -> bool:
    one = network.transfer(slot)
    other = network.transfer(other_slot)
    return one.due < other.due or (one.due == other.due and one.order < other.order)
