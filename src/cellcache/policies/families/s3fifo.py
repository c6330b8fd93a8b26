"""S3-FIFO: a small queue sheds most new files quickly, and a main one keeps the rest. Yang et al., SOSP 2023.

A file's count is its hits, up to three. One that leaves the small queue with too few is evicted, but its id stays in a
ghost queue, and if it is asked for again from there, it goes straight to the main one.
"""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station

# The queues.
SMALL = 0
MAIN = 1
GHOST = 2

HAS_EVICTED = 0  # The station's number that becomes 1 when its cache is first full.

HITS_FOR_MAIN = 2
MOST_HITS = 3


def evict_from_small(station: Station, ghost_room: int) -> None:
    """Evict the small queue's oldest file with too few hits, if it has one. Older ones move to the main queue."""
    queues = station.queues
    while queues.total(SMALL):
        file = queues.rear(SMALL)
        if queues.count_of(file) < HITS_FOR_MAIN:
            station.cache.evict(file)
            queues.move(file, GHOST)
            while queues.total(GHOST) > ghost_room:
                queues.remove(queues.rear(GHOST))
            return
        queues.set_count(file, 0)
        queues.move(file, MAIN)


def evict_from_main(station: Station) -> None:
    """Evict the main queue's oldest file with no hits. Each older one pays a hit to go round again."""
    queues = station.queues
    file = queues.rear(MAIN)
    while queues.count_of(file):
        queues.set_count(file, queues.count_of(file) - 1)
        queues.move(file, MAIN)
        file = queues.rear(MAIN)
    queues.remove(file)
    station.cache.evict(file)


def s3fifo(station: Station, request: Request) -> None:
    cache = station.cache
    queues = station.queues
    file = request.file
    if request.held:
        queues.set_count(file, min(queues.count_of(file) + 1, MOST_HITS))
    elif cache.can_hold(request.size):
        small_room = cache.capacity // 10
        main_room = cache.capacity - small_room
        was_in = queues.queue_of(file)  # It is in the small or the main queue only if its copy went stale.
        queues.remove(file)
        while not cache.has_room(request.size):
            station.set_number(HAS_EVICTED, 1.0)
            if queues.total(MAIN) > main_room or not queues.total(SMALL):
                evict_from_main(station)
            else:
                evict_from_small(station, ghost_room=main_room)
        # The paper is silent on a cold cache. Its authors let the small queue overflow into the main one.
        overflows = not station.number(HAS_EVICTED) and queues.total(SMALL) >= small_room
        goes_to_main = was_in == MAIN or was_in == GHOST or overflows
        queues.add(file, MAIN if goes_to_main else SMALL, cache.cost(request.size))
        cache.insert(file, request.size)


s3fifo_all = policy("s3fifo-all")(s3fifo)
s3fifo_one = policy("s3fifo-one", nearest_only=True)(s3fifo)
