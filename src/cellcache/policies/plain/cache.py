"""`station.cache` and `station.virtual` for a plain Python policy. They act as `cellcache.state.cache.Cache` does."""

import math
import operator
from collections import OrderedDict
from itertools import islice

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.state.cache import NEGATIVE_SIZE, NO_REAR, CacheUse, Capacity

_INT64_LIMIT = 1 << 63


class Cache:
    """A queue of files within a capacity."""

    __slots__ = ("_capacity", "_counts_files", "_expiries", "_insertions", "_next_expiry", "_room", "_sizes")

    def __init__(self, capacity: Capacity, expires: bool = False, insertions: int = 0) -> None:
        self._capacity = capacity.amount
        self._counts_files = capacity.counts_files
        self._room = capacity.amount
        self._sizes: OrderedDict[int, int] = OrderedDict()  # By file, from the rear to the front.
        self._expiries: dict[int, float] | None = {} if expires else None
        self._next_expiry = 0.0
        self._insertions = insertions

    @property
    def count(self) -> int:
        return len(self._sizes)

    @property
    def capacity(self) -> int:
        return self._capacity

    @property
    def room(self) -> int:
        return self._room

    @property
    def rear(self) -> int:
        if not self._sizes:
            raise IndexError(NO_REAR)
        return next(iter(self._sizes))

    def holds(self, file: int) -> bool:
        return file in self._sizes

    def cost(self, size: int) -> int:
        return 1 if self._counts_files else size

    def cost_of(self, file: int) -> int:
        return self.cost(self._sizes[file]) if file in self._sizes else 0

    def can_hold(self, size: int) -> bool:
        return self.cost(size) <= self._capacity

    def has_room(self, size: int) -> bool:
        return self.cost(size) <= self._room

    def insert(self, file: int, size: int) -> None:
        """Policies call this more than anything else, so it does itself what `cost` and `evict` could do for it."""
        sizes = self._sizes
        if file in sizes:
            sizes.move_to_end(file)
            return
        if type(file) is not int or type(size) is not int:  # NumPy's integers are converted, and floats refused.
            file = operator.index(file)
            size = operator.index(size)
        if size < 0:
            raise ValueError(NEGATIVE_SIZE)
        if size >= _INT64_LIMIT or not -_INT64_LIMIT <= file < _INT64_LIMIT:
            raise ValueError("files and sizes have 64 bits")

        cost = 1 if self._counts_files else size
        if cost > self._capacity:
            return
        while cost > self._room:
            evicted, evicted_size = sizes.popitem(False)
            self._room += 1 if self._counts_files else evicted_size
            if self._expiries:
                del self._expiries[evicted]
        sizes[file] = size
        self._room -= cost
        self._insertions += 1
        if self._expiries is not None:
            self._expiries[file] = self._next_expiry

    def move_to_front(self, file: int) -> None:
        if file in self._sizes:
            self._sizes.move_to_end(file)

    def evict(self, file: int) -> None:
        if file in self._sizes:
            self._room += self.cost(self._sizes.pop(file))
            if self._expiries:
                del self._expiries[file]

    def _holds_fresh(self, file: int, time: float) -> bool:
        return self._expiries is not None and file in self._sizes and time < self._expiries[file]

    def _expiry_of(self, file: int) -> float:
        assert self._expiries is not None
        return self._expiries.get(file, math.inf)

    def _renew(self, file: int, until: float) -> None:
        assert self._expiries is not None
        self._expiries[file] = until

    def _expire_at(self, time: float) -> None:
        self._next_expiry = time


def cache_use(cache: Cache, wiped_files: int) -> CacheUse:
    """Evictions are not counted as they happen: they are the insertions that are neither there nor lost in outages."""
    evictions = cache._insertions - cache.count - wiped_files
    return CacheUse(cache.count, sum(cache._sizes.values()), cache._insertions, evictions)


def cache_contents(cache: Cache, most: int) -> Ints:
    """List up to `most` files from the front, as rows of file and size."""
    from_the_front = reversed(cache._sizes.items())
    return np.array(list(islice(from_the_front, most)), np.int64).reshape(-1, 2)
