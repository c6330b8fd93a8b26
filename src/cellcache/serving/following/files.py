"""Finds the new lines of files that grow, arrive and are rotated.

A file is known by its inode, so it is still the same after it is renamed. Each look lists the trace's files, and takes
a sample of each that has changed. If that shows the log that was being read, the reading goes on. Otherwise a new log
begins in the file. That may be a copy of another, which `copies.py` decides, and then only what it adds is read.
"""

import math
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.readers.traces.paths import TraceFile, files_at, is_delivery_check
from cellcache.serving.following.copies import Copies, Judgement, Relation
from cellcache.serving.following.log_file import LogFile, Sample, Stamp
from cellcache.serving.following.tails import News, Tail, has_row
from cellcache.traffic.source import Remarks

_MOST_OPEN = 64
_SHORTEST_START = 16  # Bytes. With fewer, a file may yet turn out to be packed.
_LONGEST_UPLOAD = 60.0  # An archive that has not changed for so many seconds, and is still not whole, is damaged.
_WRITTEN_AFTER_REMOVAL = 30.0  # A writer may go on for so many seconds after its file has left the trace.
_WRITTEN_AFTER_PAUSE = 86_400.0  # A file that has not been written for so many seconds is not worth keeping open.
_GLOB_CHARACTERS = set("*?[")

_Statuses = dict[LogFile, os.stat_result]


class _Identity(NamedTuple):
    """What stays the same when a file is renamed."""

    device: int
    inode: int


class Files:
    """All files of a followed trace, whose names may be those of files, folders or globs."""

    has_ended = False  # More can always come.

    def __init__(self, names: list[str]) -> None:
        for name in names:
            if not Path(name).exists() and _GLOB_CHARACTERS.isdisjoint(name):
                raise InputError(f"{name}: no file is there. Name a file, a folder, a glob, or - for a pipe.")
        self._names = names
        self._files: dict[_Identity, LogFile] = {}
        self._open: list[LogFile] = []  # Those that have a descriptor, with the latest last.
        self._copies = Copies()
        self._noted_copy: LogFile | None = None  # The file that the note on copies names.
        self.changed_at = -math.inf  # When a file last came or grew, on the monotonic clock.

    @property
    def tails(self) -> list[Tail]:
        return [file.tail for file in self._files.values()]

    def news(self, remarks: Remarks) -> list[News]:
        """Take one look. The logs that have new lines come in the order of their names."""
        is_first_look = not self._files
        statuses = self._look_at_listed()
        statuses |= self._look_at_removed()
        changed = [file for file, status in statuses.items() if file.settled != Stamp.of(status)]
        readable = set()
        # A log's name is shorter than its copies' names, so it is judged before them.
        for file in sorted(changed, key=lambda file: len(file.path.name)):
            with suppress(FileNotFoundError):  # It was renamed this instant, and the next look will find it.
                if self._prepare(file, statuses[file], remarks):
                    readable.add(file)
                    # What the first look finds may have lain there for long, which counts as silence.
                    age = max(time.time() - statuses[file].st_ctime, 0.0) if is_first_look else 0.0
                    self.changed_at = max(self.changed_at, time.monotonic() - age)
        return [News(file.tail, file.pieces) for file in changed if file in readable]

    def _look_at_listed(self) -> _Statuses:
        """The files that are in the trace now, in name order. A file that has several names is known by the first."""
        now = time.monotonic()
        statuses: _Statuses = {}
        paths = (path for name in self._names for path in files_at(name))
        for path in paths:
            if is_delivery_check(TraceFile(path, "", 0)):
                continue
            try:
                status = path.stat()
            except FileNotFoundError:  # It was renamed this instant.
                continue
            identity = _Identity(status.st_dev, status.st_ino)
            if identity not in self._files:
                self._files[identity] = LogFile(path, status.st_ino, Tail(str(path)))
            file = self._files[identity]
            if file not in statuses:
                file.path = path
                file.listed_at = now
                statuses[file] = status
        for file in self._files.values():
            file.is_listed = file in statuses
        return statuses

    def _look_at_removed(self) -> _Statuses:
        """The files that have left the trace, but are still open. They are forgotten once they lie still."""
        statuses: _Statuses = {}
        removed = {identity: file for identity, file in self._files.items() if not file.is_listed}
        for identity, file in removed.items():
            status = None if file.descriptor is None else os.fstat(file.descriptor)
            has_changed = status is not None and Stamp.of(status) not in (file.settled, file.sampled)
            left_long_ago = file.listed_at < time.monotonic() - _WRITTEN_AFTER_REMOVAL
            if left_long_ago and not has_changed:
                del self._files[identity]
                self._close(file)
            elif status:
                statuses[file] = status
        return statuses

    def _prepare(self, file: LogFile, status: os.stat_result, remarks: Remarks) -> bool:
        """Set the tail of a changed file to where its new rows begin. Returns whether to read it now."""
        stamp = Stamp.of(status)
        file.take_sample(stamp)
        sample = file.sample
        if sample.damage:
            if time.time() - status.st_ctime > _LONGEST_UPLOAD:
                raise sample.damage
            return False
        if not sample.is_packed and time.time() - status.st_mtime < _WRITTEN_AFTER_PAUSE:
            self._keep_open(file)
        if not _goes_on_from(file.tail, sample):  # It is new, or it was truncated, or its inode is used again.
            file.tail = Tail(str(file.path))
            if not self._begin(file, stamp, remarks):
                return False
        file.settle(stamp)
        return True

    def _begin(self, file: LogFile, stamp: Stamp, remarks: Remarks) -> bool:
        """Find where a file that has given no row begins to have its own. Returns whether it has any yet."""
        sample = file.sample
        predecessor = self._copies.last_read_at(file.path)
        lacks_a_line = not sample.is_packed and b"\n" not in sample.start
        # It takes a whole line to tell whether the file repeats its predecessor's header.
        if lacks_a_line and (predecessor or sample.length < _SHORTEST_START):
            return False

        judgement = self._copies.judge(file)
        if judgement.relation is Relation.WAITS:
            return False
        self._note(file, judgement, remarks)
        if judgement.relation is Relation.REPEATS:
            file.settle(stamp)
            return False
        continued = judgement.original if judgement.relation is Relation.ADDS else None
        if continued:
            file.tail = continued.tail.continued_in(str(file.path))
        elif predecessor:
            file.tail.header = predecessor.header_for(sample.start)
        self._copies.remember(file, continued)
        return True

    def _note(self, file: LogFile, judgement: Judgement, remarks: Remarks) -> None:
        """Tell the user of the latest copy whose rows were left out."""
        if judgement.relation is Relation.OWN:
            if file is self._noted_copy:  # Its later rows show that it only began like a copy.
                remarks.update("copy", None)
            return
        original = judgement.original
        if original and original.tail.offset and has_row(file.sample.start):
            self._noted_copy = file
            remarks.update("copy", f"{file.path} begins as {original.tail.label} did, so only what it adds was read.")

    def _keep_open(self, file: LogFile) -> None:
        """Hold on to a file, so that it can be read to its end even if it is renamed out of the trace or removed."""
        if file.descriptor is None:
            with file.opened() as descriptor:
                file.descriptor = os.dup(descriptor)
            self._open.append(file)
        if len(self._open) > _MOST_OPEN:
            self._close(self._open[0])

    def _close(self, file: LogFile) -> None:
        if file.descriptor is not None:
            os.close(file.descriptor)
            file.descriptor = None
            self._open.remove(file)


def _goes_on_from(tail: Tail, sample: Sample) -> bool:
    """Whether the sampled file still has the log that this tail has begun to read."""
    return tail.offset > 0 and tail.matches(sample.start) and sample.length >= tail.offset
