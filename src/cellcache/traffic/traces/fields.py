"""Splits lines into fields, and reads the fields as ids and numbers, a block at a time.

The CSV libraries cannot split on runs of spaces or take ragged rows at speed, and lose line numbers.
"""

import math
from dataclasses import dataclass

import numpy as np

from cellcache.files.text import Block
from cellcache.model.compiled import Bytes, Floats, Ints, inline, kernel
from cellcache.model.draws import branch

WHITESPACE = " "  # As a delimiter: any run of spaces and tabs.
_NEWLINE, _SPACE, _TAB, _QUOTE, _HASH, _ZERO = b'\n \t"#0'
_PLUS, _MINUS, _POINT, _COMMA, _LOWER_E = b"+-.,e"
_NOT_PLAIN = -1


@dataclass(frozen=True)
class Column:
    """A field of each row, as a span of `text`. `plain` is its value if it is a short run of digits."""

    text: Bytes
    starts: Ints
    ends: Ints
    plain: Ints

    @property
    def empty(self) -> np.ndarray:
        return self.starts == self.ends  # type: ignore[no-any-return]

    def raw(self, row: int) -> bytes:
        return self.text[self.starts[row] : self.ends[row]].tobytes()

    def ids(self) -> Ints:
        """A number below 2^64, written the usual way, is its own id. Any other text is hashed to 64 bits."""
        return _ids(self.text, self.starts, self.ends, self.plain)

    def numbers(self, decimal_comma: bool = False) -> Floats:
        """NaN where the field is no number."""
        return _numbers(self.text, self.starts, self.ends, self.plain, _COMMA if decimal_comma else _POINT)


@dataclass(frozen=True)
class Rows:
    """A block's lines, less the blank ones and the comments."""

    lines: Ints
    widths: Ints  # How many fields each has.
    columns: dict[int, Column]


def split(block: Block, delimiter: str, wanted: list[int]) -> Rows:
    """Pick out the fields at the `wanted` positions, unpadded and unquoted. An absent one is empty."""
    positions = sorted(set(wanted))
    slots = np.full(positions[-1] + 1, -1, np.int64)
    slots[positions] = range(len(positions))
    text = np.frombuffer(block.text, np.uint8)
    spans = np.zeros((len(positions), 3, block.lines), np.int64)
    lines, widths = np.empty(block.lines, np.int64), np.empty(block.lines, np.int64)
    rows = _split(text, ord(delimiter), slots, spans, lines, widths)
    columns = {position: Column(text, *spans[slot, :, :rows]) for slot, position in enumerate(positions)}
    return Rows(lines[:rows] + block.first_line, widths[:rows], columns)


@inline
def _is_padding(byte: int, delimiter: int) -> bool:
    return byte == _SPACE or (byte == _TAB and delimiter != _TAB)


@inline
def _ends_field(byte: int, delimiter: int) -> bool:
    return byte == delimiter or byte == _NEWLINE or (byte == _TAB and delimiter == _SPACE)


@kernel
def _split(text: Bytes, delimiter: int, slots: Ints, spans: Ints, lines: Ints, widths: Ints) -> int:
    at = rows = 0
    for line in range(len(lines)):
        width = filled = 0
        while _is_padding(text[at], delimiter):
            at += 1
        while text[at] != _NEWLINE and (width > 0 or text[at] != _HASH):
            start, value = at, 0
            while 0 <= text[at] - _ZERO <= 9:
                value = value * 10 + (text[at] - _ZERO)
                at += 1
            end = at
            if not _ends_field(text[at], delimiter):
                value = _NOT_PLAIN
                if text[start] == _QUOTE:
                    at += 1
                    while text[at] != _NEWLINE and (text[at] != _QUOTE or text[at + 1] == _QUOTE):
                        at += 2 if text[at] == _QUOTE else 1
                while not _ends_field(text[at], delimiter):
                    at += 1
                end = at
                while _is_padding(text[end - 1], delimiter):
                    end -= 1
                if end - start > 1 and text[start] == _QUOTE and text[end - 1] == _QUOTE:
                    start, end = start + 1, end - 1
                    while start < end and _is_padding(text[start], _SPACE):
                        start += 1
                    while start < end and _is_padding(text[end - 1], _SPACE):
                        end -= 1
            elif end - start > 18 or text[start] == _ZERO:
                value = _NOT_PLAIN
            if width < len(slots) and slots[width] >= 0:
                slot = slots[width]
                spans[slot, 0, rows], spans[slot, 1, rows], spans[slot, 2, rows] = start, end, value
            width += 1
            filled += end - start
            at += text[at] != _NEWLINE
            while _is_padding(text[at], delimiter):
                at += 1
        while text[at] != _NEWLINE:
            at += 1
        at += 1
        lines[rows], widths[rows] = line, width
        rows += filled > 0
    return rows


@inline
def _id(text: Bytes, start: int, end: int) -> int:
    number, key = np.uint64(0), 0
    is_number = end - start == 1 or text[start] != _ZERO
    for at in range(start, end):
        digit = np.uint64(text[at] - _ZERO)
        is_number = is_number and digit <= np.uint64(9) and number <= ~digit // np.uint64(10)
        if not is_number:
            break
        number = number * np.uint64(10) + digit
    if is_number:
        return np.int64(number)  # type: ignore[return-value]
    for first in range(start, end, 7):
        word = 1
        for at in range(first, min(first + 7, end)):
            word = word << 8 | text[at]
        key = branch(key, word)
    return key


@kernel
def _ids(text: Bytes, starts: Ints, ends: Ints, plain: Ints) -> Ints:
    ids = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        ids[row] = plain[row] if plain[row] > 0 else _id(text, starts[row], ends[row])
    return ids


@inline
def _number(text: Bytes, at: int, end: int, point: int) -> float:
    sign = -1.0 if at < end and text[at] == _MINUS else 1.0
    at += at < end and (text[at] == _MINUS or text[at] == _PLUS)
    mantissa, digits, decimals, past_point = 0.0, 0, 0, False
    while at < end and (0 <= text[at] - _ZERO <= 9 or (text[at] == point and not past_point)):
        if text[at] == point:
            past_point = True
        else:
            mantissa = mantissa * 10 + (text[at] - _ZERO)
            digits, decimals = digits + 1, decimals + past_point
        at += 1
    exponent = 0
    if at + 1 < end and text[at] | 32 == _LOWER_E:
        direction = -1 if text[at + 1] == _MINUS else 1
        at += 2 if at + 2 < end and (text[at + 1] == _MINUS or text[at + 1] == _PLUS) else 1
        while at < end and 0 <= text[at] - _ZERO <= 9 and abs(exponent) < 1000:
            exponent = exponent * 10 + direction * (text[at] - _ZERO)
            at += 1
    if digits == 0 or at < end:
        return math.nan
    exponent -= decimals
    value = mantissa * math.pow(10.0, exponent) if exponent >= 0 else mantissa / math.pow(10.0, -exponent)
    return sign * value if math.isfinite(value) else math.nan


@kernel
def _numbers(text: Bytes, starts: Ints, ends: Ints, plain: Ints, point: int) -> Floats:
    numbers = np.empty(len(starts))
    for row in range(len(starts)):
        numbers[row] = plain[row] if plain[row] > 0 else _number(text, starts[row], ends[row], point)
    return numbers
