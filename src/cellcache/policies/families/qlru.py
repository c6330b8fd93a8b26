"""The qLRU family: insert seldom, and keep a file in proportion to the delay that it saves."""

from cellcache.policies.definition import policy
from cellcache.policies.station_and_request import Request, Station


@policy("qlru-hs", beta="gain per byte")
def qlru_hs(station: Station, request: Request, q: float = 0.001) -> None:
    """Ricardo, Neglia and Spyropoulos, GLOBECOM 2021, Algorithm 1."""
    if request.held:
        worth = station.scaled(request.gain / request.size)
        if station.chance(worth):
            station.cache.move_to_front(request.file)
    elif station.cache.has_room(request.size) or station.chance(q):
        station.cache.insert(request.file, request.size)


@policy("qlru-dd", beta="gain")
def qlru_dd(station: Station, request: Request, q: float = 0.001, constant_q: bool = False, fill: bool = False) -> None:
    """Ricardo, Tuholukova, Neglia and Spyropoulos, ToN 2021, Algorithm 2; `constant_q` is its Remark 1.

    With `fill`, it takes any file that there is room for, as qLRU-HS does.
    """
    worth = station.scaled(request.gain)
    if request.held:
        if station.chance(worth):
            station.cache.move_to_front(request.file)
    else:
        fills_free_room = fill and station.cache.has_room(request.size)
        probability = q if constant_q else q * worth
        if fills_free_room or station.chance(probability):
            station.cache.insert(request.file, request.size)
