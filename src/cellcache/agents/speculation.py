"""How a station agent answers an inquiry: it runs its policy on requests whose holders are not proved yet.

When a piggyback turns out to have been wrong, the stations undo their work back to that request, and do it again. The
stations themselves are a `StationGroup`. This file tells the group which rows of `Pending` need work.

Invariants, between rounds:
- The policy has run on the pending rows below `_decided`, with their piggybacks. The rest are only looked up.
- The pending rows' findings have the hosted stations' bits as they were last offered.
"""

from collections.abc import Callable
from typing import NamedTuple

from cellcache.agents.protocol.messages import Briefing, Inquiry
from cellcache.agents.protocol.pending import Pending
from cellcache.errors import InputError
from cellcache.model.radio import make_radio
from cellcache.policies.definition import Policy
from cellcache.policies.hosting import host_stations
from cellcache.policies.station_group import Fault, Report


class Answer(NamedTuple):
    """The fields of an `Offer` that come from the stations' work."""

    flips: bytes = b""
    report: Report | None = None
    busy: float = 0.0


class Speculation:
    """The hosted stations and their pending requests, for one epoch."""

    def __init__(self, briefing: Briefing, policy: Policy, clock: Callable[[], float]) -> None:
        self._clock = clock
        radio = make_radio(briefing.seed, briefing.channel, briefing.coverage, briefing.has_equal_snrs)
        self._group = host_stations(briefing.specs, radio, policy, briefing.tuning, briefing.holder_words)
        if briefing.saved_states:
            self._group.restore(briefing.saved_states)
        self._pending = Pending(briefing)
        self._decided = 0
        # An error that the policy raised in the last round. A false piggyback may have caused it, so it counts only if
        # its request is committed.
        self._fault: Fault | None = None

    def answer(self, inquiry: Inquiry) -> Answer:
        """Take the inquiry in, decide on the earlier requests as far as is needed, and look the new ones up."""
        group = self._group
        pending = self._pending
        rows_gone = pending.make_room(inquiry)
        if rows_gone:
            group.forget(rows_gone)
            self._decided -= rows_gone

        first_new = pending.end
        first_changed = pending.take(inquiry)
        if self._fault and self._fault.request < inquiry.committed:
            raise InputError(self._fault.message)
        start = min(first_changed, self._decided)

        report = None
        if inquiry.report:
            # Caches are wiped and reported at the commit point, so all work after that must be done again.
            start = pending.first
            group.undo(start)
            group.wipe(inquiry.wiped)
            report = group.report(inquiry.report)
            is_last_round = inquiry.report.contents_hash
            if is_last_round:  # What is uncommitted now is never served.
                return Answer(report=report)

        started = self._clock()
        self._fault = group.speculate(
            pending.requests, pending.findings, pending.revised, start, first_new, pending.end
        )
        if self._fault:  # From its request on, the rows were only looked up.
            self._decided = int(pending.requests.numbers[:first_new].searchsorted(self._fault.request))
        else:
            self._decided = first_new
        flips = group.take_flips()
        return Answer(flips, report, self._clock() - started)
