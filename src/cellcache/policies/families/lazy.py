"""The lazy policies, which aim at the hit ratio: only a station that makes the difference reacts. ToN, VI-A-3."""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station


def is_chosen(request: Request) -> bool:
    """Whether this station is the one to react: the sole holder on a hit, or a random neighbour on a miss."""
    if request.holders > 0:
        return request.held and request.holders == 1
    return request.place == int(request.shared_draw(0) * request.neighbours)


@policy("qlru-lazy")
def qlru_lazy(station: Station, request: Request, q: float = 0.001) -> None:
    """The chosen station moves a file that it holds to the front, and inserts any other with probability `q`."""
    if is_chosen(request) and (request.held or station.chance(q)):
        station.cache.insert(request.file, request.size)


@policy("2lru-lazy", virtual=True)
def two_lru_lazy(station: Station, request: Request) -> None:
    """The chosen station always refreshes the id in its virtual cache, but takes the file only if the id was there."""
    if is_chosen(request):
        if request.held or station.virtual.holds(request.file):
            station.cache.insert(request.file, request.size)
        station.virtual.insert(request.file, request.size)
