"""`cellcache.sweep`."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from cellcache.files.writing import write_text
from cellcache.metrics.formatting import html_table
from cellcache.observer import Observer
from cellcache.readers.traces.frames import is_frame, kept_in, stored_frame
from cellcache.results.result import RunFailed
from cellcache.scenarios.loading import as_in_a_file, load_scenario, with_trace_kept
from cellcache.scenarios.schema import Scenario
from cellcache.studies.summary_rows import summary_cells
from cellcache.studies.sweep_file import Sweep
from cellcache.studies.sweep_runner import Workers, make_folders, run_sweeps
from cellcache.studies.table import Table

Policies = str | PathLike[str] | Sequence[str | PathLike[str] | Mapping[str, Any]]


class SweepResult(Table):
    """Has the keys of a sweep's `results.json` as attributes."""

    def to_arrow(self) -> Any:
        """A row for each point, as in `results.csv`."""
        import pyarrow as pa

        names, rows = self.point_rows()
        columns = {name: [row.get(name) for row in rows] for name in names}
        for key in self.vary:
            if any(isinstance(cell, str) for cell in columns[key]):
                columns[key] = list(map(str, columns[key]))
        return pa.table(columns)

    def _repr_html_(self) -> str:
        header, *rows = summary_cells(self, 3)
        return html_table(rows, header)


def sweep(
    source: str | PathLike[str] | Mapping[str, Any] | Scenario | None = None,
    *,
    vary: Mapping[str, Iterable[object]] | None = None,
    policies: Policies | None = None,
    seeds: int | Iterable[int] | None = None,
    overrides: Mapping[str, object] | None = None,
    trace: Any = None,
    keep_parameters: bool = False,
    engine: str = "simulate",
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    policy: Policies | None = None,
    set: Mapping[str, object] | None = None,
) -> SweepResult:
    """Run every combination of some scenario keys, policies and seeds. `source` is a sweep file or a scenario.

    `policy` and `set` are the command's names for `policies` and `overrides`.
    """
    workers, observer = Workers(engine, jobs, scheduler), Observer()
    with tempfile.TemporaryDirectory(prefix="cellcache-") if out is None else nullcontext(out) as path:
        make_folders(folder := Path(path))
        changes = {
            "vary": vary,
            "set": {key: "" if value is None else value for key, value in {**(set or {}), **(overrides or {})}.items()},
            "policies": [*_listed(policy), *_listed(policies)],
            "seeds": seeds,
            "trace": kept_in(folder, str(stored_frame(trace))) if is_frame(trace) else trace,
            "keep_parameters": keep_parameters or None,
        }
        given = {key: value for key, value in as_in_a_file(changes).items() if value not in (None, {}, [])}
        (table,) = run_sweeps({folder: _load(source, given, folder)}, folder / "points", workers, observer)
    result = SweepResult(**vars(table))
    for warning in result.warnings:
        observer.warn(warning)
    if result.error:
        raise RunFailed(result)  # type: ignore[arg-type]
    return result


def _listed(policies: Policies | None) -> list[object]:
    if isinstance(policies, str):
        return [name.strip() for name in policies.split(",")]
    return [policies] if isinstance(policies, PathLike | Mapping) else list(policies or [])


def _load(
    source: str | PathLike[str] | Mapping[str, Any] | Scenario | None, changes: dict[str, Any], folder: Path
) -> Sweep:
    if not isinstance(source, Mapping | Scenario):
        return Sweep.load(None if source is None else os.fspath(source), changes)
    text = with_trace_kept(load_scenario(source), folder).to_toml()
    write_text(file := folder / f"scenario-{hashlib.sha256(text.encode()).hexdigest()[:8]}.toml", text)
    return Sweep.load(str(file), changes | {"title": "A sweep"})
