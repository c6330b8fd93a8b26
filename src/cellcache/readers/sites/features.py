"""Features, as geographic files hold them, and the sites that they give.

A *feature* is a shape with named properties, and a *layer* is a list of features in one projection. Each point of a
feature is a site, and the feature's properties are that site's details.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError, quoted, suggestion
from cellcache.files.header import match_roles
from cellcache.jit.arrays import Floats
from cellcache.readers.sites.sites import DETAILS, OPERATOR_CODES, USUAL_NAMES, SiteOptions, Sites
from cellcache.readers.sites.table import with_unit


class Feature(NamedTuple):
    """One shape, with what its file says of it."""

    where: str  # Its file and its number there, for a message.
    shape: str | None  # Such as "Point" or "Polygon".
    points: list[list[float]]  # East and then north. A line or an area has none.
    properties: dict[str, str]  # Only those that have a value.


class Layer(NamedTuple):
    """Features of one kind, in one projection."""

    name: str
    features: list[Feature]
    projection: str | None  # The one that the file names, if any.
    is_folder: bool = False  # KML's folders only sort one collection, where other layers each hold a kind of thing.


def positions_of(features: Sequence[Feature]) -> Floats:
    return np.array([point for feature in features for point in feature.points]).reshape(-1, 2)


def joined(layers: list[Layer], label: str, advice: str) -> Layer:
    """The only layer, or all of a KML file's folders as one. `advice` says how to choose among other layers."""
    if len(layers) > 1 and not all(layer.is_folder for layer in layers):
        raise InputError(f"{label}: it has several layers of points: {_names(layers)}. {advice}")
    features = [feature for layer in layers for feature in layer.features]
    return layers[0]._replace(features=features)


def _names(layers: list[Layer]) -> str:
    return ", ".join(quoted(layer.name) for layer in layers[:20])


def sites_of_layers(layers: list[Layer], label: str, options: SiteOptions) -> Sites:
    if options.layer is not None:
        known = [layer.name for layer in layers]
        if options.layer not in known:
            advice = suggestion(options.layer, known)
            raise InputError(f"network.layer: {label} has no layer {quoted(options.layer)}. {advice}")
        layers = [layer for layer in layers if layer.name == options.layer]
    with_points = [layer for layer in layers if any(feature.points for feature in layer.features)]
    pointless = [feature for layer in layers for feature in layer.features if not feature.points]
    if not with_points:
        if pointless:
            where, shape, _, _ = pointless[0]
            raise InputError(f"{where}: its geometry is {quoted(shape)}, not a Point. Export the places as points.")
        if not all(layer.name == "waypoints" or layer.is_folder for layer in layers):
            return Sites(np.empty((0, 2)))
        raise InputError(f"{label}: it has no placemarks or waypoints of its own. Save the places in it as points.")

    advice = "Name one in network.layer." if options.of_stations else "Save the UEs' layer as a file of its own."
    layer = joined(with_points, label, advice)
    remarks = []
    if len(with_points) > 1:
        how_to_choose = " To read only one, name it in network.layer." if options.of_stations else ""
        remarks.append(f"read the points of all these folders: {_names(with_points)}.{how_to_choose}")
    if pointless:
        remarks.append(f"left out {len(pointless):,} features that have no point, the first at {pointless[0].where}.")
    return _sites(layer, options.columns, remarks)


def _sites(layer: Layer, chosen: Mapping[str, str | int], remarks: list[str]) -> Sites:
    where_of_row: list[str] = []
    details_of_row: list[dict[str, str]] = []
    operators: dict[str, list[int]] = defaultdict(list)
    for feature in layer.features:
        by_role = _by_role(feature.properties, chosen)
        count = len(feature.points)
        if operator := _operator(by_role):
            operators[operator] += range(len(where_of_row), len(where_of_row) + count)
        where_of_row += [feature.where] * count
        details_of_row += [by_role] * count

    def detail(role: str, row: int) -> str:
        return details_of_row[row].get(role, "")

    roles = {role for by_role in details_of_row for role in by_role}
    return Sites(
        positions=positions_of(layer.features),
        projection=layer.projection,
        is_geometry=True,
        where=where_of_row.__getitem__,
        details={role: partial(detail, role) for role in DETAILS if role in roles},
        operators={name: np.array(rows, np.int64) for name, rows in operators.items()},
        remarks=remarks,
    )


@lru_cache(256)
def _usual_name_of_role(names: tuple[str, ...]) -> dict[str, str]:
    return {role: names[indices[0]] for role, indices in match_roles(names, USUAL_NAMES).items()}


def _by_role(texts: dict[str, str], chosen: Mapping[str, str | int]) -> dict[str, str]:
    """The text of each role's property: the one that the user chose, or else the one with a usual name."""
    chosen_names = {role: name for role, name in chosen.items() if isinstance(name, str) and name in texts}
    by_role = {}
    for role, name in (_usual_name_of_role(tuple(texts)) | chosen_names).items():
        by_role[role] = texts[name] if role == "name" else with_unit(texts[name].strip(), name)
    return by_role


def _operator(by_role: Mapping[str, str]) -> str:
    """The operator's name, or else its codes. It is empty if there are neither."""
    codes = [by_role[role] for role in OPERATOR_CODES if role in by_role]
    return by_role.get("operator") or "-".join(codes)
