"""Reads a file of stations or UEs in whichever format it has, and checks the positions."""

import re
from dataclasses import replace

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import wide_encoding
from cellcache.readers.sites.features import sites_of_layers
from cellcache.readers.sites.gdal import read_layers
from cellcache.readers.sites.geojson import read_geojson
from cellcache.readers.sites.local_copies import is_for_gdal, local_copies
from cellcache.readers.sites.named_projections import to_degrees
from cellcache.readers.sites.sites import SiteOptions, Sites
from cellcache.readers.sites.station_map import are_meant_as_degrees, is_in_range, may_be_projected
from cellcache.readers.sites.table import read_table

_START_OF_JSON = re.compile(r"\x1e?\{|\[\s*[\[{]")  # A bracket alone may start a table's title or first name.
_BYTES_JUDGED = 1000


def head_text(content: Content, length: int) -> str:
    """The file's first bytes as text, from the first that is no white space. It serves to tell the format."""
    head = content.head()[:length]
    text = head.decode(wide_encoding(head) or "utf-8", errors="ignore")
    return text.lstrip("\ufeff \t\r\n")


def is_json(content: Content) -> bool:
    return bool(_START_OF_JSON.match(head_text(content, _BYTES_JUDGED)))


def read_sites(content: Content, options: SiteOptions) -> Sites:
    """The file's sites. There is at least one, and all are in range."""
    sites = _read_any_format(content, options)
    if not len(sites.positions):
        wanted = "stations" if options.of_stations else "UEs"
        raise InputError(f"{content.label}: it has no {wanted}. Is it the right file?")
    if not sites.in_degrees:
        sites = _in_degrees_if_known(sites, content.label, options)
    is_outside = ~is_in_range(sites.positions, sites.in_degrees, options.farthest)
    if is_outside.any():
        row = int(is_outside.argmax())
        meaning = "longitude and latitude in degrees" if sites.in_degrees else "x and y in metres"
        if sites.is_geometry and not sites.projection:
            meaning += ", or name the file's projection in network.projection"
        raise InputError(f"{sites.where(row)}: {sites.positions[row].tolist()} is out of range. Give {meaning}.")
    return sites


def _read_any_format(content: Content, options: SiteOptions) -> Sites:
    if is_for_gdal(content):
        with local_copies(content) as datasets:
            layers = read_layers(datasets, content.label, gpx_layers=("waypoints",))
        return sites_of_layers(layers, content.label, options)
    if is_json(content):
        layer = read_geojson(content)
        sites = sites_of_layers([layer], content.label, options)
        # GeoJSON has no plain metres, so with no projection its numbers must be degrees.
        return replace(sites, in_degrees=not (layer.projection or options.projection))
    if head_text(content, _BYTES_JUDGED).startswith("<?xml"):
        raise InputError(f"{content.label}: this is XML, but no KML or GPX in UTF-8. Export it as one of those.")
    if options.layer is not None:
        raise InputError(f"network.layer: {content.label} is a table, and has no layers. Drop the key.")
    return read_table(content, options)


def _in_degrees_if_known(sites: Sites, label: str, options: SiteOptions) -> Sites:
    """Place x and y on the Earth, by the file's own projection or else the user's. With neither, they stay metres."""
    if projection := sites.projection or options.projection:
        degrees = to_degrees(sites.positions, projection, label)
        return replace(sites, positions=degrees, in_degrees=True, projection=projection)
    if sites.is_geometry and are_meant_as_degrees(sites.positions):
        remark = "the file names no projection, so its points were read as longitude and then latitude."
        return replace(sites, in_degrees=True, remarks=[*sites.remarks, remark])
    if may_be_projected(sites.positions):
        remark = (
            "x and y were read as true metres, but are as large as a projection's. If they are in one, name it, such "
            'as network.projection = "EPSG:3857" for Web Mercator, which stretches distances.'
        )
        return replace(sites, remarks=[*sites.remarks, remark])
    return sites


def notes_on_left_out_rows(sites: Sites, key: str) -> list[str]:
    """What to tell the user of how a file was read. `key` is the scenario's key for the file."""
    notes = [f"{key}: {remark}" for remark in sites.remarks]
    if sites.commented:
        notes.append(
            f"{key}: {sites.commented:,} rows start with #, and were left out as comments. If not, quote their first "
            "field."
        )
    if sites.unplaced:
        notes.append(
            f"{key}: left out {len(sites.unplaced):,} rows that have no position, the first on line "
            f"{sites.unplaced[0]}."
        )
    return notes
