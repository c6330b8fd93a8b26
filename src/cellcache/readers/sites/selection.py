"""From `network.stations` to a plain list of positions: read or generate, filter, merge, pick the nearest, project."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cellcache.errors import InputError, quoted, suggestion
from cellcache.files.compression import Content
from cellcache.jit.arrays import Floats, Ints
from cellcache.readers.sites.layouts import BERLIN, FULL_COVERAGE, GENERATORS
from cellcache.readers.sites.positions import left_out, may_be_degrees, read_sites
from cellcache.readers.sites.projection import WIDEST_PROJECTED, to_plane, to_space
from cellcache.readers.sites.sites import Sites
from cellcache.scenarios import schema
from cellcache.scenarios.schema import LAYOUTS, Network, Scenario
from cellcache.scenarios.values import MAX_STATIONS

_DEFAULT_COUNT, _DEFAULT_SPACING = 10, 200.0
_FAR = 30_000  # Metres.
_SITE_KEYS = ("count", "spacing", "near", "operator", "columns", "decimal", "encoding")
_DETAIL_CODECS = {"radius": schema.RADIUS, "snr": schema.SNR, "capacity": schema.CAPACITY}


def place_stations(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The same scenario with its stations, and their own settings, written out; and what to tell the user."""
    network, name = scenario.network, scenario.network.stations
    changes: dict[str, Any] = dict.fromkeys(_SITE_KEYS)
    notes: list[str] = []
    radio = scenario.radio
    if isinstance(name, str) and name in GENERATORS:
        _refuse_keys(network, ("near", "operator", "columns", "decimal", "encoding"), "a station file")
        count = network.count or _DEFAULT_COUNT
        positions = np.round(GENERATORS[name](count, scenario.seed) * (network.spacing or _DEFAULT_SPACING), 3)
        changes |= {"density": float(count), "radius": None} if name == FULL_COVERAGE else {}
    else:
        _refuse_keys(network, ("spacing",), "a generated layout")
        is_file = isinstance(name, str) and name != "berlin"
        sites = (
            _read(Path(str(name)), network, notes)
            if is_file
            else Sites(np.array(BERLIN if name == "berlin" else name, float))
        )
        if not is_file and not sites.in_degrees and may_be_degrees(sites.positions):
            notes.append("network.stations: these positions are metres. For degrees, use a file with lat and lon.")
        rows = _of_operator(sites, network.operator)
        groups = _merge(sites, rows, notes) if is_file else list(rows[:, None])
        groups = _nearest(sites, groups, network, notes)
        positions, origin = _project(sites, np.array([group[0] for group in groups]))
        if origin:
            _refuse_keys(network, ("origin",), "stations in metres")
            changes |= {"origin": origin} if network.user_files or scenario.traffic.by_place else {}
        own = {role: _own_values(sites, groups, role, scenario, notes) for role in sites.details}
        changes |= {"names": own["name"]} if "name" in own and not network.names else {}
        changes |= {"capacity": own["capacity"]} if own.get("capacity") else {}
        changes |= {"radius": own["radius"], "density": None} if own.get("radius") else {}
        radio = radio.model_copy(update={"snr": own["snr"]} if own.get("snr") else {})
    changes["stations"] = tuple(map(tuple, positions.tolist()))
    return scenario.model_copy(update={"network": network.model_copy(update=changes), "radio": radio}), notes


def _refuse_keys(network: Network, keys: tuple[str, ...], owner: str) -> None:
    for key in keys:
        if getattr(network, key) is not None:
            raise InputError(f"network.{key}: this is for {owner}. Drop it, or change network.stations.")


def _read(path: Path, network: Network, notes: list[str]) -> Sites:
    if not path.is_file():
        raise InputError(f"network.stations: {path} is no file, and no layout. {suggestion(path.name, LAYOUTS)}")
    content = Content(path, encoding=network.encoding)
    chosen = network.columns or {}
    sites = read_sites(content, chosen, network.decimal, "network.stations")
    if content.is_legacy and "name" in sites.details:
        notes.append(
            "network.stations: the file is not UTF-8, so names were read as Windows-1252. See network.encoding."
        )
    notes += left_out(sites, "network.stations")
    if not chosen and not sites.in_degrees and may_be_degrees(sites.positions):
        raise InputError(
            f"{path}: x and y look like degrees, not metres. If they are, set network.columns = "
            '{ lon = "x", lat = "y" }; if not, { x = "x", y = "y" }.'
        )
    return sites


def _of_operator(sites: Sites, operator: str | None) -> Ints:
    if operator is None:
        return np.arange(len(sites.positions))

    def parts(name: str) -> list[str]:
        return [part.lstrip("0") for part in re.split(r"[-/ ]+", name.strip().casefold())]

    wanted = parts(operator)
    found = [rows for name, rows in sites.operators.items() if wanted in (parts(name), parts(name)[-1:])]
    if not found:
        known = suggestion(operator, list(sites.operators)[:50]) if sites.operators else "They name no operators."
        raise InputError(f"network.operator: no station belongs to {quoted(operator)}. {known}")
    return np.sort(np.concatenate(found))


def _merge(sites: Sites, rows: Ints, notes: list[str]) -> list[Ints]:
    """The rows at each position, in the order of the file."""
    _, firsts, site_of = np.unique(sites.positions[rows] @ [1, 1j], return_index=True, return_inverse=True)
    if len(firsts) < len(rows):
        notes.append(f"network.stations: {len(rows):,} rows stand at {len(firsts):,} positions, and were merged.")
    order = np.argsort(firsts[site_of], kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(site_of[order])) + 1)


def _nearest(sites: Sites, groups: list[Ints], network: Network, notes: list[str]) -> list[Ints]:
    if network.count is None:
        _refuse_keys(network, ("near",), "use with network.count")
        if len(groups) > MAX_STATIONS:
            raise InputError(f"network.stations: {len(groups):,} are more than {MAX_STATIONS:,}. Set network.count.")
        return groups
    if network.count > len(groups):
        raise InputError(f"network.count: there are only {len(groups):,} sites. Lower it.")
    positions = sites.positions[[group[0] for group in groups]]
    axes = ("lon", "lat") if sites.in_degrees else ("x", "y")
    if network.near and set(network.near) != set(axes):
        raise InputError(f"network.near: give it as the stations are given, with {axes[0]} and {axes[1]}.")
    centre = np.array([[network.near[axis] for axis in axes]] if network.near else [np.median(positions, axis=0)])
    offsets = to_space(positions) - to_space(centre) if sites.in_degrees else positions - centre
    if network.near and (distance := np.linalg.norm(offsets, axis=1).min()) > _FAR:
        notes.append(f"network.near: the nearest site is {distance / 1000:,.0f} km away. Are the axes swapped?")
    return [groups[i] for i in np.sort(np.argsort((offsets**2).sum(axis=1), kind="stable")[: network.count])]


def _project(sites: Sites, rows: Ints) -> tuple[Floats, dict[str, float] | None]:
    if not sites.in_degrees:
        return sites.positions[rows], None
    space = to_space(sites.positions[rows])
    if (extent := np.linalg.norm(np.ptp(space, axis=0))) > WIDEST_PROJECTED:
        farthest = rows[((space - np.median(space, axis=0)) ** 2).sum(axis=1).argmax()]
        raise InputError(
            f"{sites.place(farthest)}: with this one, the stations span {extent / 1000:,.0f} km, too wide for a flat "
            "map. Correct it, or pick a region with network.count and network.near."
        )
    return to_plane(space)


def _own_values(sites: Sites, groups: list[Ints], role: str, scenario: Scenario, notes: list[str]) -> list[Any]:
    """Each station's value from the file, or else the scenario's. Empty if the file gives none."""
    detail = sites.details[role]
    if role == "name":
        return [detail(group[0]) for group in groups]
    values: list[Any] = [None] * len(groups)
    for station, group in enumerate(groups):
        for row in filter(detail, group):
            try:
                value = _DETAIL_CODECS[role].parse(detail(row))
            except ValueError as error:
                raise InputError(f"{sites.place(row)}: {role}: {error}") from None
            if values[station] not in (None, value):
                raise InputError(f"{sites.place(row)}: an earlier row at this position has another {role}. Keep one.")
            values[station] = value
    blanks, section = values.count(None), "radio" if role == "snr" else "network"
    if blanks == len(groups):
        return []
    default = getattr(getattr(scenario, section), role)
    if blanks and (default is None or isinstance(default, list)):
        place = sites.place(groups[values.index(None)][0])
        raise InputError(f"{place}: it has no {role}, though others have. Give one, or one value in {section}.{role}.")
    notes.append(f"{section}.{role}: {len(groups) - blanks:,} stations take their own from the station file instead.")
    return [default if value is None else value for value in values]
