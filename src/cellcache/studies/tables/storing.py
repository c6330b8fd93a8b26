"""The files of a table in a sweep's folder. `results.json` has all of it, and two CSV files have its figures."""

import itertools
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from cellcache.errors import InputError
from cellcache.files.spreadsheet import to_csv
from cellcache.files.writing import write_text
from cellcache.studies.migrations import add_total_backhaul, policy_names_in
from cellcache.studies.tables.table import FORMAT, Table
from cellcache.studies.wording import as_text

TABLE_FILE = "results.json"
_POINTS_FILE = "results.csv"
_MEANS_FILE = "summary.csv"


class Sheet(NamedTuple):
    """The content of a CSV file. A row may lack some columns, and may have keys that are no columns."""

    columns: list[str]
    rows: list[dict[str, Any]]


def sheet_of_points(table: Table) -> Sheet:
    columns = ["policy", *table.vary, "seed", "state"]
    columns += table.metrics
    columns += ["digest", "total_requests", "elapsed_s", "error"]
    rows = [vars(row) | _cells(row.settings) | row.figures for row in table.points]
    return Sheet(columns, rows)


def _sheet_of_means(table: Table) -> Sheet:
    columns = ["policy", *table.vary, "seeds"]
    for metric in table.metrics:
        columns += [metric, f"{metric}_ci95"]
    rows = []
    for mean in table.summary:
        half_widths = {f"{metric}_ci95": half_width for metric, half_width in mean.ci95.items()}
        rows.append(vars(mean) | _cells(mean.settings) | mean.figures | half_widths)
    return Sheet(columns, rows)


def _cells(settings: dict[str, Any]) -> dict[str, object]:
    return {key: value if isinstance(value, int | float) else as_text(value) for key, value in settings.items()}


def save_table(table: Table, folder: Path) -> None:
    points = sheet_of_points(table)
    write_text(folder / _POINTS_FILE, to_csv(points.columns, points.rows))
    means = _sheet_of_means(table)
    write_text(folder / _MEANS_FILE, to_csv(means.columns, means.rows))
    write_text(folder / TABLE_FILE, table.model_dump_json(indent=1) + "\n")


def load_table(folder: Path) -> Table:
    file = folder / TABLE_FILE
    try:
        table = Table.model_validate_json(file.read_bytes())
        if not table.policy_names:
            table.policy_names = policy_names_in(table.description)
    except (ValidationError, tomllib.TOMLDecodeError, KeyError, TypeError):
        raise InputError(f"{file}: these are no sweep results of format {FORMAT}. Upgrade cellcache.") from None
    add_total_backhaul(table)
    return table


def set_aside_other_table(folder: Path, new: Table) -> None:
    """If the folder has the table of a different sweep, move that to `earlier-N/`, so that it is not overwritten."""
    if not (folder / TABLE_FILE).exists():
        return
    with suppress(InputError):  # A table that cannot be read is kept too.
        if load_table(folder).description == new.description:
            return
    candidates = (folder / f"earlier-{number}" for number in itertools.count(1))
    aside = next(path for path in candidates if not path.exists())
    aside.mkdir()
    for name in (TABLE_FILE, _POINTS_FILE, _MEANS_FILE):
        with suppress(FileNotFoundError):
            (folder / name).rename(aside / name)
