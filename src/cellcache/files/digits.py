"""A quick way through a block of nothing but whole numbers, which is what the large research traces are.

A loop over bytes must finish each digit before it can start the next. This one first marks, in one 64-bit word, which
of 64 bytes are no digits. Each mark is the end of a field. It then reads that field's digits eight at a time, with
arithmetic on all the bytes of a word at once. So no field waits on the one before.

At the first thing that does not fit, it gives up on the block, and `fields.py` splits that in the usual way.
"""

import numpy as np

from cellcache.files.text import Block
from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import eight_bytes, int_pointer, trailing_zeros
from cellcache.jit.kernels import bare_kernel, inline

MOST_DIGITS = 18  # Any number of this length fits a signed word.
_MOST_COLUMNS = 16

_NEWLINE = ord("\n")
_ZERO = ord("0")

_STRIDE = 64  # The bytes that one word of marks covers.
# The kernel reads this far beyond the text: three words back from a field's end, and a whole stride at the block's end.
_PADDING_BEFORE = 24
_PADDING_AFTER = _STRIDE

_ONE_BYTE = 0xFF
_IN_EACH_BYTE = 0x0101010101010101  # Multiplying a byte by this repeats it throughout a word.
_GATHER_LOW_BITS = 0x0102040810204080  # Multiplying by this moves each byte's lowest bit into the word's top byte.


def digit_table(block: Block, delimiter: str) -> Ints | None:
    """The block's numbers, by column and then by line, or None if the block is not that simple.

    All lines must have equally many numbers, with no leading 0, and with one delimiter between them.
    """
    first_line = block.text[: block.text.find(b"\n")]
    first_fields = first_line.split(delimiter.encode())
    if len(first_fields) > _MOST_COLUMNS or not all(map(bytes.isdigit, first_fields)):
        return None
    padded = b"".join([bytes(_PADDING_BEFORE), block.text, b"0" * _PADDING_AFTER])  # Digits end no field.
    table = np.empty((len(first_fields), block.lines), np.int64)
    is_simple = _fill_table(np.frombuffer(padded, np.uint8), ord(delimiter), table)
    return table if is_simple else None


@bare_kernel
def _fill_table(text: Bytes, delimiter: int, table: Ints) -> bool:
    """Read the padded text into the table. Returns whether all of it fitted."""
    columns, rows = table.shape
    cells = int_pointer(table, 0)
    start = _PADDING_BEFORE
    column = 0
    row = 0
    for stride_start in range(_PADDING_BEFORE, len(text) - _PADDING_AFTER, _STRIDE):
        marks = _mark_non_digits(text, stride_start)
        while marks:
            end = stride_start + trailing_zeros(marks)
            marks &= marks - 1  # This clears the lowest mark.
            digits = end - start
            ends_line = column == columns - 1
            separator = _NEWLINE if ends_line else delimiter
            if digits < 1 or eight_bytes(text, end) & _ONE_BYTE != separator:
                return False
            if eight_bytes(text, start) & _ONE_BYTE == _ZERO and digits > 1:
                return False
            if digits <= 8:
                value = _last_digits(text, end, digits)
            elif digits <= MOST_DIGITS:
                value = _last_digits(text, end, 8)
                value += _last_digits(text, end - 8, min(digits - 8, 8)) * 10**8
                if digits > 16:
                    value += _last_digits(text, end - 16, digits - 16) * 10**16
            else:
                return False
            cells[column * rows + row] = value
            start = end + 1
            # These become selects, so the end of a line costs no branch.
            column = 0 if ends_line else column + 1
            row = row + 1 if ends_line else row
    return True


@inline
def _mark_non_digits(text: Bytes, at: int) -> int:
    """A word whose bit i is set if the byte at `at + i` is no digit."""
    marks = 0
    for part in range(_STRIDE // 8):
        # This turns the digits into the bytes 0 to 9, and anything else into a larger byte.
        word = eight_bytes(text, at + 8 * part) ^ (_ZERO * _IN_EACH_BYTE)
        # A byte is above 9 if its top bit is set, or if adding 0x76 to its other bits sets it. The sum and the product
        # below are unsigned because they overflow, which a signed one may not do.
        raised = np.int64(np.uint64(word & (0x7F * _IN_EACH_BYTE)) + np.uint64(0x76 * _IN_EACH_BYTE))
        low_bits = ((word | raised) >> 7) & _IN_EACH_BYTE
        eight_marks = np.int64((np.uint64(low_bits) * np.uint64(_GATHER_LOW_BITS)) >> np.uint64(56))
        marks |= int(eight_marks) << (8 * part)
    return marks


@inline
def _last_digits(text: Bytes, end: int, count: int) -> int:
    """The value of the 1 to 8 digits before `end`. Neighbours are joined in three steps:

    1 2 3 4 5 6 7 8  ->  12 34 56 78  ->  1234 5678  ->  12345678
    """
    last_bytes = -1 << (64 - 8 * count)  # The text's later bytes are the word's higher ones.
    digits = eight_bytes(text, end - 8) & (0x0F * _IN_EACH_BYTE) & last_bytes
    pairs = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
    fours = (pairs * 100 + (pairs >> 16)) & 0x0000FFFF0000FFFF
    return (fours & 0xFFFF) * 10_000 + (fours >> 32)
