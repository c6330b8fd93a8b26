"""The steps from a file's sites to a run's stations: keep one operator's, merge, keep the nearest, and project.

Between the steps, a station is a *group*: the rows of the `Sites` that share its position, in the order of the file.
"""

import re
from collections.abc import Mapping

import numpy as np

from cellcache.errors import InputError, quoted, suggestion
from cellcache.jit.arrays import Floats, Ints
from cellcache.readers.sites.named_projections import is_in_degrees, to_degrees
from cellcache.readers.sites.projection import WIDEST_PROJECTED, to_plane, to_space
from cellcache.readers.sites.sites import Sites

_SUSPICIOUSLY_FAR = 30_000  # Metres, from the point that the user named to the nearest site.
_OPERATORS_SUGGESTED = 50


def rows_of_operator(sites: Sites, operator: str | None) -> Ints:
    """The rows of this operator, or all if it is None. `262-01` may also be written as `262/1`, or as just `1`."""
    if operator is None:
        return np.arange(len(sites.positions))
    wanted = _parts_of_name(operator)
    found = []
    for name, rows in sites.operators.items():
        parts = _parts_of_name(name)
        if wanted in (parts, parts[-1:]):
            found.append(rows)
    if not found:
        known = list(sites.operators)[:_OPERATORS_SUGGESTED]
        advice = suggestion(operator, known) if known else "They name no operators."
        raise InputError(f"network.operator: no station belongs to {quoted(operator)}. {advice}")
    return np.sort(np.concatenate(found))


def _parts_of_name(operator: str) -> list[str]:
    return [part.lstrip("0") for part in re.split(r"[-/ ]+", operator.strip().casefold())]


def group_by_position(sites: Sites, rows: Ints, notes: list[str]) -> list[Ints]:
    """A group for each position that these rows have, in the order in which the positions first appear."""
    as_complex = sites.positions[rows] @ [1, 1j]  # `np.unique` then has one number for each position.
    _, first_appearances, group_of_row = np.unique(as_complex, return_index=True, return_inverse=True)
    groups = len(first_appearances)
    if groups < len(rows):
        notes.append(f"network.stations: {len(rows):,} rows stand at {groups:,} positions, and were merged.")
    order = np.argsort(first_appearances[group_of_row], kind="stable")
    group_starts = np.flatnonzero(np.diff(group_of_row[order])) + 1
    return np.split(rows[order], group_starts)


def nearest_groups(
    sites: Sites, groups: list[Ints], count: int, near: Mapping[str, float] | None, notes: list[str]
) -> list[Ints]:
    """The `count` groups that are nearest to the point `near`, or else to their median. They keep their order."""
    if count > len(groups):
        raise InputError(f"network.count: there are only {len(groups):,} sites. Lower it.")
    positions = sites.positions[_first_rows(groups)]
    centre = _point(near, sites) if near else np.median(positions, axis=0, keepdims=True)
    offsets = to_space(positions) - to_space(centre) if sites.in_degrees else positions - centre
    if near:
        distance = np.linalg.norm(offsets, axis=1).min()
        if distance > _SUSPICIOUSLY_FAR:
            notes.append(f"network.near: the nearest site is {distance / 1000:,.0f} km away. Are the axes swapped?")
    nearest_first = np.argsort((offsets**2).sum(axis=1), kind="stable")
    return [groups[index] for index in np.sort(nearest_first[:count])]


def _point(near: Mapping[str, float], sites: Sites) -> Floats:
    if sites.projection and "x" in near and not is_in_degrees(sites.projection):
        return to_degrees(np.array([[near["x"], near["y"]]]), sites.projection, "network.near")
    first, second = ("lon", "lat") if sites.in_degrees else ("x", "y")
    if set(near) != {first, second}:
        raise InputError(f"network.near: give it as the stations are given, with {first} and {second}.")
    return np.array([[near[first], near[second]]])


def project(sites: Sites, groups: list[Ints]) -> tuple[Floats, dict[str, float] | None]:
    """The groups' positions in metres, and their map's origin if they were in degrees."""
    rows = _first_rows(groups)
    if not sites.in_degrees:
        return sites.positions[rows], None
    space = to_space(sites.positions[rows])
    extent = np.linalg.norm(np.ptp(space, axis=0))
    if extent > WIDEST_PROJECTED:
        squared_distances = ((space - np.median(space, axis=0)) ** 2).sum(axis=1)
        outlier = rows[squared_distances.argmax()]
        raise InputError(
            f"{sites.where(outlier)}: with this one, the stations span {extent / 1000:,.0f} km, too wide for a flat "
            "map. Correct it, or pick a region with network.count and network.near."
        )
    return to_plane(space)


def _first_rows(groups: list[Ints]) -> Ints:
    return np.array([group[0] for group in groups], np.int64)
