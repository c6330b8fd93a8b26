"""The files in a container, and the limits on them.

All of a container's members are unpacked end to end into one temporary file that has no name. A member's own name is
only ever shown, so no name can lead anywhere, and nothing is left behind however the process ends.
"""

import io
import os
import tempfile
import weakref
from typing import Any, NamedTuple

from cellcache.errors import InputError

MOST_MEMBERS = 100_000
MOST_BYTES = 32 * 10**9
MOST_GROWTH = 300  # Logs pack to about a twentieth of their size, and bombs to a thousandth or less.
ALWAYS_ALLOWED_BYTES = 200 * 10**6
_SHARED_SPOOL_BYTES = 200 * 10**6


class Allowance:
    """How much more a container may unpack to."""

    def __init__(self, label: str, stored_bytes: int, most_bytes: int = MOST_BYTES) -> None:
        self._label = label
        self._most_bytes = min(max(stored_bytes * MOST_GROWTH, ALWAYS_ALLOWED_BYTES), most_bytes)
        self._bytes = 0
        self._members = 0

    def take_bytes(self, count: int) -> None:
        self._bytes += count
        if self._bytes > self._most_bytes:
            raise InputError(
                f"{self._label}: it unpacks to more than the {self._most_bytes:,} bytes allowed for a file of its "
                "size. If you trust it, unpack it yourself, or save a workbook as CSV."
            )

    def take_members(self, count: int) -> None:
        self._members += count
        if self._members > MOST_MEMBERS:
            raise InputError(
                f"{self._label}: it holds more than the {MOST_MEMBERS:,} files allowed. If you trust it, unpack it "
                "yourself."
            )


class Spool:
    """The temporary file. It lasts as long as any of its members is in use."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(prefix="cellcache-")  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    @classmethod
    def with_room(cls) -> "Spool":
        """A spool at its end. Small containers share one, since a folder may have more than a process can keep open."""
        process = os.getpid()  # A forked process must not write to its parent's.
        spool = _spool_of_process.get(process)
        if spool is None or spool.file.seek(0, os.SEEK_END) > _SHARED_SPOOL_BYTES:
            spool = cls()
            _spool_of_process[process] = spool
        return spool


_spool_of_process: weakref.WeakValueDictionary[int, Spool] = weakref.WeakValueDictionary()


class Member(NamedTuple):
    """A file of an archive, or a sheet of a workbook."""

    suffix: str  # Messages call it by its container's label and this, as in `/day/a.log` or `[Sheet1]`.
    spool: Spool
    start: int
    size: int
    is_sheet: bool = False

    def open(self) -> io.BufferedReader:
        return io.BufferedReader(_Window(self))


class _Window(io.RawIOBase):
    """A member as a file. It keeps its own position, so threads and forked processes can share the spool."""

    def __init__(self, member: Member) -> None:
        self.size = member.size
        self._member = member
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        member = self._member
        wanted = max(min(len(buffer), member.size - self._position), 0)
        data = os.pread(member.spool.file.fileno(), wanted, member.start + self._position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def stored_size(file: Any) -> int:
    """The size of an open file or member."""
    if isinstance(file.raw, _Window):
        return file.raw.size
    return os.fstat(file.fileno()).st_size
