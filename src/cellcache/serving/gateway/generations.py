"""Invalidation: a write to a URL makes all the copies of it useless.

No station is told. Each cache key has a generation, which is part of the names of its files, and a write raises it. The
old copies of all its variants and chunks are then never asked for again, and leave the caches as any unused file does.

To forget a generation would bring old copies back. So once the table of keys is full, all further keys share a fixed
number of counters. A write then also invalidates the keys that share its counter, which can cost hits but adds none.
"""

from pydantic import BaseModel

from cellcache.serving.asks import name_hash

MOST_KEYS = 10_000
SHARED_COUNTERS = 16_384


class Generations(BaseModel):
    """How often each key has been written to. It holds only hashes, and is saved in the gateway's intake."""

    own: dict[int, int] = {}  # By the hash of the key.
    shared: dict[int, int] = {}  # By the number of the counter. It is empty until `own` is full.

    def of(self, key: str) -> int:
        hashed = name_hash(key)
        return self.own.get(hashed) or self.shared.get(hashed % SHARED_COUNTERS, 0)

    def advance(self, key: str) -> None:
        hashed = name_hash(key)
        if hashed in self.own or len(self.own) < MOST_KEYS:
            self.own[hashed] = self.own.get(hashed, 0) + 1
        else:
            counter = hashed % SHARED_COUNTERS
            self.shared[counter] = self.shared.get(counter, 0) + 1
