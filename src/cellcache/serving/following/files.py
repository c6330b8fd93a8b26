"""The new lines of files that grow, arrive and are rotated. A file is known by its inode."""

import math
import os
import time
from contextlib import suppress
from pathlib import Path

from cellcache.errors import InputError
from cellcache.readers.traces.paths import TraceFile, files_at, is_delivery_check
from cellcache.serving.following.copies import Copies, Kind, Verdict
from cellcache.serving.following.log_file import LogFile, Stamp
from cellcache.serving.following.tails import News, Tail, has_row
from cellcache.traffic.source import Remarks

_MOST_OPEN = 64
_SHORTEST_START = 16  # Bytes. With fewer, a file may yet turn out to be packed.
_LONGEST_UPLOAD = 60.0  # Seconds, as are the next two.
_WRITTEN_AFTER_REMOVAL = 30.0
_WRITTEN_AFTER_PAUSE = 86_400.0


class Files:
    has_ended = False

    def __init__(self, names: list[str]) -> None:
        for name in names:
            if not Path(name).exists() and not set(name) & set("*?["):
                raise InputError(f"{name}: no file is there. Name a file, a folder, a glob, or - for a pipe.")
        self._names = names
        self._files: dict[tuple[int, int], LogFile] = {}  # By device and inode.
        self._open: list[LogFile] = []  # Those that have a descriptor, with the latest last.
        self._copies = Copies()
        self._noted_copy: LogFile | None = None
        self.changed_at = -math.inf  # When a file last came or grew, on the monotonic clock.

    @property
    def tails(self) -> list[Tail]:
        return [file.tail for file in self._files.values()]

    def news(self, remarks: Remarks) -> list[News]:
        is_first_look = not self._files
        statuses = self._listed() | self._removed()
        changed = [file for file, status in statuses.items() if file.settled != Stamp.of(status)]
        readable = set()
        # A log's name is shorter than its copies' names, so it is judged before them.
        for file in sorted(changed, key=lambda file: len(file.path.name)):
            with suppress(FileNotFoundError):  # It was renamed this instant.
                if self._prepare(file, statuses[file], remarks):
                    readable.add(file)
                    age = max(time.time() - statuses[file].st_ctime, 0.0) if is_first_look else 0.0
                    self.changed_at = max(self.changed_at, time.monotonic() - age)
        return [News(file.tail, file.pieces) for file in changed if file in readable]

    def _listed(self) -> dict[LogFile, os.stat_result]:
        """The trace's files, in name order."""
        now = time.monotonic()
        statuses: dict[LogFile, os.stat_result] = {}
        for path in (path for name in self._names for path in files_at(name)):
            if is_delivery_check(TraceFile(path, "", 0)):
                continue
            with suppress(FileNotFoundError):  # It was renamed this instant.
                status = path.stat()
                key = status.st_dev, status.st_ino
                if key not in self._files:
                    self._files[key] = LogFile(path, status.st_ino, Tail(str(path)))
                file = self._files[key]
                if file not in statuses:
                    file.path = path
                    file.listed_at = now
                    statuses[file] = status
        for file in self._files.values():
            file.is_listed = file in statuses
        return statuses

    def _removed(self) -> dict[LogFile, os.stat_result]:
        """The files that have left the trace, but are still open. They are forgotten once they lie still."""
        statuses = {}
        for key, file in [(key, file) for key, file in self._files.items() if not file.is_listed]:
            status = None if file.descriptor is None else os.fstat(file.descriptor)
            has_changed = status and Stamp.of(status) not in (file.settled, file.sampled)
            if not has_changed and file.listed_at < time.monotonic() - _WRITTEN_AFTER_REMOVAL:
                self._close(self._files.pop(key))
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
        is_same_log = file.tail.offset and file.tail.is_start_of(sample.start) and sample.length >= file.tail.offset
        if not is_same_log:  # It is new, or it was truncated, or its inode is used again.
            file.tail = Tail(str(file.path))
            if not self._begin(file, stamp, remarks):
                return False
        file.settle(stamp)
        return True

    def _begin(self, file: LogFile, stamp: Stamp, remarks: Remarks) -> bool:
        """Find where a file that has given no row begins to have its own. Returns whether it has any yet."""
        sample = file.sample
        before = self._copies.last_at(file.path)
        if not sample.is_packed and b"\n" not in sample.start and (before or sample.length < _SHORTEST_START):
            return False
        verdict = self._copies.judge(file)
        if verdict.kind is Kind.WAITS:
            return False
        self._note(file, verdict, remarks)
        if verdict.kind is Kind.REPEATS:
            file.settle(stamp)
            return False
        continued = verdict.original if verdict.kind is Kind.ADDS else None
        if continued:
            file.tail = continued.tail.continued_in(str(file.path))
        elif before:
            file.tail.header = before.header_for(sample.start)
        self._copies.remember(file, continued)
        return True

    def _note(self, file: LogFile, verdict: Verdict, remarks: Remarks) -> None:
        original = verdict.original.tail if verdict.original else None
        if verdict.kind is Kind.OWN:
            if file is self._noted_copy:  # Its later rows show that it only began like a copy.
                remarks.update("copy", None)
        elif original and original.offset and has_row(file.sample.start):
            self._noted_copy = file
            remarks.update("copy", f"{file.path} begins as {original.label} did, so only what it adds was read.")

    def _keep_open(self, file: LogFile) -> None:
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
