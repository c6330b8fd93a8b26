"""Byte ranges as logs write them: `0-99`, `bytes=100-`, `bytes=-500` and `bytes 0-99/1234`."""

from typing import NamedTuple

import numpy as np

from cellcache.files.columns import Column, as_text
from cellcache.jit.arrays import Bytes, Flags, Ints
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.text import expect_field
from cellcache.model.requests import MAX_FILE_BYTES

NONE = -1
_ZERO, _MINUS, _COMMA, _SLASH, _PERCENT = b"0-,/%"


class Ranges(NamedTuple):
    """A range with no first byte asks for the object's `last` bytes at its end."""

    firsts: Ints
    lasts: Ints
    totals: Ints  # The object's size, which a Content-Range gives.
    are_several: Flags  # Then only the first one's start is kept.

    @property
    def are_given(self) -> Flags:
        given: Flags = (self.firsts != NONE) | (self.lasts != NONE)
        return given

    def or_else(self, others: "Ranges") -> "Ranges":
        """With theirs in the rows that have none."""
        given = self.are_given
        return Ranges._make(np.where(given, mine, theirs) for mine, theirs in zip(self, others, strict=True))

    def without(self, rows: Flags) -> "Ranges":
        return self._replace(firsts=np.where(rows, NONE, self.firsts), lasts=np.where(rows, NONE, self.lasts))


def parse_ranges(column: Column) -> Ranges:
    column = as_text(column)
    _parse(column.text, column.starts, column.ends, parts := np.full((4, len(column.starts)), NONE, np.int64))
    firsts, lasts, totals, several = parts
    return Ranges(firsts, lasts, totals, several > 0)


@inline
def _digits(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number that starts here, if any, and where it ends."""
    number = NONE
    while at < end and 0 <= text[at] - _ZERO <= 9:
        number, at = min(max(number, 0) * 10 + (text[at] - _ZERO), MAX_FILE_BYTES), at + 1
    return number, at


@scalar_kernel
def _parse(text: Bytes, starts: Ints, ends: Ints, parts: Ints) -> None:
    for row in range(len(starts)):
        expect_field(text, starts, row)
        at, end = starts[row], ends[row]
        while at < end and text[at] != _MINUS and not 0 <= text[at] - _ZERO <= 9:
            at += 3 if text[at] == _PERCENT else 1
        first, at = _digits(text, at, end)
        if at >= end or text[at] != _MINUS:
            continue
        last, at = _digits(text, at + 1, end)
        if last != NONE and last < first:
            continue
        if at < end and text[at] == _SLASH:
            parts[2, row], at = _digits(text, at + 1, end)
        elif at < end and (text[at] == _COMMA or text[at] == _PERCENT):
            parts[3, row], last = 1, last if first == NONE else NONE
        parts[0, row], parts[1, row] = first, last


def spans(ranges: Ranges | None, bodies: Ints | None, sizes: Ints) -> tuple[Ints, Ints]:
    """Each row's first byte and how many follow: the body sent, within the range and the object."""
    firsts, ends = np.zeros(len(sizes), np.int64), sizes
    if ranges is not None:
        has_first, has_last = ranges.firsts != NONE, ranges.lasts != NONE
        firsts = np.where(has_first, ranges.firsts, np.where(has_last, sizes - ranges.lasts, 0))
        firsts = np.clip(firsts, 0, np.maximum(sizes - 1, 0))
        ends = np.where(has_first & has_last, np.minimum(ranges.lasts + 1, sizes), sizes)
    room = ends - firsts
    return firsts, room if bodies is None else np.where(bodies == NONE, room, np.minimum(bodies, room))
