"""Holds a followed trace's rows back, so that those which come late can still take their turn.

Each row has a *key*, a time that gives its turn. In a single log, that is the row's own time. Where several files are
merged, each keeps its own order, so a row's key is the latest time in its file so far.

The hold is in the log's own time. A row leaves when the log has a key that is later by the hold, so a backlog passes at
full speed but for its end, and the order does not depend on how fast files come. All rows leave when the log has been
silent for as long by the clock, and at a stop.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.requests import BATCH
from cellcache.readers.traces.order.sorting import KeyedLog, in_order
from cellcache.traffic.source import Log

MOST_HELD = 1_000_000  # Rows. Past this the earliest leave, which bounds the memory, and the work left at a stop.
_USUAL_LATENESS = 1.0  # With no hold, a row counts as late only if it is later than these seconds.
_FEW_LATE = 0.05  # With no hold, up to this share of late rows needs no note.


class Precedence(NamedTuple):
    """Of rows with equal keys, those of the file that began first go first, as in a finished folder."""

    first_time: float = 0.0
    path_parts: tuple[str, ...] = ()


class Batch(NamedTuple):
    """New rows, in the order in which they came."""

    log: Log
    keys: Floats | None  # None if the rows have no times.
    files: Ints | None = None  # Each row's index in `precedences`, if there are several files.
    precedences: list[Precedence] | None = None


class _Stretch(NamedTuple):
    """Held rows of one file, in the order of their keys. The first two fields decide its position in the heap."""

    first_key: float
    number: int  # Stretches are numbered as they come.
    precedence: Precedence
    rows: KeyedLog


class _Lateness:
    """Counts the rows that come too late for their turn, and works out what hold would have been enough for them."""

    def __init__(self, hold: float) -> None:
        self._hold = hold
        self.latest_key = -math.inf  # Of all that have come.
        self._rows = 0
        self._late_rows = 0
        self._enough = 0.0  # The shortest hold with which no row would have been late.
        self._last_silence = 0.0  # The length of the last silence that let all rows go.
        self._key_at_silence = -math.inf  # The latest key at that time.
        self._key_at_overflow = -math.inf  # The latest key that left early for want of room.
        self._lacked_room = False  # Whether that made a row late, which no longer hold could have prevented.

    def see(self, keys: Floats, latest_released: float) -> None:
        latest_so_far = np.maximum.accumulate(np.maximum(keys, self.latest_key))
        lateness = latest_so_far - keys
        is_late = keys < latest_released if self._hold else lateness > _USUAL_LATENESS
        self._rows += len(keys)
        self._late_rows += int(is_late.sum())
        self.latest_key = float(latest_so_far[-1])
        self._enough = max(self._enough, float(lateness.max()))
        if (keys < self._key_at_silence).any():
            self._enough = max(self._enough, self._last_silence)
        if (keys < self._key_at_overflow).any():
            self._lacked_room = True

    def see_silence(self, seconds: float) -> None:
        self._last_silence = seconds
        self._key_at_silence = self.latest_key

    def see_overflow(self, last_key_to_leave: float) -> None:
        self._key_at_overflow = last_key_to_leave

    def note(self, *, is_loaded: bool) -> str | None:
        """Any server's log is a little out of order. With no hold, that needs a note only if it raises delays."""
        raises_delays = is_loaded and self._late_rows > _FEW_LATE * self._rows
        needs_note = self._late_rows > 0 if self._hold else raises_delays
        if not needs_note:
            return None
        note = (
            f"{self._late_rows:,} of {self._rows:,} rows came too late for their turn, and were made with later ones, "
            "in a burst. Figures differ from those of the log in time order, and delays under load are overstated."
        )
        if self._lacked_room:
            return f"{note} No more than {MOST_HELD:,} rows can be held back, so run the finished log."
        return f'{note} --hold-back "{math.floor(self._enough) + 1} s" would have sufficed.'


class HoldBack:
    """The held rows. Its methods yield those that leave. With a hold of 0 seconds, it only counts the late ones."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._stretches: list[_Stretch] = []  # A heap.
        self._numbers = itertools.count()
        self._held_rows = 0
        self._latest_released = -math.inf  # The latest key that has left.
        self._lateness = _Lateness(seconds)

    def add(self, batch: Batch) -> Iterator[Log]:
        if batch.keys is None:
            yield batch.log
            return
        self._lateness.see(batch.keys, self._latest_released)
        if not self._seconds:
            yield batch.log
            return
        for precedence, rows in _by_file(batch, batch.keys):
            heapq.heappush(self._stretches, _Stretch(rows.keys[0], next(self._numbers), precedence, rows))
        self._held_rows += len(batch.keys)
        yield from self._release_below(self._lateness.latest_key - self._seconds)
        if self._held_rows > MOST_HELD:
            yield from self._make_room()

    def pass_time(self, silence: float) -> Iterator[Log]:
        """`silence` is how long it is, by the clock, since the trace last changed."""
        if self._seconds > 0 and silence > self._seconds:
            self._lateness.see_silence(silence)
            yield from self.release_all()

    def release_all(self) -> Iterator[Log]:
        return self._release_below(math.inf)

    def note(self, *, is_loaded: bool) -> str | None:
        """What the user should know of late rows, if anything."""
        return self._lateness.note(is_loaded=is_loaded)

    def _make_room(self) -> Iterator[Log]:
        """Let the earliest rows go. A tenth of the room is freed, so that this is not needed for every batch."""
        keys = np.concatenate([stretch.rows.keys for stretch in self._stretches])
        leaving = len(keys) - MOST_HELD * 9 // 10
        last_key_to_leave = float(np.partition(keys, leaving - 1)[leaving - 1])
        self._lateness.see_overflow(last_key_to_leave)
        return self._release_below(math.nextafter(last_key_to_leave, math.inf))

    def _release_below(self, limit: float) -> Iterator[Log]:
        """Yield the rows whose keys are below the limit, in their turn."""
        leaving = self._take_below(limit)
        if not leaving:
            return
        # Rows with equal keys keep the order of their stretches.
        leaving.sort(key=lambda stretch: (stretch.precedence, stretch.number))
        keys, log = in_order([stretch.rows for stretch in leaving])
        self._held_rows -= len(keys)
        self._latest_released = max(self._latest_released, float(keys[-1]))
        for first in range(0, len(keys), BATCH):
            yield log.select(slice(first, first + BATCH))

    def _take_below(self, limit: float) -> list[_Stretch]:
        """Take those rows off the heap. A stretch that spans the limit is cut in two, and its later part stays."""
        taken = []
        while self._stretches and self._stretches[0].first_key < limit:
            stretch = heapq.heappop(self._stretches)
            cut = int(stretch.rows.keys.searchsorted(limit))
            taken.append(stretch._replace(rows=stretch.rows.select(slice(cut))))
            if cut < len(stretch.rows.keys):
                rest = stretch.rows.select(slice(cut, None))
                heapq.heappush(self._stretches, stretch._replace(first_key=rest.keys[0], rows=rest))
        return taken


def _by_file(batch: Batch, keys: Floats) -> Iterator[tuple[Precedence, KeyedLog]]:
    """Each file's rows, in the order of their keys."""
    files = np.zeros(len(keys), np.int64) if batch.files is None else batch.files
    by_file_and_key = np.lexsort((keys, files))
    starts_of_files = np.flatnonzero(np.diff(files[by_file_and_key])) + 1
    for rows in np.split(by_file_and_key, starts_of_files):
        file = files[rows[0]]
        precedence = batch.precedences[file] if batch.precedences else Precedence()
        yield precedence, KeyedLog(keys, batch.log).select(rows)
