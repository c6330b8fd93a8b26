"""Finds out by trial what a broker allows. MQTT 3.1.1 has no way to ask, and a broker hangs up on what it forbids."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from cellcache.broker.address import Address
from cellcache.broker.fragments import ROOM_FOR_TOPIC, SMALLEST_MAX_MESSAGE
from cellcache.broker.polled import PolledClient, Will
from cellcache.errors import ClusterError

_WAIT = 5.0


class Allowance(NamedTuple):
    max_message: int
    retains: bool = True
    qos: int = 1
    takes_will: bool = True

    def losses(self, wanted_message: int) -> Iterator[str]:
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
        if not self.qos:
            yield "the broker takes only QoS 0, so the run's last message may be lost. Its folder has the result."
        if not self.takes_will:
            yield "the broker takes no will, so if this host dies, viewers see only silence."


def find_allowance(address: Address, topic: str, max_message: int) -> Allowance:
    """`topic` is one that nobody else uses. Nothing is left on it."""
    heard: list[int] = []

    def passes(trial: Callable[[PolledClient], bool]) -> bool:
        with closing(PolledClient(address, [topic], lambda _, payload: heard.append(len(payload)))) as client:
            client.connect()
            return trial(client)

    def echoes(size: int) -> bool:
        def trial(client: PolledClient) -> bool:
            heard.clear()
            client.publish(topic, bytes(size))
            client.publish(topic, b"1")  # If only this comes back, the broker dropped the other.
            return client.poll_until(lambda: 1 in heard, _WAIT + size / 1e5) and size in heard

        return passes(trial)

    if not echoes(2):
        raise ClusterError(f"the broker at {address} passes on no message. Let this user publish to cellcache/#.")
    while not echoes(max_message - ROOM_FOR_TOPIC):
        if max_message == SMALLEST_MAX_MESSAGE:
            raise ClusterError(f"the broker at {address} must take messages of {max_message:,} bytes. Raise its limit.")
        max_message = max(max_message // 2, SMALLEST_MAX_MESSAGE)
    retains = passes(lambda client: client.deliver(topic, b"", 0, retain=True, timeout=_WAIT))
    qos, takes_will = int(passes(lambda client: client.deliver(topic, b"", 1, retain=False, timeout=_WAIT))), False
    with (
        suppress(ClusterError),
        closing(PolledClient(address, [topic], lambda *_: None, Will(topic, b"", qos, retains))) as client,
    ):
        client.connect()
        takes_will = True
    return Allowance(max_message, retains, qos, takes_will)
