"""Packed records: those of libCacheSim, and those of cellcache's recordings.

libCacheSim's files are little-endian records with no header, so only their values tell them from other bytes:

    byte            0      4              12     16       18       20       22       24
    oracleGeneral   | time | id           | size | next_access                       |
    akamai-binary   | time | id           | size | tenant | bucket | type   |
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.errors import InputError
from cellcache.files.columns import Column, NumberColumn
from cellcache.files.compression import Content
from cellcache.model.requests import BATCH
from cellcache.readers.traces.formats.dialect import DataWithDialects, Dialect, Fields
from cellcache.readers.traces.rows.verdicts import verdict_columns
from cellcache.traffic import recording
from cellcache.traffic.replay import marks_of

_COMMON = [("time", "<u4"), ("id", "<u8"), ("size", "<u4")]
RECORDS = {
    "oracleGeneral": np.dtype([*_COMMON, ("next_access", "<i8")]),
    "akamai-binary": np.dtype([*_COMMON, ("tenant", "<u2"), ("bucket", "<u2"), ("type", "<u2")]),
}

_RECORDS_LOOKED_AT = 2000
_LONGEST_PAUSE = 10**7  # Seconds. Other bytes that are read as times mostly jump further.
_MOST_REQUESTS = 2**40
_NEVER_AGAIN = 2**63 - 1  # A `next_access` can also say so with -1 or -2.
_RECORDING_NOTE = (
    "a recording's UEs and places are used only if a run has that one file as its trace, and are not converted."
)


class _Batch(NamedTuple):
    """The data of a `Records` dialect."""

    records_before: int  # In the file.
    records: NDArray[Any]


@dataclass(frozen=True)
class Records(Dialect):
    """Records of a fixed size, whose fields are numbers."""

    def split(self, data: _Batch, indexes: Mapping[str, int]) -> Iterator[Fields]:
        first = data.records_before + 1
        numbers = np.arange(first, first + len(data.records))
        columns: dict[str, Column] = {
            key: NumberColumn(data.records[self.names[index]]) for key, index in indexes.items()
        }
        yield Fields(numbers, columns)


def looks_like(format: str, head: bytes) -> bool:
    """Whether a file's first bytes make sense as records of this format."""
    record = RECORDS[format]
    count = min(len(head) // record.itemsize, _RECORDS_LOOKED_AT)
    if not count:
        return False
    records = np.frombuffer(head, record, count)
    pauses = np.abs(np.diff(records["time"].astype(np.int64)))
    if (pauses < _LONGEST_PAUSE).sum() < 0.9 * len(pauses):
        return False
    if format != "oracleGeneral":
        return True
    next_access = records["next_access"]
    is_request_number = (next_access >= -2) & (next_access < _MOST_REQUESTS)
    return bool((is_request_number | (next_access == _NEVER_AGAIN)).all())


def read_records(format: str, content: Content) -> DataWithDialects:
    """Read a file in one of libCacheSim's formats."""
    record = RECORDS[format]
    dialect = Records(format, record.names or (), has_fixed_roles=True)
    count = 0
    partial_record = b""  # A chunk can end within a record.
    for chunk in content:
        data = partial_record + chunk
        records = np.frombuffer(data, record, len(data) // record.itemsize)
        partial_record = data[records.nbytes :]
        if len(records):
            yield dialect, _Batch(count, records)
        count += len(records)
    if partial_record:
        raise InputError(
            f"{content.label}, record {count + 1}: it is cut short, at {len(partial_record)} of the {record.itemsize} "
            f"bytes of {format}. Fetch the file again, or name its format with --format."
        )


def read_recording(content: Content) -> DataWithDialects:
    """Read a recording for the commands that look at a trace alone. A run reads one whole, with `RecordingFile`."""
    recording.check_header(content.head(), content.label)
    if content.compression != "none" or content.member:
        raise InputError(f"{content.label}: a recording is read as it was written. Unpack it.")
    file = recording.RecordingFile(content.path)
    names = ("time", "id", "size", "ttl", "cacheable", "cache_status") if file.has_marks else ("time", "id", "size")
    dialect = Records("recording", names, has_fixed_roles=True, notes=(_RECORDING_NOTE,))
    for first in range(0, file.length, BATCH):
        yield dialect, _Batch(first, _as_in_compact_form(file, file.read(first)))


def _as_in_compact_form(file: recording.RecordingFile, records: recording.Records) -> NDArray[Any]:
    """A recording's requests, with their marks spread over the columns that a trace has for them."""
    marks = marks_of(file.log_of(records), revalidates=True)
    assert marks is not None
    columns = {name: records[name] for name in ("time", "id", "size", "ttl")} | verdict_columns(marks)
    return np.rec.fromarrays(list(columns.values()), dtype=[(name, column.dtype) for name, column in columns.items()])
