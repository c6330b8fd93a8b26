"""`cellcache.sweep`, and what it returns. Their docstrings are published as the Python API."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from cellcache.studies.sweeps.runner import Workers, make_folders, run_sweeps
from cellcache.studies.sweeps.sweep_file import Sweep, without_nulls
from cellcache.studies.tables.storing import sheet_of_points
from cellcache.studies.tables.summary_rows import summary_cells
from cellcache.studies.tables.table import Table

Policies = str | PathLike[str] | Sequence[str | PathLike[str] | Mapping[str, Any]]
_METRICS_IN_A_NOTEBOOK = 3


class SweepResult(Table):
    """The results of a sweep. It has the keys of `results.json` as attributes, and shows as a table in a notebook.

    Attributes:
        points (list): A record for each point, with its `policy`, `settings`, `seed`, `state`, `error`, `warnings`,
            `digest` and time `series`. Its `figures` are by the metric's name, such as `"hit_ratio"`, and are None
            where the point has no such figure.
        summary (list): A record for each policy and setting, with its `policy`, `settings` and number of `seeds`. Its
            `figures` are means over those seeds. Its `ci95` has half the width of each one's 95% confidence interval,
            or None if there is only one seed.
        vary (dict): The values of each varied key.
        policy_names (dict): The policy, planner or bound behind each label. A record's `policy` is such a label.
        title (str): The heading of the sweep in a report.
        description (str): The whole sweep, as the text of a sweep file.
        version (str): The release of cellcache that ran it.
    """

    def to_arrow(self) -> Any:
        """Make a table with a row for each point, and the columns of `results.csv`.

        Returns:
            A `pyarrow.Table`. Call its `to_pandas()` for a data frame. If any value of a varied key is not a number,
                that key's whole column is text.
        """
        import pyarrow as pa

        sheet = sheet_of_points(self)
        columns = {}
        for name in sheet.columns:
            cells = [row.get(name) for row in sheet.rows]
            # An Arrow column has one type, but a key's values may mix numbers and words.
            is_text = name in self.vary and any(isinstance(cell, str) for cell in cells)
            columns[name] = list(map(str, cells)) if is_text else cells
        return pa.table(columns)

    def _repr_html_(self) -> str:
        header, *rows = summary_cells(self, _METRICS_IN_A_NOTEBOOK)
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
    """Run every combination of some scenario keys, policies and seeds, in parallel.

    Each combination is a point. With one seed, every policy meets the same UEs and requests.

    Example:
        ```python
        table = cellcache.sweep(
            "qlru-hs",
            policies=["lru-all", {"name": "qlru-hs", "q": 0.01}],
            vary={"network.capacity": ["10 GB", "50 GB"]},
            seeds=3,
        )
        for mean in table.summary:
            print(mean.policy, mean.settings, mean.figures["hit_ratio"])
        ```

    Args:
        source: A sweep file, or a scenario in any form that `load_scenario` takes. By default, the demo. The arguments
            below add to a sweep file's `[set]` and `[vary]`, and replace its other keys.
        vary: The values to try for each scenario key, such as `{"traffic.zipf": [0.8, 1.2]}`.
        policies: The policies to try. Each is a name, the path of your own policy's file, or a mapping with a `name`,
            parameters and an optional `label`. A planner stands for serving its plan, and `"bound"` gives a mean delay
            that no placement can beat. One string may list names with commas. By default, the scenario's own policy.
        seeds: How many seeds to try, counting from 1, or the seeds themselves. By default, the scenario's own seed.
        overrides: Scenario keys to set in every point, such as `{"traffic.requests": 100_000}`. A `policy.` key applies
            to the policies that have it. None takes a key away.
        trace: A trace to replay instead of the scenario's traffic, as for `load_scenario`. It cannot be a pipe.
        keep_parameters: Whether the listed policies take the parameters of the scenario's own policy, instead of their
            defaults.
        engine: `"simulate"` runs each point in one process, and `"run"` on a cluster. Their figures are the same.
        jobs: How many points run at a time. By default, one for each core, or a single cluster.
        scheduler: The address of a Dask scheduler, to run the points there. Its workers need cellcache, and any trace
            or policy file at the same path.
        out: A folder for the results. Points that are finished there are not run again, so the same call goes on after
            an interruption. By default, nothing is kept.
        policy: Another name for `policies`, as on the command line.
        set: Another name for `overrides`, as on the command line.

    Returns:
        The figures of each point, and their means over the seeds.

    Raises:
        InputError: An argument, the sweep file or a scenario is wrong, or every point failed on its input.
        RunFailed: Some points failed. The others have run all the same, and the error's `result` is the whole
            `SweepResult`.
        RuntimeError: The Dask scheduler cannot be reached.
    """
    workers = Workers(engine, jobs, scheduler)
    observer = Observer()
    with _folder_for_results(out) as folder:
        arguments = {
            "vary": vary,
            "set": without_nulls({**(set or {}), **(overrides or {})}),
            "policies": [*_listed(policy), *_listed(policies)],
            "seeds": seeds,
            "trace": kept_in(folder, str(stored_frame(trace))) if is_frame(trace) else trace,
            "keep_parameters": keep_parameters or None,
        }
        changes = {key: value for key, value in as_in_a_file(arguments).items() if value not in (None, {}, [])}
        if isinstance(source, Mapping | Scenario):
            loaded = Sweep.load(_stored_scenario(source, folder), changes | {"title": "A sweep"})
        else:
            loaded = Sweep.load(None if source is None else os.fspath(source), changes)
        (table,) = run_sweeps({folder: loaded}, folder / "points", workers, observer)

    result = SweepResult(**vars(table))
    for warning in result.warnings:
        observer.warn(warning)
    if result.error:
        raise RunFailed(result)  # type: ignore[arg-type]
    return result


@contextmanager
def _folder_for_results(out: str | PathLike[str] | None) -> Iterator[Path]:
    if out is None:
        with tempfile.TemporaryDirectory(prefix="cellcache-") as temporary:
            yield Path(temporary)
    else:
        make_folders(Path(out))
        yield Path(out)


def _listed(policies: Policies | None) -> list[object]:
    if isinstance(policies, str):
        return [name.strip() for name in policies.split(",")]
    if isinstance(policies, PathLike | Mapping):
        return [policies]
    return list(policies or [])


def _stored_scenario(source: Mapping[str, Any] | Scenario, folder: Path) -> str:
    """Write the scenario into the folder, since a sweep refers to its scenario by name. Returns the file's name."""
    text = with_trace_kept(load_scenario(source), folder).to_toml()
    digest = hashlib.sha256(text.encode()).hexdigest()
    file = folder / f"scenario-{digest[:8]}.toml"
    write_text(file, text)
    return str(file)
