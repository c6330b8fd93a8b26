"""A result as a message for viewers, which must fit within the broker's limit on a message."""

from collections.abc import Sequence

from cellcache.results.result import Result

FEWEST_BYTES_A_STATION = 240
_SHARE_FOR_VIEWINGS = 0.1  # Of a message.


def most_telling(healths: Sequence[str], most: int | None) -> list[int]:
    """The indices of the stations to show, in order. Healthy ones are the first to be left out, from the end."""
    unhealthy_first = sorted(range(len(healths)), key=lambda index: healths[index] == "up")
    return sorted(unhealthy_first[:most])


def stream_payload(result: Result, room: int) -> bytes:
    """To fit in so many bytes, it leaves out the earlier viewings, then stations, and then periods or events."""
    result = _with_viewings_that_fit(result, int(_SHARE_FOR_VIEWINGS * room))
    payload = _with_stations_that_fit(result, room)
    if len(payload) > room and (result.load or result.routing):
        return _with_stations_that_fit(_without_history(result), room)
    return payload


def _with_viewings_that_fit(result: Result, room: int) -> Result:
    gateway = result.gateway
    if not gateway or not gateway.viewings:
        return result
    omitted = len(gateway.viewings)
    for viewing in reversed(gateway.viewings):
        room -= len(viewing.model_dump_json().encode()) + len(",")
        if room < 0:
            break
        omitted -= 1
    latest = {"viewings": gateway.viewings[omitted:], "viewings_omitted": gateway.viewings_omitted + omitted}
    return result.model_copy(update={"gateway": gateway.model_copy(update=latest)})


def _with_stations_that_fit(result: Result, room: int) -> bytes:
    payload = result.model_dump_json().encode()
    healths = [station.health for station in result.stations]
    count = len(healths)
    while len(payload) > room and count:
        count = count * 4 // 5
        shown = [result.stations[index] for index in most_telling(healths, count)]
        omitted = result.stations_omitted + len(healths) - count
        payload = result.model_copy(update={"stations": shown, "stations_omitted": omitted}).model_dump_json().encode()
    return payload


def _without_history(result: Result) -> Result:
    """The latest period and the first overload stay, and no list by event does."""
    if result.load:
        load = result.load.model_copy(
            update={"periods": result.load.periods[-1:], "overloads": result.load.overloads[:1]}
        )
        result = result.model_copy(update={"load": load})
    if result.routing:
        routing = result.routing.model_copy(update={"storage_use_by_event": [], "sampled_delay_by_event_s": []})
        result = result.model_copy(update={"routing": routing})
    return result
