"""Turns a message into bytes and back. Caching runs, routing runs and the gateway all use this.

A message is a named tuple. On the wire it is a msgpack array:

    [VERSION, "the name of its class", [field, field, ...]]

A named tuple among the fields is an array in its turn, and a NumPy array is an extension type; see `packed_arrays.py`.
The decoder rebuilds the named tuples from their annotations, and so checks the type of every field.
"""

import struct
import threading
from typing import Any, get_args

import msgpack
from pydantic import ConfigDict, TypeAdapter

from cellcache.agents.protocol.packed_arrays import pack_array, unpack_array

VERSION = 9

_LONGEST_COMPLAINT = 200  # Characters.


class Malformed(ValueError):
    """A payload is no message of this protocol."""


class _PerThread(threading.local):
    """Gives each thread a packer to use again and again, since a packer keeps the buffer that it has grown."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer(default=pack_array)


_this_thread = _PerThread()


def encode(message: tuple[Any, ...]) -> bytes:
    payload: bytes = _this_thread.packer.pack((VERSION, type(message).__name__, message))
    return payload


class Decoder:
    """A function from a payload to one of a set of messages. It raises `Malformed` for any other payload."""

    def __init__(self, messages: Any) -> None:
        """`messages` is the union of the named tuples that one kind of run sends."""
        config = ConfigDict(arbitrary_types_allowed=True)
        self._validators = {kind.__name__: TypeAdapter(kind, config=config).validator for kind in get_args(messages)}

    def __call__(self, payload: bytes) -> Any:
        try:
            version, kind, fields = msgpack.unpackb(payload, ext_hook=unpack_array)
            if version != VERSION:
                raise Malformed(f"protocol version {version!r}, not {VERSION}")
            message = self._validators[kind].validate_python(fields)
        except (ValueError, TypeError, KeyError, struct.error, msgpack.UnpackException) as error:
            raise Malformed(str(error)[:_LONGEST_COMPLAINT]) from None
        return message
