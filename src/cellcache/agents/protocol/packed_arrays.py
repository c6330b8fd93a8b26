"""NumPy arrays within a message, as a msgpack extension type whose code tells floats from integers.

An array has one or two dimensions of 64-bit words. A float counts as the integer with the same bits. Most arrays span a
small range, so each word goes as its offset from a *base*, in as few bytes as the largest offset needs: the *width*.

    byte 0      8         16     24      32         40
         | rows | columns | base | width | by_steps | offset | offset | ... | tail |
                                                     `width` bytes each      8 zeros

All is little-endian, and `columns` is 0 for a flat array. In an array that never falls, as one of request numbers does
not, each offset after the first is from the word before, and `by_steps` is 1:

    words              base    width   by_steps   offsets
    900, 700, 800      700     1       0          200, 0, 100
    700, 900, 1100     700     1       1          0, 200, 200
    5, 5, 5            5       0       1          none

Kernels read and write eight bytes at a time, whatever the width. The tail gives them room for that at the last offset.
"""

import struct
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import eight_bytes, int_pointer, put_eight_bytes
from cellcache.jit.kernels import bare_kernel, inline

WORD_BYTES = 8
TAIL_BYTES = 8

# The codes of the extension types.
_FLOATS = 1
_INTEGERS = 2

_HEADER_BYTES = 5 * WORD_BYTES
_HEADER = struct.Struct("<QQqQ?")
# A whole array of one word or none: its rows, its columns, that word as the base, and zeros to the end of the tail.
_TINY_ARRAY = struct.Struct("<QQ8s24x")
_NO_ROWS = bytes(WORD_BYTES)

_MOST_WORDS = 1 << 27
# So many equal words can go as their base alone. More would let a few damaged bytes claim gigabytes.
_MOST_EQUAL_WORDS = 1 << 16
_SAFE_TO_SUBTRACT = 1 << 61  # The difference of two words that are no further from 0 cannot overflow.


@inline
def base_and_width(least: int, most: int) -> tuple[int, int]:
    """For words from `least` to `most`: what to take from each, and the bytes that the rest then needs."""
    if least < most and (least < -_SAFE_TO_SUBTRACT or most > _SAFE_TO_SUBTRACT):
        return 0, WORD_BYTES
    width = 0
    while width < WORD_BYTES and (most - least) >> (8 * width):
        width += 1
    return least, width


@inline
def low_bytes_mask(width: int) -> int:
    """The mask that keeps the lowest `width` bytes of a word."""
    return -1 if width == WORD_BYTES else (1 << (8 * width)) - 1


def pack_array(array: Any) -> Any:
    """The array as a msgpack extension type."""
    code = _FLOATS if array.dtype.kind == "f" else _INTEGERS
    columns = array.shape[1] if array.ndim == 2 else 0
    if array.size <= 1:  # Most arrays of a live run are this small, and they need no kernel.
        packed = _TINY_ARRAY.pack(len(array), columns, array.tobytes())
    else:
        data = np.empty(_HEADER_BYTES + WORD_BYTES * array.size + TAIL_BYTES, np.uint8)
        length = _pack_words(array.ravel().view(np.int64), len(array), columns, data)
        packed = data[:length].tobytes()
    # `_make` passes over the constructor's checks, which cost as much as all the rest.
    return msgpack.ExtType._make((code, packed))


@bare_kernel
def _pack_words(values: Ints, rows: int, columns: int, data: Bytes) -> int:
    """Write the header, the offsets and the tail into `data`, and return their length."""
    words = int_pointer(values, 0)
    count = len(values)

    least = words[0] if count else 0
    most = least
    smallest_step = 0
    largest_step = 0
    for i in range(1, count):
        least = min(least, words[i])
        most = max(most, words[i])
        step = words[i] - words[i - 1]
        smallest_step = min(smallest_step, step)
        largest_step = max(largest_step, step)

    base, width = base_and_width(least, most)
    by_steps = smallest_step >= 0 and width < WORD_BYTES  # At the full width, a step may have overflowed.
    if by_steps:
        _, width = base_and_width(0, largest_step)
    if count > _MOST_EQUAL_WORDS:
        width = max(width, 1)

    for index, field in enumerate((rows, columns, base, width, int(by_steps))):
        put_eight_bytes(data, WORD_BYTES * index, field)
    if width:
        for i in range(count):
            reference = words[i - 1] if by_steps and i else base
            put_eight_bytes(data, _HEADER_BYTES + i * width, words[i] - reference)
    tail = _HEADER_BYTES + count * width
    put_eight_bytes(data, tail, 0)
    return tail + TAIL_BYTES


def unpack_array(code: int, data: bytes) -> Any:
    """The array in a msgpack extension type. A damaged one raises `ValueError` or `struct.error`."""
    if len(data) == _TINY_ARRAY.size and data.startswith(_NO_ROWS):
        return _shared_empty_array(code, data)
    return _new_array(code, data)


def _new_array(code: int, data: bytes) -> Any:
    rows, columns, base, width, by_steps = _HEADER.unpack_from(data)
    count = rows * columns if columns else rows
    most_words = _MOST_WORDS if width else _MOST_EQUAL_WORDS
    if (
        code not in (_FLOATS, _INTEGERS)
        or count > most_words
        or width > WORD_BYTES
        or len(data) != _HEADER_BYTES + count * width + TAIL_BYTES
    ):
        raise ValueError("an array is of no known kind, or of a wrong size")

    values = np.empty(count, np.int64)
    if width:
        _unpack_words(np.frombuffer(data, np.uint8), base, width, by_steps, values)
    else:
        values.fill(base)
    array = values.reshape(rows, columns) if columns else values
    return array.view(np.float64) if code == _FLOATS else array


# Nobody can write to an array with no rows, so messages can share it.
_shared_empty_array = lru_cache(maxsize=16)(_new_array)


@bare_kernel
def _unpack_words(data: Bytes, base: int, width: int, by_steps: int, values: Ints) -> None:
    words = int_pointer(values, 0)
    mask = low_bytes_mask(width)
    reference = base
    for i in range(values.size):
        word = reference + (eight_bytes(data, _HEADER_BYTES + i * width) & mask)
        words[i] = word
        if by_steps:
            reference = word
