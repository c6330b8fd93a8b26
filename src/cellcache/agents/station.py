"""A station agent, which hosts one or a few stations. It has no I/O, and speaks only when it is asked.

This file sees to it that each round is worked on exactly once, although the broker may lose, repeat or reorder
messages. For that the agent needs to remember only its latest offer, which names its epoch and its round.
`speculation.py` does the work.
"""

from collections.abc import Callable

from cellcache.agents.protocol.messages import UE, Briefing, Inquiry, Lost, Message, Offer, Outbox
from cellcache.agents.protocol.validation import check_briefing
from cellcache.agents.speculation import Answer, Speculation
from cellcache.policies.definition import Policy

_FOR_STATIONS = (Inquiry, Briefing)
_BEFORE_ANY_EPOCH = -1
_BRIEFING_ROUND = 0


class StationAgent:
    """A station agent outlasts epochs. The briefing of a new one replaces all its stations' state."""

    def __init__(self, name: str, policy: Policy, clock: Callable[[], float] = lambda: 0.0) -> None:
        """`clock` reads the processor time used."""
        self.name = name
        self.dropped = 0  # The messages that it could not use since its latest offer.
        self._policy = policy
        self._clock = clock
        self._speculation: Speculation | None = None
        self._offer = Offer(_BEFORE_ANY_EPOCH, name, _BRIEFING_ROUND, flips=b"", report=None, dropped=0, busy=0.0)

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, _FOR_STATIONS) or message.epoch < self._offer.epoch:
            self.dropped += 1
            return []

        latest = self._offer
        if isinstance(message, Briefing):
            asked_round = _BRIEFING_ROUND
            if message.epoch > latest.epoch:
                self._begin_epoch(message)
        else:
            asked_round = message.round
            # If it has missed the briefing or a round that it has supposedly answered, it must have restarted.
            if self._speculation is None or message.epoch > latest.epoch or message.previous > latest.round:
                return [(UE, Lost(message.epoch, self.name))]
            if message.previous == latest.round and message.round > latest.round:
                self._make_offer(latest.epoch, message.round, self._speculation.answer(message))

        # A repeated question gets the same answer, and one from an earlier round gets none.
        if asked_round == self._offer.round:
            return [(UE, self._offer)]
        return []

    def _begin_epoch(self, briefing: Briefing) -> None:
        check_briefing(briefing, len(self._policy.defaults))
        self._speculation = Speculation(briefing, self._policy, self._clock)
        self._make_offer(briefing.epoch, _BRIEFING_ROUND, Answer())

    def _make_offer(self, epoch: int, asked_round: int, answer: Answer) -> None:
        self._offer = Offer(epoch, self.name, asked_round, answer.flips, answer.report, self.dropped, answer.busy)
        self.dropped = 0
