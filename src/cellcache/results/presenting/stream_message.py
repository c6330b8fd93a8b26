"""A result as a message of the metric stream."""

from collections.abc import Sequence

from cellcache.results.result import Result

FEWEST_BYTES_A_STATION = 240


def most_telling(healths: Sequence[str], most: int | None) -> list[int]:
    """The places of the stations to show. Healthy ones are the first to be left out, from the end."""
    return sorted(sorted(range(len(healths)), key=lambda place: healths[place] == "up")[:most])


def stream_payload(result: Result, room: int) -> bytes:
    """To fit in so many bytes, it leaves out stations, and then periods or events."""
    payload, stations, count = result.model_dump_json().encode(), result.stations, len(result.stations)
    while len(payload) > room and count:
        count = count * 4 // 5
        shown = {
            "stations": [stations[place] for place in most_telling([each.health for each in stations], count)],
            "stations_omitted": result.stations_omitted + len(stations) - count,
        }
        payload = result.model_copy(update=shown).model_dump_json().encode()
    if len(payload) > room and (load := result.load) and (load.periods[1:] or load.overloads[1:]):
        load = load.model_copy(update={"periods": load.periods[-1:], "overloads": load.overloads[:1]})
        return stream_payload(result.model_copy(update={"load": load}), room)
    if len(payload) > room and (routing := result.routing) and routing.storage_use_by_event:
        routing = routing.model_copy(update={"storage_use_by_event": [], "sampled_delay_by_event_s": []})
        return stream_payload(result.model_copy(update={"routing": routing}), room)
    return payload
