"""A cache: a queue of files within a capacity, from the front, the most recently used, to the rear.

An index finds a file's entry, and the entries are linked both ways. The head ends with `RING`, an entry of no file that
closes the queue into a ring, so that neither end and no empty queue is a special case.

    head    | index's head | CAPACITY | COUNTS_FILES | BYTES | INSERTIONS | EVICTIONS | EXPIRES | NEXT_EXPIRY | RING |
    entry   | KEY, the file | SIZE | BEFORE | AFTER | EXPIRY, only in a cache whose copies expire |

    RING --AFTER--> front --AFTER--> ... --AFTER--> rear --AFTER--> RING        and back by BEFORE
"""

import math
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import float_bits, int_pointer, prefetch
from cellcache.jit.kernels import bare_kernel, maybe_inline
from cellcache.jit.structs import struct
from cellcache.state.index import COUNT, INDEX_WORDS, KEY, Index

# An entry.
_SIZE = 1
_BEFORE = 2
_AFTER = 3
_EXPIRY = 4  # The time at which the copy goes stale, as a float.
_ENTRY_WORDS = 4  # Without the expiry.

# The head.
_CAPACITY = INDEX_WORDS
_COUNTS_FILES = INDEX_WORDS + 1  # 1 if the capacity is in files, and 0 if it is in bytes.
_BYTES = INDEX_WORDS + 2  # The sum of the files' sizes.
INSERTIONS = INDEX_WORDS + 3
_EVICTIONS = INDEX_WORDS + 4
EXPIRES = INDEX_WORDS + 5  # 1 if copies expire, and otherwise 0.
_NEXT_EXPIRY = INDEX_WORDS + 6  # The expiry that a copy gets if it is inserted now.
_RING = INDEX_WORDS + 7
CACHE_WORDS = _RING + _ENTRY_WORDS

COUNTERS = np.array([INSERTIONS, _EVICTIONS])  # The words that outlast the loss of a cache's contents.
USES = np.array([COUNT, _BYTES, INSERTIONS, _EVICTIONS])  # The words that make a `CacheUse`.

_MOST_BYTES = (1 << 63) - 1
_CONTENTS_COLUMNS = 3

NO_REAR = "an empty cache has no rear: check cache.count first"
NEGATIVE_SIZE = "a file's size cannot be negative"


class Capacity(NamedTuple):
    """How much a cache can hold: a number of bytes, or with `counts_files`, a number of files of any size."""

    amount: int
    counts_files: bool = False


class CacheUse(NamedTuple):
    """What a cache holds now, and how many files have entered and left it so far."""

    files: int
    bytes: int
    insertions: int
    evictions: int


@struct
class Cache:
    """A queue of files within a capacity. Files enter at the front, and leave from the rear when room is needed.

    Room is measured in the capacity's unit, which is bytes or files. No operation can take a cache past its capacity,
    and one on a file that the cache does not hold does nothing.
    """

    _index: Index

    @property
    def count(self) -> int:
        """How many files it holds."""
        return self._index.count

    @property
    def capacity(self) -> int:
        """The room that it has when it is empty."""
        return self._index.memory.words[self._index.head + _CAPACITY]

    @property
    def room(self) -> int:
        """The room that is free."""
        words = self._index.memory.words
        head = self._index.head
        used = words[head + COUNT] if words[head + _COUNTS_FILES] else words[head + _BYTES]
        return words[head + _CAPACITY] - used

    @property
    def rear(self) -> int:
        """The file at the rear, which `insert` would evict first. An empty cache raises `IndexError`."""
        if self._index.count == 0:
            raise IndexError(NO_REAR)
        words = self._index.memory.words
        entry = words[self._index.head + _RING + _BEFORE]
        return words[entry + KEY]

    def holds(self, file: int) -> bool:
        """Whether the file is in the cache now."""
        return self._index.find(file) != 0

    def cost(self, size: int) -> int:
        """The room that a file of this many bytes takes: its size, or 1 if the capacity is in files."""
        return 1 if self._index.memory.words[self._index.head + _COUNTS_FILES] else size

    def cost_of(self, file: int) -> int:
        """The room that this file takes in the cache, or 0 if it is not there."""
        entry = self._index.find(file)
        return self.cost(self._index.memory.words[entry + _SIZE]) if entry else 0

    def can_hold(self, size: int) -> bool:
        """Whether a file of this size would fit if the cache were empty."""
        return self.cost(size) <= self.capacity

    def has_room(self, size: int) -> bool:
        """Whether a file of this size fits with no eviction."""
        return self.cost(size) <= self.room

    def insert(self, file: int, size: int) -> None:
        """Put a file at the front, and evict from the rear until it fits.

        A file that is already there only moves to the front. One that is too large for the cache changes nothing.
        """
        _insert(self, file, size)

    def move_to_front(self, file: int) -> None:
        """Make the file the last that `insert` would evict."""
        entry = self._index.find(file)
        if entry:
            _move_to_front(self._index, entry)

    def evict(self, file: int) -> None:
        """Take the file out, wherever in the queue it is."""
        entry = self._index.find(file)
        if entry:
            _evict(self._index, entry)

    def _holds_lately(self, file: int) -> bool:
        """The same as `holds`, but quicker for a file that has just been inserted, and so is at the front."""
        index = self._index
        front = index.memory.words[index.head + _RING + _AFTER]
        if index.count > 0 and index.memory.words[front + KEY] == file:
            return True
        return index.find(file) != 0

    def _holds_fresh(self, file: int, time: float) -> bool:
        """Whether it holds a copy that has not expired by this time. Only a cache whose copies expire can tell."""
        entry = self._index.find(file)
        return entry != 0 and time < self._index.memory.read_float(entry + _EXPIRY)

    def _expiry_of(self, file: int) -> float:
        """When its copy goes stale. It is infinite if there is no copy."""
        entry = self._index.find(file)
        return self._index.memory.read_float(entry + _EXPIRY) if entry else math.inf

    def _renew(self, file: int, until: float) -> None:
        """Let the copy of a file that it holds go stale at this time instead."""
        self._index.memory.write_float(self._index.find(file) + _EXPIRY, until)

    def _expire_at(self, time: float) -> None:
        """Set when the copies inserted from now on go stale. It is set for each request, so it needs no journal."""
        self._index.memory.words[self._index.head + _NEXT_EXPIRY] = float_bits(time)


@maybe_inline
def _move_to_front(index: Index, entry: int) -> None:
    words = index.memory.words
    ring = index.head + _RING
    before = words[entry + _BEFORE]
    after = words[entry + _AFTER]
    front = words[ring + _AFTER]
    if entry != front:
        index.memory.write_all(
            (
                (before + _AFTER, after),
                (after + _BEFORE, before),
                (entry + _BEFORE, ring),
                (entry + _AFTER, front),
                (front + _BEFORE, entry),
                (ring + _AFTER, entry),
            )
        )


@maybe_inline
def _evict(index: Index, entry: int) -> None:
    words = index.memory.words
    head = index.head
    before = words[entry + _BEFORE]
    after = words[entry + _AFTER]
    # The entry before this one is likely the next to go, and then the one before that, so start to load for them.
    index.expect(words[before + KEY])
    prefetch(words, words[before + _BEFORE])
    index.memory.write_all(
        (
            (before + _AFTER, after),
            (after + _BEFORE, before),
            (head + _BYTES, words[head + _BYTES] - words[entry + _SIZE]),
            (head + _EVICTIONS, words[head + _EVICTIONS] + 1),
        )
    )
    index.remove(entry)


@maybe_inline
def _insert(cache: Cache, file: int, size: int) -> None:
    if size < 0:
        raise ValueError(NEGATIVE_SIZE)
    index = cache._index
    entry = index.find(file)
    if entry:
        _move_to_front(index, entry)
        return
    if not cache.can_hold(size):
        return

    memory = index.memory
    words = memory.words
    head = index.head
    ring = head + _RING
    while not cache.has_room(size):
        _evict(index, words[ring + _BEFORE])
    if size > _MOST_BYTES - words[head + _BYTES]:
        raise ValueError("a cache cannot hold over 9,223 PB: use smaller files, or room for fewer")

    expiry_words = words[head + EXPIRES]
    entry = index.add(file, _ENTRY_WORDS + expiry_words)
    if expiry_words:
        memory.write(entry + _EXPIRY, words[head + _NEXT_EXPIRY])
    front = words[ring + _AFTER]
    memory.write_all(
        (
            (entry + _BEFORE, ring),
            (entry + _AFTER, front),
            (front + _BEFORE, entry),
            (ring + _AFTER, entry),
            (entry + _SIZE, size),
            (head + _BYTES, words[head + _BYTES] + size),
        )
    )
    memory.add(head + INSERTIONS, 1)


def lay_out_cache(words: Ints, head: int, capacity: Capacity, expires: bool = False) -> None:
    """Make an empty cache of a head whose words are zero."""
    words[head + _CAPACITY] = capacity.amount
    words[head + _COUNTS_FILES] = capacity.counts_files
    words[head + EXPIRES] = expires
    ring = head + _RING
    words[ring + _BEFORE] = ring
    words[ring + _AFTER] = ring


def cache_contents(words: Ints, heads: Ints, most: int) -> Ints:
    """List up to `most` files from the front of each cache, one cache after another.

    A row has the file, its size, and the bits of its expiry, which are 0 if copies do not expire.
    """
    counts = np.minimum(words[heads + COUNT], most)
    contents = np.zeros((counts.sum(), _CONTENTS_COLUMNS), np.int64)
    _list_contents(words, heads, counts, contents)
    return contents


@bare_kernel
def _list_contents(array: Ints, heads: Ints, counts: Ints, contents: Ints) -> None:
    words = int_pointer(array, 0)
    listed = 0
    for cache in range(len(heads)):
        expires = words[heads[cache] + EXPIRES]
        entry = heads[cache] + _RING
        for _ in range(counts[cache]):
            entry = words[entry + _AFTER]
            row = int_pointer(contents, listed * _CONTENTS_COLUMNS)
            row[0] = words[entry + KEY]
            row[1] = words[entry + _SIZE]
            row[2] = words[entry + _EXPIRY] if expires else 0
            listed += 1
