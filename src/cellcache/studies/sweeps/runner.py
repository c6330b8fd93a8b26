"""Runs sweeps. Each finished point is stored at once under its key, and is never run again."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from cellcache.errors import InputError
from cellcache.files.writing import write_text
from cellcache.observer import Observer
from cellcache.simulation.decision_keys import may_keep_decisions
from cellcache.studies.sweeps.point_keys import point_key
from cellcache.studies.sweeps.points import Point, points_of
from cellcache.studies.sweeps.running_a_point import ENGINES, PointResult
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.sweeps.workers import Results, Task, cores, run_locally, run_on_dask
from cellcache.studies.tables.storing import save_table, set_aside_other_table
from cellcache.studies.tables.table import Table

_CHANGED = "an input file changed while the sweep ran, so points may differ in it. Sweep a copy that stays as it is."


@dataclass(frozen=True)
class Workers:
    """The user's choice of how and where points run."""

    engine: str = "simulate"
    jobs: int | None = None  # How many points run at a time on this host.
    scheduler: str | None = None  # The address of a Dask scheduler, to run them there instead.

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"--engine {self.engine}: use {' or '.join(ENGINES)}.")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs {self.jobs}: use 1 or more.")


def make_folders(*folders: Path) -> None:
    try:
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {error.filename}: {error.strerror}. Choose a folder that you can write to.") from None


def run_sweeps(sweeps: Mapping[Path, Sweep], store: Path, workers: Workers, observer: Observer) -> list[Table]:
    """Run each sweep, and write its table into its folder, even after Ctrl-C.

    `store` is the folder for all their points. A point that several sweeps share runs once.
    """
    points = {folder: points_of(sweep) for folder, sweep in sweeps.items()}
    keys: dict[Path, list[str]] = {}
    points_by_key: dict[str, Point] = {}
    for folder in sweeps:
        keys[folder] = [point_key(point, workers.engine) for point in points[folder]]
        points_by_key.update(zip(keys[folder], points[folder], strict=True))
    make_folders(*sweeps, store)

    outcomes = {key: _stored_outcome(store, key) for key in points_by_key}
    unfinished = {key: point for key, point in points_by_key.items() if outcomes[key] is None}
    finished = len(outcomes) - len(unfinished)
    if finished:
        observer.tell(f"{finished:,} of {len(outcomes):,} points are finished already")

    tables = []
    try:
        with closing(_run(unfinished, workers)) as results:
            for key, outcome in results:
                if not outcome.error and not _still_has_key(unfinished[key], workers.engine, key):
                    outcome = PointResult(error=_CHANGED)
                outcomes[key] = outcome
                if not outcome.error:
                    write_text(store / f"{key}.json", outcome.model_dump_json())
                finished += 1
                observer.progress(finished, len(outcomes))
    finally:
        for folder, sweep in sweeps.items():
            table = Table.of(sweep, points[folder], [outcomes[key] for key in keys[folder]])
            set_aside_other_table(folder, table)
            save_table(table, folder)
            tables.append(table)

    if all(outcome and outcome.bad_input for outcome in outcomes.values()):
        raise InputError(tables[0].points[0].error)
    return tables


def _run(points: Mapping[str, Point], workers: Workers) -> Results:
    tasks = {}
    for key, point in points.items():
        may_replay = any(map(may_keep_decisions, point.settings))
        tasks[key] = Task(point.scenario, point.planner, workers.engine, may_replay)
    if workers.scheduler and tasks:
        return run_on_dask(tasks, workers.scheduler)
    usual_jobs = cores() if workers.engine == "simulate" else 1  # A cluster uses every core by itself.
    return run_locally(tasks, workers.jobs or usual_jobs)


def _stored_outcome(store: Path, key: str) -> PointResult | None:
    """None if the point is not stored, or its file cannot be read."""
    with suppress(OSError, ValidationError):
        return PointResult.model_validate_json((store / f"{key}.json").read_bytes())
    return None


def _still_has_key(point: Point, engine: str, key: str) -> bool:
    """Whether the point's input files are as they were when its key was worked out."""
    with suppress(InputError, OSError):
        return point_key(point, engine) == key
    return False
