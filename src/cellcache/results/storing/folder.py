"""A run's folder: claiming it, locking it, and the files that say which run is in it."""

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
from cellcache.files.writing import write_text
from cellcache.scenarios.loading import with_trace_kept
from cellcache.scenarios.schema import Scenario

# A folder with any of these belongs to a run already.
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
    "background.json",
)


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


class Identity(BaseModel):
    """The content of `run.json`: what a resumed run must share with the one that it continues."""

    format: int = Field(default=2, le=2)  # A run of format 1 read its traces by other rules.
    run_id: str
    token: str  # It is in the agents' topics, and keeps two runs with one id apart.
    fingerprint: str
    inputs: dict[str, str]  # A hash of each part of the fingerprint.


@dataclass(frozen=True)
class RunFolder:
    """The folder that `--out` names."""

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
        """Keep other runs from resuming in this folder. The lock ends with its process, however that ends."""
        with (self.path / "scenario.toml").open("r+b") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{self.path}: that run is still going. Stop it first.") from None
            except OSError:  # Some network file systems have no locks.
                pass
            yield

    def log(self, name: str) -> Path:
        """Where the process of this name writes its log."""
        (self.path / "logs").mkdir(exist_ok=True)
        return self.path / "logs" / f"{name}.log"

    def write_json(self, name: str, content: object) -> None:
        write_text(self.path / name, json.dumps(content, indent=2) + "\n")
