"""From what a user names as a trace to its files, in name order."""

import glob
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import IO, NamedTuple

from cellcache.errors import InputError

STANDARD_INPUT = "-"
# What Akamai, Cloudflare and AWS write to make sure that they may deliver logs to a place.
_DELIVERY_CHECK = re.compile(r"(?i)akamai_(access_verification|write_test)|ownership-challenge|ELBAccessLogTestFile")


class TraceFile(NamedTuple):
    path: Path
    label: str
    size: int


def is_delivery_check(file: TraceFile) -> bool:
    return bool(_DELIVERY_CHECK.search(file.path.name))


@cache
def _spooled(name: str) -> IO[bytes]:
    """A pipe can be read once, and a trace may need two passes. The copy goes when this process ends."""
    if name == STANDARD_INPUT and sys.stdin.isatty():
        raise InputError("the trace is -, but standard input is a terminal. Pipe a trace in, or name a file.")
    copy = tempfile.NamedTemporaryFile(prefix="cellcache-trace-")  # noqa: SIM115
    with sys.stdin.buffer if name == STANDARD_INPUT else Path(name).open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.flush()
    return copy


def _matches(path: Path) -> list[Path]:
    if path.exists():
        return [path]
    root = next(parent for parent in path.parents if parent.exists())  # Its name is literal, even with a [ in it.
    return sorted(root / name for name in glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True))  # noqa: PTH207


def _within(path: Path) -> list[Path]:
    """In name order. Links to folders are not followed, since they can lead in a circle."""
    if not path.is_dir():
        return [path]
    found: list[Path] = []
    with os.scandir(path) as listing:
        entries = sorted((entry for entry in listing if entry.name[0] not in "._"), key=lambda entry: entry.name)
    for entry in entries:
        inner = path / entry.name
        found += _within(inner) if entry.is_dir(follow_symlinks=False) else [inner] * entry.is_file()
    return found


def files_at(name: str) -> list[Path]:
    return [file for match in _matches(Path(name)) for file in _within(match)]


def find_files(names: Iterable[str]) -> tuple[TraceFile, ...]:
    files = []
    for name in names:
        try:
            is_pipe = name == STANDARD_INPUT or Path(name).is_fifo()
            found = [Path(_spooled(name).name)] if is_pipe else files_at(name)
            label = ("standard input" if name == STANDARD_INPUT else name) if is_pipe else None
            files += [TraceFile(path, label or str(path), path.stat().st_size) for path in dict.fromkeys(found)]
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}. Check the path and its permissions.") from None
        if not found:
            raise InputError(f"{name}: no file is there. Name a trace file, a folder of them, a glob, or - for a pipe.")
    return tuple(files)
