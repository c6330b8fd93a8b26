"""What happens to a copy that has outlived its time to live.

Nothing watches the clock. A stale copy keeps its room until its file is next asked for. The lookup then does not count
it, so the station is no holder although its cache has the file, and the copy is dropped before the policy is called.

The compiled loop and the plain Python one both call these functions, each with its own kind of station.
"""

from cellcache.jit.kernels import maybe_inline
from cellcache.policies.station_and_request import Request, Station


@maybe_inline
def drop_if_stale(station: Station, request: Request, ttl: float, renews: bool) -> None:
    """Evict a stale copy of the request's file, and give what is inserted for this request `ttl` seconds to live.

    With `renews` the copy is fetched anew. That is for a planned placement, where no policy would put it back.
    """
    station.cache._expire_at(request.time + ttl)
    if not request.held and station.cache.holds(request.file):
        station.cache.evict(request.file)
        station.ranking.remove(request.file)
        if renews:
            station.cache.insert(request.file, request.size)


@maybe_inline
def unqueue_if_stale(station: Station, request: Request) -> None:
    """Take a stale copy out of the queues, at a station whose policy does not hear of this request and so cannot."""
    if not request.held and station.cache.holds(request.file):
        station.queues.remove(request.file)
