"""Splits a block of delimited lines into columns.

The CSV libraries cannot split on runs of spaces or take ragged rows at speed, and they lose line numbers. This scanner
copies no text: it notes where each wanted field starts and ends. It is lenient, as real logs need. A stray quote is
just text, the padding around a field is dropped, and blank lines and comments are passed over.
"""

from dataclasses import dataclass

import numpy as np

from cellcache.files.columns import ENDS, PLAIN, STARTS, Column, NumberColumn, columns_of_spans, empty_spans
from cellcache.files.digits import MOST_DIGITS, digit_table
from cellcache.files.field_values import NOT_PLAIN
from cellcache.files.text import MAX_FIELD_LINES, Block
from cellcache.jit.arrays import Bytes, Flags, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, inline, maybe_inline
from cellcache.jit.structs import struct

WHITESPACE = " "  # As a delimiter, this means any run of spaces and tabs.
_STAND_IN = "\x1e"  # The kernels take a delimiter of one byte, so this replaces a longer one.
_UNWANTED = -1  # In place of a column's slot among the spans.

_NEWLINE = ord("\n")
_SPACE = ord(" ")
_TAB = ord("\t")
_QUOTE = ord('"')
_HASH = ord("#")
_ZERO = ord("0")
_SLASH = ord("/")
_UPPER_A = ord("A")
_UPPER_Z = ord("Z")
_EXCLAMATION_MARK = ord("!")
_QUESTION_MARK = ord("?")


@dataclass(frozen=True)
class Rows:
    """A block's lines, less the blank ones and the comments."""

    lines: Ints  # Each row's line number.
    widths: Ints  # How many fields each row has.
    columns: dict[int, Column]  # The wanted ones, by their index in a row.

    def select(self, rows: Flags) -> "Rows":
        columns = {index: column.select(rows) for index, column in self.columns.items()}
        return Rows(self.lines[rows], self.widths[rows], columns)


def split(block: Block, delimiter: str, wanted: list[int]) -> Rows:
    """Pick out the fields with the `wanted` indices, unpadded and unquoted. A field that a row lacks is empty."""
    indices = sorted(set(wanted))
    if len(delimiter.encode()) > 1:
        block = block._replace(text=block.text.replace(delimiter.encode(), _STAND_IN.encode()))
        delimiter = _STAND_IN
    table = digit_table(block, delimiter)
    if table is None or len(table) <= indices[-1]:
        return _split_text(block, delimiter, indices)
    return Rows(
        lines=np.arange(block.first_line, block.first_line + block.lines),
        widths=np.broadcast_to(len(table), block.lines),
        columns={index: NumberColumn(table[index]) for index in indices},
    )


def _split_text(block: Block, delimiter: str, indices: list[int]) -> Rows:
    slots = np.full(indices[-1] + 1, _UNWANTED, np.int64)
    slots[indices] = range(len(indices))
    text = np.frombuffer(block.text, np.uint8)
    spans = empty_spans(len(indices), block.lines)
    lines = np.empty(block.lines, np.int64)
    widths = np.empty(block.lines, np.int64)
    rows = _scan_lines(text, ord(delimiter), slots, spans, lines, widths)
    columns: dict[int, Column] = dict(zip(indices, columns_of_spans(text, spans, rows), strict=True))
    return Rows(lines[:rows] + block.first_line, widths[:rows], columns)


@struct
class _Field:
    """One field, as the scanner found it."""

    start: int  # The span of its text, without padding or quotes.
    end: int
    plain: int  # See `TextColumn.plain`.
    separator: int  # The offset of the delimiter or line end that follows it.
    line_ends: int  # How many it has within its quotes.


@bare_kernel
def _scan_lines(text: Bytes, delimiter: int, slots: Ints, spans: Ints, lines: Ints, widths: Ints) -> int:
    """Fill a row of `spans`, `lines` and `widths` for each line that has any text in its fields. Returns their number.

    The field with index i goes to the column `slots[i]` of the spans.
    """
    room = len(lines)
    at = 0
    row = 0
    line = 0
    while at < len(text):
        lines[row] = line
        width = 0
        text_length = 0
        while _is_padding(text[at], delimiter):
            at += 1
        while text[at] != _NEWLINE:
            if width == 0 and text[at] == _HASH and not _is_error_cell(text, at):
                break  # The line is a comment.
            field = _scan_field(text, at, delimiter)
            if width < len(slots) and slots[width] != _UNWANTED:
                # This is `spans[slots[width], :, row]`, without the cost of three indices.
                span = int_pointer(spans, 3 * slots[width] * room + row)
                span[STARTS * room] = field.start
                span[ENDS * room] = field.end
                span[PLAIN * room] = field.plain
            width += 1
            text_length += field.end - field.start
            line += field.line_ends
            at = field.separator
            if text[at] != _NEWLINE:
                at += 1
            while _is_padding(text[at], delimiter):
                at += 1
        while text[at] != _NEWLINE:
            at += 1
        at += 1
        line += 1
        widths[row] = width
        if text_length > 0:  # Otherwise the next line takes this row.
            row += 1
    return row


@inline
def _scan_field(text: Bytes, start: int, delimiter: int) -> _Field:
    """Scan one field. Many are only digits, so their value is worked out on the way."""
    at = start
    value = 0
    while 0 <= text[at] - _ZERO <= 9:
        value = value * 10 + (text[at] - _ZERO)
        at += 1
    if _ends_field(text[at], delimiter):
        if at - start > MOST_DIGITS or text[start] == _ZERO:
            value = NOT_PLAIN
        return _Field(start, at, value, at, 0)

    line_ends = 0
    if text[start] == _QUOTE:
        at, line_ends = _after_quotes(text, start, delimiter)
    is_quoted = text[start] == _QUOTE and at > start
    closing_quote = at - 1
    while not _ends_field(text[at], delimiter):
        at += 1
    end = at
    if is_quoted:
        start += 1
        end = closing_quote
    while start < end and _is_padding(text[start], _SPACE):
        start += 1
    while start < end and _is_padding(text[end - 1], _SPACE):
        end -= 1
    return _Field(start, end, NOT_PLAIN, at, line_ends)


@inline
def _is_padding(byte: int, delimiter: int) -> bool:
    return byte == _SPACE or (byte == _TAB and delimiter != _TAB)


@inline
def _ends_field(byte: int, delimiter: int) -> bool:
    return byte == delimiter or byte == _NEWLINE or (byte == _TAB and delimiter == _SPACE)


@maybe_inline
def _after_quotes(text: Bytes, start: int, delimiter: int) -> tuple[int, int]:
    """The offset after the quote that closes the one at `start`, and the number of line ends between the two.

    If no quote closes it just at the end of a field, the opening one is mere text, and the offset is `start`.
    """
    most_lines = 1 if delimiter == _SPACE else MAX_FIELD_LINES
    at = start + 1
    line_ends = 0
    while at < len(text) - 1 and line_ends < most_lines:
        if text[at] != _QUOTE:
            if text[at] == _NEWLINE:
                line_ends += 1
            at += 1
        elif text[at + 1] == _QUOTE:  # A doubled quote is part of the text.
            at += 2
        else:
            after = at + 1
            while text[after] == _SPACE and delimiter != _SPACE:
                after += 1
            if _ends_field(text[after], delimiter):
                return at + 1, line_ends
            break
    return start, 0


@maybe_inline
def _is_error_cell(text: Bytes, at: int) -> bool:
    """Whether the `#` at `at` begins a spreadsheet's #N/A, #DIV/0! or #NAME?, and so a row rather than a comment."""
    end = at + 1
    while text[end] == _SLASH or text[end] == _ZERO or _UPPER_A <= text[end] <= _UPPER_Z:
        end += 1
    if end - at < 4:  # The shortest is #N/A.
        return False
    return bool(text[end] == _EXCLAMATION_MARK or text[end] == _QUESTION_MARK or text[at + 2] == _SLASH)
