"""Helpers for the kernels that read fields of text. A field is a range of offsets in an array of bytes."""

from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import eight_bytes, int_pointer, prefetch, put_eight_bytes
from cellcache.jit.kernels import inline

_ROWS_AHEAD = 12


@inline
def expect_field(text: Bytes, starts: Ints, row: int) -> None:
    """Start to load a later row's field. In long lines each is far from the last, and not in this core's cache."""
    later_row = min(row + _ROWS_AHEAD, len(starts) - 1)
    prefetch(int_pointer(text, 0), starts[later_row])  # type: ignore[arg-type]  # A pointer to bytes will do too.


@inline
def copy_text(text: Bytes, start: int, end: int, target: Bytes, at: int) -> int:
    """Copy `text[start:end]` to the offset `at` of `target`, and return where the copy ends.

    It copies eight bytes at a time, so the target needs room for seven more past that end.
    """
    copied = 0
    while start + copied < end and start + copied + 8 <= len(text):
        put_eight_bytes(target, at + copied, eight_bytes(text, start + copied))
        copied += 8
    while start + copied < end:  # Here a whole word would reach past the end of the text.
        target[at + copied] = text[start + copied]
        copied += 1
    return at + end - start
