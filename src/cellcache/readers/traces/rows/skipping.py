"""Counts the rows that a trace leaves out, and stops when too many cannot be read.

A row is left out for one of two causes. It may be sound but no request, as a POST is, and there can be any number of
those. Or it is *unreadable*, and more than a few of those mean that the trace is being misread. Each row counts under
the first reason that is found for it.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellcache.errors import quoted
from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Ints
from cellcache.traffic.source import UnreadableRows

_JUDGE_AFTER = 10_000  # Rows. Among fewer, a few bad ones at the start would be too large a share.


class _Fault(NamedTuple):
    """An unreadable row."""

    number: int  # Among all the rows that have been read.
    source: str
    cause: str
    shown_value: str  # In brackets and after a space, or empty.
    fix: str


class Skipping:
    """The count for one pass over a trace. `kept` has a flag for each row of the batch that is being read."""

    def __init__(self, skipped: Counter[str], max_unreadable: float) -> None:
        """Rows are counted into `skipped`, by reason. `max_unreadable` is a share of all rows."""
        self._skipped = skipped
        self._max_unreadable = max_unreadable
        self._rows = 0
        self._unreadable = 0
        self._first_fault: _Fault | None = None
        # These three are about the present batch.
        self._source_of_line: Callable[[int], str] = str
        self._lines = np.empty(0, np.int64)
        self.kept: Flags = np.empty(0, bool)

    @classmethod
    def uncounted(cls) -> "Skipping":
        """For a look at some rows that is no part of a pass. It reports to nobody, and allows any number of faults."""
        return cls(Counter(), max_unreadable=1.0)

    def begin(self, source_of_line: Callable[[int], str], lines: Ints) -> None:
        """Start on a batch of rows that have these line numbers, all of them kept."""
        self._source_of_line = source_of_line
        self._lines = lines
        self.kept = np.ones(len(lines), bool)
        self._rows += len(lines)

    def source_of(self, row: int) -> str:
        """The file and line of a row of the batch."""
        return self._source_of_line(int(self._lines[row]))

    def leave_out(self, rows: Flags, reason: str) -> Flags | None:
        """Drop sound rows that are no requests. Returns those newly dropped, if any."""
        if not rows.any():
            return None
        dropped = rows & self.kept
        if not dropped.any():
            return None
        self._skipped[reason] += int(dropped.sum())
        self.kept &= ~dropped
        return dropped

    def count_comments(self, lines: int) -> None:
        """Count lines that were passed over as comments, though they look like rows."""
        if lines:
            self._skipped["it starts with #; if it is data, quote its first field"] += lines

    def unreadable(self, rows: Flags, cause: str, column: Column | None = None, fix: str = "Correct the row") -> None:
        """Drop rows that cannot be read. `column` holds the value that is at fault."""
        dropped = self.leave_out(rows, f"unreadable: {cause}")
        if dropped is None:
            return
        self._unreadable += int(dropped.sum())
        row = int(dropped.argmax())
        number = self._rows - len(rows) + row
        # A batch's columns are checked one after another, so a later call can find an earlier row.
        if self._first_fault is None or number < self._first_fault.number:
            shown_value = f" ({quoted(column.raw(row), 40)})" if column else ""
            self._first_fault = _Fault(number, self.source_of(row), cause, shown_value, fix)

    @property
    def note(self) -> str | None:
        """Where the first unreadable row is, if there is one."""
        fault = self._first_fault
        if fault is None:
            return None
        return f"{fault.source}: the first row that could not be read, because {fault.cause}."

    def judge(self, *, at_end: bool) -> None:
        """Raise UnreadableRows if too large a share of the rows so far could not be read."""
        fault = self._first_fault
        is_too_early = not at_end and self._rows < _JUDGE_AFTER
        if fault is None or is_too_early:
            return
        if self._unreadable > self._max_unreadable * self._rows:
            counts = f"{self._unreadable:,} of {self._rows:,} rows are unreadable"
            advice = f"{fault.fix}. {counts}; --max-unreadable allows more."
            error = UnreadableRows(f"{fault.source}: {fault.cause}{fault.shown_value}. {advice}")
            error.discreet = f"{fault.source}: {fault.cause}. {advice}"
            raise error
