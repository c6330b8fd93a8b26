"""A run's folder, and how a run ends."""

import json
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from cellcache.errors import InputError
from cellcache.files.spreadsheet import to_csv
from cellcache.files.writing import write_text
from cellcache.results.result import BadInputMidRun, Interrupted, Result, RunFailed
from cellcache.results.series import SERIES_COLUMNS, Interval, series_rows
from cellcache.scenarios.schema import Scenario

_OWN_NAMES = ("result.json", "plan.json", "timeseries.csv", "agents.json", "broker.json", "logs")


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


class Outcome(NamedTuple):
    result: Result
    intervals: list[Interval]
    bad_input: bool = False

    def failed(self, cause: str, *, bad_input: bool = False) -> "Outcome":
        return Outcome(self.result.model_copy(update={"state": "failed", "error": cause}), self.intervals, bad_input)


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
                file.write(scenario.to_toml())
        except OSError as error:
            if isinstance(error, FileExistsError) and path.is_dir():
                raise taken from None
            raise InputError(f"--out {path}: {error.strerror}. Choose a folder that you can write to.") from None
        return cls(path.absolute())

    def log(self, name: str) -> Path:
        (self.path / "logs").mkdir(exist_ok=True)
        return self.path / "logs" / f"{name}.log"

    def write_json(self, name: str, content: object) -> None:
        write_text(self.path / name, json.dumps(content, indent=2) + "\n")


def conclude(outcome: Outcome, folder: RunFolder | None) -> Result:
    """Store the outcome. Return its result if the run is done, and raise with it otherwise."""
    if folder:
        try:
            write_text(folder.path / "timeseries.csv", to_csv(SERIES_COLUMNS, series_rows(outcome.intervals)))
            write_text(folder.path / "result.json", outcome.result.to_json())
        except OSError as error:
            outcome = outcome.failed(outcome.result.error or f"cannot write {error.filename}: {error.strerror}")
    if outcome.result.state == "interrupted":
        raise Interrupted(outcome.result)
    if outcome.result.state != "done":
        raise (BadInputMidRun if outcome.bad_input else RunFailed)(outcome.result)
    return outcome.result
