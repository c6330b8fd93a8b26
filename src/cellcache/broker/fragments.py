"""Cuts payloads to a size that the broker takes, and puts them together again.

A payload that fits is sent as it is. A longer one goes in fragments, each with a header in little-endian order:

    | 0xc1 | checksum: 4 bytes | index: 4 bytes | count: 4 bytes | a part of the payload |

The checksum is the CRC-32 of the whole payload, and it also serves as the payload's name. So if a payload is sent
again, its fragments fill the gaps that were left the first time.
"""

import struct
from typing import NamedTuple

from zlib_ng import zlib_ng

# These sizes are of a whole MQTT message, in bytes.
DEFAULT_MAX_MESSAGE = 256 << 10
SMALLEST_MAX_MESSAGE = 8000  # A metric message with no stations must fit.
ROOM_FOR_TOPIC = 256  # The part that is kept for the topic and for headers.

# Payloads that are never completed must not fill the memory.
_MOST_PENDING_PAYLOADS = 4096
_MOST_PENDING_BYTES = 1 << 30

# A msgpack message never starts with this byte, so a whole payload needs no header.
_MARK = b"\xc1"
_HEADER = struct.Struct("<cIII")


def fragments(payload: bytes, max_message: int) -> list[bytes]:
    """What to publish for this payload: the payload itself if it fits, and otherwise its fragments."""
    room = max_message - ROOM_FOR_TOPIC
    if len(payload) <= room:
        return [payload]
    checksum = zlib_ng.crc32(payload)
    starts = range(0, len(payload), room)
    view = memoryview(payload)
    return [
        _HEADER.pack(_MARK, checksum, index, len(starts)) + view[start : start + room]
        for index, start in enumerate(starts)
    ]


def fragment_id(fragment: bytes) -> int:
    """A number of 64 bits that a fragment shares with its resent copies."""
    _, checksum, index, _ = _HEADER.unpack_from(fragment)
    return int(checksum << 32 | index)


class _PayloadKey(NamedTuple):
    """What all the fragments of one payload have in common."""

    checksum: int
    fragment_count: int


_PartsByIndex = dict[int, memoryview]


class Reassembler:
    """Keeps the fragments that have come until their payloads are whole."""

    def __init__(self) -> None:
        self._pending: dict[_PayloadKey, _PartsByIndex] = {}  # The oldest is first.
        self._pending_bytes = 0

    def add(self, data: bytes) -> bytes | None:
        """Take what the broker has delivered. Returns a whole payload, or None if more fragments must come."""
        is_fragment = data.startswith(_MARK) and len(data) > _HEADER.size
        if not is_fragment:
            return data

        _, checksum, index, count = _HEADER.unpack_from(data)
        key = _PayloadKey(checksum, count)
        parts = self._pending.setdefault(key, {})
        if index not in parts:
            parts[index] = memoryview(data)[_HEADER.size :]
            self._pending_bytes += len(parts[index])
        if len(parts) < count:
            self._forget_oldest_if_full()
            return None

        self._forget(key)
        payload = b"".join(parts[index] for index in sorted(parts))
        if zlib_ng.crc32(payload) != checksum:
            return data  # No decoder takes a bare fragment, so the caller will count it as a malformed message.
        return payload

    def _forget_oldest_if_full(self) -> None:
        while self._pending_bytes > _MOST_PENDING_BYTES or len(self._pending) > _MOST_PENDING_PAYLOADS:
            oldest = next(iter(self._pending))
            self._forget(oldest)

    def _forget(self, key: _PayloadKey) -> None:
        parts = self._pending.pop(key)
        self._pending_bytes -= sum(map(len, parts.values()))
