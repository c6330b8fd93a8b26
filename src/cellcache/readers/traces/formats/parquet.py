"""Parquet, which is also cellcache's own compact form of a trace."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column, NumberColumn, TextColumn
from cellcache.files.compression import Content
from cellcache.model.requests import BATCH
from cellcache.readers.traces.formats.dialect import Dialect, Fields, Sections

MAGIC = b"PAR1"
COMPACT_KEY, SYNTHETIC_KEY = b"cellcache.trace", b"cellcache.synthetic"
PLAIN_VERSION, FULL_VERSION = b"1", b"2"  # The second can have ranges, places and times to live.


def _column(key: str, array: Any) -> Column:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_duration(array.type):  # Its count alone would not show the unit.
        counts = array.cast("int64").cast("float64", safe=False)
        array = pc.divide(counts, {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[array.type.unit])
    is_name = key in ("id", "client", "station")
    if (pa.types.is_integer(array.type) or (pa.types.is_floating(array.type) and not is_name)) and not array.null_count:
        return NumberColumn(array.to_numpy())
    if pa.types.is_binary(array.type) or pa.types.is_fixed_size_binary(array.type):
        return TextColumn.from_arrow(array)
    try:
        return TextColumn.from_arrow(array.cast("large_string"))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # A list, say. It does no harm while it has no role.
        return TextColumn.from_arrow(pa.nulls(len(array), pa.string()))


@contextmanager
def _as_input_error(content: Content) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{content.label}: the Parquet file cannot be read ({cause}). Fetch it again.") from None


@dataclass(frozen=True)
class Parquet(Dialect):
    def split(self, data: Any, positions: Mapping[str, int]) -> Iterator[Fields]:
        import pyarrow as pa

        content, file = data
        names = {key: self.names[position] for key, position in positions.items()}
        with _as_input_error(content):
            count, stored = 0, content.path.stat().st_size
            for group in range(file.num_row_groups):  # One at a time, or the library keeps those it has read.
                for batch in file.iter_batches(BATCH, [group], list(set(names.values())), use_threads=False):
                    numbers, count = np.arange(count + 1, count + 1 + len(batch)), count + len(batch)
                    content.position = stored * count // max(file.metadata.num_rows, 1)
                    arrays = dict(zip(batch.schema.names, batch.columns, strict=True))
                    yield Fields(numbers, {key: _column(key, arrays[name]) for key, name in names.items()})
            if count != file.metadata.num_rows:
                raise pa.ArrowInvalid(f"{count} of {file.metadata.num_rows} rows")


def sections(content: Content) -> Sections:
    import pyarrow.parquet as pq

    if content.compression not in (None, "none"):
        raise InputError(f"{content.label}: Parquet cannot be read inside {content.compression}. Decompress it first.")
    with _as_input_error(content):
        file = pq.ParquetFile(content.path, page_checksum_verification=True, pre_buffer=False)
        metadata, names = file.schema_arrow.metadata or {}, tuple(file.schema_arrow.names)
    with file:
        if metadata.get(COMPACT_KEY, PLAIN_VERSION) not in (PLAIN_VERSION, FULL_VERSION):
            raise InputError(f"{content.label}: a newer cellcache wrote this trace. Upgrade cellcache.")
        notes = ("this trace is synthetic.",) if SYNTHETIC_KEY in metadata else ()
        yield Parquet("compact" if COMPACT_KEY in metadata else "parquet", names, notes=notes), (content, file)
