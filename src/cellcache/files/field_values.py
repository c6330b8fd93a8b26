"""The kernels that read a `TextColumn`'s fields as ids or as numbers.

A field is `text[starts[row] : ends[row]]`. Where the scanner has already worked out its value, that is `plain[row]`.
"""

import math

import numpy as np

from cellcache.jit.arrays import Bytes, Floats, Ints
from cellcache.jit.instructions import eight_bytes, reversed_bytes
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.text import expect_field
from cellcache.model.draws import branch, top_bits

NOT_PLAIN = 0  # In `plain`, this means that the field's text must be read.
NO_MARK = -1  # In place of the byte that groups thousands.

_ZERO = ord("0")
_PLUS = ord("+")
_MINUS = ord("-")
_LOWER_E = ord("e")
_CASE_BIT = 32  # Setting it makes an ASCII letter lower case.

_PIECE_BYTES = 7  # Text is hashed in pieces of this length, which leaves a word room for a leading 1.
_PIECE_BITS = 8 * _PIECE_BYTES

_EXACT_DIGITS = 15  # A float holds any whole number of this length exactly.
_EXACT_POWERS_OF_TEN = np.array([10**exponent for exponent in range(23)], np.float64)
_LOWEST_EXPONENT = -308  # Any lower one would mean dividing by a power of ten that no float holds.
_HUGE_EXPONENT = 1000  # Reading an exponent stops here, so that it cannot overflow.


@scalar_kernel
def read_ids(text: Bytes, starts: Ints, ends: Ints, plain: Ints, ids: Ints) -> None:
    for row in range(len(starts)):
        if plain[row] != NOT_PLAIN:
            ids[row] = plain[row]
        else:
            ids[row] = _id(text, starts[row], ends[row])


@inline
def _id(text: Bytes, start: int, end: int) -> int:
    """The field's value if it is a number below 2^64 with no leading 0, and otherwise a hash of its text."""
    number = np.uint64(0)
    is_number = end - start == 1 or (end > start and text[start] != _ZERO)
    for at in range(start, end):
        digit = np.uint64(text[at] - _ZERO)
        # `~digit` is 2^64 - 1 - digit, so the last test is whether the number can take one more digit.
        is_number = is_number and digit <= np.uint64(9) and number <= ~digit // np.uint64(10)
        if not is_number:
            break
        number = number * np.uint64(10) + digit
    if is_number:
        return np.int64(number)  # type: ignore[return-value]

    # Each piece is hashed as a word: a 1, so that the piece's length counts, and then its bytes, the first one highest.
    hashed = 0
    while start + 8 <= end:  # While a whole word is left, a piece takes one load.
        piece = top_bits(reversed_bytes(eight_bytes(text, start)), _PIECE_BITS)
        hashed = branch(hashed, (1 << _PIECE_BITS) | piece)
        start += _PIECE_BYTES
    if start < end:
        word = 1
        for at in range(start, end):
            word = (word << 8) | text[at]
        hashed = branch(hashed, word)
    return hashed


@scalar_kernel
def read_numbers(text: Bytes, starts: Ints, ends: Ints, plain: Ints, point: int, grouping: int, into: Floats) -> None:
    """`point` is the byte that marks decimals, and `grouping` the one that may group thousands, or `NO_MARK`."""
    for row in range(len(starts)):
        expect_field(text, starts, row)
        if plain[row] != NOT_PLAIN:
            into[row] = plain[row]
        else:
            into[row] = _number(text, starts[row], ends[row], point, grouping)


@inline
def _number(text: Bytes, at: int, end: int, point: int, grouping: int) -> float:
    """The value of a field such as `-1,234.5e6`, or NaN if it is no number."""
    sign = 1.0
    if at < end and text[at] == _MINUS:
        sign = -1.0
        at += 1
    elif at < end and text[at] == _PLUS:
        at += 1

    # The next loop could read the first digits too, but integers and unsigned indices are quicker.
    whole = 0
    digits = 0
    while at < end and digits < _EXACT_DIGITS and 0 <= text[np.uint64(at)] - _ZERO <= 9:
        whole = whole * 10 + (text[np.uint64(at)] - _ZERO)
        digits += 1
        at += 1
    if at == end and digits:
        return sign * whole

    mantissa = float(whole)
    decimals = 0
    is_past_point = False
    group_end = 0  # After a grouping mark: how many digits there must be at the next mark, or at the point.
    while at < end:
        if 0 <= text[at] - _ZERO <= 9:
            mantissa = mantissa * 10 + (text[at] - _ZERO)
            digits += 1
            if is_past_point:
                decimals += 1
        elif text[at] == point and not is_past_point:
            is_past_point = True
        elif text[at] == grouping and not is_past_point and digits > 0 and (group_end == 0 or group_end == digits):
            group_end = digits + 3
        else:
            break
        at += 1
    if digits == 0 or (group_end > 0 and group_end != digits - decimals):
        return math.nan
    return _scaled(sign * mantissa, decimals, text, at, end)


@inline
def _scaled(mantissa: float, decimals: int, text: Bytes, at: int, end: int) -> float:
    """Apply a number's decimals, and the exponent in `text[at:end]` if any. Other text there makes the number NaN."""
    exponent = 0
    if at + 1 < end and text[at] | _CASE_BIT == _LOWER_E:
        at += 1
        exponent_sign = -1 if text[at] == _MINUS else 1
        if at + 1 < end and (text[at] == _MINUS or text[at] == _PLUS):
            at += 1
        while at < end and 0 <= text[at] - _ZERO <= 9 and abs(exponent) < _HUGE_EXPONENT:
            exponent = exponent * 10 + exponent_sign * (text[at] - _ZERO)
            at += 1
    exponent -= decimals
    if at < end or exponent < _LOWEST_EXPONENT:
        return math.nan
    if abs(exponent) < len(_EXACT_POWERS_OF_TEN):
        power = _EXACT_POWERS_OF_TEN[abs(exponent)]
    else:
        power = math.pow(10.0, abs(exponent))
    value = mantissa * power if exponent >= 0 else mantissa / power
    return value if math.isfinite(value) else math.nan
