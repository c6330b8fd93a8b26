"""Reads a scenario's stations, UEs and movements as a run does, but goes on where a run would find nobody covered."""

from pathlib import Path

import numpy as np

from cellcache.experiment.network import cells_of
from cellcache.experiment.stations import place_stations, read_station_file
from cellcache.experiment.ues import listed_ues, movement_files, movements_of, movements_on_map
from cellcache.files.compression import Content
from cellcache.jit.arrays import Floats
from cellcache.model.places import NOWHERE
from cellcache.model.topology import Cells
from cellcache.readers.sites.projection import to_plane, to_space
from cellcache.readers.sites.reading import read_sites
from cellcache.readers.sites.sites import SiteOptions, Sites
from cellcache.scenarios.schema import LAYOUTS, Network, Scenario
from cellcache.settings.values import FARTHEST
from cellcache.studies.places.record import Drawing, Movements, Places, Positions, Stations


def survey(scenario: Scenario, *, with_stations: bool) -> tuple[Places, Drawing]:
    """Without the stations, the movements get a map of their own."""
    places = Places()
    drawing = Drawing()
    network = scenario.network
    if with_stations:
        placed, places.notes = place_stations(scenario)
        network = placed.network
        listed = listed_ues(network, places.notes)
        drawing.cells = cells_of(network, listed)
        drawing.names = network.names
        places.stations = _stations(scenario.network, drawing.cells)
        if listed is not None:
            drawing.ues = np.array(listed)
            places.ues = _listed_ues(network, drawing.ues, drawing.cells)
    if "mobility" in network.user_files:
        places.movements = _movements(network, drawing, places.notes)
    return places, drawing


def _stations(network: Network, cells: Cells) -> Stations:
    """`network` is as the user wrote it, and so still names any file."""
    count = len(cells.positions)
    stations = Stations(
        source=network.stations if isinstance(network.stations, str) else "the scenario's list",
        count=count,
        extent_m=_extent(cells.positions),
        rows=count,
        radius_m=(cells.radii.min(), cells.radii.max()),
    )
    if isinstance(network.stations, str) and network.stations not in LAYOUTS:
        sites = read_station_file(Path(network.stations), network, notes=[])
        _add_reading(stations, sites)
        stations.rows = len(sites.positions)
    return stations


def _listed_ues(network: Network, positions: Floats, cells: Cells) -> Positions:
    ues = Positions(
        source=network.user_files.get("ues", "the scenario's list"),
        count=len(positions),
        extent_m=_extent(positions),
        covered_share=_covered_share(positions, cells),
    )
    if isinstance(network.ues, str):
        options = SiteOptions(of_stations=False, farthest=FARTHEST, projection=network.projection_of("ues"))
        _add_reading(ues, read_sites(Content(Path(network.ues)), options))
    return ues


def _add_reading(positions: Positions, sites: Sites) -> None:
    positions.format = "table" if sites.columns else "geographic"
    positions.columns = dict(sites.columns)
    positions.in_degrees = sites.in_degrees


def _movements(network: Network, drawing: Drawing, notes: list[str]) -> Movements:
    samples = movements_of(network)
    if drawing.cells is not None:
        corners = movements_on_map(samples, network, notes)
    else:
        notes += samples.notes
        corners = to_plane(to_space(samples.positions))[0] if samples.in_degrees else samples.positions
    drawing.corners = corners
    drawing.corner_ues = samples.ues
    return Movements(
        source=network.user_files["mobility"],
        format=samples.format,
        columns=dict(samples.columns),
        in_degrees=samples.in_degrees,
        count=len(np.unique(samples.ues)),
        extent_m=_extent(corners),
        covered_share=None if drawing.cells is None else _covered_share(corners, drawing.cells),
        files=len(movement_files(network)),
        positions=len(corners),
        first_time_s=samples.times.min(),
        last_time_s=samples.times.max(),
        presence="listed" if samples.come_and_go else "always",
    )


def _extent(points: Floats) -> tuple[float, float] | None:
    on_map = points[points[:, 0] != NOWHERE]
    if not len(on_map):
        return None
    width, height = np.ptp(on_map, axis=0).round(2).tolist()
    return width, height


def _covered_share(points: Floats, cells: Cells) -> float:
    return float((cells.neighbour_counts(np.ascontiguousarray(points)) > 0).mean())
