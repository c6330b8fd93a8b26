"""Decides when the leading agent sends a message again. It does no I/O itself.

A late answer does not show that anything was lost: on a slow link the message may still be under way, and a copy would
only queue behind it. So the leader first sends a *probe* of a few bytes down the same path, and the recipient sends an
*echo* back behind whatever it has answered. If the echo comes and the answer has not, the message or its answer is
lost for certain, and only then does a copy go.

A probe goes once an answer is later than the measured round trips make likely, and then ever more seldom. But all
messages share the leader's own link. So while answers still come to messages that were sent no later than this one,
it is probably just waiting its turn, and its probe is put off. Time is counted in the watchdog's ticks.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Outbox = list[tuple[str, Any]]  # Recipients and messages.

_LONGEST_TIMEOUT = 16  # Ticks.


class RoundTrips:
    """A running mean and deviation of the time to an answer, with the weights that TCP uses (RFC 6298)."""

    def __init__(self) -> None:
        self._mean = 0.0
        self._deviation = 0.0

    def add(self, ticks: int) -> None:
        self._deviation += (abs(ticks - self._mean) - self._deviation) / 4
        self._mean += (ticks - self._mean) / 8

    @property
    def timeout(self) -> int:
        """The ticks after which an answer is late."""
        ticks = math.floor(self._mean + 4 * self._deviation) + 1
        return min(ticks, _LONGEST_TIMEOUT)


@dataclass
class _Wait:
    """The wait for the answer to one recipient's oldest unanswered message."""

    message: object
    timeout: int  # The ticks from one probe to the next.
    next_probe_at: int  # The age at which that is due.
    # Probes with lower numbers went before the message, or before its latest copy, so their echoes prove nothing.
    first_valid_probe: int
    age: int = 0  # In ticks.
    was_resent: bool = False


class Resender:
    """Keeps a wait for each recipient that owes the leader an answer.

    `unanswered` lists the messages that were sent and have no answer yet, each recipient's oldest first. `send_probe`
    sends a recipient the probe of a given number.
    """

    def __init__(self, unanswered: Callable[[], Outbox], send_probe: Callable[[str, int], None]) -> None:
        self.answers = 0  # It grows whenever a wait ends.
        self._unanswered = unanswered
        self._send_probe = send_probe
        self._waits: dict[str, _Wait] = {}
        self._round_trips = RoundTrips()
        self._oldest_answered = 0  # The greatest age at which a wait has ended since the last tick.
        # The clock keeps this process's numbers above those of an earlier leader, whose echoes may still come.
        self._next_number = time.monotonic_ns()

    def tick(self) -> None:
        """Probe the recipients whose answers are late."""
        self._update_waits()
        for recipient, wait in self._waits.items():
            may_be_queued = wait.age <= self._oldest_answered
            if wait.age >= wait.next_probe_at and not may_be_queued:
                wait.timeout = min(2 * wait.timeout, _LONGEST_TIMEOUT)
                wait.next_probe_at = wait.age + wait.timeout
                self._probe(recipient)
            wait.age += 1
        self._oldest_answered = 0

    def probe_now(self, recipient: str | None = None) -> None:
        """Probe at once, because a new connection makes a loss likely. With no recipient, probe all awaited ones."""
        self._update_waits()
        for name in self._waits:
            if recipient in (None, name):
                self._probe(name)

    def lost_messages(self, recipient: str, echoed: int) -> Outbox:
        """What must go again, now that this recipient has echoed the probe of this number."""
        self._update_waits()
        wait = self._waits.get(recipient)
        if wait is None or not wait.first_valid_probe <= echoed < self._next_number:
            return []
        wait.first_valid_probe = self._next_number
        wait.was_resent = True
        # Later messages go again too, because a recipient drops those that come before their turn.
        return [(name, message) for name, message in self._unanswered() if name == recipient]

    def _probe(self, recipient: str) -> None:
        self._send_probe(recipient, self._next_number)
        self._next_number += 1

    def _update_waits(self) -> None:
        """End the waits whose messages have been answered, and begin those for new messages."""
        oldest = dict(reversed(self._unanswered()))  # Of a recipient's entries, a dict keeps the last that it is given.
        for recipient, wait in list(self._waits.items()):
            if oldest.get(recipient) is not wait.message:
                self._end_wait(recipient)
        timeout = self._round_trips.timeout
        for recipient, message in oldest.items():
            if recipient not in self._waits:
                self._waits[recipient] = _Wait(
                    message, timeout, next_probe_at=timeout, first_valid_probe=self._next_number
                )

    def _end_wait(self, recipient: str) -> None:
        wait = self._waits.pop(recipient)
        self.answers += 1
        self._oldest_answered = max(self._oldest_answered, wait.age)
        if not wait.was_resent:  # Otherwise its age is that of a loss, and not of a round trip.
            # A wait has aged by a tick as soon as it is first seen, however young its message is.
            self._round_trips.add(max(wait.age - 1, 0))
