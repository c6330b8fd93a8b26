"""Messages as msgpack: `[version, kind, fields]`, with arrays as an extension type."""

import struct
from typing import Any, get_args

import msgpack
import numpy as np
from pydantic import ConfigDict, TypeAdapter

from cellcache.agents.messages import Message
from cellcache.model.compiled import Ints, kernel
from cellcache.simulation.routing.messages import RoutingMessage

VERSION = 1

_KINDS: dict[str, TypeAdapter[Any]] = {
    kind.__name__: TypeAdapter(kind, config=ConfigDict(arbitrary_types_allowed=True))
    for kind in get_args(Message | RoutingMessage)
}
_FLOATS, _INTEGERS = 1, 2
# Integers go as offsets from their least, in as few bytes as those need. Columns are 0 for a flat array.
_INTEGER_HEADER = struct.Struct("<qIIB")  # Least, rows, columns, bytes each.
_MOST_INTEGERS = 1 << 27


class Malformed(ValueError):
    """A payload is no message of this protocol."""


@kernel
def _extremes(values: Ints) -> tuple[int, int]:
    least = most = values[0] if len(values) else 0
    for i in range(len(values)):
        least, most = min(least, values[i]), max(most, values[i])
    return least, most


def _pack_array(array: Any) -> Any:
    if array.dtype == np.float64:
        return msgpack.ExtType(_FLOATS, array.astype("<f8", copy=False).tobytes())
    flat = array.reshape(-1)
    least, most = _extremes(flat)
    width = next(width for width in (0, 1, 2, 4, 8) if most - least < 1 << 8 * width)
    header = _INTEGER_HEADER.pack(least, len(array), array.shape[1] if array.ndim == 2 else 0, width)
    return msgpack.ExtType(_INTEGERS, header + ((flat - least).astype(f"<u{width}").tobytes() if width else b""))


def _unpack_array(code: int, data: bytes) -> Any:
    if code == _FLOATS:
        return np.frombuffer(data, "<f8").astype(np.float64)
    least, rows, columns, width = _INTEGER_HEADER.unpack_from(data)
    shape = (rows, columns) if columns else (rows,)
    if code != _INTEGERS or rows * max(columns, 1) > _MOST_INTEGERS:
        raise Malformed("an array is of no known kind, or too large")
    if width == 0:
        return np.full(shape, least, np.int64)
    values = np.frombuffer(data, f"<u{width}", offset=_INTEGER_HEADER.size).astype(np.int64)
    values += least
    return values.reshape(shape)


def encode(message: Message | RoutingMessage) -> bytes:
    payload: bytes = msgpack.packb((VERSION, type(message).__name__, message), default=_pack_array)
    return payload


def decode(payload: bytes) -> Any:
    try:
        version, kind, fields = msgpack.unpackb(payload, ext_hook=_unpack_array)
        if version != VERSION:
            raise Malformed(f"protocol version {version!r}, not {VERSION}")
        message = _KINDS[kind].validate_python(fields)
    except (ValueError, TypeError, KeyError, struct.error, msgpack.UnpackException) as error:
        raise Malformed(str(error)[:200]) from None
    return message
