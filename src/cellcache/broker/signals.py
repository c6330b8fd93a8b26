"""The small messages by which agents learn what has crossed a link, whatever kind of run they serve.

They share each agent's topic with the run's own messages. MQTT keeps the order within a topic, so a signal that
arrives proves that all that its sender sent before has arrived too, or never will.

    | 0xc0 | kind: 1 byte | number: 8 bytes | the sender's name, in UTF-8 |
"""

import struct
from enum import IntEnum
from typing import NamedTuple

# This is msgpack's nil, with which neither a message nor a fragment starts.
_MARK = b"\xc0"
_HEADER = struct.Struct("<cBQ")


class Kind(IntEnum):
    """What a signal says. The leader is the agent that asks; see `cluster/shells/mailbox.py`."""

    HELLO = 0  # To the leader: the sender has begun to listen, and missed whatever came before.
    PROBE = 1  # From the leader, which waits for an answer.
    ECHO = 2  # To the leader, with the number of a probe that has arrived.
    FRAGMENT = 3  # To the leader, with the id of a fragment that has arrived while others are missing.


class Signal(NamedTuple):
    """The fields drawn above. What `number` means depends on the kind."""

    kind: Kind
    sender: str
    number: int = 0

    def pack(self) -> bytes:
        return _HEADER.pack(_MARK, self.kind, self.number) + self.sender.encode()


def read_signal(payload: bytes) -> Signal | None:
    """The signal in this payload, or None if the payload is anything else."""
    if not payload.startswith(_MARK):
        return None
    try:
        _, kind, number = _HEADER.unpack_from(payload)
        return Signal(Kind(kind), payload[_HEADER.size :].decode(), number)
    except (struct.error, ValueError):
        return None
