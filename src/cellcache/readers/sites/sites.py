"""Sites as a layout or a file gives them, before they are merged, chosen and projected."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cellcache.files.header import plain_name
from cellcache.files.units import RATE
from cellcache.jit.arrays import Floats, Ints

# What a file may say of each station, besides its position.
DETAILS = ("name", "radius", "snr", "capacity", "backhaul_rate", "backhaul_latency")

# `files/header.py` takes no rate for a unit, lest a trace's `bytes_bps` be read as a size. So these are spelt out.
_RATE_NAMES_WITH_UNITS = sorted({f"backhaulrate{word}{plain_name(unit)}" for word in ("", "in") for unit in RATE.units})

# The usual names of the columns, or GeoJSON properties, for each role. See `files/header.py`.
POSITION_NAMES = {"x": "x easting", "y": "y northing", "lon": "lon longitude lng long", "lat": "lat latitude"}
USUAL_NAMES = POSITION_NAMES | {
    "name": "name station site stationid siteid id",
    "radius": "radius",
    "snr": "snr",
    "capacity": "capacity cachesize",
    "backhaul_rate": " ".join(["backhaulrate", *_RATE_NAMES_WITH_UNITS]),
    "backhaul_latency": "backhaullatency",
    "operator": "operator",
    "mcc": "mcc",
    "net": "net mnc",
}
OPERATOR_CODES = ("mcc", "net")  # The codes of a country and of a network in it, which name an operator as `262-1`.


@dataclass(frozen=True)
class SiteOptions:
    """How to read a file of positions."""

    of_stations: bool  # Otherwise it is a file of UEs. This changes only the messages.
    farthest: float  # The largest x or y allowed, in metres.
    columns: Mapping[str, str | int] = field(default_factory=dict)  # The user's choices, by role.
    decimal: str | None = None  # The decimal mark, if the user named one.
    projection: str | None = None  # That of x and y, for a file that names none.
    layer: str | None = None  # The one to read, if the user named one.


@dataclass(frozen=True)
class Sites:
    """A row for each site. A file may have millions, of which few are used, so texts are made only on demand."""

    positions: Floats  # x and y in metres, or longitude and latitude in degrees.
    in_degrees: bool = False
    projection: str | None = None  # The one in which the file gave its positions, if that is known.
    is_geometry: bool = False  # Whether they came as points, which do not say by a name whether they are degrees.
    where: Callable[[int], str] = str  # Gives a row's file and line, for a message.
    columns: Mapping[str, str] = field(default_factory=dict)  # In a table, the name of each role's column.
    # For each of the `DETAILS` that the file has: gives a row's value, as text with its unit. It is empty for none.
    details: Mapping[str, Callable[[int], str]] = field(default_factory=dict)
    operators: dict[str, Ints] = field(default_factory=dict)  # Each operator's rows.
    commented: int = 0  # How many lines look like rows, but start with `#`.
    unplaced: list[int] = field(default_factory=list)  # The numbers of the lines that have no position, and no row.
    remarks: list[str] = field(default_factory=list)  # What else the user should know of how the file was read.
