"""What no cache could do better than on a trace, and what the trace's own cache did. `trace info` prints these.

It follows a cache of endless room, which misses only on an object's first request, on an uncacheable one, and once a
copy has expired.
"""

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import bare_kernel
from cellcache.model.requests import Mark, is_cacheable
from cellcache.traffic.folding_by_key import FoldedColumns
from cellcache.traffic.replay import marks_of
from cellcache.traffic.source import Log

_NOTABLE_SHARE = 0.02  # Of the requests.


class Limits:
    """The counts over the requests so far."""

    def __init__(self) -> None:
        self.requests = 0
        self.uncacheable = 0
        self.expired = 0
        self._verdicts = 0
        self._logged_hits = 0
        # For each cacheable object, twice the number of its first request, plus 1 if the log calls that a hit.
        self._firsts = FoldedColumns(np.minimum)
        # Only if copies expire: the objects in ascending order, and when each one's copy does.
        self._objects: Ints = np.empty(0, np.int64)
        self._expiries: Floats = np.empty(0)
        self._latest = -np.inf

    def add(self, log: Log, objects: Ints) -> None:
        """`objects` has the key of each request's object."""
        marks = marks_of(log, revalidates=False)
        if marks is None:
            marks = np.zeros(len(objects), np.int64)
        is_logged_hit = marks & Mark.LOGGED_HIT != 0
        can_hit = is_cacheable(marks)
        numbers = self.requests + np.arange(len(objects))
        self._firsts.add(objects[can_hit], (2 * numbers + is_logged_hit)[can_hit])
        if log.ttls is not None and log.times is not None:
            times = np.maximum.accumulate(np.maximum(log.times, self._latest))
            self._latest = times[-1]
            self._count_expired(objects[can_hit], times[can_hit], log.ttls[can_hit])
        self.requests += len(objects)
        self.uncacheable += int(np.count_nonzero(~can_hit))
        self._verdicts += int(np.count_nonzero(marks & Mark.HAS_VERDICT))
        self._logged_hits += int(np.count_nonzero(is_logged_hit))

    def _count_expired(self, objects: Ints, times: Floats, ttls: Floats) -> None:
        new = self._new_among(objects)
        places = self._objects.searchsorted(new)
        self._objects = np.insert(self._objects, places, new)
        self._expiries = np.insert(self._expiries, places, np.nan)
        self.expired += _follow_copies(self._objects.searchsorted(objects), times, ttls, self._expiries)

    def _new_among(self, objects: Ints) -> Ints:
        distinct = np.unique(objects)
        is_new = self._objects.searchsorted(distinct, "right") == self._objects.searchsorted(distinct)
        return distinct.compress(is_new)

    @property
    def first_requests(self) -> int:
        """Of cacheable objects."""
        return len(self._firsts.folded()[0])

    @property
    def best_hit_ratio(self) -> float:
        return (self.requests - self.first_requests - self.uncacheable - self.expired) / self.requests

    @property
    def logged_hit_ratio(self) -> float | None:
        return self._logged_hits / self.requests if self._verdicts else None

    def notes(self) -> list[str]:
        """What the log's own verdicts show of how it differs from one cache that starts empty."""
        if not self._verdicts:
            return []
        notes = []
        warm_hits = int((self._firsts.folded()[1] & 1).sum())
        if warm_hits > _NOTABLE_SHARE * self.requests:
            notes.append(
                f"the log calls {warm_hits:,} first requests hits, which is {warm_hits / self.requests:.1%} of all. "
                "So it begins with a warm cache, or is a sample. "
                "A model starts empty: set traffic.warmup, and use all rows."
            )
        missed = self.best_hit_ratio - (self._logged_hits - warm_hits) / self.requests
        if missed > _NOTABLE_SHARE:
            notes.append(
                f"the log's cache missed {missed:.1%} of the requests that an endless one would hit. "
                "So it was full, or the log is of many servers. To model one server, keep its rows with --where."
            )
        return notes


@bare_kernel
def _follow_copies(indices: Ints, times: Floats, ttls: Floats, expiries: Floats) -> int:
    """Returns how many of these requests find their copy expired. An object with no copy yet has NaN as its expiry."""
    expired = 0
    for row in range(len(indices)):
        expiry = expiries[indices[row]]
        if times[row] >= expiry:
            expired += 1
        if not times[row] < expiry:
            expiries[indices[row]] = times[row] + ttls[row]
    return expired
