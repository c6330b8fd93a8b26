"""Reads a file of stations or UEs in whichever format it has, and checks the positions."""

import re

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import wide_encoding
from cellcache.readers.sites.geojson import read_geojson
from cellcache.readers.sites.sites import SiteOptions, Sites
from cellcache.readers.sites.station_map import is_in_range
from cellcache.readers.sites.table import read_table

_START_OF_JSON = re.compile(r"\{|\[\s*[\[{]")  # A bracket alone may start a table's title or first name.
_BYTES_JUDGED = 1000


def head_text(content: Content, length: int) -> str:
    """The file's first bytes as text, from the first that is no white space. It serves to tell the format."""
    head = content.head()[:length]
    text = head.decode(wide_encoding(head) or "utf-8", errors="ignore")
    return text.lstrip("\ufeff \t\r\n")


def read_sites(content: Content, options: SiteOptions) -> Sites:
    """The file's sites. There is at least one, and all are in range."""
    if _START_OF_JSON.match(head_text(content, _BYTES_JUDGED)):
        sites = read_geojson(content, options)
    else:
        sites = read_table(content, options)
    if not len(sites.positions):
        wanted = "stations" if options.of_stations else "UEs"
        raise InputError(f"{content.label}: it has no {wanted}. Is it the right file?")
    is_outside = ~is_in_range(sites.positions, sites.in_degrees, options.farthest)
    if is_outside.any():
        row = int(is_outside.argmax())
        meaning = "longitude and latitude in degrees" if sites.in_degrees else "x and y in metres"
        raise InputError(f"{sites.where(row)}: {sites.positions[row].tolist()} is out of range. Give {meaning}.")
    return sites


def notes_on_left_out_rows(sites: Sites, key: str) -> list[str]:
    """What to tell the user of the lines that did not become sites. `key` is the scenario's key for the file."""
    notes = []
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
