"""Reads sites from GeoJSON. Each point of a feature is a site, and the feature's properties are its details."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.compression import Content
from cellcache.files.header import match_roles
from cellcache.files.json_lines import MAX_JSON_DEPTH
from cellcache.files.text import read_text
from cellcache.readers.sites.sites import DETAILS, OPERATOR_CODES, USUAL_NAMES, SiteOptions, Sites
from cellcache.readers.sites.table import with_unit

_MAX_BYTES = 100_000_000
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_BRACKET_TO_BRACE = 32  # Setting this bit turns `[` into `{`, and `]` into `}`.


class _Feature(NamedTuple):
    """What the sites of one feature share."""

    where: str
    properties: dict[str, str]  # By role.


def read_geojson(content: Content, options: SiteOptions) -> Sites:
    positions: list[list[float]] = []
    feature_of_row: list[_Feature] = []
    operators: dict[str, list[int]] = defaultdict(list)
    for number, feature in enumerate(_load_features(content), 1):
        where = f"{content.label}, feature {number}"
        points = _points(feature, where)
        properties = _properties(feature, options.columns)
        if operator := _operator(properties):
            operators[operator] += range(len(positions), len(positions) + len(points))
        positions += points
        feature_of_row += [_Feature(where, properties)] * len(points)

    def detail(role: str, row: int) -> str:
        return feature_of_row[row].properties.get(role, "")

    roles = {role for feature in feature_of_row for role in feature.properties}
    return Sites(
        positions=np.array(positions).reshape(-1, 2),
        in_degrees=True,
        where=lambda row: feature_of_row[row].where,
        details={role: partial(detail, role) for role in DETAILS if role in roles},
        operators={name: np.array(rows, np.int64) for name, rows in operators.items()},
    )


def _load_features(content: Content) -> list[Any]:
    """The file may hold a FeatureCollection, a list of features, or just one."""
    text = read_text(content, _MAX_BYTES)
    if _deepest_nesting(text) > MAX_JSON_DEPTH:  # `json` recurses, so this must be known first.
        raise InputError(f"{content.label}: its JSON nests deeper than {MAX_JSON_DEPTH}. Is it a GeoJSON file?")
    try:
        document = json.loads(text)
    except ValueError as error:
        raise InputError(f"{content.label}: this is not valid JSON: {error}. Export it again.") from None
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list):
        raise InputError(f"{content.label}: this is not a GeoJSON FeatureCollection. Export the stations as one.")
    return features


def _deepest_nesting(text: str) -> int:
    outside_strings = np.frombuffer(_STRING.sub("", text).encode(), np.uint8) | _BRACKET_TO_BRACE
    opens = outside_strings == ord("{")
    closes = outside_strings == ord("}")
    steps = opens.astype(np.int8) - closes
    depths = np.cumsum(steps[steps != 0], dtype=np.int32)
    return int(depths.max(initial=0))


def _points(feature: Any, where: str) -> list[list[float]]:
    """The longitude and latitude of each point of a feature, or of a bare geometry. Any height is dropped."""
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if not isinstance(geometry, dict) or kind not in ("Point", "MultiPoint"):
        raise InputError(f"{where}: its geometry is {quoted(kind)}, not a Point. Keep only the stations' points.")
    coordinates = geometry.get("coordinates")
    points = [coordinates] if kind == "Point" else coordinates
    if isinstance(points, list) and all(isinstance(point, list) for point in points):
        with suppress(TypeError, ValueError, OverflowError):
            return [[float(longitude), float(latitude)] for longitude, latitude, *_ in points]
    raise InputError(f"{where}: write its coordinates as [longitude, latitude].")


def _properties(feature: dict[str, Any], chosen: Mapping[str, str | int]) -> dict[str, str]:
    """The text of each role's property: the one that the user chose, or else the one with a usual name."""
    given = feature.get("properties")
    if not isinstance(given, dict):
        return {}
    texts = {name: str(value) for name, value in given.items() if value is not None}
    names = list(texts)
    name_of_role = {role: names[indices[0]] for role, indices in match_roles(names, USUAL_NAMES).items()}
    name_of_role |= {role: name for role, name in chosen.items() if isinstance(name, str) and name in texts}
    properties = {}
    for role, name in name_of_role.items():
        properties[role] = texts[name] if role == "name" else with_unit(texts[name].strip(), name)
    return properties


def _operator(properties: Mapping[str, str]) -> str:
    """The operator's name, or else its codes. It is empty if there are neither."""
    codes = [properties[role] for role in OPERATOR_CODES if role in properties]
    return properties.get("operator") or "-".join(codes)
