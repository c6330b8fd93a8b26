"""Messages as msgpack: `[version, kind, fields]`, with arrays as an extension type."""

import struct
import threading
from functools import lru_cache
from typing import Any, get_args

import msgpack
import numpy as np
from pydantic import ConfigDict, TypeAdapter

from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import eight_bytes, int_pointer, put_eight_bytes
from cellcache.jit.kernels import bare_kernel, inline

VERSION = 7

_FLOATS, _INTEGERS = 1, 2
# An array's 64-bit words go as offsets from a base, in as few bytes as those need. Ascending ones, as request
# numbers are, go as steps. The header's words: rows, columns (0 for a flat array), base, bytes each, and if steps.
_HEADER, _TAIL = 5 * 8, 8  # The tail lets the last word be read and written whole.
_MOST_WORDS = 1 << 27
_MOST_EQUAL_WORDS = 1 << 16  # That go as their base alone. More would let a few damaged bytes claim gigabytes.
_SINGLE, _NO_ROWS = struct.Struct("<QQ8s24x"), bytes(8)


class Malformed(ValueError):
    """A payload is no message of this protocol."""


@inline
def base_and_width(least: int, most: int) -> tuple[int, int]:
    """For words in this range: what to take from each, and the bytes that the rest needs."""
    if least < most and (least < -(1 << 61) or most > 1 << 61):  # A difference might overflow.
        return 0, 8
    width = 0
    while width < 8 and (most - least) >> 8 * width:
        width += 1
    return least, width


@inline
def low_bytes(width: int) -> int:
    return -1 if width == 8 else (1 << 8 * width) - 1


@bare_kernel
def _pack(values: Ints, rows: int, columns: int, data: Bytes) -> int:
    """Returns how much of `data` it filled."""
    words, count = int_pointer(values, 0), len(values)
    least = most = words[0] if count else 0
    smallest_step = largest_step = 0
    for i in range(1, count):
        least, most, step = min(least, words[i]), max(most, words[i]), words[i] - words[i - 1]
        smallest_step, largest_step = min(smallest_step, step), max(largest_step, step)
    base, width = base_and_width(least, most)
    by_steps = smallest_step >= 0 and width < 8
    if by_steps:
        width = base_and_width(0, largest_step)[1]
    if count > _MOST_EQUAL_WORDS:
        width = max(width, 1)
    for place, word in enumerate((rows, columns, base, width, by_steps * 1)):
        put_eight_bytes(data, 8 * place, word)
    for i in range(count if width else 0):
        put_eight_bytes(data, _HEADER + i * width, words[i] - (words[i - 1] if by_steps and i else base))
    put_eight_bytes(data, _HEADER + count * width, 0)
    return _HEADER + count * width + _TAIL


@bare_kernel
def _unpack(data: Bytes, base: int, width: int, by_steps: int, values: Ints) -> None:
    words, mask = int_pointer(values, 0), low_bytes(width)
    for i in range(values.size):
        words[i] = word = base + (eight_bytes(data, _HEADER + i * width) & mask)
        base = word if by_steps else base


def _pack_array(array: Any) -> Any:
    code, columns = _FLOATS if array.dtype.kind == "f" else _INTEGERS, array.shape[1] if array.ndim == 2 else 0
    if array.size <= 1:  # As most are in a live run. The base says it all.
        packed = _SINGLE.pack(len(array), columns, array.tobytes())
    else:
        data = np.empty(_HEADER + 8 * array.size + _TAIL, np.uint8)
        packed = data[: _pack(array.ravel().view(np.int64), len(array), columns, data)].tobytes()
    return msgpack.ExtType._make((code, packed))  # The constructor's checks cost as much as the rest.


def _unpack_array(code: int, data: bytes) -> Any:
    return (_unpack_empty if len(data) == _SINGLE.size and data.startswith(_NO_ROWS) else _unpack_any)(code, data)


def _unpack_any(code: int, data: bytes) -> Any:
    rows, columns, base, width, by_steps = struct.unpack_from("<QQqQ?", data)
    count = rows * (columns or 1)
    if (
        code not in (_FLOATS, _INTEGERS)
        or count > (_MOST_WORDS if width else _MOST_EQUAL_WORDS)
        or width > 8
        or len(data) != _HEADER + count * width + _TAIL
    ):
        raise Malformed("an array is of no known kind, or of a wrong size")
    values = np.empty(count, np.int64)
    if width:
        _unpack(np.frombuffer(data, np.uint8), base, width, by_steps, values)
    else:
        values.fill(base)
    array = values.reshape(rows, columns) if columns else values
    return array.view(np.float64) if code == _FLOATS else array


_unpack_empty = lru_cache(16)(_unpack_any)  # An array with no rows can be shared.


class _Packers(threading.local):
    """A packer keeps the buffer that it has grown."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer(default=_pack_array)


_packers = _Packers()


def encode(message: tuple[Any, ...]) -> bytes:
    payload: bytes = _packers.packer.pack((VERSION, type(message).__name__, message))
    return payload


class Decoder:
    def __init__(self, messages: Any) -> None:
        """`messages` is the union of the named tuples that one kind of run sends."""
        config = ConfigDict(arbitrary_types_allowed=True)
        self._kinds = {kind.__name__: TypeAdapter(kind, config=config).validator for kind in get_args(messages)}

    def __call__(self, payload: bytes) -> Any:
        try:
            version, kind, fields = msgpack.unpackb(payload, ext_hook=_unpack_array)
            if version != VERSION:
                raise Malformed(f"protocol version {version!r}, not {VERSION}")
            message = self._kinds[kind].validate_python(fields)
        except (ValueError, TypeError, KeyError, struct.error, msgpack.UnpackException) as error:
            raise Malformed(str(error)[:200]) from None
        return message
