"""An agent's end of the broker: it gives messages to the agent's state machine, and posts what that answers.

In each kind of run one agent leads: it asks, and the others only answer. So repairing losses is the leader's job
alone. `resending.py` says how it does that, and the others' part is to send the signals that it needs.
"""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from cellcache.agents.protocol.encoding import Decoder, Malformed, encode
from cellcache.broker.connection import Connection, Handler, Publication
from cellcache.broker.fragments import Reassembler, fragment_id, fragments
from cellcache.broker.signals import Kind, Signal, read_signal
from cellcache.cluster.job import Wiring
from cellcache.cluster.shells.resending import Outbox, Resender

_log = logging.getLogger(__name__)

# These keep a flood of bad messages from filling the disk, and a long run from filling the memory.
_MOST_LOGGED_DROPS = 20
_MOST_FRAGMENT_IDS = 100_000


class Machine(Protocol):
    """An agent's state machine."""

    dropped: int  # How many messages it has had no use for. The mailbox adds those that are malformed.

    def receive(self, message: Any) -> Any:
        """Take one message, and return the `Outbox` of those to send."""


class LeadingMachine(Machine, Protocol):
    """The state machine of the agent that asks."""

    def unanswered(self) -> Any:
        """The recipients and messages that it has no answer to, each recipient's oldest first."""


def _nothing() -> None:
    pass


class Mailbox:
    """The mailbox of an agent that answers the agent named `leader`. `after` is called after each message."""

    def __init__(
        self,
        wiring: Wiring,
        name: str,
        machine: Machine,
        decode: Decoder,
        *,
        leader: str,
        after: Callable[[], None] = _nothing,
    ) -> None:
        self._wiring = wiring
        self._name = name
        self._machine = machine
        self._decode = decode
        self._leader = leader
        self._after = after
        self._reassembler = Reassembler()
        self._drops = 0
        self._topics = [wiring.topics.inbox(name)]
        self._handlers: dict[str, Handler] = {}
        self.connection = Connection(wiring.broker, self._topics, self._on_publication)

    def also_listen(self, topic: str, handler: Handler) -> None:
        """Give the messages on another topic to `handler`, as they are. Call this before `serve`."""
        self._topics.append(topic)
        self._handlers[topic] = handler

    def post(self, outbox: Outbox) -> None:
        """Send each message to its recipient's inbox, in fragments if it is long."""
        for recipient, message in outbox:
            topic = self._wiring.topics.inbox(recipient)
            for fragment in fragments(encode(message), self._wiring.max_message):
                self.connection.send(topic, fragment)

    def show(self, topic: str, payload: bytes) -> None:
        """Publish for viewers, as far as the broker allows. On a slow link they get fewer messages."""
        if self._wiring.fits(payload) and not self.connection.is_still_sending_to(topic):
            self.connection.send(topic, payload, retain=self._wiring.retains)

    async def serve(self, *work: Coroutine[Any, Any, None], on_connect: Callable[[], None] = _nothing) -> None:
        """Run beside the agent's other work, until something fails."""

        def begin() -> None:
            on_connect()
            self._on_connect()

        await asyncio.gather(self.connection.run(begin), *work)

    def _on_publication(self, incoming: Publication) -> None:
        if handler := self._handlers.get(incoming.topic):
            handler(incoming)
        elif signal := read_signal(incoming.payload):
            self._on_signal(signal)
        else:
            try:
                self._receive(incoming.payload)
            except Malformed as error:
                self._drop(error)

    def _receive(self, payload: bytes) -> None:
        """Take a message or a fragment of one."""
        if len(payload) > self._wiring.max_message:
            raise Malformed(f"{len(payload):,} bytes")
        whole = self._reassembler.add(payload)
        if whole is None:
            self._on_fragment(fragment_id(payload))
        else:
            message = self._decode(whole)
            self.post(self._machine.receive(message))
            self._after()

    def _drop(self, error: Malformed) -> None:
        self._machine.dropped += 1
        self._drops += 1
        if self._drops <= _MOST_LOGGED_DROPS:
            _log.warning("dropped a malformed message: %r", str(error))

    def _signal(self, recipient: str, kind: Kind, number: int = 0) -> None:
        self.connection.send(self._wiring.topics.inbox(recipient), Signal(kind, self._name, number).pack())

    # The leader's mailbox has its own versions of these three.

    def _on_connect(self) -> None:
        self._signal(self._leader, Kind.HELLO)

    def _on_signal(self, signal: Signal) -> None:
        if signal.kind == Kind.PROBE:
            self._signal(self._leader, Kind.ECHO, signal.number)

    def _on_fragment(self, fragment: int) -> None:
        self._signal(self._leader, Kind.FRAGMENT, fragment)


class LeadersMailbox(Mailbox):
    """The mailbox of the agent that asks. It resends what is lost, and knows whether the run is getting anywhere."""

    def __init__(
        self, wiring: Wiring, name: str, machine: LeadingMachine, decode: Decoder, after: Callable[[], None] = _nothing
    ) -> None:
        super().__init__(wiring, name, machine, decode, leader=name, after=after)
        self._resender = Resender(machine.unanswered, self._send_probe)
        self._fragments_seen: set[int] = set()
        self._new_fragments = 0

    @property
    def progress(self) -> int:
        """A count that grows with each answer, and with each part of a long message that crosses a link."""
        return self._resender.answers + self._new_fragments

    def tick(self) -> None:
        """Probe the agents whose answers are late. The watchdog calls this."""
        self._resender.tick()

    def _send_probe(self, recipient: str, number: int) -> None:
        self._signal(recipient, Kind.PROBE, number)

    def _on_connect(self) -> None:
        self._resender.probe_now()

    def _on_signal(self, signal: Signal) -> None:
        if signal.kind == Kind.HELLO:
            self._resender.probe_now(signal.sender)
        elif signal.kind == Kind.ECHO:
            self._resend(self._resender.lost_messages(signal.sender, signal.number))
        elif signal.kind == Kind.FRAGMENT:
            self._on_fragment(signal.number)

    def _resend(self, lost: Outbox) -> None:
        for recipient, message in lost:
            _log.info("%s lacks its %s", recipient, type(message).__name__)
        self.post(lost)

    def _on_fragment(self, fragment: int) -> None:
        """Count a fragment that has reached this agent or another as progress.

        Each counts only once, or a message that always loses its end would keep a hopeless run waiting.
        """
        if fragment in self._fragments_seen:
            return
        if len(self._fragments_seen) >= _MOST_FRAGMENT_IDS:
            self._fragments_seen.clear()
        self._fragments_seen.add(fragment)
        self._new_fragments += 1
