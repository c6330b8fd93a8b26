"""Works out where a scenario's UEs are, and how they move.

The first of these that the scenario has decides:

    traffic.by_place            each row of the trace says where its request is made
    network.mobility, files     the files have the UEs and their tracks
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
from cellcache.files.containers.archives import is_clutter
from cellcache.jit.arrays import Floats
from cellcache.model.mobility import Mobility, Waypoints
from cellcache.model.topology import Cells
from cellcache.readers.movements.samples import COLUMNS_KEY, MovementOptions, Samples
from cellcache.readers.movements.tracks import as_tracks, read_movements, usual_start
from cellcache.readers.sites.reading import notes_on_left_out_rows, read_sites
from cellcache.readers.sites.sites import SiteOptions
from cellcache.readers.sites.station_map import may_be_degrees, may_be_projected
from cellcache.readers.traces.paths import files_at
from cellcache.scenarios.schema import WAYPOINT, Network, Scenario
from cellcache.settings.values import FARTHEST, MAX_UES, Points
from cellcache.traffic.source import Source

_WALKING = (1.4, 1.4)  # The lowest and the highest speed, in m/s.
_WAYPOINT_GOALS = 50_000  # The points among which a UE draws its next goal.
_SAY_ORIGIN = "Say where it is, with network.mobility_origin = { lat = …, lon = … }."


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
    if not sites.in_degrees and _is_projected(network):
        notes.append(_untied_note("ues", sites.positions, "If it is elsewhere, give the UEs as lat and lon."))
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
        return _on_tracks(scenario, start, notes)
    first_places = cells.scatter(scenario.seed, network.ues) if isinstance(network.ues, int) else np.array(listed)
    if not network.mobility:
        return Population(first_places)
    goals_seed = (scenario.seed + 1) % 2**63  # With the same seed, the first goals would be the UEs' own places.
    goals = cells.scatter(goals_seed, _WAYPOINT_GOALS, within_limits=False)
    return Population(first_places, Waypoints(scenario.seed, first_places, goals, network.speed or _WALKING))


def movement_files(network: Network) -> list[Path]:
    """The files that `network.mobility` names, as a file, a folder or a glob."""
    name = network.user_files["mobility"]
    try:
        paths = [path for path in dict.fromkeys(files_at(name)) if path.is_file()]
    except OSError as error:
        raise InputError(f"network.mobility: {name}: {error.strerror}. Check the path and its permissions.") from None
    if not Path(name).is_file():
        paths = [path for path in paths if not is_clutter(path.name)]
    if not paths:
        raise InputError(f'network.mobility: {name} is no file. Name one, a folder or a glob, or write "waypoint".')
    return paths


def movements_of(network: Network) -> Samples:
    """What the files of `network.mobility` hold, on their own map and clock."""
    presence = network.mobility_presence
    options = MovementOptions(
        columns=network.mobility_columns or {},
        date_order=network.mobility_date_order,
        come_and_go=None if presence is None else presence == "listed",
    )
    return read_movements(movement_files(network), options, network.user_files["mobility"])


def movements_on_map(samples: Samples, network: Network, notes: list[str]) -> Floats:
    """The samples' positions on the map of a network whose stations are written out."""
    label = network.user_files["mobility"]
    station_map = station_map_of(network, "mobility")
    is_projection_named = bool(network.projection_of("mobility"))
    notes += [f"network.mobility: {note}" for note in samples.notes]
    if tie := network.mobility_origin:
        if samples.in_degrees:
            raise InputError(f"network.mobility_origin: this is for metres, but {label} is in degrees. Drop it.")
        if is_projection_named:
            raise InputError(
                "network.mobility_origin and network.projection both place the movements. Drop the origin, or name "
                'the projection only for the files that are in it, as in { stations = "EPSG:3857" }.'
            )
        tie_in_degrees = np.array([[tie["lon"], tie["lat"]]])
        tie_on_map = station_map.in_metres(tie_in_degrees, "network.mobility_origin", in_degrees=True)
        station_map.check_metres(samples.positions, label)
        corners: Floats = samples.positions - [tie["x"], tie["y"]] + tie_on_map
        return corners
    if not samples.in_degrees and not is_projection_named and _is_projected(network):
        if samples.columns and may_be_degrees(samples.positions):
            raise InputError(
                f"{label}: x and y look like degrees. If they are, give them as lon and lat in {COLUMNS_KEY}."
            )
        notes.append(_untied_note("mobility", samples.positions, _SAY_ORIGIN))
    return station_map.in_metres(samples.positions, label, in_degrees=samples.in_degrees)


def _untied_note(key: str, positions: Floats, advice: str) -> str:
    """`advice` is for metres that count from a point nearby. No projection would put those near the stations."""
    if may_be_projected(positions):
        advice = f'If they are in a projection, name it, as in network.projection = {{ {key} = "EPSG:32633" }}.'
    return (
        f"network.{key}: its positions are metres and the stations' are degrees, and nothing ties the two maps. So "
        f"x = y = 0 was put at the south-west corner of the stations. {advice}"
    )


def _is_projected(network: Network) -> bool:
    """Whether the stations seem to have come in degrees, so that the user did not choose where x = y = 0 is.

    A stored scenario does not say. But such a map starts at the stations' south-west corner, and has its origin in
    their midst.
    """
    if not network.origin:
        return False
    stations = np.array(network.stations)
    origin = np.array([network.origin["x"], network.origin["y"]])
    return bool(not stations.min(axis=0).any() and (origin.any() or len(stations) == 1))


def _on_tracks(scenario: Scenario, traffic_start: float | None, notes: list[str]) -> Population:
    network = scenario.network
    samples = movements_of(network)
    start = usual_start(samples.times, traffic_start) if network.mobility_start is None else network.mobility_start
    tracks = as_tracks(samples, movements_on_map(samples, network, notes), scenario.seed, start)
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
