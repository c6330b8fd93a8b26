"""Carries the controller's questions and their answers over a broker that may lose or repeat them."""

import asyncio
from collections.abc import Callable
from typing import Any

from cellcache.agents.protocol.encoding import encode
from cellcache.routing.messages import CONTROLLER, Exchange, decode

Outbox = list[tuple[str, Exchange]]


class Respondent:
    """Answers each step once, and a repeat from memory."""

    def __init__(self, name: str, new_party: Callable[[], Any]) -> None:
        self.dropped, self.party = 0, new_party()
        self._new_party, self._last = new_party, Exchange(-1, 0, name, b"")

    def receive(self, message: object) -> Outbox:
        if not isinstance(message, Exchange) or message.epoch < self._last.epoch:
            self.dropped += 1
            return []
        if (message.epoch, message.step) > self._last[:2]:
            question = decode(message.body)
            self.party = self._new_party() if message.epoch > self._last.epoch else self.party
            self._last = message._replace(sender=self._last.sender, body=encode(self.party.answer(question)))
        return [(CONTROLLER, self._last)] if message.step == self._last.step else []


class Asker:
    def __init__(self, epoch: int) -> None:
        self.dropped, self.step, self._epoch = 0, 0, epoch
        self._unanswered: dict[str, Exchange] = {}
        self._answers: dict[str, Any] = {}
        self._all_in = asyncio.Event()

    def unanswered(self) -> Outbox:
        return list(self._unanswered.items())

    def receive(self, message: object) -> Outbox:
        if not isinstance(message, Exchange) or message.epoch != self._epoch:
            self.dropped += 1
        elif message.step == self.step and message.sender in self._unanswered:
            self._answers[message.sender] = decode(message.body)
            del self._unanswered[message.sender]
            if not self._unanswered:
                self._all_in.set()
        return []

    async def ask(self, questions: dict[str, Any], post: Callable[[Outbox], None]) -> list[Any]:
        self.step += 1
        self._unanswered = {
            name: Exchange(self._epoch, self.step, CONTROLLER, encode(each)) for name, each in questions.items()
        }
        self._all_in.clear()
        post(self.unanswered())
        await self._all_in.wait()
        return [self._answers[name] for name in questions]
