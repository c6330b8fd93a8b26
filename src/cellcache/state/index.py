"""A hash table, with linear probing, from a key to an *entry*: some words whose meaning its user chooses.

    head      | BUCKETS | MASK | COUNT | SPARE |
                   |
    buckets   | 0 | hash << 32 | entry | 0 | 0 | hash << 32 | entry | ... |     MASK + 1 words, a power of two
                                   |
    entry                        | KEY | the user's words ... |

A key's *home* is the bucket `hash & MASK`, and the key is in the first bucket from there that was empty. A bucket keeps
31 bits of the hash, so probing seldom has to read an entry. Entries never move, so other words may refer to them.
Removed ones are used again: they form a list from `SPARE`, through their `KEY` words.

A head of zeros is an empty table, whose one bucket is word 0 of the array.
"""

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import prefetch
from cellcache.jit.kernels import inline, out_of_line
from cellcache.jit.structs import struct
from cellcache.model.draws import mix, top_bits
from cellcache.state.memory import OFFSET_BITS, OFFSET_MASK, Memory, allocate

# The head.
_BUCKETS = 0
_MASK = 1
COUNT = 2
_SPARE = 3
INDEX_WORDS = 4

KEY = 0  # An entry's first word.

_HASH_BITS = 31
_FEWEST_BUCKETS = 256
_BUCKETS_PER_ENTRY = 4


@inline
def _hash(key: int) -> int:
    return top_bits(mix(key), _HASH_BITS)


@struct
class Index:
    """The hash table whose head is at the offset `head`. An entry is named by its offset."""

    memory: Memory
    head: int

    @property
    def count(self) -> int:
        return self.memory.words[self.head + COUNT]

    def find(self, key: int) -> int:
        """Return the key's entry, or 0 if it has none."""
        words = self.memory.words
        buckets = words[self.head + _BUCKETS]
        mask = words[self.head + _MASK]
        hashed = _hash(key)
        slot = hashed & mask
        while words[buckets + slot]:
            bucket = words[buckets + slot]
            entry = bucket & OFFSET_MASK
            if bucket >> OFFSET_BITS == hashed and words[entry + KEY] == key:
                return entry
            slot = (slot + 1) & mask
        return 0

    def expect(self, key: int) -> None:
        """Start to load the key's home bucket into the processor's cache."""
        words = self.memory.words
        home = _hash(key) & words[self.head + _MASK]
        prefetch(words, words[self.head + _BUCKETS] + home)

    def add(self, key: int, entry_words: int) -> int:
        """Return a new entry for a key that has none. The words after its key have any content."""
        memory = self.memory
        words = memory.words
        if self.count * _BUCKETS_PER_ENTRY >= words[self.head + _MASK]:
            _rehash(self)
        entry = words[self.head + _SPARE]
        if entry:
            memory.write(self.head + _SPARE, words[entry + KEY])
        else:
            entry = allocate(memory, entry_words)
        memory.write(entry + KEY, key)
        hashed = _hash(key)
        vacancy = self._vacancy(words[self.head + _BUCKETS], words[self.head + _MASK], hashed)
        memory.write(vacancy, hashed << OFFSET_BITS | entry)
        memory.add(self.head + COUNT, 1)
        return entry

    def remove(self, entry: int) -> None:
        memory = self.memory
        words = memory.words
        buckets = words[self.head + _BUCKETS]
        mask = words[self.head + _MASK]
        hole = _hash(words[entry + KEY]) & mask
        while words[buckets + hole] & OFFSET_MASK != entry:
            hole = (hole + 1) & mask

        # A search stops at an empty bucket. So each later bucket that the hole would cut off from its home moves into
        # the hole, and leaves a new one.
        slot = (hole + 1) & mask
        while words[buckets + slot]:
            bucket = words[buckets + slot]
            steps_from_home = (slot - (bucket >> OFFSET_BITS)) & mask
            steps_from_hole = (slot - hole) & mask
            if steps_from_home >= steps_from_hole:
                memory.write(buckets + hole, bucket)
                hole = slot
            slot = (slot + 1) & mask
        memory.write(buckets + hole, 0)

        memory.write(entry + KEY, words[self.head + _SPARE])
        memory.write(self.head + _SPARE, entry)
        memory.add(self.head + COUNT, -1)

    def _vacancy(self, buckets: int, mask: int, hashed: int) -> int:
        """Return the offset of the first empty bucket from this hash's home."""
        slot = hashed & mask
        while self.memory.words[buckets + slot]:
            slot = (slot + 1) & mask
        return buckets + slot


@out_of_line
def _rehash(index: Index) -> None:
    """Move to twice as many buckets. The old ones stay as they are, so the journal need not note any bucket."""
    memory = index.memory
    words = memory.words
    old_buckets = words[index.head + _BUCKETS]
    old_count = words[index.head + _MASK] + 1
    count = max(2 * old_count, _FEWEST_BUCKETS)
    buckets = allocate(memory, count)
    for slot in range(count):
        words[buckets + slot] = 0
    for slot in range(old_count):
        bucket = words[old_buckets + slot]
        if bucket:
            words[index._vacancy(buckets, count - 1, bucket >> OFFSET_BITS)] = bucket
    memory.write(index.head + _BUCKETS, buckets)
    memory.write(index.head + _MASK, count - 1)


def entries(words: Ints, head: int) -> Ints:
    """Return the offsets of an index's entries, in no particular order."""
    first = words[head + _BUCKETS]
    buckets = words[first : first + words[head + _MASK] + 1]
    offsets: Ints = buckets[buckets != 0] & OFFSET_MASK
    return offsets
