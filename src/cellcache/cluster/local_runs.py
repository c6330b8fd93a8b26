"""The runs of this user on this host, so that a viewer can find one with no arguments."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cellcache.cluster.child_processes import process_state
from cellcache.files.writing import write_text


class LocalRun(BaseModel):
    run_id: str
    broker: str
    folder: str
    pid: int  # The supervisor's.

    @property
    def is_alive(self) -> bool:
        try:
            os.kill(self.pid, 0)
        except OSError:
            return False
        return process_state(self.pid) != "Z"  # A dead process keeps its id until its parent asks for it.


def _folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"cellcache-runs-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or not stat.S_ISDIR(status.st_mode):
        raise PermissionError(f"{folder} belongs to another user")
    return folder


@contextmanager
def registered(run: LocalRun) -> Iterator[None]:
    """A run goes on even if it cannot be listed."""
    entry = None
    with suppress(OSError):
        write_text(entry := _folder() / f"{run.pid}.json", run.model_dump_json())
    try:
        yield
    finally:
        if entry:
            entry.unlink(missing_ok=True)


def local_runs() -> list[LocalRun]:
    """Newest first."""
    found = []
    for entry in _folder().glob("*.json"):
        with suppress(OSError, ValidationError):
            run = LocalRun.model_validate_json(entry.read_bytes())
            if run.is_alive:
                found.append((entry.stat().st_mtime, run))
            else:
                entry.unlink()
    return [run for _, run in sorted(found, key=lambda pair: -pair[0])]
