"""Reads a trace's times and byte counts as numbers, where `1,500` could be fifteen hundred or one and a half.

The user can name the decimal mark. Otherwise the other values of the same column settle it, if need be those of later
rows or files. `files/numbers.py` refuses a column in which nothing does.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cellcache.files.columns import Column
from cellcache.files.numbers import NumberReader, decimal_mark, grouped_numbers, may_group_digits, without_group_spaces
from cellcache.jit.arrays import Floats
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.skipping import Skipping

# Given a role, this reads that column from the trace's start to its end. It settles what one batch leaves open.
WholeColumn = Callable[[str], Iterator[Column]]


class ColumnNumbers:
    """Reads one dialect's columns of numbers, and remembers the decimal mark that each has shown."""

    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        self._is_mark_given = bool(options.decimal)
        self._infers_grouping = rules_for(options).infers_digit_grouping
        self._layout = layout
        self._has_size_unit = bool(options.size_unit)
        self._comma_is_decimal = layout.comma_is_decimal
        self._reader = NumberReader(options.decimal, "--decimal", comma_is_decimal=layout.comma_is_decimal)
        self._marks: dict[str, str | None] = {}  # By role. It is None if the whole column shows no mark.

    def read(self, column: Column, role: str, skipping: Skipping, whole_column: WholeColumn) -> Floats:
        """Each row's number, or NaN if it has none."""
        plain = column.numbers()
        if column.is_whole:
            return plain
        if plain.min() >= 1000 and not self._is_mark_given:
            return plain  # A point that groups digits, as in 25.000, would have given a smaller number.

        if self._infers_grouping:
            if role != "time" and (np.isnan(plain) & ~column.missing()).any():
                column = without_group_spaces(column)
            if not self._is_mark_given and may_group_digits(column):
                mark = self._decimal_mark(column, role, whole_column)
                if mark:
                    return _with_decimal_mark(column, mark)
        if self._comma_is_decimal and role != "time":
            self._reader.refuse_grouping_points(column, skipping.source_of)
        return self._reader.read(column, skipping.source_of)

    def _decimal_mark(self, column: Column, role: str, whole_column: WholeColumn) -> str | None:
        if role not in self._marks:
            self._marks[role] = decimal_mark([column]) or decimal_mark(whole_column(role))
        if self._marks[role] is None and self._counts_single_bytes(role):
            has_commas = (np.isnan(column.numbers()) & ~np.isnan(column.numbers(","))).any()
            return "." if has_commas else ","
        return self._marks[role]

    def _counts_single_bytes(self, role: str) -> bool:
        """An HTTP log has no fractions of a byte, so there the mark in `4,000` can only group thousands."""
        if role == "time" or self._has_size_unit or not self._layout.is_http:
            return False
        return (self._layout.unit(role) or "bytes").lower() == "bytes" and role != "size"


def _with_decimal_mark(column: Column, mark: str) -> Floats:
    """The other mark groups digits. In a field where it cannot, as in `1,5`, it marks decimals after all."""
    grouped = grouped_numbers(column, mark)
    other_mark = "," if mark == "." else "."
    return np.where(np.isnan(grouped), column.numbers(other_mark), grouped)
