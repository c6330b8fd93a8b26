"""Matches the keys that the scanner in `json_lines.py` meets against the dotted paths that are wanted.

A path such as `request.headers.range` is matched one key at a time. Inside the object at `request.headers`, the
*prefix* is `request.headers.`, and a key completes a path if the prefix and the key together spell it. The prefix is
never copied out: it is remembered as the first so many bytes of some path that starts with it.
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Bytes, Flags, Ints
from cellcache.jit.instructions import eight_bytes
from cellcache.jit.kernels import inline

NO_PATH = -1  # In place of a path's index.

_DOT = ord(".")
_LOWER_A = ord("a")
_LOWER_Z = ord("z")
_CASE_BIT = 32  # An ASCII letter's two cases differ only in this bit.
_LENGTH_MASK = 63
_LETTER_MASK = _CASE_BIT - 1


class Paths(NamedTuple):
    """The wanted paths, and the prefixes of the objects that the scanner is in."""

    text: Bytes  # All paths, end to end.
    bounds: Ints  # Path i is `text[bounds[i] : bounds[i + 1]]`.
    may_exist: Flags  # By the low bits of a path's length and of its last byte. This rules out most keys at once.
    # By an object's depth: a path that starts with its prefix, and the prefix's length. At depth 1 that is 0.
    prefix_paths: Ints
    prefix_lengths: Ints

    @classmethod
    def of(cls, paths: list[str], max_depth: int) -> Self:
        encoded = [path.encode() for path in paths]
        text = np.frombuffer(b"".join(encoded), np.uint8)
        bounds = np.cumsum([0, *map(len, encoded)])
        last_bytes = text[bounds[1:] - 1]
        may_exist = np.zeros((_LENGTH_MASK + 1, _LETTER_MASK + 1), np.bool_)
        may_exist[np.diff(bounds) & _LENGTH_MASK, last_bytes & _LETTER_MASK] = True
        depths = max_depth + 2  # They count from 1, and the scanner enters one object too many before it gives up.
        return cls(text, bounds, may_exist, np.zeros(depths, np.int64), np.zeros(depths, np.int64))


@inline
def find_path(paths: Paths, depth: int, text: Bytes, start: int, end: int, goes_on: bool) -> int:
    """The first path that ends with the key `text[start:end]` of the object at `depth`, or else `NO_PATH`.

    With `goes_on`, it is the first path that has a dot after the key, and so leads into the key's own object.
    """
    prefix_length = paths.prefix_lengths[depth]
    length = prefix_length + end - start
    if not goes_on and not paths.may_exist[length & _LENGTH_MASK, eight_bytes(text, end - 1) & _LETTER_MASK]:
        return NO_PATH
    prefix_start = paths.bounds[paths.prefix_paths[depth]]
    for path in range(len(paths.bounds) - 1):
        path_start = paths.bounds[path]
        path_length = paths.bounds[path + 1] - path_start
        if goes_on:
            if path_length <= length or paths.text[path_start + length] != _DOT:
                continue
        elif path_length != length:
            continue
        has_key = _is_same_text(text, start, paths.text, path_start + prefix_length, end - start)
        if has_key and _is_same_text(paths.text, prefix_start, paths.text, path_start, prefix_length):
            return path
    return NO_PATH


@inline
def _is_same_text(text: Bytes, start: int, other_text: Bytes, other_start: int, length: int) -> bool:
    """Whether two spans are equal but for the case of ASCII letters."""
    at = 0
    while at < length:
        byte = text[np.uint64(start + at)]  # An unsigned index spares Numba its test for a negative one.
        other = other_text[np.uint64(other_start + at)]
        if byte != other and not (_LOWER_A <= byte | _CASE_BIT <= _LOWER_Z and byte ^ _CASE_BIT == other):
            return False
        at += 1
    return True
