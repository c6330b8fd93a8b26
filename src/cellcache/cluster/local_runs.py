"""The live runs of this user on this host, so that a viewer can find one with no arguments.

Each run's supervisor keeps a small file in a private temporary folder. One that is killed leaves its file behind,
and the next reader removes that.
"""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cellcache.cluster import child_processes
from cellcache.files.writing import write_text


class LocalRun(BaseModel):
    """The content of one run's file."""

    run_id: str
    broker: str  # A URL.
    folder: str
    pid: int  # The id of the supervisor's process.

    @property
    def is_alive(self) -> bool:
        return child_processes.is_alive(self.pid)


@contextmanager
def registered(run: LocalRun) -> Iterator[None]:
    """List the run meanwhile. It goes on even if it cannot be listed."""
    file = None
    with suppress(OSError):
        file = _private_folder() / f"{run.pid}.json"
        write_text(file, run.model_dump_json())
    try:
        yield
    finally:
        if file:
            file.unlink(missing_ok=True)


def local_runs() -> list[LocalRun]:
    """The live runs, with the newest first."""
    runs = []
    start_times = {}
    for file in _private_folder().glob("*.json"):
        with suppress(OSError, ValidationError):  # A run may end, and remove its file, at any moment.
            run = LocalRun.model_validate_json(file.read_bytes())
            if run.is_alive:
                start_times[run.pid] = file.stat().st_mtime
                runs.append(run)
            else:
                file.unlink()
    return sorted(runs, key=lambda run: start_times[run.pid], reverse=True)


def _private_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"cellcache-runs-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # Anyone can make a folder or a link of this name first.
    status = folder.lstat()
    if status.st_uid != os.getuid() or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(f"{folder} belongs to another user")
    return folder
