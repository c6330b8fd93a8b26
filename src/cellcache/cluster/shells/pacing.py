"""Releases requests by their own times, for `--pace`. It changes when they are served, and never their order."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.jit.kernels import kernel
from cellcache.model.requests import Requests

_CLOCK_RESET = 300.0  # Seconds of the trace. A longer step back is a new clock, and not a line that was logged late.
_SHORTEST_SLEEP = 0.002  # Seconds. Requests that come closer together than this are released together.

# The two entries of the state that `due_times` carries from one batch to the next.
_LATEST_TIME = 0  # The latest of the requests' own times so far. It is NaN before the first request.
_LATEST_DUE = 1  # When the request with that time was due.


@kernel
def due_times(times: Floats, state: Floats, pace: float, max_gap: float) -> Floats:
    """When each request of a batch is due, in real seconds after the start."""
    latest_time = state[_LATEST_TIME]
    latest_due = state[_LATEST_DUE]
    due = np.empty(len(times))
    for row in range(len(times)):
        # Every comparison with NaN is false, so the first request is due at once, and sets the clock.
        if times[row] > latest_time:
            latest_due += min((times[row] - latest_time) / pace, max_gap)
        was_logged_late = latest_time - _CLOCK_RESET <= times[row] <= latest_time
        if not was_logged_late:
            latest_time = times[row]
        due[row] = latest_due
    state[_LATEST_TIME] = latest_time
    state[_LATEST_DUE] = latest_due
    return due


def precompile_pacing() -> None:
    due_times(np.zeros(1), np.zeros(2), 1.0, 1.0)


class _Timetable(NamedTuple):
    """When each request of one batch is due, by `time.monotonic`."""

    first: int  # The number of its first request.
    due: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.due)


class Pacer:
    """Lets requests go at `pace` times their own clock, with no wait longer than `max_gap` seconds."""

    def __init__(self, pace: float, max_gap: float) -> None:
        self._pace = pace
        self._max_gap = max_gap
        self._state = np.array([np.nan, 0.0])
        self._started_at: float | None = None
        self._timetables: deque[_Timetable] = deque()  # Those of the batches that may have uncommitted requests.

    async def release(self, requests: Requests) -> AsyncIterator[Requests]:
        """Yield a batch in parts, each as soon as it is due."""
        due = due_times(requests.times, self._state, self._pace, self._max_gap)
        if self._started_at is None:
            self._started_at = time.monotonic()
        due += self._started_at
        self._timetables.append(_Timetable(int(requests.numbers[0]), due))

        start = 0
        while start < len(due):
            wait = due[start] - time.monotonic()
            if wait > 0:
                await asyncio.sleep(max(wait, _SHORTEST_SLEEP))
            end = int(due.searchsorted(time.monotonic(), "right"))
            yield requests.select(slice(start, end))
            start = end

    def lag(self, committed: int) -> float:
        """How long ago the first uncommitted request was due."""
        while self._timetables and self._timetables[0].end <= committed:
            self._timetables.popleft()
        if not self._timetables:
            return 0.0
        oldest = self._timetables[0]
        was_due_at = float(oldest.due[committed - oldest.first])
        return max(time.monotonic() - was_due_at, 0.0)
