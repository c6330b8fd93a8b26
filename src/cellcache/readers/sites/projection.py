"""Longitude and latitude to metres east and north, on the plane that touches the WGS 84 ellipsoid at their centre."""

from collections.abc import Mapping

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.model.places import NOWHERE

WIDEST_PROJECTED = 1_500_000  # Metres. At its edge, the projection shortens distances by under 1%.
_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def to_space(degrees: Floats) -> Floats:
    """Metres from the Earth's centre. Distances between these have no seam at the date line or the poles."""
    longitude, latitude = np.radians(degrees).T
    radius = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring = radius * np.cos(latitude)
    height = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])


def _east_and_north(space: Floats, longitude: float, latitude: float) -> Floats:
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    return np.column_stack([(space * east).sum(axis=1), (space * north).sum(axis=1)])


def to_plane(space: Floats) -> tuple[Floats, dict[str, float]]:
    """Measured from the south-west corner of the points' bounding box. Also returns where the plane touches."""
    x, y, z = space.mean(axis=0)
    angles = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED))
    plane, degrees = _east_and_north(space, *angles), np.degrees([angles])
    touching = _east_and_north(to_space(degrees), *angles) - plane.min(axis=0)
    origin = dict(
        zip(("lon", "lat", "x", "y"), [*degrees[0].round(9).tolist(), *touching[0].round(4).tolist()], strict=True)
    )
    return np.round(plane - plane.min(axis=0), 2), origin


def from_origin(degrees: Floats, origin: Mapping[str, float]) -> Floats:
    """On the plane that touches at `origin`. What is too far for it, such as the Earth's far side, is nowhere."""
    offsets = to_space(degrees) - to_space(np.array([[origin["lon"], origin["lat"]]]))
    plane = _east_and_north(offsets, *np.radians([origin["lon"], origin["lat"]])) + np.array([origin["x"], origin["y"]])
    return np.where((offsets**2).sum(axis=1, keepdims=True) <= WIDEST_PROJECTED**2, np.round(plane, 2), NOWHERE)
