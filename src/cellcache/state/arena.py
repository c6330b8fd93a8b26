"""The owner of the stations' array, which does from Python what concerns all of them. `memory.py` draws the layout."""

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.state.memory import (
    BLOCK,
    ENTRY_WORDS,
    FREE,
    HEADER_WORDS,
    JOURNAL,
    JOURNAL_END,
    LIMIT,
    MEMORY_WORDS,
    NEXT_ENTRY,
    OFFSET_BITS,
    TOP,
    UNDECIDED,
    JournalFull,
    Memory,
    OutOfRoom,
)

_MOST_WORDS = 1 << OFFSET_BITS
_FIRST_JOURNAL_WORDS = 32
_LONG_JOURNAL_WORDS = 1 << 16  # A journal grows fourfold until it is this long, and then twofold.


class Arena:
    """The array of words in which some stations keep all their state. Growing replaces `words` by a new array."""

    def __init__(self, stations: int, station_words: int) -> None:
        self.bases = HEADER_WORDS + station_words * np.arange(stations)  # The offset of each station's own words.
        self._station_words = station_words
        self.words = np.zeros(HEADER_WORDS + station_words * stations, np.int64)
        self.words[TOP] = len(self.words)

        first_journal = self._take(_FIRST_JOURNAL_WORDS * stations)
        journals = first_journal + _FIRST_JOURNAL_WORDS * np.arange(stations)
        self.words[self.bases + JOURNAL] = journals
        self.words[self.bases + NEXT_ENTRY] = journals
        self.words[self.bases + JOURNAL_END] = journals + _FIRST_JOURNAL_WORDS

    @property
    def used(self) -> Ints:
        return self.words[: self.words[TOP]]

    def clear(self, base: int) -> None:
        """Zero the heads of a station's structures, and free all that it allocated. This cannot be undone."""
        self.words[base + MEMORY_WORDS : base + self._station_words] = 0
        self.words[base + BLOCK] = 0
        self.words[base + FREE] = 0
        self.words[base + NEXT_ENTRY] = self.words[base + JOURNAL]

    def undo(self, row: int) -> None:
        """Take every station back to the state that this row found."""
        _undo(self.words, self.bases, row)

    def forget(self, rows: int) -> None:
        """Make this many rows final, and number the rest from 0."""
        _forget(self.words, self.bases, rows)

    def make_final(self) -> None:
        """Make all rows final, so that a new batch can start at row 0."""
        self.words[self.bases + NEXT_ENTRY] = self.words[self.bases + JOURNAL]
        self.words[self.bases + UNDECIDED] = 0

    def start_again(self, copy: Ints) -> None:
        """Go back to an earlier copy of `used`. The array stays as large as it has become."""
        self.words[: len(copy)] = copy
        self.words[LIMIT] = len(self.words)

    def append(self, values: Ints) -> int:
        """Allocate words for good, with this content, and return their offset."""
        start = self._take(len(values))
        self.words[start : start + len(values)] = values
        return start

    def reserve(self, count: int) -> None:
        """See that this many words are free. Being generous is cheap: words that are never touched take no memory."""
        used = self.used
        needed = len(used) + count
        if needed <= len(self.words):
            return
        if needed > _MOST_WORDS:
            raise MemoryError("the caches of one process need more than 32 GiB")
        length = min(max(needed, 2 * len(self.words)), _MOST_WORDS)
        self.words = np.zeros(length, np.int64)
        self.words[: len(used)] = used
        self.words[LIMIT] = length

    def grow(self, lack: OutOfRoom) -> None:
        """Make more of the room whose lack stopped a kernel."""
        if isinstance(lack, JournalFull):
            self._grow_journals()
        else:
            free = len(self.words) - len(self.used)
            self.reserve(free + 1)

    def _grow_journals(self) -> None:
        """Enlarge every journal that is at least half full, since stopping the kernel again costs more than a move."""
        starts = self.words[self.bases + JOURNAL]
        lengths = self.words[self.bases + JOURNAL_END] - starts
        filled = self.words[self.bases + NEXT_ENTRY] - starts
        journals = np.column_stack([self.bases, starts, lengths, filled])
        for base, start, length, used in journals[2 * filled >= lengths].tolist():
            new_length = 4 * length if length < _LONG_JOURNAL_WORDS else 2 * length
            new_start = self._take(new_length)
            self.words[new_start : new_start + used] = self.words[start : start + used]
            self.words[base + JOURNAL] = new_start
            self.words[base + JOURNAL_END] = new_start + new_length
            self.words[base + NEXT_ENTRY] = new_start + used

    def _take(self, count: int) -> int:
        """Allocate words for good, and return their offset."""
        self.reserve(count)
        start = int(self.words[TOP])
        self.words[TOP] = start + count
        return start


@bare_kernel
def _undo(words: Ints, bases: Ints, row: int) -> None:
    for station in range(len(bases)):
        Memory(int_pointer(words, 0), bases[station], row).undo()


@bare_kernel
def _forget(array: Ints, bases: Ints, rows: int) -> None:
    """Drop the first rows' entries from each journal, and move the others to its start with their new row numbers."""
    words = int_pointer(array, 0)
    for station in range(len(bases)):
        base = bases[station]
        start = words[base + JOURNAL]
        end = words[base + NEXT_ENTRY]
        first_kept = end
        while first_kept > start and words[first_kept - ENTRY_WORDS] >> OFFSET_BITS >= rows:
            first_kept -= ENTRY_WORDS
        for word in range(0, end - first_kept, ENTRY_WORDS):
            words[start + word] = words[first_kept + word] - (rows << OFFSET_BITS)
            words[start + word + 1] = words[first_kept + word + 1]
        words[base + NEXT_ENTRY] = start + end - first_kept
        words[base + UNDECIDED] = max(words[base + UNDECIDED] - rows, 0)
