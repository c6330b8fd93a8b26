"""Turns a scenario's [network], [radio] and [backhaul] into a `Deployment`: cells, UEs, zones and radio links.

Stations are told of every zone before a run starts. If UEs stand still, the zones are those of their positions.
Otherwise each place where a request may be made must be known in advance too: exactly, if a trace names only a few, or
else as the nearest point of a lattice.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.request_places import RowPlaces
from cellcache.experiment.ues import Population, listed_ues, populate
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.mobility import Mobility
from cellcache.model.outages import Outage, Phases, with_outages
from cellcache.model.places import NOWHERE, Lattice, Places, Spots
from cellcache.model.radio import Channel, Radio, make_radio
from cellcache.model.reception import Reception, on_shared_channel
from cellcache.model.topology import Cells, PathLoss, cover, radius_for_density
from cellcache.scenarios.schema import DEFAULT_ACTIVITY, Network, Scenario
from cellcache.settings.values import Points
from cellcache.traffic.source import Source

_Value = TypeVar("_Value")

# The papers' network has this density. A smaller one defaults to the same share of its stations.
_PAPERS_DENSITY = 5.9
_PAPERS_STATIONS = 10
_DENSITY_EXCESS_NOTED = 1.5  # The user is told if it takes this many times the wanted density to cover every UE.
_DEFAULT_MAX_SNR = 30.0  # dB.

_MOST_LATTICE_POINTS = 1 << 18
_MOST_POINTS_WITH_PATH_LOSS = 1 << 16  # Each point is then a zone of its own, and stations are told of them all.
_MOST_LATTICE_LINKS = 1 << 21
_TRIAL_LATTICE_POINTS = 1000  # These serve to estimate a point's number of links.
_COARSE_STEP = 1 / 20  # The user is told if a lattice's step is more than this share of the smallest radius.
_EVERYWHERE = np.array([[-NOWHERE, -NOWHERE], [NOWHERE, NOWHERE]])


@dataclass(frozen=True)
class Deployment:
    """A network, with its UEs."""

    cells: Cells
    ues: Floats  # Their first positions. If the trace says where requests are made, these are the first requests'.
    ue_zones: Ints
    reception: Reception
    radio: Radio  # Its coverage has the reception's neighbours.
    receive_at: Callable[[Floats], tuple[Reception, Ints]]  # Works out any points' links, and each point's zone.
    places: Places | None = None  # The zone of any place, if requests are made elsewhere than at those positions.
    mobility: Mobility | None = None  # Where the UEs move to.
    row_places: RowPlaces | None = None  # Where the trace says that a request is made.
    row_density: float | None = None  # With `row_places`: the density over all the trace's rows.

    @property
    def stations(self) -> int:
        return len(self.cells.positions)

    @property
    def density(self) -> float:
        if self.row_density is not None:
            return self.row_density
        return float(self.radio.coverage.neighbour_counts[self.ue_zones].mean())

    def with_reception(self, reception: Reception) -> "Deployment":
        radio = make_radio(self.radio.seed, self.radio.channel, reception.neighbours())
        return replace(self, reception=reception, radio=radio)

    def with_outages(self, outages: list[Outage]) -> tuple["Deployment", Phases | None]:
        """The network with the further zones that these outages make, and when each of those is used."""
        if not outages:
            return self, None
        reception, phases = with_outages(self.reception, outages)
        return self.with_reception(reception), phases

    def with_macro_cells(self, groups: list[Ints]) -> "Deployment":
        """Add a cell for each group of stations, near its middle and reaching over all their cells. It has no links."""
        positions = self.cells.positions
        radii = self.cells.radii
        macro_positions = []
        macro_radii = []
        for group in groups:
            centre = positions[group].mean(axis=0) + radii.min() / 2
            offsets = positions[group] - centre
            distances = np.hypot(offsets[:, 0], offsets[:, 1])
            macro_positions.append(centre)
            macro_radii.append((distances + radii[group]).max())
        return replace(self, cells=Cells(np.concatenate([positions, macro_positions]), np.append(radii, macro_radii)))


def deploy(
    scenario: Scenario, source: Source, start: float | None, notes: list[str], *, anywhere: bool = False
) -> Deployment:
    """Work out the network of a scenario whose stations are written out, as `place_stations` leaves them.

    `start` is the time of the first request, if the traffic keeps a trace's own. With `anywhere`, requests may also be
    made at any point, as those of a live run may.
    """
    listed = listed_ues(scenario.network, notes)
    cells = cells_of(scenario.network, listed)
    population = populate(scenario, cells, listed, source, start, notes)
    other_places = _other_places(scenario, cells, population, notes, anywhere=anywhere)
    ues = population.first_places
    points = np.concatenate([ues, other_places.points]) if other_places else ues
    receive_at = partial(_reception_and_zones, scenario, cells)
    reception, zones = receive_at(points)
    deployment = Deployment(
        cells=cells,
        ues=ues,
        ue_zones=zones[: len(ues)],
        reception=reception,
        radio=make_radio(scenario.seed, _channel(scenario, cells), reception.neighbours()),
        receive_at=receive_at,
        places=Places(other_places, zones[len(ues) :]) if other_places else None,
        mobility=population.mobility,
        row_places=population.row_places,
        row_density=population.row_survey.density if population.row_survey else None,
    )
    _check_covered(deployment, scenario.network, notes)
    return deployment


def each_station(value: _Value | list[_Value], stations: int, key: str) -> list[_Value]:
    """A value for each station, from a key that holds either one for all or a list."""
    if not isinstance(value, list):
        return [value] * stations
    _check_count(len(value), stations, key)
    return value


def _check_count(values: int, stations: int, key: str) -> None:
    if values != stations:
        raise InputError(f"{key}: {values} values for {stations} stations. Give one for each.")


def cells_of(network: Network, listed: Points | None) -> Cells:
    """The stations' discs. Without a radius, they get the one that gives the `listed` UEs, or the area, the density."""
    positions = np.array(network.stations)
    if network.names:
        _check_count(len(network.names), len(positions), "network.names")
    radius = network.radius
    if radius is None:
        radius = _radius(network.stations, _wanted_density(network, len(positions)), network.area, listed)
    radii = np.array(each_station(radius, len(positions), "network.radius"))
    return Cells(positions, radii, _array_or_none(network.area))


def _wanted_density(network: Network, stations: int) -> float:
    if network.density is None:
        return max(1.0, _PAPERS_DENSITY * min(1.0, stations / _PAPERS_STATIONS))
    if network.density > stations:
        raise InputError(
            f"network.density: a UE cannot reach {network.density:g} stations when there are {stations}. "
            "Lower it, or set network.radius."
        )
    return network.density


@lru_cache(maxsize=32)  # A sweep asks for the same few again and again.
def _radius(stations: Points, density: float, area: Points | None, ues: Points | None) -> float:
    return radius_for_density(np.array(stations), density, _array_or_none(area), _array_or_none(ues))


def _array_or_none(points: Points | None) -> Floats | None:
    return None if points is None else np.array(points)


def _other_places(
    scenario: Scenario, cells: Cells, population: Population, notes: list[str], *, anywhere: bool
) -> Spots | Lattice | None:
    """The places besides the UEs' first ones at which requests may be made, if there are any."""
    places: Spots | Lattice | None = None
    if survey := population.row_survey:
        if survey.distinct is None:
            places = _lattice(scenario, cells, survey.extremes, notes)
        else:
            places = Spots(survey.distinct)
    if anywhere:
        places = _lattice(scenario, cells, _EVERYWHERE, notes)
    elif population.mobility:
        places = _lattice(scenario, cells, population.mobility.extremes, notes)
    return places


def _lattice(scenario: Scenario, cells: Cells, visited: Floats, notes: list[str]) -> Lattice:
    """The finest lattice allowed, over what the bounding boxes of the cells and of the `visited` points share."""
    reach = cells.radii[:, None]
    low = np.maximum((cells.positions - reach).min(axis=0), visited.min(axis=0))
    high = np.minimum((cells.positions + reach).max(axis=0), visited.max(axis=0))
    trial = Lattice.over(low, high, _TRIAL_LATTICE_POINTS)
    links_per_point = max(cells.neighbour_counts(trial.points).mean(), 1)
    most_points = _MOST_POINTS_WITH_PATH_LOSS if scenario.radio.path_loss else _MOST_LATTICE_POINTS
    lattice = Lattice.over(low, high, min(most_points, int(_MOST_LATTICE_LINKS / links_per_point)))
    if lattice.step > _COARSE_STEP * cells.radii.min():
        notes.append(f"the network is wide for its cells, so requests' places are rounded to {lattice.step:g} m.")
    return lattice


def _edge_snrs(scenario: Scenario, cells: Cells) -> Floats:
    """Each station's mean SNR at the edge of its disc, as a ratio."""
    decibels = np.array(each_station(scenario.radio.snr, len(cells.radii), "radio.snr"))
    ratios: Floats = 10 ** (decibels / 10)
    return ratios


def _reception_and_zones(scenario: Scenario, cells: Cells, points: Floats) -> tuple[Reception, Ints]:
    """The links between the stations and these points, and each point's zone."""
    snrs = _edge_snrs(scenario, cells)
    path_loss = _path_loss(scenario)
    max_neighbours = scenario.network.max_neighbours
    if path_loss and scenario.radio.interference:
        return on_shared_channel(cells, points, snrs, path_loss.exponent, max_neighbours)
    coverage, zones = cover(cells, points, snrs, path_loss)
    return Reception.within_discs(coverage, max_neighbours), zones


def _path_loss(scenario: Scenario) -> PathLoss | None:
    radio = scenario.radio
    if radio.path_loss is None:
        return None
    max_snr = _DEFAULT_MAX_SNR if radio.max_snr is None else radio.max_snr
    return PathLoss(radio.path_loss, cap=10 ** (max_snr / 10))


def _channel(scenario: Scenario, cells: Cells) -> Channel:
    radio = scenario.radio
    path_loss = _path_loss(scenario)
    cap = path_loss.cap if path_loss else math.inf
    lowest_snr = min(_edge_snrs(scenario, cells).min(), cap)
    is_linear = radio.spread_scale == "linear"
    if is_linear and radio.spread >= lowest_snr:
        raise InputError(f"radio.spread: a linear spread must stay below the lowest linear SNR, {lowest_snr:g}.")
    stations = len(cells.radii)
    latencies = each_station(scenario.backhaul.latency, stations, "backhaul.latency")
    rate = math.inf if scenario.backhaul.rate is None else scenario.backhaul.rate
    rates = each_station(rate, stations, "backhaul.rate")
    _check_may_differ(scenario, latencies, "backhaul.latency")
    _check_may_differ(scenario, rates, "backhaul.rate")
    channel = Channel(
        bandwidth=radio.bandwidth,
        latency=latencies[0],
        spread=radio.spread,
        spread_is_linear=is_linear,
        fast=radio.regime == "fast",
        efficiency=radio.efficiency or 1.0,
        max_efficiency=radio.max_efficiency or math.inf,
        is_shared=bool(radio.interference),
        activity=DEFAULT_ACTIVITY if radio.activity is None else radio.activity,
        max_sinr=cap,
    )
    return channel.with_backhauls(latencies, rates)


def _check_may_differ(scenario: Scenario, values: list[float], key: str) -> None:
    """The schema cannot check this, since the values may come from the station file."""
    if len(set(values)) > 1 and (scenario.is_routing or scenario.association):
        kind_of_run = "a routing run" if scenario.is_routing else "an association run"
        raise InputError(
            f"{key}: a value for each station does not work in {kind_of_run}. Give one value, and drop any such "
            "column from the station file."
        )


def _check_covered(deployment: Deployment, network: Network, notes: list[str]) -> None:
    """An uncovered UE in the scenario's own list is an error. One in a file only draws a note."""
    neighbour_counts = deployment.radio.coverage.neighbour_counts
    if not neighbour_counts.any():
        raise InputError(
            "network: no station covers any UE. Check that they are on one map, or raise network.radius. "
            "`cellcache places` shows where they are."
        )
    if deployment.places:  # Requests are made elsewhere too, so the first positions say little.
        return
    uncovered = np.flatnonzero(neighbour_counts[deployment.ue_zones] == 0)
    if isinstance(network.ues, tuple) and len(uncovered):
        ue = uncovered[0]
        raise InputError(
            f"network.ues: no station covers UE {ue} at {deployment.ues[ue].tolist()}. Move it, or raise "
            "network.radius."
        )
    if isinstance(network.ues, str):
        if len(uncovered):
            notes.append(f"network.ues: no station covers {len(uncovered):,} UEs, so their requests are uncovered.")
        elif network.density and deployment.density > _DENSITY_EXCESS_NOTED * network.density:
            notes.append(
                f"network.density: to cover every UE it takes a density of {deployment.density:.1f}. To leave far "
                "ones out, set network.radius."
            )
