"""Gives a followed log's requests the moments that they would have in the finished log, under load.

Where a log has only whole seconds, `traffic/whole_seconds.py` spreads each second's requests over that second. It must
first know the log's *opening*, and it judges each second by those around it. So the moments come later than the
requests do, though in the same order.
"""

import time

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.traffic.source import Remarks
from cellcache.traffic.whole_seconds import TOPIC, Moments, OpeningFinder, SecondSpreader, SpreadCount

_OPENING_WAITS = 40.0  # Seconds by the clock. A log with a request in each second has shown its opening by then.


class MomentFinder:
    """Takes the times of requests as they were logged, and gives back their moments, on the log's own clock."""

    def __init__(self, seed: int, remarks: Remarks, most_requests: int) -> None:
        self._seed = seed
        self._remarks = remarks
        self._most_requests = most_requests
        self._count = SpreadCount()
        self._opening_finder = OpeningFinder()
        self._spreader: SecondSpreader | None = None  # There is none until the opening is known.
        self._waiting = np.empty(0)  # The times that the spreader has not had yet. They count from `_first_time`.
        self._first_time = 0.0  # The first request's, as it was logged.
        self._first_came_at = 0.0  # By the monotonic clock.

    def add(self, logged: Floats) -> Floats:
        """Returns the moments that are now certain. They are those of the oldest requests that have had none yet."""
        if not self._spreader and not len(self._waiting):
            self._first_time = float(logged[0])
            self._first_came_at = time.monotonic()
        times = logged - self._first_time
        self._waiting = np.concatenate([self._waiting, times])
        if not self._spreader:
            self._opening_finder.see(times)
            if not self._opening_finder.is_certain and time.monotonic() < self._first_came_at + _OPENING_WAITS:
                return np.empty(0)
            self._spreader = SecondSpreader(self._seed, self._opening_finder.likely_opening(self._first_time))
        return self._spread_waiting(self._spreader)

    def flush(self, *, has_ended: bool) -> Floats:
        """Returns the moments of all requests that have had none yet. There must be some."""
        if not self._spreader:
            if has_ended:
                opening = self._opening_finder.opening(self._first_time)
            else:
                opening = self._opening_finder.likely_opening(self._first_time)
            self._spreader = SecondSpreader(self._seed, opening)
        certain = self._spread_waiting(self._spreader)
        rest = self._note_and_convert(self._spreader.flush())
        return np.concatenate([certain, rest])

    def _spread_waiting(self, spreader: SecondSpreader) -> Floats:
        moments = spreader.add(self._waiting)
        self._waiting = np.empty(0)
        return self._note_and_convert(moments)

    def _note_and_convert(self, moments: Moments) -> Floats:
        """Bring the user's note on the spreading up to date, and put the moments back on the log's clock."""
        self._count.add(moments, self._most_requests)
        self._remarks.update(TOPIC, self._count.note)
        return self._first_time + moments.made
