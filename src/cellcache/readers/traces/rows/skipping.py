"""Counts the rows that a trace leaves out, and stops when too many cannot be read."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from cellcache.errors import quoted
from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Ints
from cellcache.traffic.source import UnreadableRows

_JUDGE_AFTER = 10_000


class Skipping:
    def __init__(self, skipped: Counter[str], max_unreadable: float) -> None:
        self._skipped, self._max_unreadable = skipped, max_unreadable
        self._rows = self._unreadable = 0
        self._first: tuple[int, str, str, str, str] | None = None  # Its rank, place, cause, value and fix.
        self._place_of_line: Callable[[int], str] = str
        self._lines = np.empty(0, np.int64)
        self.kept: Flags = np.empty(0, bool)

    @property
    def note(self) -> str | None:
        return self._first and f"{self._first[1]}: the first row that could not be read, because {self._first[2]}."

    def begin(self, place_of_line: Callable[[int], str], lines: Ints) -> None:
        """Start on more rows, all of them kept."""
        self._place_of_line, self._lines, self.kept = place_of_line, lines, np.ones(len(lines), bool)
        self._rows += len(lines)

    def place(self, row: int) -> str:
        return self._place_of_line(int(self._lines[row]))

    def leave_out(self, rows: Flags, reason: str) -> Flags | None:
        """Drop sound rows that are no requests. Returns those newly dropped, if any."""
        if not rows.any() or not (rows := rows & self.kept).any():
            return None
        self._skipped[reason] += int(rows.sum())
        self.kept &= ~rows
        return rows

    def count_comments(self, lines: int) -> None:
        if lines:
            self._skipped["it starts with #; if it is data, quote its first field"] += lines

    def unreadable(self, rows: Flags, cause: str, column: Column | None = None, fix: str = "") -> None:
        if (dropped := self.leave_out(rows, f"unreadable: {cause}")) is not None:
            row = int(dropped.argmax())
            rank, value = self._rows - len(rows) + row, f" ({quoted(column.raw(row), 40)})" if column else ""
            fault = (rank, self.place(row), cause, value, fix or "Correct the row")
            self._first = min(self._first or fault, fault)
            self._unreadable += int(dropped.sum())

    def judge(self, *, at_end: bool) -> None:
        if (
            self._first
            and (at_end or self._rows >= _JUDGE_AFTER)
            and self._unreadable > self._max_unreadable * self._rows
        ):
            _, place, cause, value, fix = self._first
            rest = f". {fix}. {self._unreadable:,} of {self._rows:,} rows are unreadable; --max-unreadable allows more."
            error = UnreadableRows(f"{place}: {cause}{value}{rest}")
            error.discreet = f"{place}: {cause}{rest}"
            raise error
