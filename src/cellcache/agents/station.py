"""A station agent's state machine. No I/O.

Invariants, between rounds:
- The policy has run on the pending rows below `_decided`, with their piggybacks. The rest are only looked up.
- The pending rows' findings have the hosted stations' bits as they were last offered.
"""

from collections.abc import Callable

from cellcache.agents.protocol.messages import UE, Briefing, Inquiry, Lost, Message, Offer, Outbox
from cellcache.agents.protocol.pending import Pending
from cellcache.agents.protocol.validation import check_briefing
from cellcache.errors import InputError
from cellcache.model.radio import make_radio
from cellcache.policies.definition import Policy
from cellcache.policies.hosting import host_stations
from cellcache.policies.station_group import Fault, Report

_FOR_STATIONS = (Inquiry, Briefing)


class StationAgent:
    def __init__(self, name: str, policy: Policy, clock: Callable[[], float] = float) -> None:
        """`clock` reads the processor time used."""
        self.name = name
        self.dropped = 0
        self._policy, self._clock = policy, clock
        self._speculation: Speculation | None = None
        self._offer = Offer(-1, name, 0, b"", None, 0, 0.0)

    def receive(self, message: Message) -> Outbox:
        offer = self._offer
        if not isinstance(message, _FOR_STATIONS) or message.epoch < offer.epoch:
            self.dropped += 1
            return []
        if isinstance(message, Briefing):
            if message.epoch > offer.epoch:
                check_briefing(message, len(self._policy.defaults))
                self._speculation = Speculation(message, self._policy, self._clock)
                self._answer(message.epoch, 0, b"", None, 0.0)
            return [(UE, self._offer)] if self._offer.round == 0 else []
        if self._speculation is None or message.epoch > offer.epoch or message.previous > offer.round:
            return [(UE, Lost(message.epoch, self.name))]
        if message.previous == offer.round < message.round:
            self._answer(offer.epoch, message.round, *self._speculation.answer(message))
        # A repeated question gets the same answer, and one from an earlier round gets none.
        return [(UE, self._offer)] if message.round == self._offer.round else []

    def _answer(self, epoch: int, asked: int, flips: bytes, report: Report | None, busy: float) -> None:
        self._offer, self.dropped = Offer(epoch, self.name, asked, flips, report, self.dropped, busy), 0


class Speculation:
    def __init__(self, briefing: Briefing, policy: Policy, clock: Callable[[], float]) -> None:
        self._clock = clock
        radio = make_radio(briefing.seed, briefing.channel, briefing.coverage, briefing.has_equal_snrs)
        self._group = host_stations(briefing.specs, radio, policy, briefing.tuning, briefing.holder_words)
        if briefing.saved_states:
            self._group.restore(briefing.saved_states)
        self._pending, self._decided = Pending(briefing), 0
        self._fault: Fault | None = None  # It counts only if its request is committed.

    def answer(self, inquiry: Inquiry) -> tuple[bytes, Report | None, float]:
        """The bits that changed, any report that was asked for, and the policy's time."""
        group, pending = self._group, self._pending
        if dropped := pending.make_room(inquiry):
            group.forget(dropped)
            self._decided -= dropped
        to_decide = pending.end
        start = min(pending.take(inquiry), self._decided)
        if self._fault and self._fault.request < inquiry.committed:
            raise InputError(self._fault.message)
        report = None
        if inquiry.report:
            group.undo(start := pending.first)
            group.wipe(inquiry.wiped)
            report = group.report(inquiry.report)
            if inquiry.report.contents_hash:  # The last round: what is uncommitted is never served.
                return b"", report, 0.0

        started = self._clock()
        fault = group.speculate(pending.requests, pending.findings, pending.revised, start, to_decide, pending.end)
        self._fault = fault
        self._decided = int(pending.requests.numbers[:to_decide].searchsorted(fault.request)) if fault else to_decide
        return group.take_flips(), report, self._clock() - started
