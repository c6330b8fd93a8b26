"""The gateway's view of the emulated network: it asks for a file, and learns when that starts and ends.

Messages can be lost, so an ask is sent again and again until its end is certain. The UE agent counts it only once.
"""

import asyncio
import math
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cellcache.agents.protocol.encoding import Malformed, encode
from cellcache.broker.connection import Connection, Publication
from cellcache.cluster.job import Wiring
from cellcache.delays.interface import Answer
from cellcache.serving.asks import Ask
from cellcache.serving.gateway.messages import GATEWAY, GATEWAY_ASKS, Timing, decode
from cellcache.serving.replies import FORGOTTEN, UNCOVERED

_RESEND_EVERY = 0.5  # Seconds.


class Undeliverable(Exception):
    """The emulated network will not carry a file. The message says why."""


class Transfer:
    """What the gateway knows of one file's way to its UE. Times are monotonic, and infinite until known."""

    def __init__(self, ask: Ask) -> None:
        self.ask = ask
        self.made = math.inf  # When the request was made.
        self.start = math.inf  # When its transmission starts.
        self.end = math.inf
        self.is_certain = False  # Until then, `end` is an estimate.
        self.is_exact = False  # Whether `end` is the very figure that the result counts.
        self.is_hit = False
        self._problem = ""  # Why the file cannot be delivered, if it cannot.
        self._news = asyncio.Event()

    def hear(self, timing: Timing) -> None:
        answer = timing.answer
        if answer and not math.isnan(answer.delay):
            self._take_answer(answer, timing)
        elif timing.refusal:
            self._problem = timing.refusal
        elif answer:
            self._problem = UNCOVERED
        elif self.start == math.inf:
            self._problem = FORGOTTEN
        else:
            self.is_certain = True  # Its end was lost in a recovery, so the estimate must do.
        self._news.set()

    def _take_answer(self, answer: Answer, timing: Timing) -> None:
        if self.is_certain:
            return
        made = timing.made
        self.made = made
        self.start = min(self.start, made + answer.start)
        self.end = made + answer.delay
        self.is_certain = answer.is_final
        self.is_exact = answer.is_final and not timing.is_foreseen
        if answer.holders:  # An answer after a recovery may have forgotten them, which makes it no miss.
            self.is_hit = True

    async def wait(self, until: float) -> None:
        """Wait for news, but no longer than until that time. It may return sooner, and raises `Undeliverable`."""
        if not self._news.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(min(until - time.monotonic(), _RESEND_EVERY)):
                    await self._news.wait()
        self._news.clear()
        if self._problem:
            raise Undeliverable(self._problem)

    async def wait_for_start(self) -> None:
        while time.monotonic() < self.start:
            await self.wait(self.start)

    async def wait_for_end(self) -> None:
        while not self.is_certain:
            await self.wait(math.inf)
        while time.monotonic() < self.end:
            await self.wait(self.end)


class EmulatedNetwork:
    """The gateway's connection to the UE agent, with the transfers that are under way."""

    def __init__(self, wiring: Wiring) -> None:
        self._asks_topic = wiring.topics.inbox(GATEWAY_ASKS)
        self._transfers: dict[int, Transfer] = {}  # By the keys of their asks.
        self._connection = Connection(wiring.broker, [wiring.topics.inbox(GATEWAY)], self._on_message)

    async def run(self) -> None:
        """Keep the connection up. Each time that it is made, the open asks are sent again."""
        await asyncio.gather(self._connection.run(self._resend), self._resend_regularly())

    @contextmanager
    def transfer(self, file: int, size: int, ue: int, at: float, ttl: float | None) -> Iterator[Transfer]:
        """Ask for a file as if at that time. The transfer is kept up to date until the block ends."""
        ask = Ask(secrets.randbits(63), file, size, ue, at=at, ttl=ttl)
        transfer = Transfer(ask)
        self._transfers[ask.key] = transfer
        self._connection.send(self._asks_topic, encode(ask))
        try:
            yield transfer
        finally:
            del self._transfers[ask.key]

    def _on_message(self, message: Publication) -> None:
        with suppress(Malformed):
            timing = decode(message.payload)
            if isinstance(timing, Timing) and timing.key in self._transfers:
                self._transfers[timing.key].hear(timing)

    def _resend(self, older_than: float = 0.0) -> None:
        for transfer in self._transfers.values():
            if not transfer.is_certain and transfer.ask.at <= time.monotonic() - older_than:
                self._connection.send(self._asks_topic, encode(transfer.ask))

    async def _resend_regularly(self) -> None:
        while True:
            await asyncio.sleep(_RESEND_EVERY)
            # While asks are still going out, a copy would only queue behind its original.
            if not self._connection.is_still_sending_to(self._asks_topic):
                self._resend(older_than=_RESEND_EVERY)
