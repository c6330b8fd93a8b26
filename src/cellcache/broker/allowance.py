"""Finds out by trial what the user's broker allows, so that a run can do without the rest.

MQTT 3.1.1 gives a client no way to ask about a broker's limits, and a broker hangs up on what it forbids. So each trial
has a connection of its own.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from cellcache.broker.address import Address
from cellcache.broker.fragments import ROOM_FOR_TOPIC, SMALLEST_MAX_MESSAGE
from cellcache.broker.polled import PolledClient, Will, ignore_message
from cellcache.errors import ClusterError

_TIMEOUT = 5.0  # Seconds.
_SLOWEST_LINK = 1e5  # Bytes a second. A long message gets as much more time as it would take on such a link.

# This follows each trial message. Payloads are told apart by their sizes, so a trial message must be longer.
_END_MARKER = b"1"
_SHORTEST_TRIAL = len(_END_MARKER) + 1


class Allowance(NamedTuple):
    """What a broker lets a run use. The defaults are all that a run wants."""

    max_message: int  # In bytes.
    retains: bool = True  # Whether it keeps a topic's last message for clients that subscribe later.
    qos: int = 1  # The quality of service for a run's last message.
    takes_will: bool = True

    def losses(self, wanted_message: int) -> Iterator[str]:
        """A warning for each thing that the run must do without. `wanted_message` is the user's `--max-message`."""
        if self.max_message < wanted_message:
            yield (
                f"the broker refuses large messages, or is slow to pass them, so they are cut to {self.max_message:,} "
                "bytes. The result is the same; viewers of a large network see fewer stations, and may get no map."
            )
        if not self.retains:
            yield (
                "the broker retains no messages, so a viewer learns only what is sent while it is attached. After the "
                "run it finds nothing there: show it the run's folder."
            )
        if self.qos == 0:
            yield "the broker takes only QoS 0, so the run's last message may be lost. Its folder has the result."
        if not self.takes_will:
            yield "the broker takes no will, so if this host dies, viewers see only silence."


def find_allowance(address: Address, topic: str, max_message: int) -> Allowance:
    """Make the trials on `topic`, which nobody else may use. They leave nothing on it."""
    if not _passes_on(address, topic, _SHORTEST_TRIAL):
        raise ClusterError(f"the broker at {address} passes on no message. Let this user publish to cellcache/#.")
    max_message = _largest_message(address, topic, max_message)
    retains = _accepts(address, topic, qos=0, retain=True)
    qos = 1 if _accepts(address, topic, qos=1, retain=False) else 0
    takes_will = _takes_will(address, Will(topic, b"", qos, retains))
    return Allowance(max_message, retains, qos, takes_will)


def _largest_message(address: Address, topic: str, max_message: int) -> int:
    """Halve `max_message` until a message of that size gets through."""
    while not _passes_on(address, topic, max_message - ROOM_FOR_TOPIC):
        if max_message == SMALLEST_MAX_MESSAGE:
            raise ClusterError(f"the broker at {address} must take messages of {max_message:,} bytes. Raise its limit.")
        max_message = max(max_message // 2, SMALLEST_MAX_MESSAGE)
    return max_message


def _passes_on(address: Address, topic: str, size: int) -> bool:
    """Whether a payload of this size comes back from the broker."""
    sizes_heard: list[int] = []
    with closing(PolledClient(address, [topic], lambda _, payload: sizes_heard.append(len(payload)))) as client:
        client.connect()
        client.publish(topic, bytes(size))
        # If only the marker comes back, the broker has dropped the payload, and there is no need to wait for it.
        client.publish(topic, _END_MARKER)
        is_over = client.poll_until(lambda: len(_END_MARKER) in sizes_heard, _TIMEOUT + size / _SLOWEST_LINK)
    return is_over and size in sizes_heard


def _accepts(address: Address, topic: str, *, qos: int, retain: bool) -> bool:
    """Whether the broker takes a message that is sent in this way. It is empty, so it is never in fact retained."""
    with closing(PolledClient(address, [topic], ignore_message)) as client:
        client.connect()
        return client.deliver(topic, b"", qos, retain=retain, timeout=_TIMEOUT)


def _takes_will(address: Address, will: Will) -> bool:
    with closing(PolledClient(address, [will.topic], ignore_message, will)) as client:
        try:
            client.connect()
        except ClusterError:
            return False
    return True
