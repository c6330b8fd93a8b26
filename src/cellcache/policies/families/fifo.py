"""First in, first out: a hit changes nothing."""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station


def fifo(station: Station, request: Request) -> None:
    if not request.held:
        station.cache.insert(request.file, request.size)


fifo_all = policy("fifo-all")(fifo)
fifo_one = policy("fifo-one", nearest_only=True)(fifo)
