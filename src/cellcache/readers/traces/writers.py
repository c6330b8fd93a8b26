"""Writes a trace in the compact form, as text, or as oracleGeneral records.

Only the compact form, which is Parquet, keeps all that a request can have. The others are for other tools.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.errors import InputError, suggestion
from cellcache.files.compression import COMPRESSED_SUFFIXES, compressing
from cellcache.files.writing import atomic_file
from cellcache.model.requests import BATCH, is_cacheable
from cellcache.readers.traces.formats import parquet
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.readers.traces.rows.verdicts import verdict_columns
from cellcache.traffic.folding_by_key import next_rows
from cellcache.traffic.source import Log, Logs, Remarks

_FORMS = ("compact", "text", "csv", "oracleGeneral")
_FORM_OF_SUFFIX = {
    ".tr": "text",
    ".trace": "text",
    ".txt": "text",
    ".log": "text",
    ".csv": "csv",
    ".oraclegeneral": "oracleGeneral",
    ".bin": "oracleGeneral",
}
_PLAIN_COLUMNS = {"time", "id", "size", "client"}
_ROW_GROUP = 4 * BATCH
_NO_NEXT_ACCESS = -1
_LOSES_UNCACHEABLE = (
    "this form cannot say which requests are uncacheable, so a replay of it would cache them. Use compact."
)


class Written(NamedTuple):
    """What `write_trace` has done."""

    form: str
    requests: int
    remarks: Remarks  # Those of the reader.


def write_trace(
    trace: Logs, path: Path, form: str | None, progress: Callable[[int, int], None], *, synthetic: bool
) -> Written:
    """Write a whole trace. `progress` is told the requests so far, and an estimate of how many there are in all."""
    form = choose_form(path, form)
    remarks = Remarks()
    requests = 0

    def logs() -> Iterator[Log]:
        nonlocal requests
        for log in trace.logs(remarks):
            if form != "compact" and log.marks is not None and not is_cacheable(log.marks).all():
                remarks.add(_LOSES_UNCACHEABLE)
            yield log if form == "compact" else _for_other_tools(log, requests)
            requests += len(log.ids)
            progress(requests, round(requests / (log.progress or 1)))

    with atomic_file(path) as raw, compressing(raw, path.suffix) as file:
        if form == "compact":
            _write_compact(logs(), file, synthetic)
        elif form == "oracleGeneral":
            _write_oracle(logs(), file)
        elif form == "csv":
            _write_csv(logs(), file)
        else:
            _write_text(logs(), file)
    return Written(form, requests, remarks)


def choose_form(path: Path, form: str | None) -> str:
    """The form that the user named, in any letter case, or else the one that the path's suffix suggests."""
    is_compressed = path.suffix.lower() in COMPRESSED_SUFFIXES
    if form is None:
        if is_compressed:
            return _FORM_OF_SUFFIX.get(path.with_suffix("").suffix.lower(), "text")
        return _FORM_OF_SUFFIX.get(path.suffix.lower(), "compact")
    known = {name.lower(): name for name in _FORMS}
    if form.lower() not in known:
        raise InputError(f"--to {form}: there is no such form. {suggestion(form, _FORMS)}")
    if form.lower() == "compact" and is_compressed:
        raise InputError(f"{path}: the compact form is compressed already. Drop the {path.suffix}.")
    return known[form.lower()]


def _for_other_tools(log: Log, requests_before: int) -> Log:
    """Just the plain columns. Other tools need times, so a request that has none gets its number as one."""
    times = log.times
    if times is None:
        times = np.arange(requests_before, requests_before + len(log.ids), dtype=np.float64)
    return Log(times=times, ids=log.ids, sizes=log.sizes, clients=log.clients)


def _table(log: Log) -> Any:
    """The requests as an Arrow table, whose columns have names that give them their roles when it is read again."""
    import pyarrow as pa

    columns: dict[str, Any] = {
        "time": log.times,
        "id": log.ids.view(np.uint64),
        "size": log.sizes,
        "client": log.clients,
        "range_start": log.firsts,
        "sent": log.lengths,
        "ttl": log.ttls,
        "x": log.xs,
        "y": log.ys,
        "lon": log.longitudes,
        "lat": log.latitudes,
        "station": log.stations,
    }
    if log.marks is not None:
        columns |= verdict_columns(log.marks)
    return pa.table({name: column for name, column in columns.items() if column is not None})


def _write_compact(logs: Iterator[Log], file: BinaryIO, synthetic: bool) -> None:
    import pyarrow.parquet as pq

    tables = map(_table, logs)
    first = next(tables)
    metadata = {parquet.COMPACT_KEY: _lowest_version_for(set(first.column_names))}
    if synthetic:
        metadata[parquet.SYNTHETIC_KEY] = b"1"
    schema = first.schema.with_metadata(metadata)
    with pq.ParquetWriter(
        file, schema, compression="zstd", use_dictionary=False, use_byte_stream_split=True, write_page_checksum=True
    ) as writer:
        for group in parquet.in_row_groups(chain([first], tables), least_rows=_ROW_GROUP):
            writer.write_table(group)


def _lowest_version_for(columns: set[str]) -> bytes:
    """Earlier releases can then read the file if it has nothing that they would get wrong."""
    if columns <= _PLAIN_COLUMNS:
        return parquet.PLAIN_VERSION
    return parquet.MARKED_VERSION if columns & {"cacheable", "ttl"} else parquet.FULL_VERSION


def _write_csv(logs: Iterator[Log], file: BinaryIO) -> None:
    """Write a header, and rows that have the exact times."""
    from pyarrow import csv

    for number, log in enumerate(logs):
        table = _table(log)
        if number == 0:
            file.write(",".join(table.column_names).encode() + b"\n")
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter=","))


def _write_text(logs: Iterator[Log], file: BinaryIO) -> None:
    """Write `time id size`, or one id a line if there are no sizes. The research tools read whole seconds only."""
    from pyarrow import csv

    for log in logs:
        assert log.times is not None
        whole_seconds = np.floor(log.times).astype(np.int64)
        table = _table(log).set_column(0, "time", [whole_seconds])
        names = ["id"] if log.sizes is None else ["time", "id", "size"]
        csv.write_csv(table.select(names), file, csv.WriteOptions(include_header=False, delimiter=" "))


def _write_oracle(logs: Iterator[Log], file: BinaryIO) -> None:
    """A record gives the number, from 1, of its id's next request. So the whole trace is held in memory."""
    records = np.concatenate([_oracle_records(log) for log in logs])
    following = next_rows(records["id"].view(np.int64))
    records["next_access"] = np.where(following < len(records), following + 1, _NO_NEXT_ACCESS)
    for start in range(0, len(records), BATCH):
        file.write(records[start : start + BATCH].tobytes())


def _oracle_records(log: Log) -> NDArray[Any]:
    """The requests as records, whose `next_access` is not filled in yet."""
    if log.sizes is None or log.times is None:
        raise InputError("oracleGeneral needs sizes, and this trace has none. Give one with --size.")
    if log.sizes.max() >= 2**32 or not 0 <= log.times.min() <= log.times.max() < 2**32:
        raise InputError("oracleGeneral holds sizes below 4 GiB and times from 0 to 2^32 s. Use --to compact.")
    records = np.empty(len(log.ids), RECORDS["oracleGeneral"])
    records["time"] = log.times
    records["id"] = log.ids.view(np.uint64)
    records["size"] = log.sizes
    return records
