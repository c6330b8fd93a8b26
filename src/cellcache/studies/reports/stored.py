"""Finds what there is to report in some folders. Single runs are shown together, as if they were one sweep's points."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cellcache.errors import InputError
from cellcache.results.presenting.viewings import viewing_table
from cellcache.results.result import load_result
from cellcache.studies.judging.claims import CLAIMS_FILE, Findings
from cellcache.studies.reports.sections import Section, sweep_section
from cellcache.studies.sweeps.running_a_point import PointResult
from cellcache.studies.tables.storing import TABLE_FILE, load_table
from cellcache.studies.tables.table import Row, Table, summarise

_FEWEST_MERGED_INTERVALS = 80  # A long time series is drawn with between this many intervals and twice as many.
_UNREAD_COLUMN = "no_cache_delay_s"  # No plot needs it, and it is empty where the network with no caches is overloaded.

_Series = list[dict[str, float]]


def stored_findings(path: Path) -> Findings | None:
    """The claims in this folder, if it is a reproduction's."""
    file = path / CLAIMS_FILE
    return Findings.load(file) if file.is_file() else None


def stored_sections(paths: Sequence[Path]) -> Iterator[Section]:
    """A section for each sweep in or just below these folders, and one that compares all single runs."""
    run_folders: list[Path] = []
    for path in paths:
        folders = _folders_to_search(path)
        of_sweeps = [folder for folder in folders if (folder / TABLE_FILE).is_file()]
        of_runs = [folder for folder in folders if (folder / "result.json").is_file()]
        if not of_sweeps and not of_runs:
            raise InputError(f"{path}: no results are there. Name the folder of a sweep or a run.")
        run_folders += [folder.resolve() for folder in of_runs]
        for folder in of_sweeps:
            yield sweep_section(folder.resolve().name, load_table(folder))
    if run_folders:
        yield _section_of_runs(list(dict.fromkeys(run_folders)))


def _folders_to_search(path: Path) -> list[Path]:
    if path.is_file():
        return [path.parent]
    if any(path.glob("result*.json")):
        return [path]
    return sorted(path.glob("*/"))


def _section_of_runs(folders: list[Path]) -> Section:
    rows = []
    viewings = {}
    for folder, name in zip(folders, _distinct_names(folders), strict=True):
        result = load_result(folder)
        series = _merged(_read_series(folder))
        outcome = PointResult(error=result.error, result=result.model_dump(), series=series)
        label = f"{result.policy} ({name})"
        rows.append(Row.of(label, settings={}, seed=0, outcome=outcome))
        if result.gateway and result.gateway.viewings:
            viewings[label] = viewing_table(result.gateway.viewings)
    table = Table(title="Runs", summary=summarise(rows), points=rows)
    return replace(sweep_section("runs", table), viewings=viewings)


def _distinct_names(folders: list[Path]) -> list[str]:
    """The folders' names, with as many parents as tell them apart. Runs of one name would be averaged, as seeds are."""
    depth = 1
    while True:
        names = [str(Path(*folder.parts[-depth:])) for folder in folders]
        if len(set(names)) == len(names):
            return names
        depth += 1


def _read_series(folder: Path) -> _Series:
    """A run's time series, or none if its file is missing or damaged."""
    series = []
    try:
        with (folder / "timeseries.csv").open() as file:
            for row in csv.DictReader(file):
                series.append({column: float(cell) for column, cell in row.items() if column != _UNREAD_COLUMN})
    except (OSError, ValueError, TypeError):
        return []
    return series


def _merged(series: _Series) -> _Series:
    """Fewer and longer intervals, whose curve is smoother."""
    step = max(len(series) // _FEWEST_MERGED_INTERVALS, 1)
    return [_mean_by_requests(series[first : first + step]) for first in range(0, len(series), step)]


def _mean_by_requests(intervals: _Series) -> dict[str, float]:
    requests = sum(interval["requests"] for interval in intervals)
    means = {}
    for column in intervals[0]:
        means[column] = sum(interval[column] * interval["requests"] for interval in intervals) / requests
    return means
