"""How a run ends: its outcome is stored, and then it is returned or raised."""

from pathlib import Path

from cellcache.files.spreadsheet import to_csv
from cellcache.files.writing import write_text
from cellcache.metrics.load_figures import LoadFigures, Utilisation
from cellcache.metrics.series import SERIES_COLUMNS, series_rows
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import Map, View
from cellcache.results.result import BadInputMidRun, Interrupted, Result, RunFailed
from cellcache.results.storing.folder import RunFolder
from cellcache.results.timeseries import Timeseries


def conclude(outcome: Outcome, folder: RunFolder | None, map: Map | None = None) -> Result:
    """Store the outcome. Return its result if the run is done, and raise with it otherwise."""
    if folder:
        try:
            _store(outcome, folder.path, map)
        except OSError as error:
            outcome = outcome.failed(outcome.result.error or f"cannot write {error.filename}: {error.strerror}")
    result = outcome.result
    result._timeseries = Timeseries(outcome.intervals)
    if result.state == "done":
        return result
    if result.state == "interrupted":
        raise Interrupted(result)
    if outcome.bad_input:
        raise BadInputMidRun(result)
    raise RunFailed(result)


def _store(outcome: Outcome, folder: Path, map: Map | None) -> None:
    """`result.json` goes last, so whoever finds it finds the rest too."""
    write_text(folder / "timeseries.csv", to_csv(SERIES_COLUMNS, series_rows(outcome.intervals)))
    if outcome.utilisation_by_period and outcome.result.load:
        write_text(folder / "utilisation.csv", _utilisation_csv(outcome.result.load, outcome.utilisation_by_period))
    if map:
        write_text(folder / "view.json", View(map=map, detail=outcome.detail).model_dump_json())
    write_text(folder / "result.json", outcome.result.to_json())


def _utilisation_csv(load: LoadFigures, by_period: Utilisation) -> str:
    columns = ("start_s", "station", "backhaul_utilisation", "air_utilisation")
    rows = []
    for period, backhauls, airs in zip(load.periods, by_period.backhaul.round(6), by_period.air.round(6), strict=False):
        for station, (backhaul, air) in enumerate(zip(backhauls.tolist(), airs.tolist(), strict=True)):
            rows.append(dict(zip(columns, (period.start_s, station, backhaul, air), strict=True)))
    return to_csv(columns, rows)
