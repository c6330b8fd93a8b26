"""Batches of requests. A batch is a tuple of columns, with a row for each request, which a kernel can take whole."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints

# Together these two keep the sum of a batch's sizes within 64 bits.
BATCH = 1 << 16
MAX_FILE_BYTES = 10**14

MAX_REQUESTS = 10**15  # A run this long goes on until it is stopped.


class Mark(IntEnum):
    """What a log or an origin says of a request. Each is a bit of the request's `marks`."""

    UNCACHEABLE = 1  # No station hears of such a request, so it never hits and teaches no policy.
    HAS_VERDICT = 2  # The log says whether it was a hit,
    LOGGED_HIT = 4  # and it was.
    OWN_LIFETIME = 8  # In a recording: its time to live came from the origin, and holds whatever `traffic.ttl` says.
    BACKGROUND = 16  # In a recording: the scenario's own traffic made it, and no client.


def is_cacheable(marks: Ints) -> Flags:
    flags: Flags = marks & Mark.UNCACHEABLE == 0
    return flags


class Requests(NamedTuple):
    """A batch of requests, in the order of their numbers. A run has the last four columns only if it needs them."""

    numbers: Ints  # A run numbers its requests from 0.
    times: Floats  # In seconds.
    files: Ints
    sizes: Ints  # In bytes.
    zones: Ints  # Which neighbours the asking UE has; see `Coverage`.
    ttls: Floats | None = None  # If copies expire: the seconds for which one that is inserted now stays fresh.
    made: Floats | None = None  # For the loaded model alone: finer times, where `times` are too coarse for it.
    next_asked: Ints | None = None  # For a policy that foresees: the number of the file's next request.
    marks: Ints | None = None

    @classmethod
    def empty(cls) -> Self:
        no_ints = np.empty(0, np.int64)
        return cls(numbers=no_ints, times=np.empty(0), files=no_ints, sizes=no_ints, zones=no_ints)

    @classmethod
    def joined(cls, parts: Sequence["Requests"]) -> "Requests":
        """One batch with the rows of all these, which must have the same columns."""
        if not parts:
            return cls.empty()
        if len(parts) == 1:
            return parts[0]
        pieces_by_column = zip(*parts, strict=True)
        return cls._make(None if pieces[0] is None else np.concatenate(pieces) for pieces in pieces_by_column)

    @property
    def length(self) -> int:
        """The number of requests. `len` would give the number of columns."""
        return len(self.numbers)

    def select(self, rows: slice | Ints) -> "Requests":
        return Requests._make([None if column is None else column[rows] for column in self])

    @property
    def cacheable(self) -> "Requests":
        """Those of the requests that the stations hear of."""
        if self.marks is None:
            return self
        rows = np.flatnonzero(is_cacheable(self.marks))
        return self if len(rows) == self.length else self.select(rows)

    @property
    def for_kernels(self) -> "Requests":
        """The batch without its optional columns, each of which would change its type and so compile a kernel anew."""
        return Requests(self.numbers, self.times, self.files, self.sizes, self.zones)


class Committed(NamedTuple):
    """Requests that are final, with what the stations made of them. Each mask has a row for each request."""

    requests: Requests
    holders: Ints  # The neighbours that held the file.
    inserted: Ints  # The neighbours that took it in because of this request.
    stored: Ints | None = None  # Where copies are revalidated: the holders, and the neighbours with a stale copy.

    @classmethod
    def of(cls, requests: Requests, holders: Ints, inserted: Ints, *, revalidates: bool) -> "Committed":
        """From the stations' own two masks. A station sets its bit in both if it revalidates a stale copy."""
        if not revalidates:
            return cls(requests, holders, inserted)
        return cls(requests, holders & ~inserted, inserted & ~holders, stored=holders)

    @property
    def length(self) -> int:
        return self.requests.length

    def select(self, rows: slice) -> "Committed":
        stored = None if self.stored is None else self.stored[rows]
        return Committed(self.requests.select(rows), self.holders[rows], self.inserted[rows], stored)

    @property
    def for_kernels(self) -> "Committed":
        """The batch without its optional parts. A kernel that needs `stored` takes it as an argument of its own."""
        return Committed(self.requests.for_kernels, self.holders, self.inserted)


class RequestQueue:
    """Storage for requests that leave at the front and join at the back, so that few are ever copied.

        | requests that have left | kept | room for new ones |
                                         ^ _end

    When the room runs out, the kept requests move to new storage. No row is ever overwritten, so the batches that were
    returned earlier stay as they are.
    """

    def __init__(self) -> None:
        self._storage = Requests.empty()
        self._end = 0

    def extended(self, kept: Requests, new: Requests) -> Requests:
        """Returns `kept` and then `new`, as one batch. `kept` must be the end of what this last returned."""
        if not kept.length:
            self._storage = new
            self._end = new.length
            return new
        if not new.length:  # The storage may be a reader's own batch, which is read-only even for a write of no rows.
            return kept
        length = kept.length + new.length
        if self._end + new.length > self._storage.length:
            self._start_new_storage(2 * length, like=new)
            self._store(kept)
        self._store(new)
        return self._storage.select(slice(self._end - length, self._end))

    def _start_new_storage(self, rows: int, like: Requests) -> None:
        self._storage = Requests._make(None if column is None else np.empty(rows, column.dtype) for column in like)
        self._end = 0

    def _store(self, requests: Requests) -> None:
        for column, values in zip(self._storage, requests, strict=True):
            if column is not None and values is not None:
                column[self._end : self._end + len(values)] = values
        self._end += requests.length
