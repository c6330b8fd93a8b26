"""Works out where a scenario's UEs are, and how they move.

The first of these that the scenario has decides:

    traffic.by_place            each row of the trace says where its request is made
    network.mobility, a file    the file has the UEs and their tracks
    network.ues                 a list or a file of positions, or a number of UEs to scatter over the cells

In the last case the UEs stand still, unless `network.mobility` is "waypoint".
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.request_places import PlaceSurvey, RowPlaces, survey_places
from cellcache.experiment.stations import as_points, station_map_of
from cellcache.files.compression import Content
from cellcache.jit.arrays import Floats
from cellcache.model.mobility import Mobility, Waypoints
from cellcache.model.topology import Cells
from cellcache.readers.movements.tracks import read_tracks
from cellcache.readers.sites.reading import notes_on_left_out_rows, read_sites
from cellcache.readers.sites.sites import SiteOptions
from cellcache.readers.sites.station_map import may_be_degrees
from cellcache.scenarios.schema import WAYPOINT, Network, Scenario
from cellcache.settings.values import FARTHEST, MAX_UES, Points
from cellcache.traffic.source import Source

_WALKING = (1.4, 1.4)  # The lowest and the highest speed, in m/s.
_WAYPOINT_GOALS = 50_000  # The points among which a UE draws its next goal.


@dataclass(frozen=True)
class Population:
    """A network's UEs."""

    first_places: Floats
    mobility: Mobility | None = None
    # These two are there if the trace's rows say where requests are made.
    row_places: RowPlaces | None = None
    row_survey: PlaceSurvey | None = None


def listed_ues(network: Network, notes: list[str]) -> Points | None:
    """The positions that `network.ues` lists, itself or in a file. It is None if that key is only a number."""
    if isinstance(network.ues, int):
        return None
    if isinstance(network.ues, str):
        return as_points(_read_ue_file(Path(network.ues), network, notes))
    if may_be_degrees(np.array(network.ues)):
        notes.append("network.ues: these positions are metres. For degrees, use a file with lat and lon.")
    return network.ues


def _read_ue_file(path: Path, network: Network, notes: list[str]) -> Floats:
    if not path.is_file():
        raise InputError(f"network.ues: {path} is no file. Name one, or give a number or [[x, y], ...].")
    sites = read_sites(
        Content(path), SiteOptions(of_stations=False, farthest=FARTHEST, projection=network.projection_of("ues"))
    )
    if len(sites.positions) > MAX_UES:
        raise InputError(f"{path}: it has over {MAX_UES:,} UEs. Keep a sample of them.")
    notes += notes_on_left_out_rows(sites, "network.ues")
    return station_map_of(network).in_metres(sites.positions, str(path), in_degrees=sites.in_degrees)


def populate(
    scenario: Scenario, cells: Cells, listed: Points | None, source: Source, start: float | None, notes: list[str]
) -> Population:
    """`listed` is what `listed_ues` gave, and `start` is the time of a trace's first request, if it has its own."""
    network = scenario.network
    notes += _unused_key_notes(scenario)
    if scenario.traffic.by_place:
        row_places = RowPlaces.of(network)
        survey = survey_places(source, row_places, cells, scenario, notes)
        return Population(survey.first, row_places=row_places, row_survey=survey)
    if network.mobility and network.mobility != WAYPOINT:
        return _on_tracks(Path(network.mobility), scenario, start)
    first_places = cells.scatter(scenario.seed, network.ues) if isinstance(network.ues, int) else np.array(listed)
    if not network.mobility:
        return Population(first_places)
    goals_seed = (scenario.seed + 1) % 2**63  # With the same seed, the first goals would be the UEs' own places.
    goals = cells.scatter(goals_seed, _WAYPOINT_GOALS, within_limits=False)
    return Population(first_places, Waypoints(scenario.seed, first_places, goals, network.speed or _WALKING))


def _on_tracks(path: Path, scenario: Scenario, start: float | None) -> Population:
    if not path.is_file():
        raise InputError(f'network.mobility: {path} is no file. Name one, or write "waypoint".')
    tracks = read_tracks(
        path, station_map_of(scenario.network, "mobility"), scenario.seed, start, scenario.network.mobility_start
    )
    count = len(tracks.names)
    return Population(tracks.positions(np.arange(count), np.zeros(count)), tracks)


def _unused_key_notes(scenario: Scenario) -> list[str]:
    """Notes on the keys that a trace's places or a file of movements override.

    Stored scenarios have such keys written out, so they draw a note and no error, and a default draws none.
    """
    network = scenario.network
    if scenario.traffic.by_place:
        cause = "traffic.by_place takes each request's place from the trace"
    elif "mobility" in network.user_files:
        cause = "the UEs and their places are those of network.mobility"
    else:
        return []
    notes = []
    # A radius is found for the density over the listed UEs, or else over the area.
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
