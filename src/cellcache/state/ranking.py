"""Files by priority: a binary heap with the lowest at its root, and an index that finds a file in it.

    head    | an index's head | HEAP | ROOM | CLOCK |
                                 |
    heap                      | entry | entry | entry | ...unused... |     ROOM words
                                 |
    entry                     | KEY, the file | PRIORITY | STAMP | POSITION in the heap |

The children of position p are 2p + 1 and 2p + 2. `CLOCK` counts the priorities that have been set, and an entry's
`STAMP` is its value when that entry's was. Stamps break ties, so the order does not depend on the heap's shape, and a
ranking that is rebuilt from a checkpoint acts as the original would.
"""

import math

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import out_of_line
from cellcache.jit.structs import struct
from cellcache.state.index import INDEX_WORDS, KEY, Index, entries
from cellcache.state.memory import allocate

# An entry.
_PRIORITY = 1
_STAMP = 2
_POSITION = 3
_ENTRY_WORDS = 4

# The head.
_HEAP = INDEX_WORDS
_ROOM = INDEX_WORDS + 1
_CLOCK = INDEX_WORDS + 2
RANKING_WORDS = INDEX_WORDS + 3

_LEAST_ROOM = 8

NAN_PRIORITY = "a priority cannot be NaN: look for 0 / 0, or for inf - inf"
NO_LOWEST = "an empty ranking has no lowest file: check ranking.count first"


@struct
class Ranking:
    """Files in the order of a priority that the policy gives them. Of equals, the one set longest ago is lowest.

    It is apart from the cache, so a policy that evicts a file should also remove it here.
    """

    _index: Index

    @property
    def count(self) -> int:
        """How many files are ranked."""
        return self._index.count

    @property
    def lowest(self) -> int:
        """The file with the lowest priority. An empty ranking raises `IndexError`."""
        if self.count == 0:
            raise IndexError(NO_LOWEST)
        return self._index.memory.words[self._entry_at(0) + KEY]

    @property
    def lowest_priority(self) -> float:
        """The same as `priority(lowest)`, but quicker."""
        if self.count == 0:
            raise IndexError(NO_LOWEST)
        return self._index.memory.read_float(self._entry_at(0) + _PRIORITY)

    def above(self, file: int) -> int:
        """The next file up from this one, or 0 if it is the highest or is not ranked.

        It takes a step for each file below, so it suits a walk over the lowest few.
        """
        entry = self._index.find(file)
        next_entry = _next_above(self, entry) if entry else 0
        return self._index.memory.words[next_entry + KEY]  # With no entry this reads word 0, which is always 0.

    def priority(self, file: int) -> float:
        """The file's priority, or 0 if it is not ranked."""
        entry = self._index.find(file)
        return self._index.memory.read_float(entry + _PRIORITY) if entry else 0.0

    def set(self, file: int, priority: float) -> None:
        """Rank the file, or change its priority. A priority of NaN raises `ValueError`."""
        _set(self, file, 1.0 * priority)  # A float, so that `_set` is compiled for only one type.

    def remove(self, file: int) -> None:
        """Take the file out, if it is ranked."""
        _remove(self, file)

    def _any_file(self, which: int) -> int:
        """One of the ranked files, of which there must be some. Which one depends on the heap's shape."""
        return self._index.memory.words[self._entry_at(which % self.count) + KEY]

    def _entry_at(self, position: int) -> int:
        words = self._index.memory.words
        heap = words[self._index.head + _HEAP]
        return words[heap + position]

    def _put(self, entry: int, position: int) -> None:
        memory = self._index.memory
        heap = memory.words[self._index.head + _HEAP]
        memory.write(heap + position, entry)
        memory.write(entry + _POSITION, position)

    def _is_below(self, entry: int, other: int) -> bool:
        memory = self._index.memory
        mine = memory.read_float(entry + _PRIORITY)
        theirs = memory.read_float(other + _PRIORITY)
        return mine < theirs or (mine == theirs and memory.words[entry + _STAMP] < memory.words[other + _STAMP])


@out_of_line
def _next_above(ranking: Ranking, entry: int) -> int:
    """Return the lowest entry above this one, or 0.

    It walks the heap depth first, and turns back at each entry that is above this one, whose children are higher still.
    """
    best = 0
    position = 0
    while True:
        candidate = ranking._entry_at(position) if position < ranking.count else 0
        if candidate and not ranking._is_below(entry, candidate):
            position = 2 * position + 1
            continue
        if candidate and (not best or ranking._is_below(candidate, best)):
            best = candidate
        # Climb out of right children, which have the even positions, and go on with a left child's sibling.
        while position and position % 2 == 0:
            position = (position - 1) >> 1
        if not position:
            return best
        position += 1


@out_of_line
def _settle(ranking: Ranking, entry: int, position: int) -> None:
    """Put an entry where it belongs, by moving a vacant position towards the root or away from it."""
    while position > 0:
        parent = (position - 1) >> 1
        if not ranking._is_below(entry, ranking._entry_at(parent)):
            break
        ranking._put(ranking._entry_at(parent), position)
        position = parent

    count = ranking.count
    while 2 * position + 1 < count:
        child = 2 * position + 1
        if child + 1 < count:
            # Which child is lower cannot be predicted, so it is chosen without a branch.
            is_right_lower = ranking._is_below(ranking._entry_at(child + 1), ranking._entry_at(child))
            child += int(is_right_lower)
        if not ranking._is_below(ranking._entry_at(child), entry):
            break
        ranking._put(ranking._entry_at(child), position)
        position = child
    ranking._put(entry, position)


@out_of_line
def _set(ranking: Ranking, file: int, priority: float) -> None:
    if math.isnan(priority):  # It would leave the other files out of order too.
        raise ValueError(NAN_PRIORITY)
    index = ranking._index
    memory = index.memory
    words = memory.words
    entry = index.find(file)
    if entry:
        position = words[entry + _POSITION]
    else:
        position = index.count
        if position == words[index.head + _ROOM]:  # The heap is full, and moves to a larger one.
            room = 2 * position + _LEAST_ROOM
            heap = allocate(memory, room)
            for moved in range(position):
                words[heap + moved] = ranking._entry_at(moved)
            memory.write(index.head + _HEAP, heap)
            memory.write(index.head + _ROOM, room)
        entry = index.add(file, _ENTRY_WORDS)
    memory.add(index.head + _CLOCK, 1)
    memory.write(entry + _STAMP, words[index.head + _CLOCK])
    memory.write_float(entry + _PRIORITY, priority)
    _settle(ranking, entry, position)


@out_of_line
def _remove(ranking: Ranking, file: int) -> None:
    index = ranking._index
    entry = index.find(file)
    if entry:
        vacancy = index.memory.words[entry + _POSITION]
        last = ranking._entry_at(index.count - 1)
        index.remove(entry)
        if last != entry:
            _settle(ranking, last, vacancy)


def ranking_contents(words: Ints, head: int) -> tuple[Ints, Floats]:
    """Return the files and their priorities, starting with the one that was set longest ago."""
    found = entries(words, head)
    found = found[np.argsort(words[found + _STAMP])]
    return words[found + KEY], words.view(np.float64)[found + _PRIORITY]
