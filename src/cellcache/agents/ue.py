"""The UE agent's state machine. No I/O, no cache and no policy.

Invariants:
- One round is open at a time, and it closes when every station asked has answered it.
- A station that got new requests is asked in the next round too, and decides on them then.
- Every message is kept until it is answered, so sending the `unanswered` ones again repairs any loss.
- Commits go out in order, and one with reports holds no request from before them.
- No round opens while the collector is `_BACKLOG` commits behind.
- Nothing is admitted past a stop until it is made, so the commit point halts there.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from cellcache.agents.protocol.messages import (
    COLLECTOR,
    Commit,
    Inquiry,
    Lost,
    Message,
    Offer,
    Outbox,
    Receipt,
    Status,
)
from cellcache.agents.protocol.pending import as_columns
from cellcache.agents.protocol.stations_in_range import Recipients
from cellcache.agents.protocol.supply import Supply
from cellcache.agents.protocol.validation import check_report
from cellcache.agents.protocol.window import Window
from cellcache.experiment.pause_points import Stop
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.requests import Requests
from cellcache.policies.compiling import Compiler
from cellcache.policies.station_group import Asked, Report
from cellcache.results.storing.checkpoint import Checkpoint

_FOR_UE_AGENT = (Offer, Receipt, Lost)
_BACKLOG = 16
_ROUNDS_A_COMMIT, _REQUESTS_A_COMMIT = 8, 16_384  # While the window is busy, a commit waits for one of these.


class Epoch(NamedTuple):
    number: int = 0
    checkpoint: Checkpoint | None = None

    @property
    def served(self) -> int:
        return self.checkpoint.served if self.checkpoint else 0


class UeAgent:
    def __init__(
        self,
        experiment: Experiment,
        epoch: Epoch,
        recipients: Recipients,
        window: int | None,
        status: Callable[[], Status] = Status,
        clock: Callable[[], float] = float,
        thread: Executor | None = None,
    ) -> None:
        self.round = 0
        self.dropped = 0
        self.cached_files = 0  # As last reported.
        self.lost: str | None = None  # A station that has lost its state. Only a new epoch can go on.
        self.wants_reports = self.wants_checkpoint = False
        # For live clients. It is told of requests whose holders are proved, and of their insertions if they are final.
        # Its owner then opens rounds itself, with `advance`.
        self.listener: Callable[[Requests, Ints, Ints | None], None] | None = None
        self._epoch, self._recipients, self._status, self._clock = epoch, recipients, status, clock
        policy, expires = experiment.policy, experiment.tuning.first_expiry is not None
        # A user's code has more ways to read a time than a look at its names could find.
        sends_times = expires or not experiment.policy_source.is_built_in or Compiler(policy.react).reads_time
        self._stations, agents = len(experiment.stations), len(recipients.groups)
        self._window = Window(
            experiment.radio.coverage, window, epoch.served, agents, self._stations, speculates=not policy.is_class
        )
        self._stops = deque(stop for stop in experiment.stops if not epoch.checkpoint or stop.at > epoch.served)
        self._supply = Supply(lambda new: recipients.tables(as_columns(new, sends_times), new.zones), thread)
        self._admissions: deque[tuple[int, float]] = deque()  # Up to which request, and when.
        self._ending: str | None = None  # The state to end in, once no more requests will come.
        self._last_round = False
        self._questions: dict[str, Message] = {}
        self._last_asked = dict.fromkeys(recipients.groups, 0)
        self._undecided: set[str] = set()  # Stations that have only looked up their newest requests.
        self._reports: list[Report] = []
        self._unsent: list[tuple[Requests, Ints, Ints]] = []  # Final requests, with their holders and insertions.
        self._commits: deque[Commit] = deque()
        self._next_sequence = 0

    @property
    def committed(self) -> int:
        return self._window.committed

    @property
    def hungry(self) -> bool:
        return self._ending is None and self._supply.length < self._window.room + self._window.requests.length

    @property
    def is_asking(self) -> bool:
        return bool(self._questions)

    @property
    def awaited(self) -> list[str]:
        return [*self._questions, *([COLLECTOR] if self._commits else [])]

    def start(self) -> Outbox:
        checkpoint = self._epoch.checkpoint
        self._questions = dict(self._recipients.briefings(self._epoch.number, checkpoint and checkpoint.saved_states))
        return self.unanswered()

    def supply(self, requests: Requests) -> Outbox:
        if self._ending is None:
            self._supply.add(requests)
        return self.advance()

    def finish(self) -> Outbox:
        """No more requests will come: end once the rest are final."""
        self._ending = self._ending or "done"
        return self.advance()

    def interrupt(self) -> Outbox:
        """End at the next commit point."""
        if not self._last_round:
            self._ending = "interrupted"
            self._supply.clear()
        return self.advance()

    def unanswered(self) -> Outbox:
        return [*self._questions.items(), *((COLLECTOR, commit) for commit in self._commits)]

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, _FOR_UE_AGENT) or message.epoch != self._epoch.number:
            self.dropped += 1
        elif isinstance(message, Lost):
            self.lost = message.sender if message.sender in self._last_asked else self.lost
        elif isinstance(message, Receipt):
            while self._commits and self._commits[0].sequence < message.next_sequence <= self._next_sequence:
                self._commits.popleft()
            return [] if self.listener else self.advance()
        elif message.round == self.round and message.sender in self._questions:
            if message.report:
                check_report(message.report, self._stations)
            self._window.hear(message.flips, message.busy)
            self._reports += [message.report] if message.report else []
            self.dropped += message.dropped
            del self._questions[message.sender]
            if not self._questions:
                outbox = self._close_round() + ([] if self.listener else self.advance())
                return sorted(outbox, key=lambda letter: letter[0] == COLLECTOR)  # The stations' work is more urgent.
            self._pack_ahead(is_urgent=False)
        return []

    def advance(self) -> Outbox:
        """Open the next round if there is cause to. One that concerns no station closes at once."""
        outbox: Outbox = []
        while not self._questions and not self._last_round and len(self._commits) < _BACKLOG:
            if self._ending == "interrupted":
                self._window.abandon()
            is_idle = not self._window.requests.length and not self._supply.length
            if is_idle and not (self._ending or self.wants_reports or self.wants_checkpoint):
                break
            self._last_round = is_idle and self._ending is not None
            self._open_round()
            outbox += list(self._questions.items()) or self._close_round()
        return outbox

    def _open_round(self) -> None:
        window, stop = self._window, Stop(0, [], False)
        if is_at_stop := bool(self._stops) and self._stops[0].at == window.committed:
            stop = self._stops.popleft()
        keep = self._ending == "interrupted" if self._last_round else self.wants_checkpoint
        asked = Asked(self._last_round, stop.sample, keep)
        report = asked if any(asked) or is_at_stop or self.wants_reports else None
        self.round, self.wants_reports, self.wants_checkpoint = self.round + 1, False, False

        new, tables = self._supply.take(self._up_to_stop(window.room))
        piggybacks = self._recipients.tables(*window.open_round(new))
        if new.length:
            self._admissions.append((window.committed + window.requests.length, self._clock()))
        undecided, self._undecided = self._undecided, set()
        epoch, committed = self._epoch.number, window.committed
        for (name, previous), fresh, old in zip(self._last_asked.items(), tables, piggybacks, strict=True):
            if report or fresh or old or name in undecided:
                self._questions[name] = Inquiry(epoch, self.round, previous, committed, fresh, old, report, stop.wiped)
                self._last_asked[name] = self.round
            if fresh:
                self._undecided.add(name)
        self._pack_ahead(is_urgent=True)

    def _pack_ahead(self, *, is_urgent: bool) -> None:
        if not self.listener:
            self._supply.pack_ahead(self._up_to_stop(self._window.likely_room), is_urgent=is_urgent)

    def _up_to_stop(self, count: int) -> int:
        admitted = self._window.committed + self._window.requests.length
        return min(count, self._stops[0].at - admitted) if self._stops else count

    def _close_round(self) -> Outbox:
        # A commit's reports come before its requests.
        outbox = self._commit([]) if self._reports and self._unsent else []
        final = self._window.close_round()
        if self.listener:
            self.listener(*final)
            self.listener(*self._window.first, None)
        self._unsent += [final] if final[0].length else []
        may_wait = (
            self._window.requests.length
            and len(self._unsent) < _ROUNDS_A_COMMIT
            and sum(len(holders) for _, holders, _ in self._unsent) < _REQUESTS_A_COMMIT
        )
        if self._reports or (self._unsent and not may_wait):
            outbox += self._commit(self._reports)
            self._reports = []
        return outbox

    def _commit(self, reports: list[Report]) -> Outbox:
        parts, holders, inserted = zip(*self._unsent or [self._window.nothing], strict=True)
        requests, self._unsent = Requests.joined([part._replace(ttls=None, next_asked=None) for part in parts]), []
        self.cached_files = sum(int(report.uses[:, 0].sum()) for report in reports) or self.cached_files
        state = self._ending if self._last_round and self._ending and reports else "running"
        status = self._status()._replace(state=state, dropped=self.dropped)
        times, counts = self._asked(self.committed - requests.length)
        commit = Commit(
            self._epoch.number,
            self._next_sequence,
            reports,
            requests,
            np.concatenate(holders),
            np.concatenate(inserted),
            times,
            counts,
            status,
        )
        self._commits.append(commit)
        self._next_sequence += 1
        return [(COLLECTOR, commit)]

    def _asked(self, first: int) -> tuple[Floats, Ints]:
        """When the requests from `first` to the commit point were admitted, and how many each time."""
        times, counts = [], []
        while first < self.committed:
            end, moment = self._admissions[0]
            times.append(moment)
            counts.append(min(end, self.committed) - first)
            first += counts[-1]
            if first == end:
                self._admissions.popleft()
        return np.array(times, np.float64), np.array(counts, np.int64)
