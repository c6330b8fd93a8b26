"""Who waits for which request, and what each was told, so that a resent ask is answered again and counted once."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from cellcache.delays.interface import Answer

REMEMBERED_FOR, MOST_REMEMBERED = 60.0, 500_000  # Seconds after the answer, and asks.
UNCOVERED = "no station covers that place now."
FORGOTTEN = "this ask was counted, but its answer was lost in a recovery."

# Takes the news, or None if it is forgotten; when the request was made; and whether the ask was resent.
Reply = Callable[[Answer | None, float, bool], None]


@dataclass(slots=True)
class Ticket:
    key: int
    reply: Reply | None
    made: float = math.nan  # By the host's monotonic clock.
    answer: Answer | None = None
    is_closed: bool = False
    is_resent: bool = False


class Tickets:
    def __init__(self) -> None:
        self._by_key: dict[int, Ticket] = {}
        self._open: dict[int, Ticket] = {}  # By request number.
        self._closed: deque[tuple[float, int]] = deque()

    @property
    def unanswered(self) -> int:
        return len(self._by_key) - len(self._closed)

    def resend(self, key: int, reply: Reply) -> bool:
        """Whether the ask is known."""
        if ticket := self._by_key.get(key):
            ticket.reply, ticket.is_resent = reply, True
            if ticket.answer or ticket.is_closed:
                reply(ticket.answer, ticket.made, True)
        return ticket is not None

    def issue(self, key: int, reply: Reply | None) -> Ticket:
        self._by_key[key] = ticket = Ticket(key, reply)
        return ticket

    def number(self, ticket: Ticket, number: int, made: float) -> None:
        self._open[number], ticket.made = ticket, made

    def recall(self, key: int, number: int | None, made: float, now: float) -> None:
        """An ask of an earlier epoch. It has a number if its answer is still to come."""
        if key not in self._by_key:
            ticket = self.issue(key, None)
            self._close(ticket, now) if number is None else self.number(ticket, number, made)

    def tell(self, answers: list[Answer], now: float) -> None:
        for answer in answers:
            if ticket := self._open.get(answer.number):
                ticket.answer = answer
                if ticket.reply:
                    ticket.reply(answer, ticket.made, ticket.is_resent)
                if answer.is_final:
                    self._close(self._open.pop(answer.number), now)

    def forget_old(self, now: float) -> None:
        while self._closed and (self._closed[0][0] < now - REMEMBERED_FOR or len(self._closed) > MOST_REMEMBERED):
            del self._by_key[self._closed.popleft()[1]]

    def _close(self, ticket: Ticket, now: float) -> None:
        ticket.is_closed, ticket.reply = True, None
        self._closed.append((now, ticket.key))


def public_answer(answer: Answer | None) -> dict[str, object]:
    if answer and math.isnan(answer.delay):
        return {"error": UNCOVERED}
    if not answer or answer.holders is None:
        return {"error": FORGOTTEN}
    return {"hit": bool(answer.holders), "holders": answer.holders, "delay_s": answer.delay}
