"""The UE agent, which speaks for all UEs and leads the run. It has no I/O, no cache and no policy.

Its owner supplies it with requests, hands it each message that arrives, and sends whatever its methods return. A
request passes through three stages, each with a file in `protocol/`:

    supply() -> Supply -> Window -> Commits -> the collector
                           |  ^
                   inquiries  offers
                           v  |
                       station agents

Round 0 briefs the stations. Each later round admits new requests to the window, sends an inquiry to each station agent
concerned, and on the last offer commits the requests that have become final. A last round asks for the final reports.

Invariants:
- One round is open at a time, and it closes when every station agent that was asked has answered it.
- A station agent that got new requests is asked in the next round too, and decides on them then.
- Every message is kept until it is answered, so sending the `unanswered` ones again repairs any loss.
- Commits go out in order, and one with reports holds no request from before them.
- No round opens while the collector is `_MOST_UNACKNOWLEDGED` commits behind.
- Nothing is admitted past a `Stop` until the stop is made, so the commit point halts there.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

from cellcache.agents.protocol.commits import Commits
from cellcache.agents.protocol.inquiry_columns import as_columns
from cellcache.agents.protocol.messages import COLLECTOR, Inquiry, Lost, Message, Offer, Outbox, Receipt, Status
from cellcache.agents.protocol.stations_in_range import Recipients
from cellcache.agents.protocol.supply import Supply
from cellcache.agents.protocol.tables import Table
from cellcache.agents.protocol.validation import check_report
from cellcache.agents.protocol.window import Window
from cellcache.experiment.pause_points import Stop
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Ints
from cellcache.model.requests import Requests
from cellcache.policies.compiling import Compiler
from cellcache.policies.station_group import Asked, Report
from cellcache.results.storing.checkpoint import Checkpoint

_FOR_UE_AGENT = (Offer, Receipt, Lost)
_MOST_UNACKNOWLEDGED = 16

# It is told of requests whose holders are proved: the requests, their holders, and if they are final, their insertions.
Listener = Callable[[Requests, Ints, Ints | None], None]


class Epoch(NamedTuple):
    """One attempt to go on from a checkpoint, or from the start if there is none."""

    number: int = 0
    checkpoint: Checkpoint | None = None

    @property
    def served(self) -> int:
        """How many requests were served before it."""
        return self.checkpoint.served if self.checkpoint else 0


class UeAgent:
    """The UE agent of one epoch."""

    def __init__(
        self,
        experiment: Experiment,
        epoch: Epoch,
        recipients: Recipients,
        window: int | None,
        status: Callable[[], Status] = Status,
        clock: Callable[[], float] = lambda: 0.0,
        thread: Executor | None = None,
    ) -> None:
        """`window` is a fixed width, or None for one that adapts. `thread` packs requests while the stations work."""
        # For the owner to read:
        self.round = 0
        self.dropped = 0  # The messages that this agent or a station agent could not use.
        self.cached_files = 0  # In all stations, as last reported.
        self.lost: str | None = None  # A station agent that has lost its state. Only a new epoch can go on.

        # For the owner to set. The next round meets the two wishes, and clears them.
        self.wants_reports = False
        self.wants_checkpoint = False
        # An owner with live clients sets a listener. Answers then open no rounds: the owner does, with `advance`.
        self.listener: Listener | None = None

        self._epoch = epoch
        self._recipients = recipients
        self._status = status
        self._clock = clock
        self._stations = len(experiment.stations)
        self._sends_times = _stations_need_times(experiment)
        # The stops up to a checkpoint were made before it was taken.
        self._stops = deque(stop for stop in experiment.stops if not epoch.checkpoint or stop.at > epoch.served)

        coverage = experiment.radio.coverage
        self._supply = Supply(self._pack_new_requests, thread)
        self._window = Window(
            coverage,
            window,
            epoch.served,
            agents=len(recipients.groups),
            stations=self._stations,
            speculates=not experiment.policy.is_class,  # The work of a plain Python policy cannot be undone.
        )
        self._commits = Commits(epoch.number, epoch.served, coverage, sends_ttls=experiment.parent is not None)

        # These know the station agents by name.
        self._questions: dict[str, Message] = {}  # What those that have yet to answer the open round were asked.
        self._last_asked = dict.fromkeys(recipients.groups, 0)  # In which round.
        self._undecided: set[str] = set()  # Those that have only looked up their newest requests.

        self._reports: list[Report] = []  # Those that the open round has brought.
        self._final_state: str | None = None  # "done" or "interrupted", once no more requests will come.
        self._is_last_round = False

    @property
    def committed(self) -> int:
        """The commit point: every request with a lower number is final."""
        return self._window.committed

    @property
    def is_hungry(self) -> bool:
        """Whether it wants more requests. It keeps enough in supply to fill the whole window anew."""
        return self._final_state is None and self._supply.length < self._window.room + self._window.requests.length

    @property
    def is_asking(self) -> bool:
        """Whether a round is open."""
        return bool(self._questions)

    @property
    def awaited(self) -> list[str]:
        """The agents that owe it an answer."""
        names = list(self._questions)
        if self._commits.unacknowledged:
            names.append(COLLECTOR)
        return names

    def unanswered(self) -> Outbox:
        """Every message that has had no answer yet."""
        outbox: Outbox = list(self._questions.items())
        outbox += [(COLLECTOR, commit) for commit in self._commits.unacknowledged]
        return outbox

    def start(self) -> Outbox:
        """Open round 0, which briefs the stations."""
        checkpoint = self._epoch.checkpoint
        saved_states = checkpoint.saved_states if checkpoint else None
        self._questions = dict(self._recipients.briefings(self._epoch.number, saved_states))
        return self.unanswered()

    def supply(self, requests: Requests) -> Outbox:
        """Take the run's next requests, unless it is ending."""
        if self._final_state is None:
            self._supply.add(requests)
        return self.advance()

    def finish(self) -> Outbox:
        """End the run once all the supplied requests are final."""
        if self._final_state is None:
            self._final_state = "done"
        return self.advance()

    def interrupt(self) -> Outbox:
        """End the run at the next commit point, with a checkpoint there."""
        if not self._is_last_round:
            self._final_state = "interrupted"
            self._supply.clear()
        return self.advance()

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, _FOR_UE_AGENT) or message.epoch != self._epoch.number:
            self.dropped += 1
            return []
        if isinstance(message, Offer):
            return self._receive_offer(message)
        if isinstance(message, Receipt):
            self._commits.acknowledge(message.next_sequence)
            return [] if self.listener else self.advance()
        if message.sender in self._recipients.groups:
            self.lost = message.sender
        return []

    def _receive_offer(self, offer: Offer) -> Outbox:
        if offer.round != self.round or offer.sender not in self._questions:  # It is a late one, or a repeat.
            return []
        # The report and the flips are both checked before anything changes.
        if offer.report:
            check_report(offer.report, self._stations)
        self._window.hear(offer.flips, offer.busy)
        if offer.report:
            self._reports.append(offer.report)
        self.dropped += offer.dropped
        del self._questions[offer.sender]

        if self._questions:
            self._pack_ahead(is_busy=False)
            return []
        outbox = self._close_round()
        if not self.listener:
            outbox += self.advance()
        # The stations' work is more urgent than the collector's, so their messages go first.
        return sorted(outbox, key=lambda letter: letter[0] == COLLECTOR)

    def advance(self) -> Outbox:
        """Open the next round if there is cause to. One that concerns no station closes at once."""
        outbox: Outbox = []
        while self._may_open_round():
            if self._final_state == "interrupted":
                self._window.abandon()
            has_requests = self._window.requests.length or self._supply.length
            if not has_requests:
                if self._final_state:
                    self._is_last_round = True
                elif not self.wants_reports and not self.wants_checkpoint:
                    break
            self._open_round()
            if self._questions:
                outbox += self._questions.items()
            else:
                outbox += self._close_round()
        return outbox

    def _may_open_round(self) -> bool:
        if self._questions or self._is_last_round:
            return False
        return len(self._commits.unacknowledged) < _MOST_UNACKNOWLEDGED

    def _open_round(self) -> None:
        """Admit new requests, and put an inquiry for each station agent concerned into `_questions`."""
        window = self._window
        self.round += 1
        stop = None
        if self._stops and self._stops[0].at == window.committed:
            stop = self._stops.popleft()
        report = self._report_to_ask_for(stop)
        wiped = stop.wiped if stop else []
        self.wants_reports = False
        self.wants_checkpoint = False

        new_requests, new_tables = self._supply.take(self._limited_by_next_stop(window.room))
        piggybacks = window.open_round(new_requests)
        piggyback_tables = self._recipients.tables(piggybacks.columns, piggybacks.zones)
        if new_requests.length:
            self._commits.note_admission(window.admitted, self._clock())

        must_decide = self._undecided
        self._undecided = set()
        epoch = self._epoch.number
        for name, new_table, piggyback_table in zip(self._last_asked, new_tables, piggyback_tables, strict=True):
            if report or new_table or piggyback_table or name in must_decide:
                previous = self._last_asked[name]
                self._questions[name] = Inquiry(
                    epoch, self.round, previous, window.committed, new_table, piggyback_table, report, wiped
                )
                self._last_asked[name] = self.round
            if new_table:
                self._undecided.add(name)
        self._pack_ahead(is_busy=True)  # The inquiries have yet to be sent.

    def _report_to_ask_for(self, stop: Stop | None) -> Asked | None:
        """What the stations must report in the round that is opening, if anything."""
        if not (self._is_last_round or stop or self.wants_reports or self.wants_checkpoint):
            return None
        takes_checkpoint = self.wants_checkpoint
        if self._is_last_round:  # Nothing will go on from a run that is done.
            takes_checkpoint = self._final_state == "interrupted"
        lists_files = stop.sample if stop else False
        return Asked(contents_hash=self._is_last_round, files=lists_files, saved_state=takes_checkpoint)

    def _limited_by_next_stop(self, count: int) -> int:
        """How many of `count` more requests may enter the window."""
        if not self._stops:
            return count
        return min(count, self._stops[0].at - self._window.admitted)

    def _pack_new_requests(self, requests: Requests) -> list[Table]:
        heard = requests.cacheable
        return self._recipients.tables(as_columns(heard, self._sends_times), heard.zones)

    def _pack_ahead(self, *, is_busy: bool) -> None:
        """Have the requests that the next round is likely to admit packed while the stations work."""
        if not self.listener:
            count = self._limited_by_next_stop(self._window.likely_room)
            self._supply.pack_ahead(count, is_caller_busy=is_busy)

    def _close_round(self) -> Outbox:
        """Move the commit point, and return the commits that are due."""
        commits = self._commits
        outbox: Outbox = []
        if self._reports and commits.gathered:
            # The reports tell the state after the gathered requests, and a commit's reports precede its requests.
            outbox += self._commit([])

        final = self._window.close_round()
        if self.listener:
            self.listener(final.requests, final.holders, final.inserted)
            request, holders = self._window.first_uncommitted()
            self.listener(request, holders, None)
        commits.gather(final)

        # With an empty window, no more requests may become final for a long time.
        is_due = commits.gathered and (not self._window.requests.length or commits.has_gathered_enough)
        if self._reports or is_due:
            outbox += self._commit(self._reports)
            self._reports = []
        return outbox

    def _commit(self, reports: list[Report]) -> Outbox:
        """Send the collector these reports and the gathered requests."""
        cached_files = sum(int(report.uses[:, 0].sum()) for report in reports)
        if cached_files:
            self.cached_files = cached_files
        state = "running"
        if self._final_state and self._is_last_round and reports:  # This commit is the run's last.
            state = self._final_state
        status = self._status()._replace(state=state, dropped=self.dropped)
        return [(COLLECTOR, self._commits.make(reports, status))]


def _stations_need_times(experiment: Experiment) -> bool:
    """Whether inquiries must carry the requests' times, which take much room."""
    do_copies_expire = experiment.tuning.first_expiry is not None
    # A user's code has more ways to read a time than a look at its names could find.
    if do_copies_expire or not experiment.policy_source.is_built_in:
        return True
    return Compiler(experiment.policy.react).reads_time
