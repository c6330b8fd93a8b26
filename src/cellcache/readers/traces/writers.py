"""Writes a trace in the compact form, as text, or as oracleGeneral records."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cellcache.errors import InputError, suggestion
from cellcache.files.compression import COMPRESSED_SUFFIXES, compressing
from cellcache.files.writing import atomic_file
from cellcache.model.requests import BATCH
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.readers.traces.formats.parquet import COMPACT_KEY, FULL_VERSION, PLAIN_VERSION, SYNTHETIC_KEY
from cellcache.traffic.folding_by_key import next_rows
from cellcache.traffic.source import Log, Logs, Remarks

_FORM_OF_SUFFIX = dict.fromkeys([".tr", ".trace", ".txt", ".log"], "text") | {".csv": "csv"}
_FORM_OF_SUFFIX |= dict.fromkeys([".oraclegeneral", ".bin"], "oracleGeneral")
_FORMS = ("compact", "text", "csv", "oracleGeneral")
_ROW_GROUP = 4 * BATCH


def write_trace(
    trace: Logs, path: Path, form: str | None, progress: Callable[[int, int], None], *, synthetic: bool
) -> tuple[str, int, Remarks]:
    """Returns the form written, the number of requests, and the reader's remarks."""
    form, remarks, count = choose_form(path, form), Remarks(), 0

    def logs() -> Iterator[Log]:
        nonlocal count
        for log in trace.logs(remarks):
            numbers = np.arange(count, count + len(log.ids), dtype=np.float64)
            if form == "compact":
                yield log
            else:
                yield Log(numbers if log.times is None else log.times, log.ids, log.sizes, log.clients)
            count += len(log.ids)
            progress(count, round(count / (log.progress or 1)))

    with atomic_file(path) as raw, compressing(raw, path.suffix) as file:
        if form == "compact":
            _write_compact(logs(), file, synthetic)
        elif form == "oracleGeneral":
            _write_oracle(logs(), file)
        else:
            _write_text(logs(), file, is_csv=form == "csv")
    return form, count, remarks


def choose_form(path: Path, form: str | None) -> str:
    is_compressed = path.suffix.lower() in COMPRESSED_SUFFIXES
    if form is None:
        suffix = (path.with_suffix("") if is_compressed else path).suffix.lower()
        return _FORM_OF_SUFFIX.get(suffix, "text" if is_compressed else "compact")
    known = {name.lower(): name for name in _FORMS}
    if form.lower() not in known:
        raise InputError(f"--to {form}: there is no such form. {suggestion(form, _FORMS)}")
    if form.lower() == "compact" and is_compressed:
        raise InputError(f"{path}: the compact form is compressed already. Drop the {path.suffix}.")
    return known[form.lower()]


def _table(log: Log) -> Any:
    import pyarrow as pa

    columns = {"time": log.times, "id": log.ids.view(np.uint64), "size": log.sizes, "client": log.clients}
    columns |= {"range_start": log.firsts, "sent": log.lengths, "ttl": log.ttls, "x": log.xs, "y": log.ys}
    columns |= {"lon": log.longitudes, "lat": log.latitudes, "station": log.stations}
    return pa.table({name: column for name, column in columns.items() if column is not None})


def _write_compact(logs: Iterator[Log], file: BinaryIO, synthetic: bool) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = map(_table, logs)
    first = next(tables)
    version = PLAIN_VERSION if set(first.column_names) <= {"time", "id", "size", "client"} else FULL_VERSION
    schema = first.schema.with_metadata({COMPACT_KEY: version} | ({SYNTHETIC_KEY: b"1"} if synthetic else {}))
    with pq.ParquetWriter(
        file, schema, compression="zstd", use_dictionary=False, use_byte_stream_split=True, write_page_checksum=True
    ) as writer:
        group: list[Any] = []
        for table in chain([first], tables, [None]):
            group += [] if table is None else [table]
            if group and (table is None or sum(map(len, group)) >= _ROW_GROUP):
                writer.write_table(pa.concat_tables(group))
                group = []


def _write_text(logs: Iterator[Log], file: BinaryIO, is_csv: bool) -> None:
    """The research tools read whole seconds only, so `text` has those, and `csv` has the exact times."""
    from pyarrow import csv

    for index, log in enumerate(logs):
        table = _table(log)
        if is_csv and index == 0:
            file.write(",".join(table.column_names).encode() + b"\n")
        elif not is_csv:
            assert log.times is not None
            table = table.set_column(0, "time", [np.floor(log.times).astype(np.int64)])
            table = table.select(["id"] if log.sizes is None else ["time", "id", "size"])
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter="," if is_csv else " "))


def _write_oracle(logs: Iterator[Log], file: BinaryIO) -> None:
    """A record gives the number, from 1, of its id's next request. So the whole trace is held in memory."""
    parts = []
    for log in logs:
        if log.sizes is None or log.times is None:
            raise InputError("oracleGeneral needs sizes, and this trace has none. Give one with --size.")
        if log.sizes.max() >= 2**32 or not 0 <= log.times.min() <= log.times.max() < 2**32:
            raise InputError("oracleGeneral holds sizes below 4 GiB and times from 0 to 2^32 s. Use --to compact.")
        parts.append(np.empty(len(log.ids), RECORDS["oracleGeneral"]))
        parts[-1]["time"], parts[-1]["id"], parts[-1]["size"] = log.times, log.ids.view(np.uint64), log.sizes
    records = np.concatenate(parts)
    parts.clear()
    following = next_rows(records["id"].view(np.int64))
    records["next_access"] = np.where(following < len(records), following + 1, -1)
    for start in range(0, len(records), BATCH):
        file.write(records[start : start + BATCH].tobytes())
