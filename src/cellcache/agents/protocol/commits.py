"""Final requests on their way from the UE agent to the collector.

The requests of several rounds are gathered into one `Commit`, since a message costs far more than a request. A commit
is then kept until the collector acknowledges it, so that it can be sent again.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cellcache.agents.protocol.messages import Commit, Status
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.coverage import Coverage
from cellcache.model.requests import Committed, Requests
from cellcache.policies.station_group import Report

# While the window is busy, a commit waits until it has so many rounds or so many requests.
_ROUNDS_PER_COMMIT = 8
_REQUESTS_PER_COMMIT = 16_384


class _Admission(NamedTuple):
    """The requests that entered the window together. They start where the admission before ends."""

    end: int
    time: float


class Commits:
    """Makes an epoch's commits, in order, and keeps those that the collector has not acknowledged."""

    def __init__(self, epoch: int, first_request: int, coverage: Coverage, *, sends_ttls: bool) -> None:
        """The collector needs the times to live only for a parent cache."""
        self._sends_ttls = sends_ttls
        self.unacknowledged: deque[Commit] = deque()
        self.gathered = 0  # The final requests that are in no commit yet.
        self._gathered_rounds: list[Committed] = []
        self._epoch = epoch
        self._next_sequence = 0
        self._next_request = first_request  # The number of the next commit's first request.
        self._admissions: deque[_Admission] = deque()
        no_masks = coverage.no_holders(0)
        self._no_requests = Committed(Requests.empty(), no_masks, no_masks)

    def note_admission(self, end: int, time: float) -> None:
        """Note when the requests below number `end` had entered the window. The collector measures latency from it."""
        self._admissions.append(_Admission(end, time))

    def gather(self, final: Committed) -> None:
        """Keep the requests that a round has made final for the next commit."""
        count = final.requests.length
        if count:
            self._gathered_rounds.append(final)
            self.gathered += count

    @property
    def has_gathered_enough(self) -> bool:
        return len(self._gathered_rounds) >= _ROUNDS_PER_COMMIT or self.gathered >= _REQUESTS_PER_COMMIT

    def make(self, reports: list[Report], status: Status) -> Commit:
        """The next commit, which has all the gathered requests. There may be none."""
        rounds = self._gathered_rounds or [self._no_requests]
        requests = Requests.joined([self._for_collector(final.requests) for final in rounds])
        end = self._next_request + self.gathered
        asked_at, asked_counts = self._take_admissions(self._next_request, end)
        commit = Commit(
            epoch=self._epoch,
            sequence=self._next_sequence,
            reports=reports,
            requests=requests,
            holders=np.concatenate([final.holders for final in rounds]),
            inserted=np.concatenate([final.inserted for final in rounds]),
            asked_at=asked_at,
            asked_counts=asked_counts,
            status=status,
        )
        self.unacknowledged.append(commit)
        self._next_sequence += 1
        self._next_request = end
        self._gathered_rounds = []
        self.gathered = 0
        return commit

    def _for_collector(self, requests: Requests) -> Requests:
        """Leave out the columns that only the stations need."""
        return requests._replace(ttls=requests.ttls if self._sends_ttls else None, next_asked=None)

    def _take_admissions(self, start: int, end: int) -> tuple[Floats, Ints]:
        """The times at which the requests from `start` up to `end` were admitted, and how many at each."""
        times = []
        counts = []
        while start < end:
            admission = self._admissions[0]
            count = min(admission.end, end) - start
            times.append(admission.time)
            counts.append(count)
            start += count
            if start == admission.end:
                self._admissions.popleft()
        return np.array(times, np.float64), np.array(counts, np.int64)

    def acknowledge(self, next_sequence: int) -> None:
        """Forget the commits below this one. A receipt for commits that were never made is not believed."""
        if next_sequence > self._next_sequence:
            return
        while self.unacknowledged and self.unacknowledged[0].sequence < next_sequence:
            self.unacknowledged.popleft()
