"""Reads the columns that only some runs use: where a request is made, its time to live, and the log's verdicts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cellcache.files.columns import Column
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Floats
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.verdicts import read_cache_control, read_cache_statuses, read_cacheable
from cellcache.traffic.cache_control import ALWAYS_STALE


class _Axis(NamedTuple):
    """One coordinate of a place."""

    field: str  # Its name in `Log`.
    limit: float  # On either side of 0.


_AXES = {
    "x": _Axis("xs", 1e8),
    "y": _Axis("ys", 1e8),
    "lon": _Axis("longitudes", 180),
    "lat": _Axis("latitudes", 90),
}


def read_extras(columns: Mapping[str, Column], layout: Layout, skipping: Skipping) -> dict[str, Any]:
    """The values of those of these columns that are read, under the names that `Log` has for them."""
    extras: dict[str, Any] = {}
    for role, axis in _AXES.items():
        if role in columns:
            extras[axis.field] = _coordinates(columns[role], layout.unit(role), axis.limit, skipping)
    if "station" in columns:
        skipping.unreadable(columns["station"].missing(), "it names no station")
        extras["stations"] = columns["station"].ids()
    if "ttl" in columns:
        extras["ttls"] = _times_to_live(columns["ttl"], layout.unit("ttl"), is_key_value_store="operation" in columns)
    if "cache_control" in columns:
        by_header = read_cache_control(columns["cache_control"])
        # A column of its own has the lifetime that the cache really used.
        extras["ttls"] = (
            np.where(columns["ttl"].missing(), by_header, extras["ttls"]) if "ttl" in columns else by_header
        )
    if "cache_status" in columns:
        extras["marks"] = read_cache_statuses(columns["cache_status"])
    if "cacheable" in columns:
        extras["marks"] = extras.get("marks", 0) | read_cacheable(columns["cacheable"])
    return extras


def _coordinates(column: Column, unit: str | None, limit: float, skipping: Skipping) -> Floats:
    """Metres or degrees, from numbers with either decimal mark."""
    numbers = column.numbers()
    numbers = np.where(np.isnan(numbers), column.numbers(","), numbers)
    is_sound = np.abs(numbers) <= limit  # NaN fails this too.
    skipping.unreadable(~is_sound, "its place is no number, or out of range")
    if unit and unit.lower() == "km":
        return numbers * 1000
    return numbers


def _times_to_live(column: Column, unit: str | None, *, is_key_value_store: bool) -> Floats:
    """Seconds. They are infinite for a copy that never expires."""
    ttls = column.numbers() * float(DURATION.units.get(unit or "s", 1))
    # Key-value stores write 0 for no expiry, and HTTP for no caching.
    expires = ttls > 0 if is_key_value_store else ttls >= 0
    return np.where(expires | (ttls == ALWAYS_STALE), ttls, np.inf)  # Only the compact form has the latter.
