"""Merges files by time, and keeps each one's own order.

A row's key is the latest time in its file so far, so keys never fall within a file, even if its times do. Of equal
keys, the file that began first goes first.

The merge always reads on in the file that is furthest behind, and holds the rows that it has read. No file can still
bring a key below that file's latest, so the held rows up to there can leave. A file that is not open yet counts as
being at its first time, and so is opened only when the merge reaches that. A long delivery of short files thus has few
of them open at once.
"""

import resource
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import kernel
from cellcache.model.requests import BATCH
from cellcache.readers.traces.order.sorting import KeyedLog, in_order, sort_rows
from cellcache.traffic.source import Log

MOST_OPEN = 16  # Files. Any further one is read to its end at once.
MOST_HELD = 1 << 20  # Rows. If more must be held, the rest of the trace is sorted on disk.


@kernel
def latest_so_far(times: Floats, files: Ints, latest: Floats) -> Floats:
    """The keys of some rows. `files` has each row's index into `latest`, which keeps each file's last key."""
    keys = np.empty(len(times))
    for row in range(len(times)):
        file = files[row]
        key = max(latest[file], times[row])
        latest[file] = key
        keys[row] = key
    return keys


@dataclass(eq=False)
class Stream:
    """The rows of a file, or of a few small ones, in the order of their keys. Nothing is read until it is asked for."""

    latest: float  # No row that is still to be read has a lower key.
    batches: Iterator[KeyedLog]
    number: int = 0  # The merge numbers its streams in order. Of equal keys, the lower number goes first.
    held: deque[KeyedLog] = field(default_factory=deque)  # The rows that have been read and have not left yet.


def merge(streams: Iterable[Stream]) -> Iterator[Log]:
    """Merge streams that come in the order of their first times."""
    return _Merge(streams).logs()


class _Merge:
    """The state of one merge."""

    def __init__(self, streams: Iterable[Stream]) -> None:
        self._unopened = deque(streams)
        for number, stream in enumerate(self._unopened):
            stream.number = number
        self._open: list[Stream] = []
        self._active: list[Stream] = []  # Those that are open or still hold rows, in order.
        self._rows_held = 0
        self._most_open = _most_open_files()

    def logs(self) -> Iterator[Log]:
        release_at = BATCH
        while behind := self._furthest_behind():
            if self._rows_held >= release_at:
                yield from self._release(behind)
                if self._rows_held > MOST_HELD:
                    yield from sort_rows(self._rest())
                    return
                # A release has a cost for each stream, so the next waits until many more rows have come.
                release_at = self._rows_held + max(BATCH, self._rows_held // 4)
            self._open_if_new(behind)
            self._read_batch(behind)
            self._close_surplus()
            if len(self._open) > self._most_open:
                yield from sort_rows(self._rest())
                return
        yield from self._release(None)

    def _furthest_behind(self) -> Stream | None:
        """The stream that could bring the lowest key, or None if all have ended."""
        candidates = list(self._open)
        if self._unopened:
            candidates.append(self._unopened[0])
        return min(candidates, key=lambda stream: stream.latest, default=None)

    def _open_if_new(self, stream: Stream) -> None:
        if self._unopened and stream is self._unopened[0]:
            self._unopened.popleft()
            self._open.append(stream)
            self._active.append(stream)

    def _read_batch(self, stream: Stream) -> None:
        batch = next(stream.batches, None)
        if batch is None:
            self._open.remove(stream)
            return
        stream.held.append(batch)
        stream.latest = float(batch.keys[-1])
        self._rows_held += len(batch.keys)

    def _close_surplus(self) -> None:
        """If too many streams are open, read the newest to its end, as far as there is room for its rows."""
        while len(self._open) > self._most_open and self._rows_held <= MOST_HELD:
            self._read_batch(self._open[-1])

    def _release(self, behind: Stream | None) -> Iterator[Log]:
        """Yield the held rows that go before all that `behind` can still bring. With None, yield all of them."""
        ready = []
        for stream in self._active:
            ready += _take_ready(stream, behind)
        self._rows_held -= sum(len(batch.keys) for batch in ready)
        self._active = [stream for stream in self._active if stream.held or stream in self._open]
        is_in_order = all(one.keys[-1] <= following.keys[0] for one, following in pairwise(ready))
        if is_in_order:
            yield from (batch.log for batch in ready)
        else:
            yield in_order(ready).log

    def _rest(self) -> Iterator[KeyedLog]:
        """All rows that have not left. They come stream by stream, so a stable sort breaks ties as the merge does."""
        for stream in chain(self._active, self._unopened):
            while stream.held:
                yield stream.held.popleft()
            yield from stream.batches


def _most_open_files() -> int:
    """Leave most of the files that this process may open to its other work."""
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit <= 0:  # There is no limit.
        return MOST_OPEN
    return min(MOST_OPEN, max(limit // 8, 1))


def _take_ready(stream: Stream, behind: Stream | None) -> list[KeyedLog]:
    """Take from a stream the held rows that can leave."""
    ready = []
    while stream.held:
        batch = stream.held.popleft()
        count = _count_ready(batch, stream, behind)
        if count:
            ready.append(batch.select(slice(count)))
        if count < len(batch.keys):
            stream.held.appendleft(batch.select(slice(count, None)))
            break
    return ready


def _count_ready(batch: KeyedLog, stream: Stream, behind: Stream | None) -> int:
    """How many rows of a stream's batch go before all that `behind` can still bring."""
    if behind is None:
        return len(batch.keys)
    wins_ties = stream.number <= behind.number
    return int(batch.keys.searchsorted(behind.latest, "right" if wins_ties else "left"))
