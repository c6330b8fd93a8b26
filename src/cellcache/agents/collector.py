"""The collector's state machine. No I/O. It counts each commit once, in order, and drops any other."""

from cellcache.agents.messages import COLLECTOR, UE, Commit, Hello, Message, Outbox, Receipt, Status
from cellcache.results.folder import Outcome
from cellcache.results.tally import Tally
from cellcache.scenarios.experiment import Experiment


class Collector:
    def __init__(self, experiment: Experiment) -> None:
        self.tally = Tally(experiment)
        self.status = Status("starting", 0.0, experiment.workload.limit, {})
        self._next_sequence = 0

    @property
    def finished(self) -> bool:
        return self.status.state in ("done", "interrupted")

    def start(self) -> Outbox:
        return [(UE, Hello(COLLECTOR))]

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, Commit):
            return []
        if message.sequence == self._next_sequence:
            self.tally.add(message.requests, message.holders)
            self.tally.note(message.reports)
            self.status = message.status
            self._next_sequence += 1
        return [(UE, Receipt(self._next_sequence))]

    def outcome(self) -> Outcome:
        return Outcome(
            self.tally.result(self.status.state, self.status.elapsed, self.status.skipped), self.tally.intervals
        )
