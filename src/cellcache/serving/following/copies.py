"""Decides whether a file that has given no row yet is a copy of a log that has, so that no row is read twice.

logrotate and rsync make such copies, in the log's folder or in another, plain or packed. Other servers' logs can have
the same name, header and first rows, and must lose none. So a file is a copy only if all of these hold:

1. Its name comes from the log's: access.log has access.log.2.gz, access.1.log and access-20240131.log.
2. It does not belong to another log of that name: b/access.log and b/old/access.log.1 are no copies of a/access.log.
3. It begins as the log does, as far as both go.
4. It is no longer than the log, if that is still there as it was. The exception is a download that is about to
   replace the log, such as access.log.part.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cellcache.serving.following.log_file import SHORT_HEAD_BYTES, LogFile, Sample
from cellcache.serving.following.tails import Tail, has_hole

_MOST_ROTATIONS = 64  # Of one name in one folder.
_MOST_FOLDERS = 1024  # That are searched for one name.
_MOST_REMEMBERED = 200_000  # Names, and folders of one name.
_END_OF_STEM = re.compile(r"(?<=.)(?:[-._]|$)|(?<=\D)(?=\d)")


class Kind(Enum):
    """What a file is to the logs before it. If several logs fit it, the first kind here wins."""

    REPEATS = auto()  # All that it has was read from the original.
    WAITS = auto()  # The original still has rows to give, which the file may have too.
    ADDS = auto()  # It goes on where the original ended.
    OWN = auto()  # It is no copy.


@dataclass
class KnownLog:
    """A log whose reading has begun. Its file may since have been renamed, removed, or truncated for a new log."""

    path: Path  # Absolute, and as it was then.
    origin: Path  # Where its first rows were read, if it is a copy that goes on from there. Otherwise its path.
    file: LogFile
    tail: Tail
    first_bytes: bytes  # They stand for the tail's head until that is read.
    is_continued: bool = False  # Whether a copy went on from its end, and so stands for it.

    @property
    def start(self) -> bytes:
        return self.tail.head.removesuffix(b"\n") or self.first_bytes


class Verdict(NamedTuple):
    kind: Kind
    original: KnownLog | None = None


class Copies:
    def __init__(self) -> None:
        # By the name up to its first dot, and then by folder. The latest comes last at each level.
        self._logs: dict[str, dict[Path, list[KnownLog]]] = {}

    def remember(self, file: LogFile, continued: KnownLog | None) -> None:
        """The file is about to be read, from its start or from the end of another log. Later ones may be its copies."""
        path = _absolute(file.path)
        log = KnownLog(path, path, file, file.tail, file.sample.start[:SHORT_HEAD_BYTES])
        if continued:
            log.origin = continued.origin
            continued.is_continued = True
        stem = path.name.partition(".")[0]
        folders = self._logs.pop(stem, {})
        earlier = folders.pop(path.parent, [])[-_MOST_ROTATIONS:]
        folders[path.parent] = [*earlier, log]
        self._logs[stem] = folders
        if len(folders) > _MOST_REMEMBERED:
            del folders[next(iter(folders))]
        if len(self._logs) > _MOST_REMEMBERED:
            del self._logs[next(iter(self._logs))]

    def judge(self, file: LogFile) -> Verdict:
        path = _absolute(file.path)
        logs = [log for log in self._namesakes(path) if _begin_alike(log, file.sample)]
        logs = [log for log in logs if not _belongs_to_another(path, log.origin)]
        if has_hole(file.sample.start):  # Zeros fit every server's log, so the folders must tell which it is.
            logs = [log for log in logs if path.is_relative_to(log.origin.parent)] or logs
        logs.sort(key=lambda log: -log.tail.offset)
        verdicts = (Verdict(_compare(file, log), log) for log in logs)
        return min(verdicts, key=lambda verdict: verdict.kind.value, default=Verdict(Kind.OWN))

    def last_at(self, path: Path) -> Tail | None:
        """The latest log that was read under this very name."""
        path = _absolute(path)
        return next((log.tail for log in self._namesakes(path) if log.path == path and log.tail.offset), None)

    def _namesakes(self, path: Path) -> Iterator[KnownLog]:
        """The logs whose names this name can come from. In each folder, the latest is first."""
        for stem in dict.fromkeys(path.name[: end.start()] for end in _END_OF_STEM.finditer(path.name)):
            folders = self._logs.get(stem, {})
            for folder in dict.fromkeys([path.parent, *islice(reversed(folders), _MOST_FOLDERS)]):
                yield from reversed(folders.get(folder, ()))


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _agree(one: bytes, other: bytes) -> bool:
    return one.startswith(other) or other.startswith(one)


def _begin_alike(log: KnownLog, sample: Sample) -> bool:
    if has_hole(sample.start):
        return log.tail.offset > 0
    return not log.is_continued and _agree(log.start, sample.start)


def _belongs_to_another(path: Path, original: Path) -> bool:
    """Whether a log with the original's name is in the file's folder, or in one above it that lacks the original."""
    if path.parent == original.parent:
        return False
    if original.name.startswith(path.name):  # A rotated copy's name has something added.
        return True
    own_folders = [path.parent, *(folder for folder in path.parents if not original.is_relative_to(folder))]
    return any((folder / original.name).exists() for folder in own_folders)


def _compare(file: LogFile, log: KnownLog) -> Kind:
    """The two begin alike, and their names fit."""
    sample = file.sample
    if sample.length <= log.tail.offset:
        return Kind.REPEATS
    original = _still_there(log)
    if original is None:
        return Kind.ADDS
    if not _agree(original.start, sample.start):
        return Kind.OWN
    if log.file.is_listed and sample.length <= original.length:
        return Kind.WAITS
    if log.file.is_listed and not _is_download_of(file.path, log.file.path):
        return Kind.OWN
    has_unread = original.length > log.tail.offset + len(log.tail.rest)
    return Kind.WAITS if has_unread else Kind.ADDS


def _still_there(log: KnownLog) -> Sample | None:
    """What the log holds now, unless it is gone or was truncated. It is sampled after the copy, so it has no less."""
    sample = log.file.present_sample() if log.file.tail is log.tail else None
    if sample and sample.length >= max(log.tail.offset, 1) and _agree(log.start, sample.start):
        return sample
    return None


def _is_download_of(path: Path, original: Path) -> bool:
    return path.parent == original.parent and path.name.startswith(f"{original.name}.")
