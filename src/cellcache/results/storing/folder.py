"""A run's folder, and how a run ends."""

import errno
import fcntl
import json
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field, ValidationError

from cellcache.errors import ClusterError, InputError
from cellcache.files.spreadsheet import to_csv
from cellcache.files.writing import write_text
from cellcache.metrics.load_figures import LoadFigures, Utilisation
from cellcache.metrics.series import SERIES_COLUMNS, series_rows
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import Map, View
from cellcache.results.result import BadInputMidRun, Interrupted, Result, RunFailed
from cellcache.results.timeseries import Timeseries
from cellcache.scenarios.loading import with_trace_kept
from cellcache.scenarios.schema import Scenario

_OWN_NAMES = (
    "result.json",
    "plan.json",
    "run.json",
    "view.json",
    "checkpoints",
    "timeseries.csv",
    "utilisation.csv",
    "agents.json",
    "broker.json",
    "logs",
    "requests.recording",
)


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


class Identity(BaseModel):
    """The content of `run.json`: what a resumed run must share with the one that it continues."""

    format: int = Field(default=2, le=2)  # Under 1, traces were read by other rules; see `TraceOptions`.
    run_id: str
    token: str
    fingerprint: str
    inputs: dict[str, str]  # A hash of each part of the fingerprint.


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def claim(cls, path: Path, scenario: Scenario) -> Self:
        """Make the folder and write the scenario into it. Of two runs that try, one fails."""
        taken = InputError(f"--out {path}: a run's files are there already. Choose another folder.")
        try:
            path.mkdir(parents=True, exist_ok=True)
            if any((path / name).exists() for name in _OWN_NAMES):
                raise taken
            with (path / "scenario.toml").open("x", encoding="utf-8", errors="backslashreplace") as file:
                file.write(with_trace_kept(scenario, path).to_toml())
        except OSError as error:
            if isinstance(error, FileExistsError) and path.is_dir():
                raise taken from None
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise ClusterError(f"cannot write to {path}: {error.strerror}. Make room.") from None
            raise InputError(f"--out {path}: {error.strerror}. Choose a folder that you can write to.") from None
        return cls(path.absolute())

    def identity(self) -> Identity:
        try:
            return Identity.model_validate_json((self.path / "run.json").read_bytes())
        except (OSError, ValidationError):
            raise InputError(
                f"--resume {self.path}: its run.json is absent, damaged or newer. Name a `cellcache run` folder."
            ) from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The lock goes with its process, however that ends."""
        with (self.path / "scenario.toml").open("r+b") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{self.path}: that run is still going. Stop it first.") from None
            except OSError:  # Some network file systems have no locks.
                pass
            yield

    def log(self, name: str) -> Path:
        (self.path / "logs").mkdir(exist_ok=True)
        return self.path / "logs" / f"{name}.log"

    def write_json(self, name: str, content: object) -> None:
        write_text(self.path / name, json.dumps(content, indent=2) + "\n")


def _utilisation_csv(load: LoadFigures, by_period: Utilisation) -> str:
    columns = ("start_s", "station", "backhaul_utilisation", "air_utilisation")
    rows = []
    for period, backhauls, airs in zip(load.periods, by_period.backhaul.round(6), by_period.air.round(6), strict=False):
        for station, shares in enumerate(zip(backhauls.tolist(), airs.tolist(), strict=True)):
            rows.append(dict(zip(columns, (period.start_s, station, *shares), strict=True)))
    return to_csv(columns, rows)


def conclude(outcome: Outcome, folder: RunFolder | None, map: Map | None = None) -> Result:
    """Store the outcome. Return its result if the run is done, and raise with it otherwise."""
    if folder:
        try:
            write_text(folder.path / "timeseries.csv", to_csv(SERIES_COLUMNS, series_rows(outcome.intervals)))
            if outcome.utilisation_by_period and outcome.result.load:
                utilisation = _utilisation_csv(outcome.result.load, outcome.utilisation_by_period)
                write_text(folder.path / "utilisation.csv", utilisation)
            if map:
                view = View(map=map, detail=outcome.detail)
                write_text(folder.path / "view.json", view.model_dump_json())
            write_text(folder.path / "result.json", outcome.result.to_json())
        except OSError as error:
            outcome = outcome.failed(outcome.result.error or f"cannot write {error.filename}: {error.strerror}")
    outcome.result._timeseries = Timeseries(outcome.intervals)
    if outcome.result.state == "interrupted":
        raise Interrupted(outcome.result)
    if outcome.result.state != "done":
        raise (BadInputMidRun if outcome.bad_input else RunFailed)(outcome.result)
    return outcome.result
