"""A stable sort of any number of rows. DuckDB does it on disk when they are many."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import ClusterError
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.requests import BATCH
from cellcache.traffic.source import Log

SORTED_IN_MEMORY = 1 << 18  # Rows.
_DUCKDB: dict[str, Any] = {"memory_limit": "128MB", "threads": 1, "autoinstall_known_extensions": False}


class KeyedLog(NamedTuple):
    keys: Floats
    log: Log

    def select(self, rows: slice | Ints) -> "KeyedLog":
        return KeyedLog(self.keys[rows], self.log.select(rows))


def in_order(batches: Sequence[KeyedLog]) -> KeyedLog:
    whole = KeyedLog(np.concatenate([batch.keys for batch in batches]), Log.joined([batch.log for batch in batches]))
    return whole.select(np.argsort(whole.keys, kind="stable"))


def sort_rows(batches: Iterator[KeyedLog]) -> Iterator[Log]:
    first, rows = list[KeyedLog](), 0
    for batch in batches:
        first.append(batch)
        if (rows := rows + len(batch.keys)) > SORTED_IN_MEMORY:
            yield from _on_disk(chain(first, batches))
            return
    if first:
        yield in_order(first).log


def _on_disk(batches: Iterator[KeyedLog]) -> Iterator[Log]:
    import duckdb

    try:
        with tempfile.TemporaryDirectory(prefix="cellcache-sort-") as folder:
            _write(batches, path := Path(folder, "rows.parquet"))
            with duckdb.connect(config=_DUCKDB | {"temp_directory": str(Path(folder, "runs"))}) as database:
                database.execute("SET enable_progress_bar = false")
                ordered = database.read_parquet(str(path)).order("key, number").select("* EXCLUDE (key, number)")
                for batch in ordered.to_arrow_reader(BATCH):
                    columns: dict[str, Any] = {name: batch[name].to_numpy().copy() for name in batch.schema.names}
                    yield Log(columns.pop("times"), columns.pop("ids"), columns.pop("sizes", None), **columns)
    except (duckdb.Error, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise ClusterError(
            f"cannot sort the trace in {tempfile.gettempdir()}: {cause}. Set TMPDIR to a folder with more room."
        ) from None


def _write(batches: Iterator[KeyedLog], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def groups() -> Iterator[Any]:
        """Large ones, since the file's index, which is held in memory, has an entry for each."""
        waiting, rows = [], 0
        for keys, log in batches:
            numbers, rows = np.arange(rows, rows + len(keys)), rows + len(keys)
            waiting.append(pa.table({"key": keys, "number": numbers} | log.columns))
            if sum(map(len, waiting)) >= BATCH:
                yield pa.concat_tables(waiting)
                waiting = []
        yield from [pa.concat_tables(waiting)] if waiting else []

    tables = groups()
    first = next(tables)
    with pq.ParquetWriter(path, first.schema, compression="none", use_dictionary=False, write_statistics=False) as file:
        for table in chain([first], tables):
            file.write_table(table, 2 * BATCH)
