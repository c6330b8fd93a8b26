"""Finds the end of a JSON string and decodes its escapes, for the scanner in `json_lines.py`.

An escape is never shorter than the UTF-8 that it stands for. So a string is decoded where it lies, and every value
remains a span of the block's text.
"""

import numpy as np

from cellcache.jit.arrays import Bytes
from cellcache.jit.instructions import MATCH_BYTES, matching_bytes, trailing_zeros
from cellcache.jit.kernels import inline, maybe_inline

_NEWLINE = ord("\n")
_QUOTE = ord('"')
_BACKSLASH = ord("\\")
_LOWER_U = ord("u")

# What each byte means after a backslash. Most stand for themselves.
_ESCAPED = np.arange(256, dtype=np.uint8)
_ESCAPED[list(b"bfnrt")] = list(b"\b\f\n\r\t")

# The lowest code points that take two, three and four bytes of UTF-8.
_TWO_BYTES = 0x80
_THREE_BYTES = 0x800
_FOUR_BYTES = 0x10000
_LEAD_BITS = np.array([0x00, 0xC0, 0xE0, 0xF0])  # Of a character's first byte, by the number of bytes that follow it.

# A character of four bytes is written as two escapes, a high and a low surrogate. Each carries ten of its bits.
_HIGH_SURROGATE = 0xD800
_LOW_SURROGATE = 0xDC00
_TEN_BITS = 0x3FF


@inline
def plain_end(text: Bytes, at: int) -> int:
    """The offset of the next quote, backslash or line end. The text must have `MATCH_BYTES` spare bytes at its end."""
    while True:
        found = (
            matching_bytes(text, at, _QUOTE) | matching_bytes(text, at, _BACKSLASH) | matching_bytes(text, at, _NEWLINE)
        )
        if found:
            return at + trailing_zeros(found)
        at += MATCH_BYTES


@maybe_inline
def unescape(text: Bytes, at: int) -> tuple[int, int]:
    """Decode the rest of a string, from `at` on.

    Returns where the decoded text ends, and the offset of the closing quote, or of the line's end if there is none.
    """
    end = at
    previous = np.int64(0)
    while text[at] != _QUOTE and text[at] != _NEWLINE:
        code = np.int64(text[at])
        at += 1
        is_code_point = False  # Otherwise `code` is one byte, to be copied as it is.
        if code == _BACKSLASH and text[at] != _NEWLINE:
            code = np.int64(_ESCAPED[text[at]])
            at += 1
            is_code_point = code == _LOWER_U
        if is_code_point:
            code = np.int64(0)
            digits_end = at + 4
            while at < digits_end and text[at] > _QUOTE:  # A damaged escape must not swallow the string's end.
                # The digits are 0x30 to 0x39, and the letters start at 0x41 or 0x61, whose bit 6 is set.
                code = code * 16 + (((text[at] & 15) + 9 * (text[at] >> 6)) & 15)
                at += 1
        if previous & ~_TEN_BITS == _HIGH_SURROGATE and code & ~_TEN_BITS == _LOW_SURROGATE:
            code = _FOUR_BYTES + ((previous & _TEN_BITS) << 10) + (code & _TEN_BITS)
            end -= 3  # Write over the three bytes that the high surrogate became.
        if is_code_point and code >= _TWO_BYTES:
            end = _put_utf8(text, end, int(code))
        else:
            text[end] = code
            end += 1
        previous = code
    return end, at


@inline
def _put_utf8(text: Bytes, at: int, code: int) -> int:
    """Write a character that is not ASCII, and return where it ends. Each byte after the first carries six bits."""
    following = 1
    if code >= _FOUR_BYTES:
        following = 3
    elif code >= _THREE_BYTES:
        following = 2
    text[at] = _LEAD_BITS[following] | (code >> (6 * following))
    while following:
        following -= 1
        at += 1
        text[at] = 0x80 | ((code >> (6 * following)) & 0x3F)
    return at + 1
