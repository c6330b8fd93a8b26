"""A column of fields, which can be read as ids or as numbers without a Python loop.

A `Column` is a `TextColumn`, whose fields are spans of some text, or a `NumberColumn`, whose fields were numbers when
they came. The two have the same methods, so that a reader need not care which it has.

The scanners in `fields.py` and `json_lines.py` note their fields in one array of *spans*, with a part for each column:

    spans[column, STARTS, row]      the offset in the text at which the field starts
    spans[column, ENDS, row]        the offset at which it ends
    spans[column, PLAIN, row]       its value, or `NOT_PLAIN`

All start as 0, so a field that a scanner never meets is empty.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cellcache.files.field_values import NO_MARK, read_ids, read_numbers
from cellcache.jit.arrays import Bytes, Flags, Floats, Ints
from cellcache.jit.kernels import scalar_kernel
from cellcache.jit.text import copy_text, expect_field

STARTS = 0
ENDS = 1
PLAIN = 2

_MINUS = ord("-")
_CARET = ord("^")
_WORD_BYTES = 8


@dataclass(frozen=True)
class TextColumn:
    """Fields as spans of a text, which many columns can share."""

    text: Bytes
    starts: Ints
    ends: Ints
    plain: Ints  # A field's value, if a scanner saw that it is a short run of digits with no leading 0. Otherwise 0.
    is_whole = False  # See `NumberColumn.is_whole`.

    @classmethod
    def from_arrow(cls, strings: Any) -> Self:
        """The column of a PyArrow array of strings. A null becomes an empty field."""
        array = strings.cast("large_binary").fill_null(b"")
        _, offsets, data = array.buffers()
        bounds = np.frombuffer(offsets, np.int64, count=len(array) + 1, offset=_WORD_BYTES * array.offset).copy()
        text = np.frombuffer(data.to_pybytes() if data else b"", np.uint8)
        return cls(text, starts=bounds[:-1], ends=bounds[1:], plain=np.zeros(len(array), np.int64))

    def to_arrow(self) -> Any:
        """The fields as a PyArrow array of strings."""
        import pyarrow as pa

        offsets = np.concatenate([[0], np.cumsum(self.ends - self.starts)])
        data = np.empty(offsets[-1] + _WORD_BYTES, np.uint8)  # `copy_text` writes whole words.
        _gather(self.text, self.starts, offsets, data)
        return pa.LargeStringArray.from_buffers(len(self.starts), pa.py_buffer(offsets), pa.py_buffer(data))

    def select(self, rows: Flags | slice) -> "TextColumn":
        return TextColumn(self.text, self.starts[rows], self.ends[rows], self.plain[rows])

    def raw(self, row: int) -> str:
        """One field's text."""
        return self.text[self.starts[row] : self.ends[row]].tobytes().decode(errors="replace")

    def missing(self) -> Flags:
        """Which fields are empty, or are the `-` or `^` that logs write for no value."""
        missing = np.empty(len(self.starts), bool)
        _find_missing(self.text, self.starts, self.ends, missing)
        return missing

    def ends_with(self, character: str) -> Flags:
        has_text = self.ends > self.starts
        matches = np.zeros(len(has_text), bool)
        matches[has_text] = self.text[self.ends[has_text] - 1] == ord(character)
        return matches

    def ids(self) -> Ints:
        """Each field's id. A number below 2^64, written the usual way, is its own id, and other text is hashed."""
        ids = np.empty(len(self.starts), np.int64)
        read_ids(self.text, self.starts, self.ends, self.plain, ids)
        return ids

    def numbers(self, point: str = ".", grouping: str = "") -> Floats:
        """Each field's value, or NaN if it is no number. `point` marks decimals, and `grouping` may mark thousands."""
        grouping_byte = ord(grouping) if grouping else NO_MARK
        numbers = np.empty(len(self.starts))
        read_numbers(self.text, self.starts, self.ends, self.plain, ord(point), grouping_byte, numbers)
        return numbers


@dataclass(frozen=True)
class NumberColumn:
    """A column that is numbers already. Its methods mean what those of `TextColumn` do."""

    values: NDArray[Any]

    @property
    def is_whole(self) -> bool:
        """Whether its type makes every field a whole number."""
        return self.values.dtype.kind in "iu"

    def to_arrow(self) -> Any:
        import pyarrow as pa

        return pa.array(self.values).cast("large_string")

    def select(self, rows: Flags | slice) -> "NumberColumn":
        return NumberColumn(self.values[rows])

    def raw(self, row: int) -> str:
        return str(self.values[row])

    def missing(self) -> Flags:
        return np.zeros(len(self.values), bool)

    def ends_with(self, character: str) -> Flags:
        return np.zeros(len(self.values), bool)

    def ids(self) -> Ints:
        """An integer is its own id, and a float's id is its bits."""
        if self.is_whole:
            return np.ascontiguousarray(self.values, np.int64)
        return self.numbers().view(np.int64)

    def numbers(self, point: str = ".", grouping: str = "") -> Floats:
        return self.values.astype(np.float64)


Column = TextColumn | NumberColumn


def as_text(column: Column) -> TextColumn:
    if isinstance(column, TextColumn):
        return column
    return TextColumn.from_arrow(column.to_arrow())


def empty_spans(columns: int, rows: int) -> Ints:
    """The array that is drawn above, for a scanner to fill."""
    return np.zeros((columns, 3, rows), np.int64)


def columns_of_spans(text: Bytes, spans: Ints, rows: int) -> list[TextColumn]:
    """The columns that a scanner found, if it filled so many rows."""
    return [TextColumn(text, part[STARTS, :rows], part[ENDS, :rows], part[PLAIN, :rows]) for part in spans]


@scalar_kernel
def _gather(text: Bytes, starts: Ints, offsets: Ints, data: Bytes) -> None:
    """Copy the fields end to end, each to `data[offsets[row] : offsets[row + 1]]`."""
    for row in range(len(starts)):
        expect_field(text, starts, row)
        length = offsets[row + 1] - offsets[row]
        copy_text(text, starts[row], starts[row] + length, data, offsets[row])


@scalar_kernel
def _find_missing(text: Bytes, starts: Ints, ends: Ints, missing: Flags) -> None:
    for row in range(len(starts)):
        start = starts[row]
        length = ends[row] - start
        missing[row] = length == 0 or (length == 1 and (text[start] == _MINUS or text[start] == _CARET))
