"""Puts the positions of UEs and requests on the map that the stations stand on.

That map is in metres. Positions in metres are taken to be on it already. Those in degrees can be put on it only if it
is tied to the Earth by an origin, which comes from stations that were given in degrees, or from the user.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats
from cellcache.readers.sites.projection import from_origin

_MAX_LONGITUDE = 180
_MAX_LATITUDE = 90


@dataclass(frozen=True)
class StationMap:
    """The flat map of a network."""

    origin: Mapping[str, float] | None  # See `projection.py`.
    farthest: float  # The largest x or y allowed, in metres.

    def check_metres(self, positions: Floats, label: str) -> None:
        """Refuse an x and y that are out of range, or that seem to be degrees. `label` names where they came from."""
        self._check_range(positions, label, in_degrees=False)
        if self.origin and may_be_degrees(positions):
            raise InputError(f"{label}: x and y look like degrees. If they are, name them lon and lat.")

    def in_metres(self, positions: Floats, label: str, *, in_degrees: bool) -> Floats:
        """The positions, checked, as x and y on this map. `label` names where they came from."""
        if not in_degrees:
            self.check_metres(positions, label)
            return positions
        self._check_range(positions, label, in_degrees=True)
        if not self.origin:
            raise InputError(
                f"{label}: its positions are degrees, but the stations' are metres. Give the stations in degrees too, "
                "or tie their map to the Earth with network.origin = { lat = …, lon = … }."
            )
        return from_origin(positions, self.origin)

    def _check_range(self, positions: Floats, label: str, *, in_degrees: bool) -> None:
        if not is_in_range(positions, in_degrees, self.farthest).all():
            raise InputError(f"{label}: a position is out of range. Give x and y in metres, or lat and lon in degrees.")


def is_in_range(positions: Floats, in_degrees: bool, farthest: float) -> Flags:
    """Which positions are possible. One with a NaN is not."""
    limits = [_MAX_LONGITUDE, _MAX_LATITUDE] if in_degrees else [farthest, farthest]
    return np.asarray((np.abs(positions) <= limits).all(axis=1))


def may_be_degrees(positions: Floats) -> bool:
    """Whether positions that were given as metres look like a town's degrees: less than 1 apart, and away from 0."""
    extent = np.ptp(positions, axis=0).max()
    largest = np.abs(positions).max()
    return bool(0 < extent < 1 and 1 < largest <= _MAX_LONGITUDE)
