"""Policies that evict the file of lowest priority. Every neighbour runs them on its own, and always inserts.

In the GreedyDual ones, a priority includes the *inflation*, which is the priority of the file last evicted. So new
priorities keep rising, and a file that is no longer asked for sinks to the bottom in the end.
"""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station

INFLATION = 0  # Which of the station's numbers that is.


def admit(station: Station, request: Request, forget_counts: bool) -> bool:
    """Bring the file in, unless it can never fit. Returns whether it is cached, and so needs a priority."""
    if not station.cache.can_hold(request.size):
        return False
    if not request.held:
        while not station.cache.has_room(request.size):
            victim = station.ranking.lowest
            station.set_number(INFLATION, station.ranking.priority(victim))
            station.ranking.remove(victim)
            station.cache.evict(victim)
            if forget_counts:
                station.table.remove(victim)
        station.cache.insert(request.file, request.size)
    return True


def count_request(station: Station, request: Request) -> float:
    """Add this request to its file's count in the station's table, and return the new count."""
    count = station.table.get(request.file) + 1
    station.table.set(request.file, count)
    return count


@policy("lfu-all")
def lfu_all(station: Station, request: Request) -> None:
    """Least frequently used, as in ToN, VI-A-3. Counts outlive eviction, so memory grows with the files seen."""
    if admit(station, request, forget_counts=False):
        station.ranking.set(request.file, count_request(station, request))


@policy("gdsize-all")
def gdsize_all(station: Station, request: Request) -> None:
    """GreedyDual-Size, as in HS, Section V."""
    if admit(station, request, forget_counts=False):
        station.ranking.set(request.file, station.number(INFLATION) + 1 / request.size)


@policy("gdsf-all")
def gdsf_all(station: Station, request: Request) -> None:
    """GreedyDual-Size with the number of requests since the file came in."""
    if admit(station, request, forget_counts=True):
        if not request.held:
            station.table.remove(request.file)  # A copy that went stale has left its count behind.
        count = count_request(station, request)
        station.ranking.set(request.file, station.number(INFLATION) + count / request.size)
