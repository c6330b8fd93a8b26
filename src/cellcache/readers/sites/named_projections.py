"""Turns x and y in a named projection, such as EPSG:3857, into longitude and latitude, with PROJ.

A projection's units need not be true metres: Web Mercator's are 0.61 m in Berlin. So such positions become degrees
first, and then go onto the stations' map as any degrees do. Here x is always east, whatever order a projection's own
definition gives its axes, since that is how geographic files store them.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.jit.arrays import Floats

WGS_84 = "EPSG:4326"

_NAMES_OF_WGS_84 = (WGS_84, "OGC:CRS84", "EPSG:4979")  # These need no PROJ, which is slow to load.
# A projection is often used beyond its stated area, as one UTM zone is for all of Norway. These are in degrees.
_USUAL_MARGIN = 4
_WIDEST_MARGIN = 20


@lru_cache(16)
def _definition(projection: str) -> Any:
    """PROJ's definition, or None if it has none that places x and y on the Earth."""
    import pyproj

    try:
        definition = pyproj.CRS(projection)
    except (pyproj.exceptions.CRSError, UnicodeError):
        return None
    return definition if definition.is_projected or definition.is_geographic else None


def is_known(projection: str) -> bool:
    return projection in _NAMES_OF_WGS_84 or _definition(projection) is not None


def is_in_degrees(projection: str) -> bool:
    return projection in _NAMES_OF_WGS_84 or (is_known(projection) and _definition(projection).is_geographic)


def to_degrees(positions: Floats, projection: str, label: str) -> Floats:
    """The positions as longitude and latitude in WGS 84. `label` names where they came from."""
    if projection in _NAMES_OF_WGS_84:
        return positions
    definition = _definition(projection)
    if definition is None:
        raise InputError(f'{label}: {quoted(projection)} is no known projection. Use a code such as "EPSG:3857".')
    degrees = _transformed(positions, definition, label)
    if definition.is_geographic or _lie_in_area(degrees, definition, _USUAL_MARGIN):
        if definition.is_projected and np.abs(positions).max() <= 180 and np.ptp(positions, axis=0).max() < 1:
            raise InputError(f"{label}: x and y look like degrees, not like {definition.name}. Correct its projection.")
        return degrees
    problem = f"{label}: its positions lie outside the area of {definition.name}"
    if _lie_in_area(_transformed(positions[:, ::-1], definition, label), definition, _USUAL_MARGIN):
        raise InputError(f"{problem}, but inside it with x and y swapped. Give the easting as x, the northing as y.")
    if not _lie_in_area(degrees, definition, _WIDEST_MARGIN):
        raise InputError(f"{problem}. Correct the file's projection, or network.projection.")
    return degrees


def _transformed(positions: Floats, definition: Any, label: str) -> Floats:
    import pyproj
    from pyproj import network

    # PROJ may fetch grids for a datum. That would also make positions depend on the machine.
    was_online = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        transformer = pyproj.Transformer.from_crs(definition, WGS_84, always_xy=True)
        # Lists, since pyproj takes an array of one number for a scalar.
        return np.column_stack(transformer.transform(*positions.T.tolist()))
    except pyproj.exceptions.ProjError:
        raise InputError(f"{label}: PROJ cannot turn {definition.name} into degrees. Export it in {WGS_84}.") from None
    finally:
        network.set_network_enabled(was_online)  # type: ignore[attr-defined]


def _lie_in_area(degrees: Floats, definition: Any, margin: float) -> bool:
    """Whether the median position is where the projection is meant to be used, if its definition says where."""
    longitude, latitude = np.median(degrees, axis=0)
    if not np.isfinite([longitude, latitude]).all():
        return False
    if definition.area_of_use is None:
        return True
    west, south, east, north = definition.area_of_use.bounds
    width = east - west if east > west else east - west + 360  # An area may straddle the date line.
    is_between_meridians = (longitude - west + margin) % 360 <= width + 2 * margin
    return bool(is_between_meridians and south - margin <= latitude <= north + margin)
