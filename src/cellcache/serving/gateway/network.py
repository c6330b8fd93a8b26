"""The gateway's view of the emulated network: it asks for a file, and learns when that starts and ends."""

import asyncio
import math
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cellcache.agents.protocol.encoding import Malformed, encode
from cellcache.broker.connection import Connection, Publication
from cellcache.cluster.job import Wiring
from cellcache.serving.asks import Ask
from cellcache.serving.gateway.messages import GATEWAY, GATEWAY_ASKS, Timing, decode
from cellcache.serving.replies import FORGOTTEN, UNCOVERED

_RESEND_EVERY = 0.5


class Undeliverable(Exception):
    """The emulated network will not carry it."""


class Transfer:
    """Times are by the host's monotonic clock. `end` is an estimate until `is_certain`."""

    def __init__(self, ask: Ask) -> None:
        self.ask, self.problem = ask, ""
        self.made = self.start = self.end = math.inf
        self.is_certain = self.is_hit = False
        self._news = asyncio.Event()

    def hear(self, timing: Timing) -> None:
        answer = timing.answer
        if answer and not math.isnan(answer.delay):
            if not self.is_certain:
                self.made, self.end, self.is_certain = timing.made, timing.made + answer.delay, answer.is_final
                self.start, self.is_hit = (
                    min(self.start, timing.made + answer.start),
                    self.is_hit or bool(answer.holders),
                )
        elif answer or timing.refusal or self.start == math.inf:
            self.problem = timing.refusal or (UNCOVERED if answer else FORGOTTEN)
        else:
            self.is_certain = True  # Its end was lost in a recovery, so the estimate must do.
        self._news.set()

    async def wait(self, until: float) -> None:
        """Or until there is news."""
        if not self._news.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(min(until - time.monotonic(), _RESEND_EVERY)):
                    await self._news.wait()
        self._news.clear()
        if self.problem:
            raise Undeliverable(self.problem)

    async def started(self) -> None:
        while time.monotonic() < self.start:
            await self.wait(self.start)


class EmulatedNetwork:
    def __init__(self, wiring: Wiring) -> None:
        self._topic, self._transfers = wiring.topics.inbox(GATEWAY_ASKS), dict[int, Transfer]()
        self._connection = Connection(wiring.broker, [wiring.topics.inbox(GATEWAY)], self._on_message)

    async def run(self) -> None:
        await asyncio.gather(self._connection.run(self._resend), self._resend_regularly())

    @contextmanager
    def transfer(self, file: int, size: int, ue: int, at: float) -> Iterator[Transfer]:
        ask = Ask(secrets.randbits(63), file, size, ue, at=at)
        self._transfers[ask.key] = Transfer(ask)
        self._connection.send(self._topic, encode(ask))
        try:
            yield self._transfers[ask.key]
        finally:
            del self._transfers[ask.key]

    def _on_message(self, message: Publication) -> None:
        with suppress(Malformed):
            if isinstance(timing := decode(message.payload), Timing) and timing.key in self._transfers:
                self._transfers[timing.key].hear(timing)

    def _resend(self, older_than: float = 0.0) -> None:
        for transfer in self._transfers.values():
            if not transfer.is_certain and transfer.ask.at <= time.monotonic() - older_than:
                self._connection.send(self._topic, encode(transfer.ask))

    async def _resend_regularly(self) -> None:
        while True:
            await asyncio.sleep(_RESEND_EVERY)
            if not self._connection.is_still_sending_to(self._topic):  # A copy would only queue behind its original.
                self._resend(_RESEND_EVERY)
