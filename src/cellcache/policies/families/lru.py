"""Plain LRU, applied in the two ways of Giovanidis and Avranas, "Spatial multi-LRU caching", 2016."""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station


def lru(station: Station, request: Request) -> None:
    """On a hit, `insert` only moves the file to the front."""
    station.cache.insert(request.file, request.size)


lru_all = policy("lru-all")(lru)
lru_one = policy("lru-one", nearest_only=True)(lru)
