"""SIEVE: a hand passes from old files to new, and spares in place those that were hit. Zhang et al., NSDI 2024.

The paper has one list, with a hand that moves along it. Here the files ahead of the hand are one queue and those behind
it another, so the hand is always at the first one's rear. When it has passed the newest file, the two swap roles.
A file's count is 1 if it has been hit since the hand last passed it.
"""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station

AHEAD = 0  # The station's number that says which queue is ahead of the hand: 0 or 1.


def queue_ahead(station: Station) -> int:
    """Return the queue that is ahead of the hand, after a swap if the hand has reached the end."""
    ahead = int(station.number(AHEAD))
    if station.queues.total(ahead) == 0:
        ahead = 1 - ahead
        station.set_number(AHEAD, ahead)
    return ahead


def sieve(station: Station, request: Request) -> None:
    cache = station.cache
    queues = station.queues
    if request.held:
        queues.set_count(request.file, 1)
    elif cache.can_hold(request.size):
        queues.remove(request.file)  # It is still queued if its copy went stale.
        while not cache.has_room(request.size):
            ahead = queue_ahead(station)
            behind = 1 - ahead
            at_hand = queues.rear(ahead)
            if queues.count_of(at_hand):
                queues.set_count(at_hand, 0)
                queues.move(at_hand, behind)
            else:
                queues.remove(at_hand)
                cache.evict(at_hand)
        queues.add(request.file, queue_ahead(station), 1)
        cache.insert(request.file, request.size)


sieve_all = policy("sieve-all")(sieve)
sieve_one = policy("sieve-one", nearest_only=True)(sieve)
