"""Turns a scenario's `network.stations`, which may name a layout or a file, into a plain list of positions.

The answer is another scenario, in which the stations are *written out*: it lists their positions in metres, and any
name, radius, SNR, capacity and backhaul that a file gave each of them. So a stored scenario no longer needs the station
file, and the rest of the code meets only one form of stations.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import InputError, suggestion
from cellcache.files.compression import Content
from cellcache.jit.arrays import Floats, Ints
from cellcache.readers.sites.layouts import BERLIN, FULL_COVERAGE, GENERATORS
from cellcache.readers.sites.reading import notes_on_left_out_rows, read_sites
from cellcache.readers.sites.selection import group_by_position, nearest_groups, project, rows_of_operator
from cellcache.readers.sites.sites import SiteOptions, Sites
from cellcache.readers.sites.station_map import StationMap, may_be_degrees
from cellcache.scenarios.schema import (
    BACKHAUL_LATENCY,
    BACKHAUL_RATE,
    CAPACITY,
    LAYOUTS,
    RADIUS,
    SNR,
    Network,
    Scenario,
)
from cellcache.settings.values import FARTHEST, MAX_STATIONS, Codec, Points

_DEFAULT_COUNT = 10
_DEFAULT_SPACING = 200.0  # Metres.
_FILE_KEYS = ("near", "operator", "columns", "decimal", "encoding", "layer")
_USED_UP_KEYS = ("count", "spacing", *_FILE_KEYS)  # Once the stations are written out, these have done their work.


class _Key(NamedTuple):
    """A scenario's key for which a station file may give each station its own value."""

    section: str
    name: str
    codec: Codec


# By the role of the file's column.
_OWN_KEYS = {
    "radius": _Key("network", "radius", RADIUS),
    "snr": _Key("radio", "snr", SNR),
    "capacity": _Key("network", "capacity", CAPACITY),
    "backhaul_rate": _Key("backhaul", "rate", BACKHAUL_RATE),
    "backhaul_latency": _Key("backhaul", "latency", BACKHAUL_LATENCY),
}


def place_stations(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The same scenario with its stations written out, and what to tell the user."""
    notes: list[str] = []
    stations = scenario.network.stations
    if isinstance(stations, str) and stations in GENERATORS:
        placed = _with_generated_stations(scenario, stations)
    else:
        placed = _with_chosen_sites(scenario, notes)
    projection = _projection_still_needed(scenario.network, notes)
    return _with_keys(placed, "network", projection=projection, **dict.fromkeys(_USED_UP_KEYS)), notes


def _projection_still_needed(network: Network, notes: list[str]) -> dict[str, str] | None:
    """The projections of the files that a stored scenario still reads. Its stations are metres on their own map."""
    by_key = {key: name for key in network.user_files if (name := network.projection_of(key))}
    reads_stations = isinstance(network.stations, str) and network.stations not in LAYOUTS
    if network.projection and not by_key and not (reads_stations and network.projection_of("stations")):
        notes.append("network.projection is not used: it is for files of stations, UEs or movements.")
    return by_key or None


def station_map_of(network: Network, key: str | None = None) -> StationMap:
    """The map of a network whose stations are written out, for the positions in the file that this key names."""
    return StationMap(network.origin, FARTHEST, network.projection_of(key) if key else None)


def as_points(positions: Floats) -> Points:
    """Positions in the form in which a scenario holds them."""
    return tuple(map(tuple, positions.tolist()))


def _with_keys(scenario: Scenario, section: str, **changes: object) -> Scenario:
    changed = getattr(scenario, section).model_copy(update=changes)
    return scenario.model_copy(update={section: changed})


def _refuse_keys(network: Network, keys: tuple[str, ...], purpose: str) -> None:
    for key in keys:
        if getattr(network, key) is not None:
            raise InputError(f"network.{key}: this is for {purpose}. Drop it, or change network.stations.")


def _with_generated_stations(scenario: Scenario, layout: str) -> Scenario:
    network = scenario.network
    _refuse_keys(network, _FILE_KEYS, "a station file")
    count = network.count or _DEFAULT_COUNT
    spacing = network.spacing or _DEFAULT_SPACING
    positions = np.round(GENERATORS[layout](count, scenario.seed) * spacing, 3)
    if layout == FULL_COVERAGE:  # Every UE has every station as a neighbour.
        scenario = _with_keys(scenario, "network", density=float(count), radius=None)
    return _with_keys(scenario, "network", stations=as_points(positions))


def _with_chosen_sites(scenario: Scenario, notes: list[str]) -> Scenario:
    """Choose the stations among the sites of a file, of Berlin, or of the scenario's own list."""
    network = scenario.network
    _refuse_keys(network, ("spacing",), "a generated layout")
    if isinstance(network.stations, str) and network.stations != "berlin":
        sites = read_station_file(Path(network.stations), network, notes)
        groups = group_by_position(sites, rows_of_operator(sites, network.operator), notes)
    else:
        sites = Sites(np.array(BERLIN if network.stations == "berlin" else network.stations, float))
        if may_be_degrees(sites.positions):
            notes.append("network.stations: these positions are metres. For degrees, use a file with lat and lon.")
        rows = rows_of_operator(sites, network.operator)
        groups = list(rows[:, None])  # Listed stations are not merged, so each row is a group.
    groups = _limit_count(sites, groups, network, notes)
    positions, origin = project(sites, groups)
    if origin:
        _refuse_keys(network, ("origin",), "stations in metres")
        if network.user_files or scenario.traffic.by_place:  # Only these can bring more positions in degrees.
            scenario = _with_keys(scenario, "network", origin=origin)
    scenario = _with_own_details(scenario, sites, groups, notes)
    return _with_keys(scenario, "network", stations=as_points(positions))


def read_station_file(path: Path, network: Network, notes: list[str]) -> Sites:
    if not path.is_file():
        raise InputError(f"network.stations: {path} is no file, and no layout. {suggestion(path.name, LAYOUTS)}")
    content = Content(path, encoding=network.encoding)
    options = SiteOptions(
        of_stations=True,
        farthest=FARTHEST,
        columns=network.columns or {},
        decimal=network.decimal,
        projection=network.projection_of("stations"),
        layer=network.layer,
    )
    sites = read_sites(content, options)
    if content.is_legacy and "name" in sites.details:
        notes.append(
            "network.stations: the file is not UTF-8, so names were read as Windows-1252. See network.encoding."
        )
    notes += notes_on_left_out_rows(sites, "network.stations")
    if not network.columns and not sites.in_degrees and may_be_degrees(sites.positions):
        raise InputError(
            f"{path}: x and y look like degrees, not metres. If they are, set network.columns = "
            '{ lon = "x", lat = "y" }; if not, { x = "x", y = "y" }.'
        )
    return sites


def _limit_count(sites: Sites, groups: list[Ints], network: Network, notes: list[str]) -> list[Ints]:
    if network.count is not None:
        return nearest_groups(sites, groups, network.count, network.near, notes)
    _refuse_keys(network, ("near",), "use with network.count")
    if len(groups) > MAX_STATIONS:
        raise InputError(f"network.stations: {len(groups):,} are more than {MAX_STATIONS:,}. Set network.count.")
    return groups


def _with_own_details(scenario: Scenario, sites: Sites, groups: list[Ints], notes: list[str]) -> Scenario:
    """The file's values for `_OWN_KEYS` replace the scenario's. Its names count only if the scenario has none."""
    for role, text_of_row in sites.details.items():
        if role == "name":
            if not scenario.network.names:
                scenario = _with_keys(scenario, "network", names=[text_of_row(group[0]) for group in groups])
        elif values := _own_values(scenario, sites, groups, role, notes):
            key = _OWN_KEYS[role]
            scenario = _with_keys(scenario, key.section, **{key.name: values})
            if role == "radius":
                scenario = _with_keys(scenario, "network", density=None)
    return scenario


def _own_values(scenario: Scenario, sites: Sites, groups: list[Ints], role: str, notes: list[str]) -> list[Any]:
    """Each station's value from the file, or else the scenario's one value. It is empty if the file gives none."""
    values = [_value_of_group(sites, group, role) for group in groups]
    blanks = values.count(None)
    if blanks == len(groups):
        return []
    section, name, _ = _OWN_KEYS[role]
    default = getattr(getattr(scenario, section), name)
    if blanks and (default is None or isinstance(default, list)):
        first_blank = groups[values.index(None)]
        where = sites.where(first_blank[0])
        raise InputError(f"{where}: it has no {role}, though others have. Give one, or one value in {section}.{name}.")
    notes.append(f"{section}.{name}: {len(groups) - blanks:,} stations take their own from the station file instead.")
    return [default if value is None else value for value in values]


def _value_of_group(sites: Sites, group: Ints, role: str) -> Any:
    """The value that a station's rows agree on, or None if they are all blank."""
    agreed = None
    for row in group:
        text = sites.details[role](row)
        if not text:
            continue
        try:
            value = _OWN_KEYS[role].codec.parse(text)
        except ValueError as error:
            raise InputError(f"{sites.where(row)}: {role}: {error}") from None
        if agreed not in (None, value):
            raise InputError(f"{sites.where(row)}: an earlier row at this position has another {role}. Keep one.")
        agreed = value
    return agreed
