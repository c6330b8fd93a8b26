"""Cuts payloads to a size that the broker takes, and puts them together again."""

import struct

from zlib_ng import zlib_ng

DEFAULT_MAX_MESSAGE = 256 << 10
SMALLEST_MAX_MESSAGE = 8000  # A metric message with no stations must fit.
ROOM_FOR_TOPIC = 256
_MOST_PENDING_BYTES, _MOST_PENDING = 1 << 30, 4096

# A msgpack message never starts with this byte, so a whole one needs no header.
_FRAGMENT = b"\xc1"
_HEADER = struct.Struct("<cIII")  # The byte above, the whole payload's checksum, index, count.


def fragments(payload: bytes, max_message: int) -> list[bytes]:
    room = max_message - ROOM_FOR_TOPIC
    if len(payload) <= room:
        return [payload]
    checksum = zlib_ng.crc32(payload)
    starts = range(0, len(payload), room)
    view = memoryview(payload)
    return [
        _HEADER.pack(_FRAGMENT, checksum, index, len(starts)) + view[start : start + room]
        for index, start in enumerate(starts)
    ]


def fragment_id(fragment: bytes) -> int:
    """A number of 64 bits that a fragment shares with its resent copies."""
    _, checksum, index, _ = _HEADER.unpack_from(fragment)
    return int(checksum << 32 | index)


class Reassembler:
    """Fragments are matched by checksum, so a resent payload fills the gaps that loss left."""

    def __init__(self) -> None:
        self._pending: dict[tuple[int, int], dict[int, memoryview]] = {}
        self._pending_bytes = 0

    def add(self, data: bytes) -> bytes | None:
        """A payload, once it is whole."""
        if not data.startswith(_FRAGMENT) or len(data) <= _HEADER.size:
            return data
        _, checksum, index, count = _HEADER.unpack_from(data)
        parts = self._pending.setdefault((checksum, count), {})
        if index not in parts:
            parts[index] = memoryview(data)[_HEADER.size :]
            self._pending_bytes += len(parts[index])
        if len(parts) >= count:
            payload = b"".join(part for _, part in sorted(self._take((checksum, count)).items()))
            return payload if zlib_ng.crc32(payload) == checksum else data  # Which then counts as malformed.
        while self._pending_bytes > _MOST_PENDING_BYTES or len(self._pending) > _MOST_PENDING:
            self._take(next(iter(self._pending)))
        return None

    def _take(self, key: tuple[int, int]) -> dict[int, memoryview]:
        parts = self._pending.pop(key)
        self._pending_bytes -= sum(map(len, parts.values()))
        return parts
