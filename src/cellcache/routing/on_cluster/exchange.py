"""Carries the controller's questions and their answers over a broker that may lose or repeat them.

The questions that the controller asks together are a *step*, and it takes the next step only when all are answered.
Each question and answer travels in an `Exchange`, which names its epoch and its step. The controller's mailbox sends a
question again if its answer seems lost, so a party must not act on a step twice.
"""

import asyncio
from collections.abc import Callable
from typing import Any

from cellcache.agents.protocol.encoding import encode
from cellcache.routing.messages import CONTROLLER, Exchange, decode

Outbox = list[tuple[str, Exchange]]  # Messages to send, each after the name of its recipient.

_BEFORE_ANY_EPOCH = -1


class Respondent:
    """A party's end of the exchange. It lets the party answer each step once, and answers a repeat from memory."""

    def __init__(self, name: str, new_party: Callable[[], Any]) -> None:
        """`new_party` makes the party, which has a method `answer`. Each epoch gets a new one."""
        self.dropped = 0  # The messages that it could not use.
        self._name = name
        self._new_party = new_party
        self._party = new_party()
        self._last_answer = Exchange(_BEFORE_ANY_EPOCH, 0, name, b"")

    def receive(self, message: object) -> Outbox:
        last = self._last_answer
        if not isinstance(message, Exchange) or message.epoch < last.epoch:
            self.dropped += 1
            return []

        is_new_epoch = message.epoch > last.epoch
        if is_new_epoch or message.step > last.step:
            question = decode(message.body)
            if is_new_epoch:
                self._party = self._new_party()
            answer = self._party.answer(question)
            self._last_answer = Exchange(message.epoch, message.step, self._name, encode(answer))

        # A question from an earlier step gets no answer.
        if message.step == self._last_answer.step:
            return [(CONTROLLER, self._last_answer)]
        return []


class Asker:
    """The controller's end of the exchange, for one epoch."""

    def __init__(self, epoch: int) -> None:
        self.dropped = 0  # The messages that it could not use.
        self._epoch = epoch
        self._step = 0
        # These are by the party's name.
        self._unanswered: dict[str, Exchange] = {}
        self._answers: dict[str, Any] = {}
        self._all_answered = asyncio.Event()

    def unanswered(self) -> Outbox:
        return list(self._unanswered.items())

    def receive(self, message: object) -> Outbox:
        if not isinstance(message, Exchange) or message.epoch != self._epoch:
            self.dropped += 1
        elif message.step == self._step and message.sender in self._unanswered:
            self._answers[message.sender] = decode(message.body)
            del self._unanswered[message.sender]
            if not self._unanswered:
                self._all_answered.set()
        return []

    async def ask(self, questions: dict[str, Any], post: Callable[[Outbox], None]) -> list[Any]:
        """Take the next step: post a question to each of these parties, and return their answers in that order."""
        self._step += 1
        self._unanswered = {
            name: Exchange(self._epoch, self._step, CONTROLLER, encode(question))
            for name, question in questions.items()
        }
        self._all_answered.clear()
        post(self.unanswered())
        await self._all_answered.wait()
        return [self._answers[name] for name in questions]
