"""The collector's state machine. No I/O. It counts each commit once, in order, and drops any other."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from cellcache.agents.protocol.messages import UE, Commit, Message, Outbox, Receipt, Status, Waiting
from cellcache.agents.protocol.validation import check_report, check_requests, is_array, require
from cellcache.agents.ue import Epoch
from cellcache.experiment.preparing import Experiment
from cellcache.metrics.quantiles import Histogram
from cellcache.policies.saved_state import SavedStates
from cellcache.results.counting.tally import Tally
from cellcache.results.outcome import Outcome
from cellcache.results.storing.checkpoint import Checkpoint, Record
from cellcache.traffic.source import Remarks


class Collector:
    def __init__(
        self,
        experiment: Experiment,
        epoch: Epoch,
        keep: Callable[[Checkpoint], None],
        fingerprint: str = "",
        clock: Callable[[], float] = float,
    ) -> None:
        """`keep` stores a checkpoint."""
        self.tally = Tally(experiment, epoch.checkpoint)
        self.status = Status(elapsed=epoch.checkpoint.record.elapsed if epoch.checkpoint else 0.0)
        self.silent: list[int] = []
        self.latencies = Histogram.empty()
        self.dropped = 0
        self._epoch, self._keep, self._fingerprint, self._clock = epoch.number, keep, fingerprint, clock
        self._coverage, self._stations = experiment.radio.coverage, len(experiment.stations)
        self._holder_words = self._coverage.holder_words
        self._next_sequence = 0

    @property
    def finished(self) -> bool:
        return self.status.state in ("done", "interrupted") or self.tally.failure is not None

    def receive(self, message: Message) -> Outbox:
        if not isinstance(message, Commit | Waiting) or message.epoch != self._epoch:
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
        check_requests(commit.requests, len(self._coverage.starts) - 1)
        for report in commit.reports:
            check_report(report, self._stations)
        moments = len(commit.asked_at)
        for mask in (commit.holders, commit.inserted):
            require(is_array(mask, "i", commit.requests.length, self._holder_words), "wrong holders")
        made = commit.requests.times if commit.requests.made is None else commit.requests.made
        require(np.isfinite(made).all(), "wrong times")
        require(is_array(commit.asked_at, "f", moments) and is_array(commit.asked_counts, "i", moments), "wrong times")
        require(not commit.requests.length or commit.requests.numbers[0] == self.tally.served, "requests out of turn")

    def _count(self, commit: Commit) -> None:
        self.tally.note(commit.reports)
        saved = {int(report.stations[0]): report.saved_states for report in commit.reports if report.saved_states}
        if sum(len(states.lengths) for states in saved.values()) == self._stations:
            intervals, arrays = self.tally.state()
            record = Record(fingerprint=self._fingerprint, elapsed=commit.status.elapsed, intervals=intervals)
            self._keep(Checkpoint(record, arrays, SavedStates.joined([saved[first] for first in sorted(saved)])))
        self.tally.add(commit.requests, commit.holders, commit.inserted)
        self.latencies.add(self._clock() - commit.asked_at, commit.asked_counts)
        self.status, self.silent = commit.status, []
        self._next_sequence += 1

    def outcome(self) -> Outcome:
        status = self.status
        remarks = Remarks(Counter(status.skipped), status.notes)
        return self.tally.outcome(status.state, status.elapsed, remarks, self.silent)
