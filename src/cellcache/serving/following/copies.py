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
from typing import Any, NamedTuple

from cellcache.serving.following.log_file import SHORT_HEAD_BYTES, LogFile, Sample
from cellcache.serving.following.tails import Tail, has_hole

_MOST_ROTATIONS = 64  # About so many logs of one stem are remembered in each folder.
_MOST_FOLDERS = 1024  # Besides a file's own folder, the latest so many are searched for its original.
_MOST_REMEMBERED = 200_000  # So many stems are remembered, and so many folders for each.
# A log's *stem* is its name up to the first dot. In a copy's name, the stem can end before any of `-._`, before a
# number, or with the name.
_END_OF_STEM = re.compile(r"(?<=.)(?:[-._]|$)|(?<=\D)(?=\d)")


class Relation(Enum):
    """What a file is to the logs before it. If several logs fit it, the first relation here wins."""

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
    first_bytes: bytes  # They stand in for the tail's head until that is read.
    is_continued: bool = False  # Whether a copy went on from its end, and so stands for it.

    @property
    def start(self) -> bytes:
        """How the log begins. The head's last line end is left out, since the file itself may lack it."""
        return self.tail.head.removesuffix(b"\n") or self.first_bytes


class Judgement(NamedTuple):
    """A file's relation to the log that it is most like, if it is like any."""

    relation: Relation
    original: KnownLog | None = None


class Copies:
    """Remembers the logs that have been read, and judges new files against them."""

    def __init__(self) -> None:
        # The logs are by stem, and then by folder. The latest comes last at each level.
        self._logs: dict[str, dict[Path, list[KnownLog]]] = {}

    def remember(self, file: LogFile, continued: KnownLog | None) -> None:
        """The file is about to be read, from its start or from the end of another log. Later ones may be its copies."""
        path = _absolute(file.path)
        log = KnownLog(path, origin=path, file=file, tail=file.tail, first_bytes=file.sample.start[:SHORT_HEAD_BYTES])
        if continued:
            log.origin = continued.origin
            continued.is_continued = True
        stem = path.name.partition(".")[0]
        # The stem and the folder are taken out and put back, which makes them the latest.
        folders = self._logs.pop(stem, {})
        earlier = folders.pop(path.parent, [])[-_MOST_ROTATIONS:]
        folders[path.parent] = [*earlier, log]
        self._logs[stem] = folders
        _drop_oldest_if_full(folders)
        _drop_oldest_if_full(self._logs)

    def judge(self, file: LogFile) -> Judgement:
        """Apply the four rules to a file that has just been sampled."""
        path = _absolute(file.path)
        logs = [log for log in self._namesakes(path) if _begin_alike(log, file.sample)]
        logs = [log for log in logs if not _belongs_to_another(path, log.origin)]
        if has_hole(file.sample.start):  # Zeros fit every server's log, so the folders must tell which it is.
            nearby = [log for log in logs if path.is_relative_to(log.origin.parent)]
            if nearby:
                logs = nearby
        logs.sort(key=lambda log: -log.tail.offset)  # Of logs with the same relation, the one read furthest wins.
        judgements = [Judgement(_compare(file, log), log) for log in logs]
        return min(judgements, key=lambda judgement: judgement.relation.value, default=Judgement(Relation.OWN))

    def last_read_at(self, path: Path) -> Tail | None:
        """The tail of the latest log that was read under this very name."""
        path = _absolute(path)
        for log in self._namesakes(path):
            if log.path == path and log.tail.offset:
                return log.tail
        return None

    def _namesakes(self, path: Path) -> Iterator[KnownLog]:
        """The logs whose names this name can come from. In each folder, the latest is first."""
        stems = [path.name[: end.start()] for end in _END_OF_STEM.finditer(path.name)]
        for stem in dict.fromkeys(stems):
            folders = self._logs.get(stem, {})
            latest_folders = islice(reversed(folders), _MOST_FOLDERS)
            for folder in dict.fromkeys([path.parent, *latest_folders]):
                yield from reversed(folders.get(folder, ()))


def _drop_oldest_if_full(remembered: dict[Any, Any]) -> None:
    if len(remembered) > _MOST_REMEMBERED:
        oldest = next(iter(remembered))
        del remembered[oldest]


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _agree(one: bytes, other: bytes) -> bool:
    """Whether two starts are the same as far as both go."""
    return one.startswith(other) or other.startswith(one)


def _begin_alike(log: KnownLog, sample: Sample) -> bool:
    """This is rule 3. A hole may hide the start of any log that has been read."""
    if has_hole(sample.start):
        return log.tail.offset > 0
    return not log.is_continued and _agree(log.start, sample.start)


def _belongs_to_another(path: Path, original: Path) -> bool:
    """This is rule 2: whether the file has a log of the original's name that is nearer to it than the original.

    Such a log is in the file's own folder, or in one above it that does not hold the original too.
    """
    if path.parent == original.parent:
        return False
    if original.name.startswith(path.name):  # A rotated copy's name would have something added.
        return True
    unshared_parents = [folder for folder in path.parents if not original.is_relative_to(folder)]
    return any((folder / original.name).exists() for folder in (path.parent, *unshared_parents))


def _compare(file: LogFile, log: KnownLog) -> Relation:
    """This is rule 4, for a file and a log that have passed the other three."""
    sample = file.sample
    if sample.length <= log.tail.offset:
        return Relation.REPEATS
    original = _still_there(log)
    if original is None:
        return Relation.ADDS
    if not _agree(original.start, sample.start):
        return Relation.OWN  # They differ beyond what has been read of the log.
    if log.file.is_listed:
        if sample.length <= original.length:
            return Relation.WAITS
        if not _is_download_of(file.path, log.file.path):
            return Relation.OWN
    # The file is replacing the log. It takes over once the log has been read to its end.
    has_unread = original.length > log.tail.offset + len(log.tail.rest)
    return Relation.WAITS if has_unread else Relation.ADDS


def _still_there(log: KnownLog) -> Sample | None:
    """What the log holds now, unless it is gone or was truncated. It is sampled after the copy, so it has no less."""
    if log.file.tail is not log.tail:
        return None  # Another log has begun in its file.
    sample = log.file.present_sample()
    if sample and sample.length >= max(log.tail.offset, 1) and _agree(log.start, sample.start):
        return sample
    return None


def _is_download_of(path: Path, original: Path) -> bool:
    """Whether the file lies beside the log and adds an ending to its name, as access.log.part does."""
    return path.parent == original.parent and path.name.startswith(f"{original.name}.")
