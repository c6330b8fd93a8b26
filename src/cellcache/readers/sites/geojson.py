"""Reads the features of GeoJSON, whether it is one document or has one on each line.

GDAL is not used for this. It passes over a feature that lacks its `type`, drops coordinates that are written as text,
refuses a plain list of features, rewrites names that look like dates, and fetches a `crs` that is a link.
"""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.json_lines import MAX_JSON_DEPTH
from cellcache.files.text import read_text
from cellcache.readers.sites.features import Feature, Layer, positions_of
from cellcache.readers.sites.named_projections import WGS_84, is_in_degrees
from cellcache.readers.sites.station_map import are_meant_as_degrees

_MAX_BYTES = 100_000_000
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_BRACKET_TO_BRACE = 32  # Setting this bit turns `[` into `{`, and `]` into `}`.
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")  # RFC 8142 puts a record separator before each.
# The end of `EPSG:2056`, `urn:ogc:def:crs:EPSG::2056` or `http://www.opengis.net/def/crs/EPSG/0/2056`.
_AUTHORITY_AND_CODE = re.compile(r"(EPSG|ESRI|IGNF|OGC)[:/](?:[\d.]*[:/])?(\w+)$", re.I)


def read_geojson(content: Content) -> Layer:
    features: list[Feature] = []
    projections = set()
    for document in _documents(content):
        projections.add(_named_projection(document))
        for member in _members(document, content.label):
            features.append(_feature(member, f"{content.label}, feature {len(features) + 1}"))
    projections.discard(None)
    if len(projections) > 1:
        raise InputError(f"{content.label}: its parts name different projections. Export it in one.")
    projection = projections.pop() if projections else None
    # Degrees are GeoJSON's rule, and converted files often keep the `crs` of the metres that they once had.
    if are_meant_as_degrees(positions_of(features)) and not (projection and is_in_degrees(projection)):
        projection = WGS_84
    return Layer(content.path.stem, features, projection)


def _documents(content: Content) -> list[Any]:
    text = read_text(content, _MAX_BYTES)
    if _deepest_nesting(text) > MAX_JSON_DEPTH:  # `json` recurses, so this must be known first.
        raise InputError(f"{content.label}: its JSON nests deeper than {MAX_JSON_DEPTH}. Is it a GeoJSON file?")
    decoder = json.JSONDecoder()
    documents = []
    end = 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, gap.end())
        except ValueError as error:
            raise InputError(f"{content.label}: this is not valid JSON: {error}. Export it again.") from None
        documents.append(document)
    return documents


def _deepest_nesting(text: str) -> int:
    outside_strings = np.frombuffer(_STRING.sub("", text).encode(), np.uint8) | _BRACKET_TO_BRACE
    opens = outside_strings == ord("{")
    closes = outside_strings == ord("}")
    steps = opens.astype(np.int8) - closes
    depths = np.cumsum(steps[steps != 0], dtype=np.int32)
    return int(depths.max(initial=0))


def _named_projection(document: Any) -> str | None:
    """The code in a document's `crs`. Nothing else is taken from there, so that a file cannot point PROJ elsewhere."""
    match document:
        case {"crs": {"properties": {"name": str(name)}}} if found := _AUTHORITY_AND_CODE.search(name[-100:]):
            return f"{found[1]}:{found[2]}".upper()
        case {"crs": {"properties": {"code": int(code)}}}:
            return f"EPSG:{code}"
    return None


def _members(document: Any, label: str) -> list[Any]:
    """A document may be a FeatureCollection, a list of features, or just one."""
    members = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(members, list):
        raise InputError(f"{label}: this is not a GeoJSON FeatureCollection. Export the places as one.")
    return members


def _feature(member: Any, where: str) -> Feature:
    """A feature, or a bare geometry."""
    if not isinstance(member, dict):
        raise InputError(f"{where}: it is no GeoJSON feature. Export the places as a FeatureCollection.")
    geometry = member.get("geometry", member)
    shape = geometry.get("type") if isinstance(geometry, dict) else None
    given = member.get("properties")
    properties = given if isinstance(given, dict) else {}
    texts = {name: str(value) for name, value in properties.items() if value is not None}
    return Feature(where, shape, _points(geometry, where), texts)


def _points(geometry: Any, where: str) -> list[list[float]]:
    """The points of a geometry, without their heights."""
    match geometry:
        case {"type": "Point"}:
            points = [geometry.get("coordinates")]
        case {"type": "MultiPoint"}:
            points = geometry.get("coordinates")
        case {"type": "GeometryCollection", "geometries": list(parts)}:
            return [point for part in parts for point in _points(part, where)]
        case _:
            return []
    if isinstance(points, list) and all(isinstance(point, list) for point in points):
        with suppress(TypeError, ValueError, OverflowError):
            return [[float(east), float(north)] for east, north, *_ in points]
    raise InputError(f"{where}: write its coordinates as [longitude, latitude].")
