"""A data frame as a trace. It goes into a Parquet file, which other processes can read, and is then read as any is."""

import hashlib
import shutil
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from cellcache.errors import InputError
from cellcache.files.writing import atomic_file


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """It goes when this process ends."""
    return tempfile.TemporaryDirectory(prefix="cellcache-frames-")


def is_frame(trace: object) -> bool:
    return isinstance(trace, Mapping) or any(hasattr(trace, mark) for mark in ("__arrow_c_stream__", "columns"))


def _without_views(column: Any) -> Any:
    """Polars has its own form of text, which Arrow cannot always write."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        texts = [part.dictionary.cast("large_string").take(part.indices) for part in column.chunks]
        return pa.chunked_array(texts, pa.large_string())
    return column.cast("large_string") if pa.types.is_string_view(column.type) else column


def stored_frame(frame: Any) -> Path:
    """The file is named by its content."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    stream = pa.BufferOutputStream()
    try:
        table = pa.table(dict(frame) if isinstance(frame, Mapping) else frame)
        names = [
            "ts" if field.name.startswith("__index_level") and pa.types.is_timestamp(field.type) else field.name
            for field in table.schema
        ]
        pq.write_table(pa.table(list(map(_without_views, table.columns)), names), stream)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"trace: this {type(frame).__name__} cannot be read as a table ({error}). Give named columns of one "
            "length, each of one type."
        ) from None
    content = stream.getvalue()
    path = Path(_scratch().name, f"frame-{hashlib.sha256(content).hexdigest()[:16]}.parquet")
    if not path.exists():
        with atomic_file(path) as file:
            file.write(content)
    return path


def kept_in(folder: Path, trace: str | list[str] | None) -> str | None:
    """If the trace is a frame's file, a copy of it in a folder of results, which outlive this process."""
    if not isinstance(trace, str) or not _scratch.cache_info().currsize or Path(trace).parent != Path(_scratch().name):
        return None
    copy = folder.absolute() / Path(trace).name
    if not copy.exists():
        with atomic_file(copy) as file, Path(trace).open("rb") as original:
            shutil.copyfileobj(original, file)
    return str(copy)
