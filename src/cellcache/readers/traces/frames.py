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


def is_frame(trace: object) -> bool:
    """Whether this is a mapping of columns or a table of pandas, Polars or Arrow, and not the name of a trace."""
    return isinstance(trace, Mapping) or hasattr(trace, "__arrow_c_stream__") or hasattr(trace, "columns")


def stored_frame(frame: Any) -> Path:
    """Store a frame in a temporary file. That is named by its content, so equal frames give equal scenarios."""
    content = _as_parquet(frame)
    digest = hashlib.sha256(content).hexdigest()
    path = Path(_scratch().name, f"frame-{digest[:16]}.parquet")
    if not path.exists():
        with atomic_file(path) as file:
            file.write(content)
    return path


def kept_in(folder: Path, trace: str | list[str] | None) -> str | None:
    """If the trace is a frame's file, copy it to a folder of results, which outlive this process. Returns the copy."""
    if not isinstance(trace, str) or not _is_stored_frame(Path(trace)):
        return None
    copy = folder.absolute() / Path(trace).name
    if not copy.exists():
        with atomic_file(copy) as file, Path(trace).open("rb") as original:
            shutil.copyfileobj(original, file)
    return str(copy)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """The folder of stored frames. It is made on first use, and goes when this process ends."""
    return tempfile.TemporaryDirectory(prefix="cellcache-frames-")


def _is_stored_frame(path: Path) -> bool:
    has_scratch = _scratch.cache_info().currsize > 0  # Asking for the folder would make it.
    return has_scratch and path.parent == Path(_scratch().name)


def _as_parquet(frame: Any) -> Any:
    """The bytes of a Parquet file, in an Arrow buffer."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    stream = pa.BufferOutputStream()
    try:
        table = pa.table(dict(frame) if isinstance(frame, Mapping) else frame)
        names = [_column_name(field) for field in table.schema]
        columns = [_without_views(column) for column in table.columns]
        pq.write_table(pa.table(columns, names), stream)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"trace: this {type(frame).__name__} cannot be read as a table ({error}). Give named columns of one "
            "length, each of one type."
        ) from None
    return stream.getvalue()


def _column_name(field: Any) -> str:
    """A field's own name, except that pandas's nameless index of times gets a name that marks it as the time."""
    import pyarrow as pa

    name: str = field.name
    is_index_of_times = name.startswith("__index_level") and pa.types.is_timestamp(field.type)
    return "ts" if is_index_of_times else name


def _without_views(column: Any) -> Any:
    """A column with plain strings in place of the string views that Polars uses, which Arrow cannot always write."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        texts = [chunk.dictionary.cast("large_string").take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array(texts, pa.large_string())
    if pa.types.is_string_view(column.type):
        return column.cast("large_string")
    return column
