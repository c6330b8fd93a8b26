"""The collector, which turns final requests into figures and checkpoints. It has no I/O, and no part in decisions.

It counts each commit once, in order. Any other commit is a repeat or has overtaken a lost one, and the receipt tells
the UE agent which is wanted next.
"""

from collections import Counter
from collections.abc import Callable

from cellcache.agents.protocol.messages import UE, Commit, Message, Outbox, Receipt, Status, Waiting
from cellcache.agents.protocol.validation import check_commit, require
from cellcache.agents.ue import Epoch
from cellcache.experiment.preparing import Experiment
from cellcache.metrics.quantiles import Histogram
from cellcache.policies.saved_state import SavedStates
from cellcache.results.counting.tally import Tally
from cellcache.results.outcome import Outcome
from cellcache.results.storing.checkpoint import Checkpoint, Record
from cellcache.traffic.source import Remarks

_FOR_COLLECTOR = (Commit, Waiting)


class Collector:
    """The collector of one epoch."""

    def __init__(
        self,
        experiment: Experiment,
        epoch: Epoch,
        keep: Callable[[Checkpoint], None],
        fingerprint: str = "",
        clock: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """`keep` stores a checkpoint, which names its run by the `fingerprint`. `clock` is the UE agent's."""
        self.tally = Tally(experiment, epoch.checkpoint)
        self.status = Status(elapsed=epoch.checkpoint.record.elapsed if epoch.checkpoint else 0.0)
        self.silent: list[int] = []  # The stations that hold the run up.
        self.latencies = Histogram.empty()  # The real seconds from a request's admission until it is counted.
        self.dropped = 0  # The messages that it could not use.

        self._epoch = epoch.number
        self._keep = keep
        self._fingerprint = fingerprint
        self._clock = clock
        self._next_sequence = 0

        coverage = experiment.radio.coverage
        self._zones = len(coverage.starts) - 1
        self._stations = len(experiment.stations)
        self._holder_words = coverage.holder_words

    @property
    def finished(self) -> bool:
        return self.status.state in ("done", "interrupted") or self.tally.failure is not None

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, _FOR_COLLECTOR) or message.epoch != self._epoch:
            self.dropped += 1
            return []
        if isinstance(message, Waiting):
            self.silent = message.stations
            return []
        if message.sequence == self._next_sequence and not self.tally.failure:
            self._check(message)
            self._count(message)
        return [(UE, Receipt(self._epoch, self._next_sequence))]

    def _check(self, commit: Commit) -> None:
        check_commit(commit, zones=self._zones, stations=self._stations, holder_words=self._holder_words)
        if commit.requests.length:
            require(commit.requests.numbers[0] == self.tally.served, "requests out of turn")

    def _count(self, commit: Commit) -> None:
        # The reports tell the state before the commit's requests, so a checkpoint must not include those.
        self.tally.note(commit.reports)
        if commit.reports:
            self._keep_any_checkpoint(commit)
        self.tally.add(commit.requests, commit.holders, commit.inserted)
        self.latencies.add(self._clock() - commit.asked_at, commit.asked_counts)
        self.status = commit.status._replace(gateway=commit.status.gateway or self.status.gateway)
        self.silent = []
        self._next_sequence += 1

    def _keep_any_checkpoint(self, commit: Commit) -> None:
        """Make a checkpoint if the commit's reports have the saved state of every station."""
        by_first_station = {
            int(report.stations[0]): report.saved_states for report in commit.reports if report.saved_states
        }
        parts = [by_first_station[station] for station in sorted(by_first_station)]
        if sum(len(part.lengths) for part in parts) != self._stations:
            return
        intervals, arrays = self.tally.state()
        record = Record(fingerprint=self._fingerprint, elapsed=commit.status.elapsed, intervals=intervals)
        self._keep(Checkpoint(record, arrays, SavedStates.joined(parts)))

    def outcome(self) -> Outcome:
        """The figures so far."""
        status = self.status
        remarks = Remarks(Counter(status.skipped), status.notes)
        return self.tally.outcome(status.state, status.elapsed, remarks, self.silent)
