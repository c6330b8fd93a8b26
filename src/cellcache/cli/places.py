"""`cellcache places`, which is to stations and movements what `trace info` is to a log."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import Json, ScenarioName, Settings
from cellcache.errors import InputError

if TYPE_CHECKING:
    from cellcache.studies.places.record import Movements, Places, Positions, Stations

_MAP = "places.png"
_LAST_DATE = 2.5e11  # Seconds. Python's dates end soon after.

Pairs = list[tuple[str, str]]


def places(
    scenario: ScenarioName = None,
    /,
    *,
    stations: Annotated[str | None, Parameter(help="Use this file of stations.")] = None,
    movements: Annotated[str | None, Parameter(help="Use this file, folder or quoted glob of movements.")] = None,
    set: Settings = (),
    out: Annotated[
        str | None, Parameter(help="The folder for the map. Default: a new one under runs/, or none with --json.")
    ] = None,
    json: Json = False,
) -> None:
    """Say how stations and movements were read, and draw them on a map."""
    from cellcache.cli.progress import tell, warn
    from cellcache.results.storing.folder import new_run_id
    from cellcache.scenarios.document import parse_setting
    from cellcache.scenarios.loading import load_scenario
    from cellcache.studies.curves.library import make_folder
    from cellcache.studies.places.surveying import survey

    if scenario and Path(scenario).exists() and Path(scenario).suffix.lower() not in ("", ".toml"):
        raise InputError(f"{scenario}: this is no scenario in TOML. Pass it as --stations or as --movements.")
    files = {"network.stations": stations, "network.mobility": movements}
    overrides = {key: name for key, name in files.items() if name} | dict(map(parse_setting, set))
    has_stations = bool(scenario) or "network.stations" in overrides
    has_only_movements = "network.mobility" in overrides and not has_stations
    loaded = load_scenario(scenario, overrides=overrides)
    found, drawing = survey(loaded, with_stations=not has_only_movements)

    for note in found.notes:
        warn(note)
    if json:
        print(found.model_dump_json(indent=2))
    else:
        _print_places(found)
    if out or not json:
        from cellcache.studies.places.plotting import map_figure

        folder = Path(out) if out else Path("runs", new_run_id())
        make_folder(folder)
        map_figure(drawing).savefig(folder / _MAP, dpi=130)
        tell(f"wrote the map to {folder / _MAP}")


def _print_places(found: "Places") -> None:
    from cellcache.cli.display import print_pairs

    pairs = []
    if found.stations:
        pairs += _pairs("Stations", found.stations, _station_pairs(found.stations))
    if found.ues:
        pairs += _pairs("UEs", found.ues, [("Count", f"{found.ues.count:,}")])
    if found.movements:
        pairs += _pairs("Movements", found.movements, _movement_pairs(found.movements))
    print_pairs(pairs)


def _pairs(title: str, positions: "Positions", own_pairs: Pairs) -> Pairs:
    from cellcache.metrics.formatting import percent

    pairs = []
    if positions.format:
        pairs.append(("Format", f"{positions.format}, in {'degrees' if positions.in_degrees else 'metres'}"))
    if positions.columns:
        pairs.append(("Columns", ", ".join(f"{role}={name}" for role, name in positions.columns.items())))
    pairs += own_pairs
    if positions.extent_m:
        width, height = positions.extent_m
        pairs.append(("Extent", f"{width:,.0f} by {height:,.0f} m"))
    else:
        pairs.append(("Extent", "too far from the stations for their map. Are latitude and longitude swapped?"))
    if positions.covered_share is not None:
        pairs.append(("Covered", f"{percent(positions.covered_share)} of the positions"))
    return [(title, positions.source), *((f"  {label}", value) for label, value in pairs)]


def _station_pairs(stations: "Stations") -> Pairs:
    count = f"{stations.count:,}"
    if stations.rows != stations.count:
        count += f", from {stations.rows:,} rows"
    radii = dict.fromkeys(f"{radius:,.0f}" for radius in stations.radius_m)
    return [("Count", count), ("Radius", f"{' to '.join(radii)} m")]


def _movement_pairs(movements: "Movements") -> Pairs:
    from cellcache.metrics.formatting import clock_time

    first = movements.first_time_s
    last = movements.last_time_s
    is_listed = movements.presence == "listed"
    return [
        ("Files", f"{movements.files:,}"),
        ("UEs", f"{movements.count:,}, which ask {'only while they are listed' if is_listed else 'at all times'}"),
        ("Positions", f"{movements.positions:,}"),
        ("Time span", f"{clock_time(last - first)}, from {_moment(first)} to {_moment(last)}"),
    ]


def _moment(seconds: float) -> str:
    from cellcache.readers.movements.tracks import DATED

    if DATED < seconds < _LAST_DATE:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{seconds:,.10g} s"
