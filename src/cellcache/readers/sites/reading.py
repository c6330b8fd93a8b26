"""Files of positions, and how those of UEs and requests are put on the stations' map."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.text import wide_encoding
from cellcache.jit.arrays import Floats
from cellcache.readers.sites.geojson import read_geojson
from cellcache.readers.sites.projection import from_origin
from cellcache.readers.sites.sites import Sites
from cellcache.readers.sites.table import read_table
from cellcache.scenarios.schema import Network
from cellcache.scenarios.values import FARTHEST, MAX_UES


def head_text(content: Content, length: int) -> str:
    head = content.head()[:length]
    return head.decode(wide_encoding(head) or "utf-8", errors="ignore").lstrip("\ufeff \t\r\n")


def read_sites(content: Content, chosen: Mapping[str, str | int], decimal: str | None, key: str) -> Sites:
    """`key` is the scenario's for this file."""
    is_json = re.match(r"\{|\[\s*[\[{]", head_text(content, 1000))
    sites = read_geojson(content, chosen) if is_json else read_table(content, chosen, decimal, key)
    if not len(sites.positions):
        raise InputError(
            f"{content.label}: it has no {'UEs' if key == 'network.ues' else 'stations'}. Is it the right file?"
        )
    outside = ~(np.abs(sites.positions) <= ([180, 90] if sites.in_degrees else FARTHEST)).all(axis=1)
    if outside.any():
        row = int(outside.argmax())
        meaning = "longitude and latitude in degrees" if sites.in_degrees else "x and y in metres"
        raise InputError(f"{sites.place(row)}: {sites.positions[row].tolist()} is out of range. Give {meaning}.")
    return sites


def left_out(sites: Sites, key: str) -> list[str]:
    commented = (
        f"{sites.commented:,} rows start with #, and were left out as comments. If not, quote their first field."
    )
    notes = [commented] * bool(sites.commented)
    if sites.unplaced:
        notes.append(
            f"left out {len(sites.unplaced):,} rows that have no position, the first on line {sites.unplaced[0]}."
        )
    return [f"{key}: {note}" for note in notes]


def may_be_degrees(positions: Floats) -> bool:
    return bool(0 < np.ptp(positions, axis=0).max() < 1 < np.abs(positions).max() <= 180)


def on_the_map(positions: Floats, in_degrees: bool, network: Network, label: str) -> Floats:
    if not (np.abs(positions) <= ([180, 90] if in_degrees else FARTHEST)).all():
        raise InputError(f"{label}: a position is out of range. Give x and y in metres, or lat and lon in degrees.")
    if not in_degrees:
        if network.origin and may_be_degrees(positions):
            raise InputError(f"{label}: x and y look like degrees. If they are, name them lon and lat.")
        return positions
    if not network.origin:
        raise InputError(
            f"{label}: its positions are degrees, but the stations' are metres. Give the stations in degrees too, or "
            "tie their map to the Earth with network.origin = { lat = …, lon = … }."
        )
    return from_origin(positions, network.origin)


def read_ues(network: Network, notes: list[str]) -> Floats:
    path = Path(str(network.ues))
    if not path.is_file():
        raise InputError(f"network.ues: {path} is no file. Name one, or give a number or [[x, y], ...].")
    sites = read_sites(Content(path), {}, None, "network.ues")
    if len(sites.positions) > MAX_UES:
        raise InputError(f"{path}: it has over {MAX_UES:,} UEs. Keep a sample of them.")
    notes += left_out(sites, "network.ues")
    return on_the_map(sites.positions, sites.in_degrees, network, str(path))
