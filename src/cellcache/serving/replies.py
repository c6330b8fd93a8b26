"""Who waits for which request, and what each was told, so that a resent ask is answered again and counted once.

Messages can be lost, so a client sends an ask again until it is answered. Each distinct ask therefore has a ticket.
That is issued when the ask first comes, and gets a request number when the ask is recorded. The final answer closes
it, and some time later it is forgotten.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cellcache.delays.interface import Answer

REMEMBERED_FOR = 60.0  # Seconds after the final answer.
MOST_REMEMBERED = 500_000  # Closed tickets.
UNCOVERED = "no station covers that place now."
FORGOTTEN = "this ask was counted, but its answer was lost in a recovery."

Reply = Callable[["Ticket"], None]  # It sends what the ticket now says to whoever asked.


@dataclass(slots=True)
class Ticket:
    """What is known of one ask."""

    key: int
    reply: Reply | None  # None while nobody is known to wait.
    made: float = math.nan  # When its request was made, by the host's monotonic clock.
    answer: Answer | None = None  # The latest. A closed ticket has none if that was lost in a recovery.
    is_closed: bool = False
    is_resent: bool = False


class _Closing(NamedTuple):
    """When the ticket with this key was closed."""

    time: float
    key: int


class Tickets:
    """All tickets that are not forgotten yet. Times are by the host's monotonic clock."""

    def __init__(self) -> None:
        self._by_key: dict[int, Ticket] = {}
        self._awaiting_answers: dict[int, Ticket] = {}  # By request number.
        self._closings: deque[_Closing] = deque()  # The oldest is first.

    @property
    def unanswered(self) -> int:
        return len(self._by_key) - len(self._closings)

    def take_if_resent(self, key: int, reply: Reply) -> bool:
        """Returns whether the ask is known. If so, it is told again what it was told, and will be told what follows."""
        ticket = self._by_key.get(key)
        if ticket is None:
            return False
        ticket.reply = reply
        ticket.is_resent = True
        if ticket.answer or ticket.is_closed:
            reply(ticket)
        return True

    def issue(self, key: int, reply: Reply | None) -> Ticket:
        ticket = Ticket(key, reply)
        self._by_key[key] = ticket
        return ticket

    def give_number(self, ticket: Ticket, number: int, made: float) -> None:
        """The ticket's ask has become the request of this number."""
        self._awaiting_answers[number] = ticket
        ticket.made = made

    def recall(self, key: int, number: int | None, made: float, now: float) -> None:
        """Restore the ticket of an ask from an earlier epoch. It has a `number` if its answer is still to come."""
        if key in self._by_key:
            return
        ticket = self.issue(key, reply=None)
        if number is None:
            self._close(ticket, now)
        else:
            self.give_number(ticket, number, made)

    def awaiting_answer(self, number: int) -> Ticket | None:
        return self._awaiting_answers.get(number)

    def tell(self, answers: list[Answer], now: float) -> None:
        """Pass each answer on to whoever waits for it."""
        for answer in answers:
            ticket = self._awaiting_answers.get(answer.number)
            if ticket is None:
                continue
            ticket.answer = answer
            if ticket.reply:
                ticket.reply(ticket)
            if answer.is_final:
                del self._awaiting_answers[answer.number]
                self._close(ticket, now)

    def forget_old(self, now: float) -> None:
        closings = self._closings
        while closings and (closings[0].time < now - REMEMBERED_FOR or len(closings) > MOST_REMEMBERED):
            del self._by_key[closings.popleft().key]

    def _close(self, ticket: Ticket, now: float) -> None:
        ticket.is_closed = True
        ticket.reply = None
        self._closings.append(_Closing(now, ticket.key))


def public_answer(ticket: Ticket) -> dict[str, object]:
    """The fields of the JSON that an MQTT client gets, but for its `id`."""
    answer = ticket.answer
    fields: dict[str, object]
    if answer and math.isnan(answer.delay):
        fields = {"error": UNCOVERED}
    elif not answer or answer.holders is None:
        fields = {"error": FORGOTTEN}
    else:
        fields = {"hit": bool(answer.holders), "holders": answer.holders, "delay_s": answer.delay}
    if ticket.is_resent:
        fields["resent"] = True
    return fields
