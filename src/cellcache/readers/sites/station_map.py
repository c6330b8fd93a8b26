"""Puts the positions of UEs and requests on the map that the stations stand on.

That map is in metres. An x and y are taken to be on it already, unless their projection is named. Those, and
degrees, can be put on it only if it is tied to the Earth by an origin. That comes from stations that were given in one
of these ways, or from the user.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats
from cellcache.readers.sites.named_projections import to_degrees
from cellcache.readers.sites.projection import from_origin

_MAX_LONGITUDE = 180
_MAX_LATITUDE = 90
_FAR_FROM_ZERO = 100_000  # Metres.


@dataclass(frozen=True)
class StationMap:
    """The flat map of a network."""

    origin: Mapping[str, float] | None  # See `projection.py`.
    farthest: float  # The largest x or y allowed, in metres.
    projection: str | None = None  # That of the x and y that are put on this map, if the user named one.

    def check_metres(self, positions: Floats, label: str) -> None:
        """Refuse an x and y that are out of range, or that seem to be degrees. `label` names where they came from."""
        self._check_range(positions, label, in_degrees=False)
        if self.origin and may_be_degrees(positions):
            raise InputError(f"{label}: x and y look like degrees. If they are, name them lon and lat.")

    def in_metres(self, positions: Floats, label: str, *, in_degrees: bool) -> Floats:
        """The positions, checked, as x and y on this map. `label` names where they came from."""
        if self.projection and not in_degrees:
            positions = to_degrees(positions, self.projection, label)
        elif not in_degrees:
            self.check_metres(positions, label)
            return positions
        self._check_range(positions, label, in_degrees=True)
        if not self.origin:
            raise InputError(
                f"{label}: its positions are degrees, but the stations' are metres. Give the stations in degrees too, "
                "name their file's projection in network.projection, "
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


def are_meant_as_degrees(points: Floats) -> bool:
    """For points with no projection. A town's degrees that are mistyped or swapped must not pass for metres."""
    fits = is_in_range(points, in_degrees=True, farthest=0)
    return bool(fits.all() or may_be_degrees(points[fits] if fits.any() else points))


def may_be_projected(positions: Floats) -> bool:
    """Whether metres lie so far from 0, 0 that they are likely to be those of some projection."""
    return bool(np.abs(np.median(positions, axis=0)).max() > _FAR_FROM_ZERO)


def may_be_degrees(positions: Floats) -> bool:
    """Whether positions that were given as metres look like a town's degrees: less than 1 apart, and away from 0."""
    extent = np.ptp(positions, axis=0).max()
    largest = np.abs(positions).max()
    return bool(0 < extent < 1 and 1 < largest <= _MAX_LONGITUDE)
