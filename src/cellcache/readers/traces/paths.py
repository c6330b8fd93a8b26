"""From what a user names as a trace, be it a file, a folder, a glob or a pipe, to its files in name order."""

import glob
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.containers.members import Member

STANDARD_INPUT = "-"
_DELIVERY_CHECK = re.compile(r"(?i)akamai_(access_verification|write_test)|ownership-challenge|ELBAccessLogTestFile")
_CONTAINER_NAME = re.compile(r"(?i)\.(zip|tar(\.\w+)?|t[gx]z|tbz2?|xls[xmb]?|ods)$")
_FILES_LOOKED_INTO = 100  # Of more files than this, only those with a container's name are opened to tell.


class TraceFile(NamedTuple):
    """One file of a trace."""

    path: Path
    label: str  # What messages call it. For a pipe, that is not the path of its copy.
    size: int  # In bytes, as stored.
    member: Member | None = None  # Which part of the file it is, if that is an archive or a workbook.
    member_index: int = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """A member lies in a file that only this process has open, so another process unpacks it for itself."""
        if self.member is None:
            return TraceFile, tuple(self)
        return _member_again, (self.path, self.label, self.member.suffix, self.member_index)


def _member_again(path: Path, label: str, suffix: str, index: int) -> TraceFile:
    container = label.removesuffix(suffix)
    members = Content(path, label=container).members() or []
    if index >= len(members) or members[index].suffix != suffix:
        raise InputError(f"{container}: it changed while it was being read. Start again.")
    return TraceFile(path, label, members[index].size, members[index], index)


def is_delivery_check(file: TraceFile) -> bool:
    """Whether Akamai, Cloudflare or AWS wrote this file only to make sure that it may deliver logs to the folder."""
    name = Path(file.member.suffix).name if file.member else file.path.name
    return bool(_DELIVERY_CHECK.search(name))


def find_files(names: Iterable[str]) -> tuple[TraceFile, ...]:
    """The files of a trace. Each name must lead to at least one."""
    files = []
    for name in names:
        try:
            found = _trace_files_at(name)
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}. Check the path and its permissions.") from None
        if not found:
            raise InputError(f"{name}: no file is there. Name a trace file, a folder of them, a glob, or - for a pipe.")
        files += found
    return tuple(files)


def unpacked(files: tuple[TraceFile, ...]) -> tuple[TraceFile, ...]:
    """The files, with each archive's files and each workbook's sheets in its place, as if it were a folder."""
    found: list[TraceFile] = []
    for file in files:
        may_be_container = len(files) <= _FILES_LOOKED_INTO or _CONTAINER_NAME.search(file.label)
        members = Content(file.path, label=file.label).members() if may_be_container else None
        if members is None:
            found.append(file)
        else:
            for index, member in enumerate(members):
                found.append(TraceFile(file.path, file.label + member.suffix, member.size, member, index))
    return tuple(found)


def files_at(name: str) -> list[Path]:
    """The paths that a file's, a folder's or a glob's name leads to now. There may be none."""
    return [file for match in _matches(Path(name)) for file in _files_within(match)]


def _trace_files_at(name: str) -> list[TraceFile]:
    if name == STANDARD_INPUT or Path(name).is_fifo():
        copy = Path(_copy_of_pipe(name).name)
        label = "standard input" if name == STANDARD_INPUT else name
        return [TraceFile(copy, label, copy.stat().st_size)]
    paths = dict.fromkeys(files_at(name))  # A glob can match both a folder and the files in it.
    return [TraceFile(path, str(path), path.stat().st_size) for path in paths]


@cache
def _copy_of_pipe(name: str) -> IO[bytes]:
    """A pipe can be read once, and a trace may need two passes. The copy goes when this process ends."""
    if name == STANDARD_INPUT and sys.stdin.isatty():
        raise InputError("the trace is -, but standard input is a terminal. Pipe a trace in, or name a file.")
    copy = tempfile.NamedTemporaryFile(prefix="cellcache-trace-")  # noqa: SIM115
    with sys.stdin.buffer if name == STANDARD_INPUT else Path(name).open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.flush()
    return copy


def _matches(path: Path) -> list[Path]:
    """The path itself if it exists, and otherwise what it matches as a glob."""
    if path.exists():
        return [path]
    # The part of the path that exists is taken literally, even if it has a `[` in it.
    root = next(parent for parent in path.parents if parent.exists())
    pattern = str(path.relative_to(root))
    return sorted(root / name for name in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207


def _files_within(path: Path) -> list[Path]:
    """A file itself, or a folder's files in name order, less those whose names start with `.` or `_`."""
    if not path.is_dir():
        return [path]
    with os.scandir(path) as listing:
        entries = [entry for entry in listing if not entry.name.startswith((".", "_"))]
    found: list[Path] = []
    for entry in sorted(entries, key=lambda entry: entry.name):
        if entry.is_dir(follow_symlinks=False):  # Links to folders are not followed, since they can lead in a circle.
            found += _files_within(path / entry.name)
        elif entry.is_file():
            found.append(path / entry.name)
    return found
