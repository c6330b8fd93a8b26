"""Turns longitude and latitude into metres east and north.

Points go from degrees into *space*, which is three coordinates from the Earth's centre, on the WGS 84 ellipsoid. From
there they are dropped onto a plane that touches the ellipsoid at their centre.

An *origin* ties such a map to the Earth, in the form of the scenario's `network.origin`: `lon` and `lat` say where the
plane touches, and `x` and `y` where that point is on the map.
"""

from collections.abc import Mapping

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.model.places import NOWHERE

WIDEST_PROJECTED = 1_500_000  # Metres. At the edge of so wide a map, the projection shortens distances by under 1%.
_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3

_POSITION_DECIMALS = 2  # Positions are rounded to a centimetre,
_ORIGIN_METRE_DECIMALS = 4  # and an origin to about a tenth of a millimetre.
_ORIGIN_DEGREE_DECIMALS = 9


def to_space(degrees: Floats) -> Floats:
    """The points in metres from the Earth's centre. Their distances have no seam at the date line or the poles."""
    longitude, latitude = np.radians(degrees).T
    curvature_radius = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = curvature_radius * np.cos(latitude)
    above_equator = curvature_radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), above_equator])


def to_plane(space: Floats) -> tuple[Floats, dict[str, float]]:
    """The points on a new map, measured from the south-west corner of their bounding box, and that map's origin."""
    x, y, z = space.mean(axis=0)
    longitude = np.arctan2(y, x)
    latitude = np.arctan2(z, np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED))
    plane = _east_and_north(space, longitude, latitude)
    corner = plane.min(axis=0)

    centre_in_degrees = np.degrees([[longitude, latitude]])
    centre_on_map = _east_and_north(to_space(centre_in_degrees), longitude, latitude) - corner
    lon, lat = centre_in_degrees[0].round(_ORIGIN_DEGREE_DECIMALS).tolist()
    east, north = centre_on_map[0].round(_ORIGIN_METRE_DECIMALS).tolist()
    return np.round(plane - corner, _POSITION_DECIMALS), {"lon": lon, "lat": lat, "x": east, "y": north}


def from_origin(degrees: Floats, origin: Mapping[str, float]) -> Floats:
    """The points on the map that has this origin. One that is too far away, as on the Earth's far side, is nowhere."""
    centre_in_degrees = [origin["lon"], origin["lat"]]
    longitude, latitude = np.radians(centre_in_degrees)
    offsets = to_space(degrees) - to_space(np.array([centre_in_degrees]))
    plane = _east_and_north(offsets, longitude, latitude) + np.array([origin["x"], origin["y"]])
    is_near = (offsets**2).sum(axis=1, keepdims=True) <= WIDEST_PROJECTED**2
    return np.where(is_near, np.round(plane, _POSITION_DECIMALS), NOWHERE)


def _east_and_north(space: Floats, longitude: float, latitude: float) -> Floats:
    """How far each point lies along the directions that are east and north at these angles, which are in radians."""
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    return np.column_stack([(space * east).sum(axis=1), (space * north).sum(axis=1)])
