"""Merges files by time, and keeps each one's own order.

A row's key is the latest time in its file so far, so keys never fall within a file. A file is opened when the merge
reaches its first time, and a row leaves when no file can still bring an earlier one. Of equal keys, the file that
began first goes first.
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

MOST_OPEN, MOST_HELD = 16, 1 << 20  # Files and rows. Past both, the rest is sorted on disk.


@kernel
def latest_so_far(times: Floats, files: Ints, latest: Floats) -> Floats:
    """The keys of some rows. `latest` has each file's last key, and is brought up to date."""
    keys = np.empty(len(times))
    for row in range(len(times)):
        keys[row] = latest[files[row]] = max(latest[files[row]], times[row])
    return keys


@dataclass
class Stream:
    """Rows in the order of their keys, none of which is below `latest`. Nothing is read until it is asked for."""

    latest: float
    batches: Iterator[KeyedLog]
    rank: int = 0
    held: deque[KeyedLog] = field(default_factory=deque)


def merge(streams: Iterable[Stream]) -> Iterator[Log]:
    """The streams come in the order of their first times."""
    return _Merge(streams).logs()


class _Merge:
    def __init__(self, streams: Iterable[Stream]) -> None:
        self._unopened = deque(streams)
        for rank, stream in enumerate(self._unopened):
            stream.rank = rank
        self._open, self._holding, self._held = list[Stream](), list[Stream](), 0
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._most_open = min(MOST_OPEN, max(limit // 8, 1)) if limit > 0 else MOST_OPEN

    def logs(self) -> Iterator[Log]:
        release_at = BATCH
        while behind := self._furthest_behind():
            if self._held >= release_at:
                yield from self._release(behind)
                if self._held > MOST_HELD:
                    yield from sort_rows(self._rest())
                    return
                release_at = self._held + max(BATCH, self._held // 4)
            if self._unopened and behind is self._unopened[0]:
                self._open.append(self._unopened.popleft())
                self._holding.append(behind)
            self._advance(behind)
            while len(self._open) > self._most_open:  # Read the newest to its end, to close it.
                if self._held > MOST_HELD:
                    yield from sort_rows(self._rest())
                    return
                self._advance(self._open[-1])
        yield from self._release(None)

    def _furthest_behind(self) -> Stream | None:
        candidates = [*self._open, self._unopened[0]] if self._unopened else self._open
        return min(candidates, key=lambda stream: stream.latest, default=None)

    def _advance(self, stream: Stream) -> None:
        if (batch := next(stream.batches, None)) is None:
            self._open = [other for other in self._open if other is not stream]
            return
        stream.held.append(batch)
        stream.latest, self._held = float(batch.keys[-1]), self._held + len(batch.keys)

    def _release(self, behind: Stream | None) -> Iterator[Log]:
        ready = []
        for stream in self._holding:
            while stream.held:
                batch = stream.held.popleft()
                count = len(batch.keys)
                if behind:
                    count = int(
                        batch.keys.searchsorted(behind.latest, "right" if stream.rank <= behind.rank else "left")
                    )
                ready += [batch.select(slice(count))] if count else []
                self._held -= count
                if count < len(batch.keys):
                    stream.held.appendleft(batch.select(slice(count, None)))
                    break
        still_open = set(map(id, self._open))
        self._holding = [stream for stream in self._holding if stream.held or id(stream) in still_open]
        if all(one.keys[-1] <= following.keys[0] for one, following in pairwise(ready)):
            yield from (batch.log for batch in ready)
        else:
            yield in_order(ready).log

    def _rest(self) -> Iterator[KeyedLog]:
        """Stream by stream, so that a stable sort breaks ties as the merge does."""
        for stream in chain(self._holding, self._unopened):
            while stream.held:
                yield stream.held.popleft()
            yield from stream.batches
