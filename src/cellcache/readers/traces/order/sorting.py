"""A stable sort of any number of rows. If they are many, they go into a Parquet file, which DuckDB sorts on disk."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import ClusterError
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.requests import BATCH
from cellcache.readers.traces.formats.parquet import in_row_groups
from cellcache.traffic.source import Log

SORTED_IN_MEMORY = 1 << 18  # Rows.
_DUCKDB: dict[str, Any] = {"memory_limit": "128MB", "threads": 1, "autoinstall_known_extensions": False}


class KeyedLog(NamedTuple):
    """Requests, each with the key by which it is to be ordered."""

    keys: Floats
    log: Log

    def select(self, rows: slice | Ints) -> "KeyedLog":
        return KeyedLog(self.keys[rows], self.log.select(rows))


def in_order(batches: Sequence[KeyedLog]) -> KeyedLog:
    """Join some batches and sort them in memory."""
    keys = np.concatenate([batch.keys for batch in batches])
    log = Log.joined([batch.log for batch in batches])
    return KeyedLog(keys, log).select(np.argsort(keys, kind="stable"))


def sort_rows(batches: Iterator[KeyedLog]) -> Iterator[Log]:
    """Sort all the rows: in memory, or on disk once they turn out to be too many."""
    held: list[KeyedLog] = []
    rows = 0
    for batch in batches:
        held.append(batch)
        rows += len(batch.keys)
        if rows > SORTED_IN_MEMORY:
            yield from _sort_on_disk(chain(held, batches))
            return
    if held:
        yield in_order(held).log


def _sort_on_disk(batches: Iterator[KeyedLog]) -> Iterator[Log]:
    import duckdb

    try:
        with tempfile.TemporaryDirectory(prefix="cellcache-sort-") as folder:
            path = Path(folder, "rows.parquet")
            _write_unsorted(batches, path)
            with duckdb.connect(config=_DUCKDB | {"temp_directory": str(Path(folder, "runs"))}) as database:
                database.execute("SET enable_progress_bar = false")
                ordered = database.read_parquet(str(path)).order("key, number").select("* EXCLUDE (key, number)")
                for batch in ordered.to_arrow_reader(BATCH):
                    yield _log_of(batch)
    except (duckdb.Error, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise ClusterError(
            f"cannot sort the trace in {tempfile.gettempdir()}: {cause}. Set TMPDIR to a folder with more room."
        ) from None


def _write_unsorted(batches: Iterator[KeyedLog], path: Path) -> None:
    import pyarrow.parquet as pq

    # The row groups are large, since the file's index, which is held in memory, has an entry for each.
    groups = in_row_groups(_numbered_tables(batches), least_rows=BATCH)
    first = next(groups)
    with pq.ParquetWriter(path, first.schema, compression="none", use_dictionary=False, write_statistics=False) as file:
        for group in chain([first], groups):
            file.write_table(group, row_group_size=2 * BATCH)


def _numbered_tables(batches: Iterator[KeyedLog]) -> Iterator[Any]:
    """The batches as Arrow tables. Each row gets its number, which breaks ties, since DuckDB's sort is not stable."""
    import pyarrow as pa

    rows_before = 0
    for keys, log in batches:
        numbers = np.arange(rows_before, rows_before + len(keys))
        rows_before += len(keys)
        yield pa.table({"key": keys, "number": numbers} | log.columns)


def _log_of(batch: Any) -> Log:
    """The requests in an Arrow batch whose columns are named as the fields of `Log` are."""
    columns: dict[str, Any] = {name: batch[name].to_numpy().copy() for name in batch.schema.names}
    columns.setdefault("sizes", None)
    return Log(**columns)
