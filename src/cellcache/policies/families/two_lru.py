"""The 2LRU family: a file enters the cache only while its id is in a virtual cache in front of it."""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station


@policy("2lru-dd", beta="gain", virtual=True)
def two_lru_dd(station: Station, request: Request, gamma_share: float = 1.0) -> None:
    """Ricardo, Tuholukova, Neglia and Spyropoulos, ToN 2021, Algorithm 3.

    The paper's gamma (equation 13) is `gamma_share` times its beta. A smaller share admits fewer ids.
    """
    worth = station.scaled(request.gain)
    if station.virtual.holds(request.file):
        station.virtual.move_to_front(request.file)
        if not request.held:
            station.cache.insert(request.file, request.size)
        elif station.chance(worth):
            station.cache.move_to_front(request.file)
    elif station.chance(gamma_share * worth):
        station.virtual.insert(request.file, request.size)
