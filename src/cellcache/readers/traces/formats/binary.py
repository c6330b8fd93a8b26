"""Packed records. libCacheSim's have no header, so only their values tell them from other bytes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import NumberColumn
from cellcache.files.compression import Content
from cellcache.model.requests import BATCH
from cellcache.readers.traces.formats.dialect import Dialect, Fields, Sections
from cellcache.traffic import recording

_COMMON = [("time", "<u4"), ("id", "<u8"), ("size", "<u4")]
RECORDS = {
    "oracleGeneral": np.dtype([*_COMMON, ("next_access", "<i8")]),
    "akamai-binary": np.dtype([*_COMMON, ("tenant", "<u2"), ("bucket", "<u2"), ("type", "<u2")]),
}


@dataclass(frozen=True)
class Records(Dialect):
    def split(self, data: Any, positions: Mapping[str, int]) -> Iterator[Fields]:
        before, records = data
        numbers = np.arange(before + 1, before + 1 + len(records))
        yield Fields(numbers, {key: NumberColumn(records[self.names[i]]) for key, i in positions.items()})


def looks_like(name: str, head: bytes) -> bool:
    records = np.frombuffer(head, RECORDS[name], min(len(head) // RECORDS[name].itemsize, 2000))
    if not len(records):
        return False
    steady = (np.abs(np.diff(records["time"].astype(np.int64))) < 10**7).sum() >= 0.9 * (len(records) - 1)
    if name == "oracleGeneral":
        later = records["next_access"]
        return bool((((later >= -2) & (later < 2**40)) | (later == 2**63 - 1)).all() and steady)
    return bool(steady)


def recording_sections(content: Content) -> Sections:
    """For the commands that look at a trace alone. A run reads a recording whole, with `RecordingFile`."""
    recording.check_header(content.head(), content.label)
    if content.compression != "none":
        raise InputError(f"{content.label}: a recording is read as it was written. Unpack it.")
    note = "a recording's UEs and places are used only if a run has that one file as its trace, and are not converted."
    dialect, file = (
        Records("recording", ("time", "id", "size"), has_fixed_roles=True, notes=(note,)),
        recording.RecordingFile(content.path),
    )
    for first in range(0, file.length, BATCH):
        yield dialect, (first, file.read(first))


def binary_sections(name: str, content: Content) -> Sections:
    record, pending, count = RECORDS[name], b"", 0
    dialect = Records(name, record.names or (), has_fixed_roles=True)
    for chunk in content:
        data = pending + chunk
        records = np.frombuffer(data, record, len(data) // record.itemsize)
        pending = data[records.nbytes :]
        if len(records):
            yield dialect, (count, records)
        count += len(records)
    if pending:
        raise InputError(
            f"{content.label}, record {count + 1}: it is cut short, at {len(pending)} of the {record.itemsize} bytes "
            f"of {name}. Fetch the file again, or name its format with --format."
        )
