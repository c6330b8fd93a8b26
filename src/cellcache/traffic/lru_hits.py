"""The hits of one LRU cache of any size, on requests that are held in memory.

An LRU cache holds just the files that were asked for since some request, which is its *tail*. So it needs no queue and
no index. A request hits if the previous one for its file is at or after the tail, and to evict is to move the tail on:

    requests   a  b  c  a  d  c  b      The cache has room for three files. It holds a, d and c, so b misses.
                        ^ tail   ^ now

Each request is linked to the previous and the next for its file once. Each size then takes one quick scan.

The stack distances of `reuse.py` would give all sizes at once, but wrongly. A file that is larger than a cache never
enters it and evicts nothing, so a request's distance differs from one size to the next.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer, prefetch
from cellcache.jit.kernels import bare_kernel

Rows = NDArray[np.int32]

_NO_ROW = -1
_AHEAD = 16  # Rows.


class Counts(NamedTuple):
    """Some requests, and their bytes."""

    requests: int
    bytes: float


class LinkedRequests(NamedTuple):
    """Cacheable requests, with a row for each."""

    previous: Rows  # The row of the previous request for the same file, or -1.
    following: Rows  # The row of the next one, or the number of rows.
    sizes: Ints
    needs: Ints  # The room that the file takes: its size, or 1 if capacities count files.

    @classmethod
    def of(cls, files: Ints, sizes: Ints, *, counts_files: bool) -> Self:
        """The files' keys must be hashes, as those of a trace are."""
        previous = np.empty(len(files), np.int32)
        following = np.full(len(files), len(files), np.int32)
        slots = 4 << (len(files) // 16).bit_length()  # This will do if a file has eight requests on average.
        most_slots = 2 << len(files).bit_length()  # This will do even if no file is asked for twice.
        while not _link(files, np.full(2 * slots, _NO_ROW), previous, following):
            slots = min(4 * slots, most_slots)
        return cls(previous, following, sizes, np.ones_like(sizes) if counts_files else sizes)

    @property
    def needs_of_files(self) -> Ints:
        """The room that each distinct file takes."""
        return self.needs.compress(self.previous == _NO_ROW)

    def misses(self, room: int, largest: int) -> Counts:
        """The misses of a cache with this much room, which takes in no file that needs more than `largest`."""
        return Counts(*_count_misses(self.previous, self.following, self.sizes, self.needs, room, largest))


@bare_kernel
def _link(files: Ints, table: Ints, previous: Rows, following: Rows) -> bool:
    """Fill in both links, or return False if the table is too small. Sorting, as `next_rows` does, is far slower.

    The table has two words for each slot: a file's key, and the row of its latest request.
    """
    words = int_pointer(table, 0)
    mask = len(table) - 2  # It gives the first word of a slot.
    free_slots = len(table) // 4  # Half of the slots stay empty, which keeps the searches short.
    for row in range(len(files)):
        if row + _AHEAD < len(files):
            prefetch(words, files[row + _AHEAD] & mask)
        word = files[row] & mask
        while words[word + 1] != _NO_ROW and words[word] != files[row]:
            word = (word + 2) & mask
        latest = words[word + 1]
        previous[row] = latest
        if latest == _NO_ROW:
            free_slots -= 1
            if free_slots == 0:
                return False
        else:
            following[latest] = row
        words[word] = files[row]
        words[word + 1] = row
    return True


@bare_kernel
def _count_misses(
    previous: Rows, following: Rows, sizes: Ints, needs: Ints, room: int, largest: int
) -> tuple[int, float]:
    misses = 0
    missed_bytes = 0.0
    tail = 0
    used = 0
    for row in range(len(sizes)):
        need = needs[row]
        if previous[row] >= tail and need <= largest:
            continue
        misses += 1
        missed_bytes += sizes[row]
        if need > largest:
            continue
        used += need
        while used > room:
            oldest = np.uint64(tail)  # An unsigned index needs no check for a negative one.
            # A file that has been asked for again is held at its later row, and one that is too large never was.
            is_held = (following[oldest] > row) & (needs[oldest] <= largest)
            used -= needs[oldest] & -np.int64(is_held)  # A branch here could not be predicted.
            tail += 1
    return misses, missed_bytes
