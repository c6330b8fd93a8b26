"""Stations as a layout or a file gives them, before they are merged, chosen and projected."""

from collections.abc import Callable
from dataclasses import dataclass, field

from cellcache.jit.arrays import Floats, Ints


@dataclass(frozen=True)
class Sites:
    positions: Floats  # x and y in metres, or longitude and latitude in degrees.
    in_degrees: bool = False
    place: Callable[[int], str] = str  # Where a row stands in its file.
    # A row's own name, radius, snr or capacity, as text with a unit; empty if it has none.
    details: dict[str, Callable[[int], str]] = field(default_factory=dict)
    operators: dict[str, Ints] = field(default_factory=dict)  # Each operator's rows.
    commented: int = 0  # Lines that look like rows, but start with `#`.
    unplaced: list[int] = field(default_factory=list)  # Lines that have no position, and are left out.
