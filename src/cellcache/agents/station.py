"""A station agent's state machine. No I/O.

Invariants, between rounds:
- `_requests` are the uncommitted requests in its range, in order, and `_holders` their piggybacks, with this
  station's own bit as it last offered it.
- The policy has run on all of them but the newest, which have no piggyback yet.
- Undoing to `_marks[row]` gives the state that request `row` found.
"""

import numpy as np

from cellcache.agents.messages import UE, Briefing, Hello, Inquiry, Message, Offer, Outbox
from cellcache.errors import InputError
from cellcache.model.compiled import Ints
from cellcache.model.coverage import differing_rows
from cellcache.model.delay import make_radio
from cellcache.model.requests import Requests
from cellcache.policies.definition import Policy
from cellcache.policies.group import Fault, Report, StationGroup


class StationAgent:
    def __init__(self, name: str, policy: Policy) -> None:
        self.name = name
        self._policy = policy
        self._speculation: Speculation | None = None
        self._offer: Offer | None = None

    def start(self) -> Outbox:
        return [(UE, Hello(self.name))]

    def receive(self, message: Message) -> Outbox:
        if isinstance(message, Briefing):
            asked = 0
            if self._speculation is None:
                self._speculation = Speculation(message, self._policy)
                nothing = np.empty((0, message.holder_words), np.int64)
                self._offer = Offer(self.name, 0, np.empty(0, np.int64), nothing, [])
        elif isinstance(message, Inquiry) and self._speculation and self._offer:
            asked = message.round
            if asked > self._offer.round:
                self._offer = Offer(self.name, asked, *self._speculation.answer(message))
        else:
            return []
        # A repeated question gets the same answer, and one from an earlier round gets none.
        return [(UE, self._offer)] if self._offer and asked == self._offer.round else []


class Speculation:
    def __init__(self, briefing: Briefing, policy: Policy) -> None:
        radio = make_radio(briefing.seed, briefing.channel, briefing.coverage)
        self._group = StationGroup(briefing.specs, radio, policy, briefing.tuning)
        self._own_zones = np.zeros(briefing.zones.max(initial=-1) + 1, np.int64)
        self._own_zones[briefing.zones] = np.arange(len(briefing.zones))
        self._requests = Requests.empty()
        self._holders = np.empty((0, briefing.holder_words), np.int64)
        self._marks = np.empty(0, np.int64)
        self._fault: Fault | None = None  # It counts only if its request is committed.

    def answer(self, inquiry: Inquiry) -> tuple[Ints, Ints, list[Report]]:
        """The requests whose lookup changed, the bits that changed, and the reports asked for."""
        if self._fault and self._fault.request < inquiry.committed:
            raise InputError(self._fault.message)
        self._forget_below(inquiry.committed)
        rows = self._requests.numbers.searchsorted(inquiry.revised)
        self._holders[rows] = inquiry.piggybacks
        decided = self._requests.length
        start = 0 if inquiry.report else int(rows[0]) if len(rows) else decided
        if start < decided:
            self._group.arena.undo(int(self._marks[start]))
        reports = self._group.reports(last=inquiry.last, sample=inquiry.sample) if inquiry.report else []
        if inquiry.last:  # Requests that an interrupted run left uncommitted are never served.
            return inquiry.revised, inquiry.piggybacks, reports

        self._append(inquiry.new)
        offered = self._holders[start:].copy()
        if self._fault and start < decided and self._requests.numbers[start] <= self._fault.request:
            self._fault = None
        fault = self._group.speculate(
            self._requests, self._holders, self._marks, start, start if self._fault else decided
        )
        self._fault = self._fault or fault
        changed = differing_rows(offered, self._holders[start:])
        return (self._requests.numbers[start + changed], offered[changed] ^ self._holders[start + changed], reports)

    def _forget_below(self, committed: int) -> None:
        final, arena = int(self._requests.numbers.searchsorted(committed)), self._group.arena
        dropped = arena.forget(int(self._marks[final]) if final < len(self._marks) else arena.mark)
        self._requests, self._holders = self._requests.select(slice(final, None)), self._holders[final:]
        self._marks = self._marks[final:] - dropped

    def _append(self, new: Requests) -> None:
        if new.length:
            self._requests = Requests.joined([self._requests, new._replace(zones=self._own_zones[new.zones])])
            self._holders = np.concatenate([self._holders, np.zeros((new.length, self._holders.shape[1]), np.int64)])
            self._marks = np.concatenate([self._marks, np.zeros(new.length, np.int64)])
