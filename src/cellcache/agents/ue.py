"""The UE agent's state machine. No I/O, no cache and no policy.

Invariants:
- One round is open at a time, and it closes when every station asked has answered it.
- Every message is kept until it is answered, so `resend` repairs any loss.
- No round opens while the collector is `_BACKLOG` commits behind.
"""

from collections import deque
from collections.abc import Callable

from cellcache.agents.messages import COLLECTOR, Commit, Hello, Inquiry, Message, Offer, Outbox, Receipt, Status
from cellcache.agents.routing import Routes
from cellcache.agents.window import Window
from cellcache.model.requests import Requests
from cellcache.policies.group import Report
from cellcache.scenarios.experiment import Experiment

_BACKLOG = 16


class UeAgent:
    def __init__(self, experiment: Experiment, window: int | None, status: Callable[[str], Status]) -> None:
        """`status` describes the run to the collector, given its state."""
        self.round = 0
        self.wants_reports = False
        self._routes = Routes(experiment)
        self._window = Window(experiment.radio.coverage, window)
        self._status = status
        self._samples = deque(experiment.samples)
        self._supply = Requests.empty()
        self._ending: str | None = None  # The state to end in, once no more requests will come.
        self._last_round = False
        self._questions: dict[str, Message] = {}
        self._reports: list[Report] = []
        self._commits: deque[Commit] = deque()
        self._next_sequence = 0

    @property
    def hungry(self) -> bool:
        return self._ending is None and self._supply.length < self._window.room + self._window.requests.length

    @property
    def awaited(self) -> list[str]:
        return [*self._questions, *([COLLECTOR] if self._commits else [])]

    def start(self) -> Outbox:
        self._questions = dict(zip(self._routes.names, self._routes.briefings(), strict=True))
        return self.resend()

    def supply(self, requests: Requests) -> Outbox:
        if self._ending is None:
            self._supply = Requests.joined([self._supply, requests])
        return self._open_round()

    def finish(self) -> Outbox:
        """No more requests will come: end once the rest are final."""
        self._ending = self._ending or "done"
        return self._open_round()

    def interrupt(self) -> Outbox:
        """End at the next commit point."""
        if not self._last_round:
            self._ending, self._supply = "interrupted", Requests.empty()
        return self._open_round()

    def resend(self) -> Outbox:
        return [*self._questions.items(), *((COLLECTOR, commit) for commit in self._commits)]

    def receive(self, message: Message) -> Outbox:
        if isinstance(message, Hello):
            return [(name, missed) for name, missed in self.resend() if name == message.sender]
        if isinstance(message, Receipt):
            while self._commits and self._commits[0].sequence < message.next_sequence:
                self._commits.popleft()
            return self._open_round()
        if isinstance(message, Offer) and message.round == self.round and message.sender in self._questions:
            self._window.hear(message.changed, message.flips)
            self._reports += message.reports
            del self._questions[message.sender]
            if not self._questions:
                return self._commit() + self._open_round()
        return []

    def _commit(self) -> Outbox:
        requests, holders = self._window.close_round()
        if not requests.length and not self._reports:
            return []
        status = self._status(self._ending if self._last_round and self._ending else "running")
        commit = Commit(self._next_sequence, requests, holders, self._reports, status)
        self._commits.append(commit)
        self._next_sequence, self._reports = self._next_sequence + 1, []
        return [(COLLECTOR, commit)]

    def _open_round(self) -> Outbox:
        window = self._window
        if self._questions or self._last_round or len(self._commits) >= _BACKLOG:
            return []
        if self._ending == "interrupted":
            window.abandon()
        is_idle = not window.requests.length and not self._supply.length
        if is_idle and not self._ending:
            return []
        # Nothing is admitted past a sample until it is taken, so that the commit point stops there.
        sample = bool(self._samples) and self._samples[0] == window.committed
        if sample:
            self._samples.popleft()
        room = (
            min(window.room, self._samples[0] - window.committed - window.requests.length)
            if self._samples
            else window.room
        )
        self._last_round, report = is_idle, is_idle or sample or self.wants_reports
        self.round, self.wants_reports = self.round + 1, False

        new, self._supply = self._supply.select(slice(room)), self._supply.select(slice(room, None))
        revised, piggybacks = window.open_round(new)
        shares = zip(self._routes.names, self._routes.split(new.zones), self._routes.split(revised.zones), strict=True)
        self._questions = {
            name: Inquiry(
                self.round,
                window.committed,
                new.select(fresh),
                revised.numbers[old],
                piggybacks[old],
                report,
                sample,
                is_idle,
            )
            for name, fresh, old in shares
            if report or len(fresh) or len(old)
        }
        return list(self._questions.items())
