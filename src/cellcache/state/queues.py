"""Four queues of files, for policies that divide their cache into parts.

One index finds a file's entry, whichever queue it is in. As in `cache.py`, each queue is a ring through an entry of no
file, which lies in the head. That entry's `COST` is the queue's total.

    head    | an index's head | ring of queue 0 | ring of queue 1 | ring of queue 2 | ring of queue 3 |
    entry   | KEY, the file | QUEUE | COST | COUNT | BEFORE | AFTER |

    ring --AFTER--> front --AFTER--> ... --AFTER--> rear --AFTER--> ring        and back by BEFORE
"""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.kernels import kernel, maybe_inline
from cellcache.jit.structs import struct
from cellcache.state.index import COUNT, INDEX_WORDS, KEY, Index

QUEUE_COUNT = 4
NOWHERE = -1  # In place of a queue.

# An entry.
_QUEUE = 1
_COST = 2
_COUNT = 3
_BEFORE = 4
_AFTER = 5
_ENTRY_WORDS = 6
ROW_WORDS = 4  # A checkpoint stores an entry's first words: all but its links.

QUEUES_WORDS = INDEX_WORDS + QUEUE_COUNT * _ENTRY_WORDS

NO_SUCH_QUEUE = "a station's queues go from 0 to 3"
EMPTY_QUEUE = "an empty queue has no rear: check queues.total(queue) first"
COST_TOO_LOW = "a file's cost in a queue must be at least 1"


@struct
class Queues:
    """Four queues of files, numbered from 0 to 3, with which a policy can divide its cache or remember evicted files.

    A file is in at most one of them, where it has a cost and a count, both whole numbers. The queues have no capacity,
    and are apart from the cache: the policy keeps the two in step. An operation on a file that is in no queue does
    nothing, and a queue's number out of range raises `IndexError`.
    """

    _index: Index

    def queue_of(self, file: int) -> int:
        """The number of the queue that the file is in, or -1 if it is in none."""
        entry = self._index.find(file)
        return self._index.memory.words[entry + _QUEUE] if entry else NOWHERE

    def total(self, queue: int) -> int:
        """The sum of the costs of the queue's files, which is 0 only if it is empty."""
        return self._index.memory.words[self._ring(queue) + _COST]

    def rear(self, queue: int) -> int:
        """The file that came to the queue's front longest ago. An empty queue raises `IndexError`."""
        words = self._index.memory.words
        ring = self._ring(queue)
        entry = words[ring + _BEFORE]
        if entry == ring:
            raise IndexError(EMPTY_QUEUE)
        return words[entry + KEY]

    def count_of(self, file: int) -> int:
        """The file's count, or 0 if it is in no queue."""
        entry = self._index.find(file)
        return self._index.memory.words[entry + _COUNT] if entry else 0

    def set_count(self, file: int, count: int) -> None:
        """Set the file's count, whose meaning is the policy's to choose."""
        entry = self._index.find(file)
        if entry:
            self._index.memory.write(entry + _COUNT, count)

    def add(self, file: int, queue: int, cost: int) -> None:
        """Put the file at the front of a queue, with a count of 0. If it was in a queue, it leaves that one.

        The cost is usually `cache.cost(size)`. One below 1 raises `ValueError`.
        """
        _add(self, file, queue, cost)

    def move(self, file: int, queue: int) -> None:
        """Move the file to the front of a queue, which may be its own. It keeps its cost and its count."""
        _move(self, file, queue)

    def remove(self, file: int) -> None:
        """Take the file out of its queue."""
        _remove(self, file)

    def _ring(self, queue: int) -> int:
        """Return the entry that closes this queue's ring."""
        if not 0 <= queue < QUEUE_COUNT:
            raise IndexError(NO_SUCH_QUEUE)
        return self._index.head + INDEX_WORDS + queue * _ENTRY_WORDS

    def _unlink(self, entry: int) -> None:
        """Take an entry out of its queue, but leave it in the index."""
        memory = self._index.memory
        words = memory.words
        before = words[entry + _BEFORE]
        after = words[entry + _AFTER]
        memory.write(before + _AFTER, after)
        memory.write(after + _BEFORE, before)
        ring = self._index.head + INDEX_WORDS + words[entry + _QUEUE] * _ENTRY_WORDS
        memory.add(ring + _COST, -words[entry + _COST])


@maybe_inline
def _link(queues: Queues, entry: int, queue: int) -> None:
    """Put an entry that is in no queue at the front of this one."""
    memory = queues._index.memory
    ring = queues._ring(queue)
    front = memory.words[ring + _AFTER]
    memory.write(entry + _QUEUE, queue)
    memory.write(entry + _BEFORE, ring)
    memory.write(entry + _AFTER, front)
    memory.write(front + _BEFORE, entry)
    memory.write(ring + _AFTER, entry)
    memory.add(ring + _COST, memory.words[entry + _COST])


@maybe_inline
def _add(queues: Queues, file: int, queue: int, cost: int) -> None:
    if cost < 1:
        raise ValueError(COST_TOO_LOW)
    index = queues._index
    entry = index.find(file)
    if entry:
        queues._unlink(entry)
    else:
        entry = index.add(file, _ENTRY_WORDS)
    index.memory.write(entry + _COST, cost)
    index.memory.write(entry + _COUNT, 0)
    _link(queues, entry, queue)


@maybe_inline
def _move(queues: Queues, file: int, queue: int) -> None:
    entry = queues._index.find(file)
    if entry:
        queues._unlink(entry)
        _link(queues, entry, queue)


@maybe_inline
def _remove(queues: Queues, file: int) -> None:
    entry = queues._index.find(file)
    if entry:
        queues._unlink(entry)
        queues._index.remove(entry)


def lay_out_queues(words: Ints, head: int) -> None:
    """Make empty queues of a head whose words are zero."""
    for ring in range(head + INDEX_WORDS, head + QUEUES_WORDS, _ENTRY_WORDS):
        words[ring + _BEFORE] = ring
        words[ring + _AFTER] = ring


@kernel
def queues_contents(words: Ints, head: int) -> Ints:
    """Return rows of file, queue, cost and count. Each queue starts with its rear, which must be added first."""
    rows = np.empty((words[head + COUNT], ROW_WORDS), np.int64)
    row = 0
    for ring in range(head + INDEX_WORDS, head + QUEUES_WORDS, _ENTRY_WORDS):
        entry = words[ring + _BEFORE]
        while entry != ring:
            for word in range(ROW_WORDS):
                rows[row, word] = words[entry + word]
            row += 1
            entry = words[entry + _BEFORE]
    return rows
