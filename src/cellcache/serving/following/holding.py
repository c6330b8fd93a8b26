"""Holds a followed trace's rows back, so that those which come late can still take their turn.

Each row has a key, which is its turn: see `Batch`. The hold is in the log's own time. A row leaves when the log has a
key that is later by the hold, so a backlog passes at full speed but for its end, and the order does not depend on how
fast files come. All rows leave when the log has been silent for as long by the clock, and at a stop.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.requests import BATCH
from cellcache.readers.traces.order.sorting import KeyedLog, in_order
from cellcache.traffic.source import Log

MOST_HELD = 1_000_000  # Rows. Past this the earliest leave, which bounds the memory, and the work left at a stop.
_USUAL_LATENESS = 1.0  # Seconds.
_FEW_LATE = 0.05


class Rank(NamedTuple):
    """Of rows with equal keys, those of the file that began first go first, as in a finished folder."""

    first_time: float = 0.0
    name: tuple[str, ...] = ()


class Batch(NamedTuple):
    """New rows, in the order in which they came."""

    log: Log
    keys: Floats | None  # A row's time or, where each file keeps its own order, the latest time in its file so far.
    files: Ints | None = None  # Each row's index in `ranks`, if there are several files.
    ranks: list[Rank] | None = None


class _Run(NamedTuple):
    """Held rows of one file, in the order of their keys."""

    first_key: float
    number: int  # Runs are numbered as they come.
    rank: Rank
    rows: KeyedLog


class HoldBack:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._runs: list[_Run] = []  # A heap.
        self._numbers = count()
        self._held = 0
        self._latest = -math.inf  # Of the keys that have come.
        self._released = -math.inf  # The latest key that has left.
        self._rows = 0
        self._late = 0
        self._enough = 0.0  # The shortest hold with which no row would have been late.
        self._silence = 0.0  # The length of the last silence that let all rows go.
        self._silent_at = -math.inf  # The latest key at that time.
        self._overflowed_at = -math.inf  # The latest key that left early for want of room.
        self._is_too_small = False

    def add(self, batch: Batch) -> Iterator[Log]:
        """Yields the rows whose turn has come."""
        if batch.keys is None:
            yield batch.log
            return
        self._count_late(batch.keys)
        if not self.seconds:
            yield batch.log
            return
        for rank, rows in _by_file(batch, batch.keys):
            heapq.heappush(self._runs, _Run(rows.keys[0], next(self._numbers), rank, rows))
        self._held += len(batch.keys)
        yield from self._release(self._latest - self.seconds)
        if self._held > MOST_HELD:
            yield from self._make_room()

    def pass_time(self, silence: float) -> Iterator[Log]:
        """`silence` is how long it is, by the clock, since the trace last changed."""
        if silence > self.seconds > 0:
            self._silence = silence
            self._silent_at = self._latest
            yield from self.release_all()

    def release_all(self) -> Iterator[Log]:
        return self._release(math.inf)

    def note(self, *, is_loaded: bool) -> str | None:
        """Any server's log is a little out of order. With no hold, that needs a note only if it raises delays."""
        is_worth_it = self._late > 0 if self.seconds else is_loaded and self._late > _FEW_LATE * self._rows
        if not is_worth_it:
            return None
        note = (
            f"{self._late:,} of {self._rows:,} rows came too late for their turn, and were made with later ones, in a "
            "burst. Figures differ from those of the log in time order, and delays under load are overstated."
        )
        if self._is_too_small:
            return f"{note} No more than {MOST_HELD:,} rows can be held back, so run the finished log."
        return f'{note} --hold-back "{math.floor(self._enough) + 1} s" would have sufficed.'

    def _count_late(self, keys: Floats) -> None:
        latest = np.maximum.accumulate(np.maximum(keys, self._latest))
        lateness = latest - keys
        is_late = keys < self._released if self.seconds else lateness > _USUAL_LATENESS
        self._rows += len(keys)
        self._late += int(is_late.sum())
        self._latest = float(latest[-1])
        self._enough = max(self._enough, float(lateness.max()))
        if (keys < self._silent_at).any():
            self._enough = max(self._enough, self._silence)
        self._is_too_small |= bool((keys < self._overflowed_at).any())

    def _make_room(self) -> Iterator[Log]:
        keys = np.concatenate([run.rows.keys for run in self._runs])
        leaving = len(keys) - MOST_HELD * 9 // 10
        self._overflowed_at = float(np.partition(keys, leaving - 1)[leaving - 1])
        return self._release(math.nextafter(self._overflowed_at, math.inf))

    def _release(self, limit: float) -> Iterator[Log]:
        """The rows whose keys are below the limit, in their turn."""
        ready = []
        while self._runs and self._runs[0].first_key < limit:
            run = heapq.heappop(self._runs)
            cut = int(run.rows.keys.searchsorted(limit))
            ready.append(run._replace(rows=run.rows.select(slice(cut))))
            if cut < len(run.rows.keys):
                rest = run.rows.select(slice(cut, None))
                heapq.heappush(self._runs, run._replace(first_key=rest.keys[0], rows=rest))
        if not ready:
            return
        ready.sort(key=lambda run: (run.rank, run.number))
        keys, log = in_order([run.rows for run in ready])
        self._held -= len(keys)
        self._released = max(self._released, float(keys[-1]))
        for first in range(0, len(keys), BATCH):
            yield log.select(slice(first, first + BATCH))


def _by_file(batch: Batch, keys: Floats) -> Iterator[tuple[Rank, KeyedLog]]:
    """Each file's rows, in the order of their keys."""
    files = np.zeros(len(keys), np.int64) if batch.files is None else batch.files
    order = np.lexsort((keys, files))
    for rows in np.split(order, np.flatnonzero(np.diff(files[order])) + 1):
        rank = batch.ranks[files[rows[0]]] if batch.ranks else Rank()
        yield rank, KeyedLog(keys, batch.log).select(rows)
