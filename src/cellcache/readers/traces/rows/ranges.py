"""Byte ranges as logs write them, and the part of its object that each row is for.

    written             first     last      total     several
    0-99                0         99
    bytes=100-          100
    bytes=-500                    500                             the object's last 500 bytes
    bytes 0-99/1234     0         99        1234                  a Content-Range
    bytes=0-9,50-59     0                             yes

A blank in this table is `UNKNOWN`.
"""

from typing import NamedTuple

import numpy as np

from cellcache.files.columns import Column, as_text
from cellcache.jit.arrays import Bytes, Flags, Ints
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.text import expect_field
from cellcache.model.requests import MAX_FILE_BYTES

UNKNOWN = -1  # In place of a number of bytes that a row does not give.

_ZERO = ord("0")
_MINUS = ord("-")
_COMMA = ord(",")
_SLASH = ord("/")
_PERCENT = ord("%")
_ESCAPE_LENGTH = len("%3D")


class Ranges(NamedTuple):
    """The range of each row of a batch, as in the table above."""

    firsts: Ints
    lasts: Ints  # In a range with no first byte, this is how many bytes it asks for at the object's end.
    totals: Ints  # The object's size, which a Content-Range gives.
    are_several: Flags  # Of several ranges in one row, only the first one's start is kept.

    @classmethod
    def none(cls, rows: int) -> "Ranges":
        """For so many rows that have no range."""
        return cls(
            firsts=np.full(rows, UNKNOWN, np.int64),
            lasts=np.full(rows, UNKNOWN, np.int64),
            totals=np.full(rows, UNKNOWN, np.int64),
            are_several=np.zeros(rows, bool),
        )

    @classmethod
    def of_numbers(cls, firsts: Ints, lasts: Ints | None) -> "Ranges":
        """From columns of first and last bytes. A last byte counts only if there is a first that is not past it."""
        ranges = cls.none(len(firsts))._replace(firsts=firsts)
        if lasts is None:
            return ranges
        return ranges._replace(lasts=np.where((firsts == UNKNOWN) | (lasts < firsts), UNKNOWN, lasts))

    @property
    def are_given(self) -> Flags:
        given: Flags = (self.firsts != UNKNOWN) | (self.lasts != UNKNOWN)
        return given

    def or_else(self, others: "Ranges") -> "Ranges":
        """These ranges, with the others in the rows that have none."""
        given = self.are_given
        return Ranges._make(np.where(given, mine, theirs) for mine, theirs in zip(self, others, strict=True))

    def without(self, rows: Flags) -> "Ranges":
        """These ranges, with none in the given rows. What those say of their object's size is kept."""
        return self._replace(firsts=np.where(rows, UNKNOWN, self.firsts), lasts=np.where(rows, UNKNOWN, self.lasts))


class Parts(NamedTuple):
    """The part of its object that each row is for."""

    firsts: Ints
    lengths: Ints


def parse_ranges(column: Column) -> Ranges:
    column = as_text(column)
    ranges = Ranges.none(len(column.starts))
    _parse(column.text, column.starts, column.ends, ranges)
    return ranges


@inline
def _read_number(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number that starts here, or `UNKNOWN`, and where it ends. It is capped so that it cannot overflow."""
    number = UNKNOWN
    while at < end and 0 <= text[at] - _ZERO <= 9:
        digit = text[at] - _ZERO
        number = min(max(number, 0) * 10 + digit, MAX_FILE_BYTES)
        at += 1
    return number, at


@scalar_kernel
def _parse(text: Bytes, starts: Ints, ends: Ints, ranges: Ranges) -> None:
    """Fill in the rows that have a range, and leave the others as they are."""
    for row in range(len(starts)):
        expect_field(text, starts, row)
        at = starts[row]
        end = ends[row]
        # Pass over a prefix such as `bytes=`. In `bytes%3D`, the escape's digit is no part of the range.
        while at < end and text[at] != _MINUS and not 0 <= text[at] - _ZERO <= 9:
            at += _ESCAPE_LENGTH if text[at] == _PERCENT else 1

        first, at = _read_number(text, at, end)
        if at >= end or text[at] != _MINUS:
            continue
        last, at = _read_number(text, at + 1, end)
        if last != UNKNOWN and last < first:
            continue

        if at < end and text[at] == _SLASH:
            total, at = _read_number(text, at + 1, end)
            ranges.totals[row] = total
        elif at < end and (text[at] == _COMMA or text[at] == _PERCENT):  # The comma may be escaped.
            ranges.are_several[row] = True
            if first != UNKNOWN:
                last = UNKNOWN
        ranges.firsts[row] = first
        ranges.lasts[row] = last


def parts_sent(ranges: Ranges | None, bodies: Ints | None, sizes: Ints) -> Parts:
    """Each row's part starts where its range does, and runs for the body sent, within the range and the object."""
    firsts = np.zeros(len(sizes), np.int64)
    ends = sizes
    if ranges is not None:
        has_first = ranges.firsts != UNKNOWN
        has_last = ranges.lasts != UNKNOWN
        counted_from_end = np.where(has_last, sizes - ranges.lasts, 0)
        firsts = np.where(has_first, ranges.firsts, counted_from_end)
        firsts = np.clip(firsts, 0, np.maximum(sizes - 1, 0))
        ends = np.where(has_first & has_last, np.minimum(ranges.lasts + 1, sizes), sizes)
    lengths = ends - firsts
    if bodies is not None:
        lengths = np.where(bodies == UNKNOWN, lengths, np.minimum(bodies, lengths))
    return Parts(firsts, lengths)
