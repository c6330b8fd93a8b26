"""A trace of `time id size` lines, or of one id a line, as a source of traffic."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.compression import Content
from cellcache.files.text import text_blocks
from cellcache.model.catalogue import SizeLaw
from cellcache.model.compiled import Ints, kernel
from cellcache.model.draws import branch, mix
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.traffic.source import Arrivals
from cellcache.traffic.traces.fields import WHITESPACE, Rows, split


@kernel
def _versions(ids: Ints, sizes: Ints) -> Ints:
    """An id with a new size is a new file."""
    files = np.empty(len(ids), np.int64)
    for row in range(len(ids)):
        files[row] = branch(mix(ids[row]), sizes[row])
    return files


@dataclass(frozen=True)
class Trace:
    path: Path
    seed: int = 0
    size: SizeLaw | None = None  # Replaces the trace's own sizes.

    def has_sizes(self) -> bool:
        return bool(next(self._rows(Content(self.path))).widths[0] > 1)

    def _rows(self, content: Content) -> Iterator[Rows]:
        empty = True
        for block in text_blocks(self.path, content):
            rows = split(block, WHITESPACE, [0, 1, 2])
            if len(rows.lines):
                empty = False
                yield rows
        if empty:
            raise InputError(f"{self.path}: the trace has no requests. Check that it is the right file.")

    def batches(self, skipped: Counter[str]) -> Iterator[Arrivals]:
        content, has_sizes, read = Content(self.path), self.has_sizes(), 0
        for rows in self._rows(content):
            if has_sizes:
                times, ids, sizes = (rows.columns[0].numbers(), rows.columns[1].ids(), rows.columns[2].numbers())
                self._refuse(rows, rows.widths < 3, 0, "write each request as `time id size`")
                self._refuse(rows, np.isnan(times), 0, "write the time as a number")
                self._refuse(rows, ~((sizes >= 1) & (sizes <= MAX_FILE_BYTES)), 2, "write the size in bytes")
            else:
                times, ids = np.arange(read, read + len(rows.lines), dtype=np.float64), rows.columns[0].ids()
                self._refuse(rows, rows.widths > 1, 1, "write one id a line, as on the first line")
            read += len(ids)
            progress = content.position / self.path.stat().st_size
            if self.size:
                yield Arrivals(times, ids, self.size.sizes(self.seed, ids), progress)
            else:
                whole = sizes.astype(np.int64)
                yield Arrivals(times, _versions(ids, whole), whole, progress)

    def _refuse(self, rows: Rows, wrong: np.ndarray, position: int, fix: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            value = quoted(rows.columns[position].raw(row))
            raise InputError(f"{self.path}, line {rows.lines[row]}: at {value}, {fix}.")
