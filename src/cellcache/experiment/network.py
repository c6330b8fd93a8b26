"""From a scenario's [network], [radio] and [backhaul] to stations, UEs and links."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.request_places import RowPlaces, survey_places
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.mobility import Mobility, Waypoints
from cellcache.model.places import NOWHERE, Lattice, Places, Spots
from cellcache.model.radio import Channel, Radio, make_radio
from cellcache.model.topology import Cells, PathLoss, cover, radius_for_density
from cellcache.readers.movements.tracks import read_tracks
from cellcache.readers.sites.positions import may_be_degrees, read_ues
from cellcache.scenarios.schema import WAYPOINT, Network, Scenario
from cellcache.scenarios.values import Points
from cellcache.traffic.source import Source

_Value = TypeVar("_Value")

_PAPERS_DENSITY = 5.9  # Of ten stations. A smaller network defaults to the same share of its own.
_MAX_SNR, _WALKING = 30.0, (1.4, 1.4)  # dB; m/s.
_GOALS = 50_000
# A lattice's points and links, at most. With path loss each point is a zone, and stations are told of them all.
_POINTS, _POINTS_WITH_PATH_LOSS, _LINKS = 1 << 18, 1 << 16, 1 << 21
_COARSE = 1 / 20  # Of a radius.


@dataclass(frozen=True)
class Deployment:
    cells: Cells
    ues: Floats
    ue_zones: Ints
    radio: Radio
    # As in `Workload`:
    places: Places | None = None
    mobility: Mobility | None = None
    row_places: RowPlaces | None = None
    row_density: float | None = None  # With `row_places`: over all rows, of which `ues` has only the first.

    @property
    def stations(self) -> int:
        return len(self.cells.positions)

    @property
    def density(self) -> float:
        if self.row_density is not None:
            return self.row_density
        return float(self.radio.coverage.neighbour_counts[self.ue_zones].mean())

    def with_macro_cells(self, groups: list[Ints]) -> "Deployment":
        """One more station for each group of stations, near its middle and reaching over all their cells."""
        cells = self.cells
        centres = np.array([cells.positions[group].mean(axis=0) for group in groups]) + cells.radii.min() / 2
        radii = [
            (np.hypot(*(cells.positions[g] - c).T) + cells.radii[g]).max() for g, c in zip(groups, centres, strict=True)
        ]
        return replace(self, cells=Cells(np.concatenate([cells.positions, centres]), np.append(cells.radii, radii)))


def _check_count(values: int, stations: int, key: str) -> None:
    if values != stations:
        raise InputError(f"{key}: {values} values for {stations} stations. Give one for each.")


def each_station(value: _Value | list[_Value], stations: int, key: str) -> list[_Value]:
    if not isinstance(value, list):
        return [value] * stations
    _check_count(len(value), stations, key)
    return value


def deploy(
    scenario: Scenario, source: Source, start: float | None, notes: list[str], *, anywhere: bool = False
) -> Deployment:
    """The scenario's stations are written out, as `place_stations` leaves them. `start` is as in `Remarks`.

    With `anywhere`, requests may also be made at any point.
    """
    network = scenario.network
    given = _given_ues(network, notes)
    cells = _cells(network, given)
    mobility: Mobility | None = None
    row_places = row_density = known = None
    notes += _unused_key_notes(scenario)
    if scenario.traffic.by_place:
        row_places = RowPlaces.of(network)
        found = survey_places(source, row_places, cells, scenario.traffic.requests, notes)
        ues = found.first
        row_density = found.density
        known = _lattice(scenario, cells, found.extremes, notes) if found.distinct is None else Spots(found.distinct)
    elif network.mobility and network.mobility != WAYPOINT:
        mobility = read_tracks(scenario, start)
        ues = mobility.positions(np.arange(len(mobility.names)), np.zeros(len(mobility.names)))
    else:
        ues = cells.scatter(scenario.seed, network.ues) if isinstance(network.ues, int) else np.array(given)
        if network.mobility:
            goals = cells.scatter((scenario.seed + 1) % 2**63, _GOALS, within_limits=False)
            mobility = Waypoints(scenario.seed, ues, goals, network.speed or _WALKING)
    if anywhere or mobility:
        visited = mobility.extremes if mobility and not anywhere else np.array([[-NOWHERE] * 2, [NOWHERE] * 2])
        known = _lattice(scenario, cells, visited, notes)
    snrs = 10 ** (np.array(each_station(scenario.radio.snr, len(cells.radii), "radio.snr")) / 10)
    points, path_loss = np.concatenate([ues, known.points]) if known else ues, _path_loss(scenario)
    coverage, zones = cover(cells, points, snrs, path_loss)
    radio = make_radio(
        scenario.seed, _channel(scenario, np.minimum(snrs, path_loss.cap) if path_loss else snrs), coverage
    )
    places = Places(known, zones[len(ues) :]) if known else None
    deployment = Deployment(cells, ues, zones[: len(ues)], radio, places, mobility, row_places, row_density)
    _check_covered(deployment, network, notes)
    return deployment


def _unused_key_notes(scenario: Scenario) -> list[str]:
    """Stored scenarios have such keys written out, so they draw a note and no error, and a default draws none."""
    network = scenario.network
    if scenario.traffic.by_place:
        cause = "traffic.by_place takes each request's place from the trace"
    elif "mobility" in network.user_files:
        cause = "the UEs and their places are those of network.mobility"
    else:
        return []
    notes = []
    sets_radius = "only sets the radius for network.density"
    lists_ues = not isinstance(network.ues, int)
    if network.ues != Network().ues:
        effect = sets_radius if lists_ues and network.radius is None else "is not used"
        notes.append(f"network.ues {effect}: {cause}.")
    if network.area is not None:
        effect = sets_radius if not lists_ues and network.radius is None else "is not used"
        notes.append(f"network.area {effect}: {cause}.")
    if scenario.traffic.by_place and scenario.traffic.by_client:
        notes.append(f"traffic.by_client is not used: {cause}.")
    return notes


def _given_ues(network: Network, notes: list[str]) -> Points | None:
    if isinstance(network.ues, int):
        return None
    if isinstance(network.ues, str):
        return tuple(map(tuple, read_ues(network, notes).tolist()))
    if may_be_degrees(np.array(network.ues)):
        notes.append("network.ues: these positions are metres. For degrees, use a file with lat and lon.")
    return network.ues


def _cells(network: Network, ues: Points | None) -> Cells:
    positions, radius = np.array(network.stations), network.radius
    if network.names:
        _check_count(len(network.names), len(positions), "network.names")
    if radius is None:
        radius = _radius(network.stations, _density(network, len(positions)), network.area, ues)
    area = None if network.area is None else np.array(network.area)
    return Cells(positions, np.array(each_station(radius, len(positions), "network.radius")), area)


def _path_loss(scenario: Scenario) -> PathLoss | None:
    radio = scenario.radio
    cap = 10 ** ((_MAX_SNR if radio.max_snr is None else radio.max_snr) / 10)
    return None if radio.path_loss is None else PathLoss(radio.path_loss, cap)


def _lattice(scenario: Scenario, cells: Cells, visited: Floats, notes: list[str]) -> Lattice:
    reach = cells.radii[:, None]
    low = np.maximum((cells.positions - reach).min(axis=0), visited.min(axis=0))
    high = np.minimum((cells.positions + reach).max(axis=0), visited.max(axis=0))
    density = max(cells.neighbour_counts(Lattice.over(low, high, 1000).points).mean(), 1)
    lattice = Lattice.over(
        low, high, min(_POINTS_WITH_PATH_LOSS if scenario.radio.path_loss else _POINTS, int(_LINKS / density))
    )
    if lattice.step > _COARSE * cells.radii.min():
        notes.append(f"the network is wide for its cells, so requests' places are rounded to {lattice.step:g} m.")
    return lattice


def _check_covered(deployment: Deployment, network: Network, notes: list[str]) -> None:
    counts = deployment.radio.coverage.neighbour_counts
    outside = np.flatnonzero(counts[deployment.ue_zones] == 0)
    if not counts.any():
        raise InputError("network: no station covers any UE. Check that they are on one map, or raise network.radius.")
    if len(outside) and isinstance(network.ues, tuple) and not deployment.places:
        raise InputError(
            f"network.ues: no station covers UE {outside[0]} at {deployment.ues[outside[0]].tolist()}. Move it, or "
            "raise network.radius."
        )
    if isinstance(network.ues, str) and not deployment.places:
        if len(outside):
            notes.append(f"network.ues: no station covers {len(outside):,} UEs, so their requests are uncovered.")
        elif network.density and deployment.density > 1.5 * network.density:
            notes.append(
                f"network.density: to cover every UE it takes a density of {deployment.density:.1f}. To leave far "
                "ones out, set network.radius."
            )


@lru_cache(maxsize=32)  # A sweep asks for the same few again and again.
def _radius(stations: Points, density: float, area: Points | None, ues: Points | None) -> float:
    optional = (None if points is None else np.array(points) for points in (area, ues))
    return radius_for_density(np.array(stations), density, *optional)


def _density(network: Network, stations: int) -> float:
    if network.density is None:
        return max(1.0, _PAPERS_DENSITY * min(1.0, stations / 10))
    if network.density > stations:
        raise InputError(
            f"network.density: a UE cannot reach {network.density:g} stations when there are {stations}. "
            "Lower it, or set network.radius."
        )
    return network.density


def _channel(scenario: Scenario, snrs: Floats) -> Channel:
    radio, backhaul = scenario.radio, scenario.backhaul
    is_linear = radio.spread_scale == "linear"
    if is_linear and radio.spread >= snrs.min():
        raise InputError(f"radio.spread: a linear spread must stay below the lowest linear SNR, {snrs.min():g}.")
    rate = backhaul.rate or math.inf
    return Channel(radio.bandwidth, backhaul.latency, rate, radio.spread, is_linear, radio.regime == "fast")
