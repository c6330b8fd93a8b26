"""Parquet, which is also cellcache's own compact form of a trace. `writers.py` writes that form."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column, NumberColumn, TextColumn
from cellcache.files.compression import Content
from cellcache.model.requests import BATCH
from cellcache.readers.traces.formats.dialect import DataWithDialects, Dialect, Fields

FORMATS = ("parquet", "compact")
MAGIC = b"PAR1"

# Keys of a file's metadata. The first marks the compact form, and has its version as its value.
COMPACT_KEY = b"cellcache.trace"
SYNTHETIC_KEY = b"cellcache.synthetic"
PLAIN_VERSION = b"1"  # It has no more than times, ids, sizes and clients.
FULL_VERSION = b"2"  # It can also have ranges, places and times to live.
MARKED_VERSION = b"3"  # It can also say which requests were uncacheable, and which were hits.

_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_ROLES_OF_NAMES = ("id", "client", "station")


class _OpenFile(NamedTuple):
    """The data of a `Parquet` dialect. It is the whole file, since nothing is read until the columns are known."""

    content: Content
    parquet_file: Any


@dataclass(frozen=True)
class Parquet(Dialect):
    """A Parquet file's columns."""

    outer_names: tuple[str, ...] = ()  # Those that are not inside a struct.

    def was_hidden(self, name: str) -> bool:
        return name not in self.outer_names

    def split(self, data: _OpenFile, indexes: Mapping[str, int]) -> Iterator[Fields]:
        import pyarrow as pa

        content, file = data
        names = {key: self.names[index] for key, index in indexes.items()}
        with _as_input_error(content):
            stored_bytes = content.member.size if content.member else content.path.stat().st_size
            total_rows = file.metadata.num_rows
            rows_read = 0
            for batch in _batches(file, list(set(names.values()))):
                numbers = np.arange(rows_read + 1, rows_read + 1 + len(batch))
                rows_read += len(batch)
                content.position = stored_bytes * rows_read // max(total_rows, 1)
                arrays = dict(_leaves(batch.schema.names, batch.columns))
                yield Fields(numbers, {key: _column(key, arrays[name]) for key, name in names.items()})
            if rows_read != total_rows:
                raise pa.ArrowInvalid(f"{rows_read} of {total_rows} rows")


def read_parquet(content: Content) -> DataWithDialects:
    import pyarrow.parquet as pq

    if content.compression not in (None, "none"):
        raise InputError(f"{content.label}: Parquet cannot be read inside {content.compression}. Decompress it first.")
    with _as_input_error(content):
        source = content.member.open() if content.member else content.path
        file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
        metadata = file.schema_arrow.metadata or {}
        names = _column_names(file.schema_arrow)
    with file:
        if metadata.get(COMPACT_KEY, PLAIN_VERSION) not in (PLAIN_VERSION, FULL_VERSION, MARKED_VERSION):
            raise InputError(f"{content.label}: a newer cellcache wrote this trace. Upgrade cellcache.")
        format = "compact" if COMPACT_KEY in metadata else "parquet"
        notes = ("this trace is synthetic.",) if SYNTHETIC_KEY in metadata else ()
        yield Parquet(format, names, tuple(file.schema_arrow.names), notes=notes), _OpenFile(content, file)


def in_row_groups(tables: Iterable[Any], least_rows: int) -> Iterator[Any]:
    """Join Arrow tables that are to be written, until each but the last has at least so many rows."""
    import pyarrow as pa

    group = []
    rows = 0
    for table in tables:
        group.append(table)
        rows += len(table)
        if rows >= least_rows:
            yield pa.concat_tables(group)
            group = []
            rows = 0
    if group:
        yield pa.concat_tables(group)


def _column_names(schema: Any) -> tuple[str, ...]:
    """A struct's fields have dotted names. All but its first come last, so that other columns keep their numbers."""
    firsts = []
    others = []
    for field in schema:
        first, *rest = _leaf_names(field) or [field.name]
        firsts.append(first)
        others += rest
    return (*firsts, *others)


def _leaf_names(field: Any) -> list[str]:
    import pyarrow as pa

    if not pa.types.is_struct(field.type):
        return [field.name]
    return [name for child in field.flatten() for name in _leaf_names(child)]


def _leaves(names: list[str], arrays: list[Any]) -> Iterator[tuple[str, Any]]:
    """The arrays under their names, with each struct's fields in its place."""
    import pyarrow as pa

    for name, array in zip(names, arrays, strict=True):
        if pa.types.is_struct(array.type):
            yield from _leaves([f"{name}.{field.name}" for field in array.type], array.flatten())
        else:
            yield name, array


def _batches(file: Any, names: list[str]) -> Iterator[Any]:
    """Read one row group at a time, since the library otherwise keeps all those that it has read."""
    for group in range(file.num_row_groups):
        yield from file.iter_batches(BATCH, [group], names, use_threads=False)


def _column(key: str, array: Any) -> Column:
    """An Arrow array as numbers if it is nothing else, and otherwise as text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_duration(array.type):  # It becomes seconds, since its count alone would not show the unit.
        counts = array.cast("int64").cast("float64", safe=False)
        array = pc.divide(counts, _TICKS_PER_SECOND[array.type.unit])
    # A name that is stored as a float is read as its text, so that 7.0 is the same object as 7.
    is_measure = pa.types.is_floating(array.type) and key not in _ROLES_OF_NAMES
    if (pa.types.is_integer(array.type) or is_measure) and not array.null_count:
        return NumberColumn(array.to_numpy())
    if pa.types.is_binary(array.type) or pa.types.is_fixed_size_binary(array.type):
        return TextColumn.from_arrow(array)
    try:
        return TextColumn.from_arrow(array.cast("large_string"))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        # A list, say, has no text. It is read as empty, which does no harm while it has no role.
        return TextColumn.from_arrow(pa.nulls(len(array), pa.string()))


@contextmanager
def _as_input_error(content: Content) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{content.label}: the Parquet file cannot be read ({cause}). Fetch it again.") from None
