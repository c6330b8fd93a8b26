"""The requests of a live run, as it recorded them. `docs/reference/serving.md` describes the format for users.

The file is a header and then a record for each request. All are 64 bytes long, and numbers are little-endian.

    header   | MAGIC, 16 bytes | VERSION, 1 byte | 15 random bytes | 32 zeros |
    record   | time | id | size | ue, marks | x | y | ttl | ask |

The UE and the marks have four bytes each. In version 1 the UE had all eight, and there were no marks.

The file only grows, and has one writer. Part of a record at its end is a write that was cut short, and no request.
"""

import math
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellcache.errors import ClusterError, InputError
from cellcache.model.requests import BATCH, MAX_FILE_BYTES, Mark
from cellcache.traffic.source import Log, Remarks

NAME = "requests.recording"  # In the run's folder.
MAGIC = b"cellcache-record"
VERSION = 2
_FIRST_VERSION = 1
RECORD = np.dtype(
    [
        ("time", "<f8"),
        ("id", "<i8"),
        ("size", "<i8"),
        ("ue", "<i4"),
        ("marks", "<i4"),  # The bits of `Mark`.
        ("x", "<f8"),  # The place is NaN if the request named none.
        ("y", "<f8"),
        ("ttl", "<f8"),  # It is NaN if the request had none.
        ("ask", "<i8"),  # A hash by which a resent ask is known.
    ]
)
ANY_UE = -1  # The request named no UE, so one is drawn for it.
_HEADER_BYTES = RECORD.itemsize
_RANDOM_BYTES = 15
_NO_TIME_AT_ALL = -1e-300  # A time to live that acts as 0 does, but is not taken for `UNCACHEABLE`.

Records = NDArray[Any]


def header_of(path: Path) -> bytes | None:
    """A recording's header, or None for any other file. Its random part tells one recording from another."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if not header.startswith(MAGIC):
        return None
    check_header(header, str(path))
    return header


def check_header(header: bytes, label: str) -> None:
    """Refuse a header that starts with `MAGIC`, but is cut short or of another version."""
    if len(header) < _HEADER_BYTES or header[len(MAGIC)] not in (_FIRST_VERSION, VERSION):
        raise InputError(f"{label}: this recording is damaged, or newer than version {VERSION}. Upgrade cellcache.")


def _offset_of(record: int) -> int:
    return _HEADER_BYTES + record * RECORD.itemsize


@dataclass(frozen=True)
class RecordingFile:
    """A recording, which can be read while it is being written, and replayed like any trace."""

    path: Path
    reads_ttl: bool = False  # Whether every record's own time to live counts. Otherwise only one from the origin does,
    usual_ttl: float = math.inf  # and the other requests have this one.

    @cached_property
    def has_marks(self) -> bool:
        """It is False for a file of the first version, which a resumed run goes on writing."""
        header = header_of(self.path)
        return header is None or header[len(MAGIC)] != _FIRST_VERSION

    def create(self) -> None:
        header = MAGIC + bytes([VERSION]) + secrets.token_bytes(_RANDOM_BYTES)
        self.path.write_bytes(header.ljust(_HEADER_BYTES, b"\0"))

    @property
    def length(self) -> int:
        """How many whole records it has now."""
        return (self.path.stat().st_size - _HEADER_BYTES) // RECORD.itemsize

    def read(self, first: int, most: int = BATCH) -> Records:
        """The records from number `first` on, as far as they have been written."""
        count = max(min(most, self.length - first), 0)
        return np.fromfile(self.path, RECORD, count, offset=_offset_of(first))

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        total = self.length
        for first in range(0, total, BATCH):
            records = self.read(first, min(BATCH, total - first))
            self._check(records, first)
            yield self.log_of(records)._replace(progress=(first + len(records)) / total)

    def _check(self, records: Records, first: int) -> None:
        is_sound = np.isfinite(records["time"]) & (records["size"] > 0) & (records["size"] <= MAX_FILE_BYTES)
        if not is_sound.all():
            raise InputError(f"{self.path}, record {first + is_sound.argmin() + 1}: it is damaged. Copy it again.")
        if self.reads_ttl and np.isnan(records["ttl"]).any():
            raise InputError(
                f'{self.path}: some requests have no time to live. Give traffic.ttl a time, such as "10 min", or drop '
                "it. A lifetime that an origin stated counts either way."
            )

    def log_of(self, records: Records) -> Log:
        """The records as columns. Each is a copy, because kernels need their arrays to be contiguous."""
        marks = records["marks"].astype(np.int64) if self.has_marks else np.zeros(len(records), np.int64)
        has_own_ttl = self.reads_ttl | (marks & Mark.OWN_LIFETIME != 0)
        ttls = np.where(has_own_ttl, records["ttl"], self.usual_ttl)
        # A record's own 0 means uncacheable. The scenario's 0, and any in a file of the first version, instead mean a
        # copy that is stored and expires at once.
        zero_is_uncacheable = has_own_ttl if self.has_marks else np.zeros(len(records), bool)
        expires_at_once = (ttls == 0) & ~zero_is_uncacheable
        return Log(
            times=records["time"].copy(),
            ids=records["id"].copy(),
            sizes=records["size"].copy(),
            ttls=np.where(expires_at_once, _NO_TIME_AT_ALL, ttls),
            xs=records["x"].copy(),
            ys=records["y"].copy(),
            ues=records["ue"].astype(np.int64),
            marks=marks,
        )


class Recorder:
    """The one writer of a recording. It starts by dropping any record that an earlier writer left unfinished."""

    def __init__(self, recording: RecordingFile) -> None:
        self.length = recording.length
        self._path = recording.path
        self._has_marks = recording.has_marks
        self._file = recording.path.open("r+b", buffering=0)
        self._file.truncate(_offset_of(self.length))
        self._file.seek(0, os.SEEK_END)

    def append(self, records: Records) -> None:
        """Once this returns, the records survive the end of this process."""
        if not self._has_marks:
            records["marks"] = np.where(records["ue"] < 0, -1, 0)  # These are then the upper bytes of the UE.
        unwritten = memoryview(records.tobytes())
        try:
            while unwritten:
                written = self._file.write(unwritten)
                unwritten = unwritten[written:]
        except OSError as error:
            raise ClusterError(f"cannot write {self._path}: {error.strerror}. Make room, then use --resume.") from None
        self.length += len(records)

    def secure(self) -> None:
        """Once this returns, the records so far survive a crash of the host too."""
        os.fsync(self._file.fileno())
