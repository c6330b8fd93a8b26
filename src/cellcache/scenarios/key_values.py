"""Checks of the keys that have a type of their own. Most are named after their key.

A `format_` function is the way back: it gives what a scenario file would say for a checked value.
"""

import math
import re
from typing import Any

from cellcache.errors import quoted
from cellcache.files.units import DURATION, SIZE, SPEED
from cellcache.model.catalogue import SizeLaw
from cellcache.model.requests import MAX_FILE_BYTES, MAX_REQUESTS
from cellcache.readers.sites.named_projections import is_known
from cellcache.settings.values import (
    FARTHEST,
    MAX_CAPACITY,
    MAX_STATIONS,
    MAX_UES,
    Points,
    choice,
    is_number,
    quantity,
    real,
    text,
    whole,
)

UNLIMITED = "unlimited"  # As `traffic.requests`, it lets a run go on until it is stopped.
FROM_TRACE = "trace"  # As `traffic.ttl`, it takes each copy's time to live from the trace.

_LARGEST_COORDINATES = {"lat": 90, "lon": 180, "x": FARTHEST, "y": FARTHEST}
_MOST_LIFETIMES = 16


# The keys of [network].


def stations(value: object) -> str | Points:
    """A layout's name, a file's path, or a list of positions."""
    if isinstance(value, int):
        raise ValueError(f'name a layout, such as "grid", and set network.count = {value}.')
    if isinstance(value, str):
        return value
    return _points(value, MAX_STATIONS)


def ues(value: object) -> int | Points | str:
    """A number of UEs, a list of their positions, or a file's path."""
    if isinstance(value, str) and not is_number(value):
        return text(value)
    if isinstance(value, list | tuple):
        return _points(value, MAX_UES)
    return whole(1, MAX_UES)(value)


def area(value: object) -> Points:
    corners = _points(value, 2)
    xs = {x for x, _ in corners}
    ys = {y for _, y in corners}
    if len(xs) != 2 or len(ys) != 2:
        raise ValueError("write two opposite corners of a rectangle, as [[x, y], [x, y]] in metres.")
    return corners


def _points(value: object, most: int) -> Points:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= most:
        raise ValueError(f"write from 1 to {most:,} positions as [[x, y], ...] in metres.")
    for index, point in enumerate(value):
        is_pair = isinstance(point, list | tuple) and len(point) == 2
        if not is_pair or not all(map(_is_coordinate, point)):
            raise ValueError(f"position {index} is {quoted(point)}. Write it as [x, y] in metres.")
    return tuple((float(x), float(y)) for x, y in value)


def _is_coordinate(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= FARTHEST


def near(value: object) -> dict[str, float]:
    """A point, in degrees or in metres."""
    if not isinstance(value, dict) or set(value) not in ({"lat", "lon"}, {"x", "y"}):
        raise ValueError("write a point as { lat = 52.52, lon = 13.40 } or { x = 0, y = 0 }.")
    return _coordinates(value)


def origin(value: object) -> dict[str, float]:
    """One point both in degrees and in metres, which ties the map to the Earth."""
    if not isinstance(value, dict) or not {"lat", "lon"} <= value.keys() <= {"lat", "lon", "x", "y"}:
        raise ValueError("write it as { lat = 52.52, lon = 13.40 }, with that point's x and y unless they are 0.")
    return _coordinates({"lat": value["lat"], "lon": value["lon"], "x": value.get("x", 0), "y": value.get("y", 0)})


def projection(value: object) -> str | dict[str, str]:
    """One projection for all the files of positions, or one for each file that has any, by the file's key."""
    if not isinstance(value, dict):
        return _projection_name(value)
    if not value or not value.keys() <= {"stations", "ues", "mobility"}:
        raise ValueError('write it as "EPSG:3857", or as { stations = "EPSG:3857" } for stations, ues or mobility.')
    return {key: _projection_name(name) for key, name in value.items()}


def _projection_name(value: object) -> str:
    name = f"EPSG:{value}" if str(value).isdecimal() else value
    if not isinstance(name, str) or not is_known(name):
        raise ValueError(f'{quoted(value)} is no known projection. Give its code, such as "EPSG:3857".')
    return name


def _coordinates(by_axis: dict[str, Any]) -> dict[str, float]:
    checked = {}
    for axis, number in by_axis.items():
        largest = _LARGEST_COORDINATES[axis]
        checked[axis] = real(-largest, largest)(number)
    return checked


def speeds(value: object) -> tuple[float, float]:
    """The slowest and the fastest speed, which are equal if only one is given."""
    bounds = _as_bounds(value)
    if bounds.keys() != {"min", "max"}:
        raise ValueError('write one speed, or { min = "3 km/h", max = "30 km/h" }.')
    speed = quantity(SPEED, 0.001, 1000)
    slowest = speed(bounds["min"])
    fastest = speed(bounds["max"])
    if slowest > fastest:
        raise ValueError("min is above max. Swap them.")
    return slowest, fastest


def format_speeds(bounds: tuple[float, float]) -> object:
    slowest, fastest = map(SPEED.format, bounds)
    return slowest if slowest == fastest else {"min": slowest, "max": fastest}


def _as_bounds(value: object) -> dict[str, Any]:
    """A range is written as a table. A single value is the range that holds only itself."""
    return value if isinstance(value, dict) else {"min": value, "max": value}


def station_names(value: object) -> list[str]:
    if not isinstance(value, list | tuple):
        raise ValueError('write a name for each station, as ["north", "south"].')
    return [str(name) for name in value]


# The keys of [traffic].


def trace(value: object) -> str | list[str]:
    """A path, or a list of them."""
    if isinstance(value, list | tuple) and value:
        return [text(path) for path in value]
    return text(value)


def lifetimes(value: object) -> tuple[float, ...]:
    listed = value if isinstance(value, list) else [value]
    if not 1 <= len(listed) <= _MOST_LIFETIMES:
        raise ValueError(f'give from 1 to {_MOST_LIFETIMES} times, such as ["5 min", "1 d"].')
    lifetime = quantity(DURATION, 1, 10**9)
    return tuple(lifetime(each) for each in listed)


def format_lifetimes(seconds: tuple[float, ...]) -> list[str]:
    return [DURATION.format(each) for each in seconds]


def file_size(value: object) -> int:
    return round(quantity(SIZE, 1, MAX_FILE_BYTES)(value))


def size_law(value: object) -> SizeLaw:
    """The files' sizes: one for all, a list to draw from, or a range."""
    if isinstance(value, list) and value:
        choices = tuple(file_size(each) for each in value)
        return SizeLaw(min(choices), max(choices), 0.0, choices)
    bounds = _as_bounds(value)
    if not {"min", "max"} <= bounds.keys() <= {"min", "max", "scale"}:
        raise ValueError('write one size, a list of them, or { min = "1 GB", max = "10 GB" } with an optional scale.')
    smallest = file_size(bounds["min"])
    largest = file_size(bounds["max"])
    if smallest > largest:
        raise ValueError("min is above max. Swap them.")
    scale = (largest - smallest) / 2
    if "scale" in bounds:
        scale = quantity(SIZE, 0.5, MAX_CAPACITY)(bounds["scale"])
    return SizeLaw(smallest, largest, scale)


def format_size_law(law: SizeLaw) -> str | list[str] | dict[str, str]:
    if law.choices:
        return [SIZE.format(size) for size in law.choices]
    if law.smallest == law.largest:
        return SIZE.format(law.smallest)
    return {"min": SIZE.format(law.smallest), "max": SIZE.format(law.largest), "scale": SIZE.format(law.scale)}


def requests(value: object) -> int:
    if str(value).lower() == UNLIMITED:
        return MAX_REQUESTS
    return whole(1, MAX_REQUESTS)(value)


def format_requests(count: int) -> int | str:
    return UNLIMITED if count == MAX_REQUESTS else count


def arrival_rate(value: object) -> float:
    """Requests a second, written as 50, "50/s" or "50 requests/s"."""
    number = re.sub(r"\s*(requests)?\s*/\s*s$", "", str(value))
    return real(1e-6, 1e12)(number)


def ttl(value: object) -> float | str:
    if str(value).strip().lower() == FROM_TRACE:
        return FROM_TRACE
    return quantity(DURATION, 0, 10**12)(value)


def format_ttl(value: float | str) -> str:
    return value if isinstance(value, str) else DURATION.format(value)


# The keys of [policy].


def beta(value: object) -> str | float:
    """A number, or the name of a way to find it."""
    name = str(value).strip().lower()
    if name in ("exact", "online"):
        return name
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if math.isnan(number) or number <= 0:
        raise ValueError(f'{quoted(value)} is no beta. Use "exact", "online" or a number above 0.')
    return number


def gamma_share(value: object) -> float:
    share = real(0, 1)(value)
    if share == 0:
        raise ValueError("with 0, no file would ever be cached. Use a number above 0, up to 1.")
    return share


# The keys of [routing].


def origin_cost(value: object) -> float | str:
    if isinstance(value, str) and not is_number(value):
        return choice("storage")(value)
    return real(0, 10**6)(value)
