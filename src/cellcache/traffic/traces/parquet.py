"""Parquet, which is also cellcache's own compact form of a trace."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column, NumberColumn, TextColumn
from cellcache.files.compression import Content
from cellcache.model.requests import BATCH
from cellcache.traffic.traces.layout import Fields, Layout, assign_roles
from cellcache.traffic.traces.options import TraceOptions

MAGIC = b"PAR1"
COMPACT_KEY, COMPACT_VERSION = b"cellcache.trace", b"1"
SYNTHETIC_KEY = b"cellcache.synthetic"


def _column(role: str, array: Any) -> Column:
    import pyarrow as pa

    is_number = pa.types.is_integer(array.type) or (pa.types.is_floating(array.type) and role not in ("id", "client"))
    if is_number and not array.null_count:
        return NumberColumn(array.to_numpy())
    if role in ("id", "client") and (pa.types.is_binary(array.type) or pa.types.is_fixed_size_binary(array.type)):
        return TextColumn.from_arrow(array)
    return TextColumn.from_arrow(array.cast("large_string"))


def read_parquet(content: Content, options: TraceOptions) -> Iterator[Fields]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if content.compression not in (None, "none"):
        raise InputError(f"{content.label}: Parquet cannot be read inside {content.compression}. Decompress it first.")
    try:
        with pq.ParquetFile(content.path, page_checksum_verification=True, pre_buffer=False) as file:
            metadata = file.schema_arrow.metadata or {}
            if metadata.get(COMPACT_KEY, COMPACT_VERSION) != COMPACT_VERSION:
                raise InputError(f"{content.label}: a newer cellcache wrote this trace. Upgrade cellcache.")
            all_names = file.schema_arrow.names
            names = {role: all_names[i] for role, i in assign_roles(all_names, options, content.label).items()}
            if COMPACT_KEY in metadata:
                notes = ("this trace is synthetic.",) if SYNTHETIC_KEY in metadata else ()
                layout = Layout("compact", names | ({"time": "time (s)"} if "time" in names else {}), notes)
            else:
                layout = Layout("parquet", names)
            count, stored = 0, content.path.stat().st_size
            for group in range(file.num_row_groups):  # One at a time, or the library keeps those it has read.
                for batch in file.iter_batches(BATCH, [group], list(set(names.values())), use_threads=False):
                    numbers, count = np.arange(count + 1, count + 1 + len(batch)), count + len(batch)
                    content.position = stored * count // max(file.metadata.num_rows, 1)
                    yield Fields(layout, numbers, {role: _column(role, batch[name]) for role, name in names.items()})
            if count != file.metadata.num_rows:
                raise pa.ArrowInvalid(f"{count} of {file.metadata.num_rows} rows")
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{content.label}: the Parquet file cannot be read ({cause}). Fetch it again.") from None
