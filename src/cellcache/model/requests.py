"""A batch of requests, as columns."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints

# Together these keep the sum of a batch's sizes within 64 bits.
BATCH = 1 << 16
MAX_FILE_BYTES = 10**14
MAX_REQUESTS = 10**15  # A run this long goes on until it is stopped.


class Requests(NamedTuple):
    numbers: Ints  # Places in the run's sequence, from 0.
    times: Floats  # Seconds.
    files: Ints
    sizes: Ints  # Bytes.
    zones: Ints  # Which neighbours the asking UE has; see `Coverage`.
    ttls: Floats | None = None  # If copies expire: the seconds for which one that is inserted now stays fresh.
    made: Floats | None = None  # For the loaded model alone, where `times` are too coarse for it.
    next_asked: Ints | None = None  # For a policy that foresees: the number of the file's next request.

    @classmethod
    def empty(cls) -> Self:
        whole = np.empty(0, np.int64)
        return cls(whole, np.empty(0), whole, whole, whole)

    @classmethod
    def joined(cls, parts: Sequence["Requests"]) -> "Requests":
        if len(parts) < 2:
            return parts[0] if parts else cls.empty()
        return cls._make(None if each[0] is None else np.concatenate(each) for each in zip(*parts, strict=True))

    @property
    def length(self) -> int:
        return len(self.numbers)

    def select(self, rows: slice | Ints) -> "Requests":
        return Requests._make([None if column is None else column[rows] for column in self])

    @property
    def for_kernels(self) -> "Requests":
        """Without the optional columns, each of which would make a kernel compile again."""
        return Requests(*self[:5])


class Committed(NamedTuple):
    """Requests that are final, with what the stations made of them. Both masks have a row for each request."""

    requests: Requests
    holders: Ints  # The neighbours that held the file.
    inserted: Ints  # The neighbours that took it in because of this request.

    @property
    def length(self) -> int:
        return self.requests.length

    def select(self, rows: slice) -> "Committed":
        return Committed(self.requests.select(rows), self.holders[rows], self.inserted[rows])

    @property
    def for_kernels(self) -> "Committed":
        return self._replace(requests=self.requests.for_kernels)


class RequestQueue:
    """Storage for requests that leave at the front and join at the back, so that few are ever copied."""

    def __init__(self) -> None:
        self._columns, self._end = Requests.empty(), 0

    def extended(self, kept: Requests, new: Requests) -> Requests:
        """`kept` is the end of what this last returned. Earlier batches stay as they are."""
        if not kept.length:
            self._columns, self._end = new, new.length
            return new
        if not new.length:  # The columns may be a reader's own, and read-only.
            return kept
        length = kept.length + new.length
        if self._end + new.length > self._columns.length:
            self._columns = Requests._make(None if each is None else np.empty(2 * length, each.dtype) for each in new)
            self._end = 0
            self._store(kept)
        self._store(new)
        return self._columns.select(slice(self._end - length, self._end))

    def _store(self, requests: Requests) -> None:
        for column, values in zip(self._columns, requests, strict=True):
            if column is not None and values is not None:
                column[self._end : self._end + len(values)] = values
        self._end += requests.length
