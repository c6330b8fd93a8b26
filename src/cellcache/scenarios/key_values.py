"""How the keys that have a type of their own are read."""

import re

from cellcache.files.units import DURATION, SIZE, SPEED
from cellcache.model.requests import MAX_FILE_BYTES, MAX_REQUESTS
from cellcache.readers.traces.formats.template import template_dialect
from cellcache.scenarios import values
from cellcache.scenarios.values import Points, choice, real, text, whole

UNLIMITED, FROM_TRACE = "unlimited", "trace"


def stations(value: object) -> str | Points:
    if isinstance(value, int):
        raise ValueError(f'name a layout, such as "grid", and set network.count = {value}.')
    return value if isinstance(value, str) else values.points(value, values.MAX_STATIONS)


def ues(value: object) -> int | Points | str:
    if isinstance(value, str) and not values.is_number(value):
        return text(value)
    is_list = isinstance(value, list | tuple)
    return values.points(value, values.MAX_UES) if is_list else whole(1, values.MAX_UES)(value)


def area(value: object) -> Points:
    corners = values.points(value, 2)
    if len(corners) != 2 or corners[0][0] == corners[1][0] or corners[0][1] == corners[1][1]:
        raise ValueError("write two opposite corners of a rectangle, as [[x, y], [x, y]] in metres.")
    return corners


def near(value: object) -> dict[str, float]:
    if not isinstance(value, dict) or set(value) not in ({"lat", "lon"}, {"x", "y"}):
        raise ValueError("write a point as { lat = 52.52, lon = 13.40 } or { x = 0, y = 0 }.")
    limits = {"lat": 90, "lon": 180, "x": values.FARTHEST, "y": values.FARTHEST}
    return {axis: real(-limits[axis], limits[axis])(number) for axis, number in value.items()}


def origin(value: object) -> dict[str, float]:
    if not isinstance(value, dict) or not {"lat", "lon"} <= value.keys() <= {"lat", "lon", "x", "y"}:
        raise ValueError("write it as { lat = 52.52, lon = 13.40 }, with that point's x and y unless they are 0.")
    return near({"lat": value["lat"], "lon": value["lon"]}) | near({"x": value.get("x", 0), "y": value.get("y", 0)})


def speeds(value: object) -> tuple[float, float]:
    bounds = value if isinstance(value, dict) else {"min": value, "max": value}
    if bounds.keys() != {"min", "max"}:
        raise ValueError('write one speed, or { min = "3 km/h", max = "30 km/h" }.')
    slowest, fastest = (values.quantity(SPEED, 0.001, 1000)(bounds[end]) for end in ("min", "max"))
    if slowest > fastest:
        raise ValueError("min is above max. Swap them.")
    return slowest, fastest


def format_speeds(bounds: tuple[float, float]) -> object:
    slowest, fastest = map(SPEED.format, bounds)
    return slowest if slowest == fastest else {"min": slowest, "max": fastest}


def lifetimes(value: object) -> tuple[float, ...]:
    each = value if isinstance(value, list) else [value]
    if not 1 <= len(each) <= 16:
        raise ValueError('give from 1 to 16 times, such as ["5 min", "1 d"].')
    return tuple(map(values.quantity(DURATION, 1, 10**9), each))


def ttl(value: object) -> float | str:
    return FROM_TRACE if str(value).strip().lower() == FROM_TRACE else values.quantity(DURATION, 0, 10**12)(value)


def origin_cost(value: object) -> float | str:
    if isinstance(value, str) and not values.is_number(value):
        return choice("storage")(value)
    return real(0, 10**6)(value)


def station_names(value: object) -> list[str]:
    if not isinstance(value, list | tuple):
        raise ValueError('write a name for each station, as ["north", "south"].')
    return [str(name) for name in value]


def requests(value: object) -> int:
    return MAX_REQUESTS if str(value).lower() == UNLIMITED else whole(1, MAX_REQUESTS)(value)


def arrival_rate(value: object) -> float:
    return real(1e-6, 1e12)(re.sub(r"\s*(requests)?\s*/\s*s$", "", str(value)))


def trace(value: object) -> str | list[str]:
    return [*map(text, value)] if isinstance(value, list | tuple) and value else text(value)


def delimiter(value: object) -> str:
    found = {"tab": "\t", "\\t": "\t", "space": " "}.get(text(value), text(value))
    if found.isalnum() or set(found) & set('"\r\n'):
        raise ValueError('write the characters between two fields, such as ";" or "::", or "tab" or "space".')
    return found


def log_format(value: object) -> str:
    template_dialect(text(value))
    return text(value)


def chunk(value: object) -> int:
    return round(values.quantity(SIZE, 1, MAX_FILE_BYTES)(value))
