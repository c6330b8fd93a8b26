"""Station files in GeoJSON: points, with their details as properties."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.compression import Content
from cellcache.files.header import match_roles
from cellcache.files.json_lines import MAX_JSON_DEPTH
from cellcache.files.text import read_text
from cellcache.readers.sites.sites import Sites
from cellcache.readers.sites.table import DETAILS, USUAL_NAMES, with_unit

MAX_BYTES = 100_000_000


def _load(content: Content) -> Any:
    text, path = read_text(content, MAX_BYTES), content.label
    bare = np.frombuffer(re.sub(r'"(?:[^"\\]|\\.)*+"?', "", text).encode(), np.uint8) | 32
    steps = (bare == ord("{")).astype(np.int8) - (bare == ord("}"))
    if np.cumsum(steps[steps != 0], dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(f"{path}: its JSON nests deeper than {MAX_JSON_DEPTH}. Is it a GeoJSON file?")
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: this is not valid JSON: {error}. Export it again.") from None


def _points(feature: Any, place: str) -> list[list[float]]:
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if not isinstance(geometry, dict) or kind not in ("Point", "MultiPoint"):
        raise InputError(f"{place}: its geometry is {quoted(kind)}, not a Point. Keep only the stations' points.")
    points = [geometry.get("coordinates")] if kind == "Point" else geometry.get("coordinates")
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(points, list) and all(isinstance(point, list) for point in points):
            return [[float(longitude), float(latitude)] for longitude, latitude, *_ in points]
    raise InputError(f"{place}: write its coordinates as [longitude, latitude].")


def _properties(feature: dict[str, Any], chosen: Mapping[str, str | int]) -> dict[str, str]:
    given = feature.get("properties")
    values = {key: str(value) for key, value in given.items() if value is not None} if isinstance(given, dict) else {}
    names = list(values)
    keys = {role: names[found[0]] for role, found in match_roles(names, USUAL_NAMES).items()}
    keys |= {role: name for role, name in chosen.items() if isinstance(name, str) and name in values}
    return {role: values[key] if role == "name" else with_unit(values[key].strip(), key) for role, key in keys.items()}


def read_geojson(content: Content, chosen: Mapping[str, str | int]) -> Sites:
    document, path = _load(content), content.label
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list):
        raise InputError(f"{path}: this is not a GeoJSON FeatureCollection. Export the stations as one.")
    positions: list[list[float]] = []
    owners: list[tuple[str, dict[str, str]]] = []
    operators: dict[str, list[int]] = defaultdict(list)
    for number, feature in enumerate(features, 1):
        place = f"{path}, feature {number}"
        points, properties = _points(feature, place), _properties(feature, chosen)
        operator = properties.get("operator") or "-".join(properties[r] for r in ("mcc", "net") if r in properties)
        if operator:
            operators[operator] += range(len(positions), len(positions) + len(points))
        positions += points
        owners += [(place, properties)] * len(points)
    roles = {role for _, properties in owners for role in properties if role in DETAILS}
    return Sites(
        np.array(positions).reshape(-1, 2),
        True,
        lambda row: owners[row][0],
        {role: lambda row, role=role: owners[row][1].get(role, "") for role in roles},  # type: ignore[misc]
        {name: np.array(rows, np.int64) for name, rows in operators.items()},
    )
