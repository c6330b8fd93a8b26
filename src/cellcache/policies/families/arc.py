"""ARC: files asked for once and more often share the cache, in a ratio that it learns. Megiddo and Modha, FAST 2003.

Each of the two parts has a *ghost* queue, with the ids of the files that it last evicted. A request for one of those
shows that its part was too small. The paper counts files, and here a queue's length is the room that its files take.
"""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station

# The queues.
ONCE = 0  # The paper's T1.
OFTEN = 1  # T2.
ONCE_GHOST = 2  # B1.
OFTEN_GHOST = 3  # B2.
NOWHERE = -1

TARGET = 0  # The station's number for the room that `ONCE` should have, which is the paper's p.


def make_room(station: Station, size: int, was_in: int) -> None:
    """Evict from whichever part is over its share, until the file fits. This is the paper's REPLACE."""
    queues = station.queues
    target = station.number(TARGET)
    while not station.cache.has_room(size):
        once = queues.total(ONCE)
        is_over_target = once > target or (once == target and was_in == OFTEN_GHOST)
        takes_from_once = (once > 0 and is_over_target) or not queues.total(OFTEN)
        victim = queues.rear(ONCE if takes_from_once else OFTEN)
        station.cache.evict(victim)
        queues.move(victim, ONCE_GHOST if takes_from_once else OFTEN_GHOST)


def adapt(station: Station, ghost: int, cost: int) -> None:
    """Move the target in favour of the part whose ghost was asked for, and further if that ghost is the shorter."""
    queues = station.queues
    other_ghost = OFTEN_GHOST if ghost == ONCE_GHOST else ONCE_GHOST
    step = cost * max(queues.total(other_ghost) / queues.total(ghost), 1.0)
    target = station.number(TARGET) + (step if ghost == ONCE_GHOST else -step)
    station.set_number(TARGET, min(max(target, 0.0), station.cache.capacity))


def arc(station: Station, request: Request) -> None:
    cache = station.cache
    queues = station.queues
    file = request.file
    if request.held:
        queues.move(file, OFTEN)
    elif cache.can_hold(request.size):
        cost = cache.cost(request.size)
        was_in = queues.queue_of(file)
        if was_in == ONCE_GHOST or was_in == OFTEN_GHOST:
            adapt(station, was_in, cost)
        queues.remove(file)
        make_room(station, request.size, was_in)
        queues.add(file, ONCE if was_in == NOWHERE else OFTEN, cost)
        cache.insert(file, request.size)

        # `ONCE` and its ghost may together be as long as the capacity, and all four queues twice that.
        while queues.total(ONCE_GHOST) > cache.capacity - queues.total(ONCE):
            queues.remove(queues.rear(ONCE_GHOST))
        while queues.total(OFTEN_GHOST) - cache.room > cache.capacity - queues.total(ONCE_GHOST):
            queues.remove(queues.rear(OFTEN_GHOST))


arc_all = policy("arc-all")(arc)
arc_one = policy("arc-one", nearest_only=True)(arc)
