"""The stations' memory as kernels see it: one array of words, in which each station's writes can be undone.

    | header | station | station | ... | journals and blocks, as they were needed | room to grow |
    0        ^ a station's base                                                   ^ TOP          ^ LIMIT

Structures refer to each other by offset, so the array can be moved to a larger one without their knowing. A station's
own words start with these, and go on with the heads of its structures:

    | 0 | first block | BLOCK | FREE | JOURNAL | JOURNAL_END | NEXT_ENTRY | UNDECIDED | ...

**The journal.** Every write to allocated memory goes through `Memory.write`, which first adds an entry of two words to
the station's journal. An entry names the row, that is the request in the batch, for which the write was made:

    | row << 32 | offset |  old value  | row << 32 | offset |  old value  | ...unused... |
    ^ JOURNAL                                                             ^ NEXT_ENTRY   ^ JOURNAL_END

Rows never fall within a journal. So to undo a row and all later ones is to put the old values back from the end, and
it costs what was written, whatever the cache's size. Each station has its own journal, and is undone on its own.

**Allocation.** A station takes words from a chain of blocks, in order, and never gives any back but by undoing:

    station --> | end | next | ...used... | --> | end | next | ...used... | ...free... | --> | end | 0 | ...free... |
                                                ^ BLOCK                   ^ FREE

`BLOCK` and `FREE` are journalled, and the chain is not. So undoing moves the station back along the chain, and when it
runs the rows again it uses the same blocks. The station's first two words serve as the head of a block with no room.

**Running out of room.** A kernel cannot make the array or a journal grow. It raises `OutOfRoom`, and its caller makes
room with `Arena.grow`, and has the request undone and tried again.
"""

from cellcache.jit.instructions import bits_float, float_bits
from cellcache.jit.kernels import out_of_line
from cellcache.jit.structs import IntPointer, struct

# The array's header. Word 0 stays zero: offset 0 means "no entry", and the word serves as an empty hash table's bucket.
TOP = 1  # The first word that nothing has taken yet.
LIMIT = 2  # The array's length.
IN_BLOCKS = 3  # How many words are in blocks, which tells how large the stations' structures are.
HEADER_WORDS = 8

# The head of a block.
_BLOCK_END = 0
_NEXT_BLOCK = 1
_BLOCK_HEAD_WORDS = 2
_SPARE_WORDS = 96  # What a new block has beyond the allocation that called for it.

# A station's words, from its base.
BLOCK = 2  # The block from which it allocates. This one offset counts from the base, so that 0 is the chain's start.
FREE = 3  # The first free word in that block.
JOURNAL = 4
JOURNAL_END = 5
NEXT_ENTRY = 6
UNDECIDED = 7  # The station's state includes its decisions on all rows below this one, and on no others.
MEMORY_WORDS = 8

ENTRY_WORDS = 2
OFFSET_BITS = 32  # A journal's entry and an index's bucket keep an offset in the low half of a word.
OFFSET_MASK = (1 << OFFSET_BITS) - 1
NO_JOURNAL = -1  # In place of a row, for writes that will never be undone.


class OutOfRoom(Exception):
    """The array has no room for another block."""


class JournalFull(OutOfRoom):
    """A station's journal has no room for another write."""


@struct
class Memory:
    """The array, as one station writes to it for one row. Reading needs no method: it is `words[offset]`."""

    words: IntPointer
    base: int  # The offset of the station's own words.
    row: int  # The row under which writes are journalled, or `NO_JOURNAL`.

    def write(self, offset: int, value: int) -> None:
        words = self.words
        if self.row >= 0:
            entry = words[self.base + NEXT_ENTRY]
            if entry == words[self.base + JOURNAL_END]:
                raise JournalFull
            words[self.base + NEXT_ENTRY] = entry + ENTRY_WORDS
            words[entry] = self.row << OFFSET_BITS | offset
            words[entry + 1] = words[offset]
        words[offset] = value

    def write_all(self, writes: tuple[tuple[int, int], ...]) -> None:
        """Write each pair of an offset and a value. It is quicker than `write`, since it checks for room only once."""
        words = self.words
        if self.row >= 0:
            entry = words[self.base + NEXT_ENTRY]
            end = entry + ENTRY_WORDS * len(writes)
            if end > words[self.base + JOURNAL_END]:
                raise JournalFull
            words[self.base + NEXT_ENTRY] = end
            for offset, _ in writes:
                words[entry] = self.row << OFFSET_BITS | offset
                words[entry + 1] = words[offset]
                entry += ENTRY_WORDS
        for offset, value in writes:
            words[offset] = value

    def add(self, offset: int, amount: int) -> None:
        self.write(offset, self.words[offset] + amount)

    def read_float(self, offset: int) -> float:
        return bits_float(self.words[offset])

    def write_float(self, offset: int, value: float) -> None:
        self.write(offset, float_bits(value))

    def undo(self) -> None:
        """Take the station back to the state that this row found."""
        words = self.words
        first = words[self.base + JOURNAL]
        entry = words[self.base + NEXT_ENTRY]
        while entry > first and words[entry - ENTRY_WORDS] >> OFFSET_BITS >= self.row:
            entry -= ENTRY_WORDS
            words[words[entry] & OFFSET_MASK] = words[entry + 1]
        words[self.base + NEXT_ENTRY] = entry
        words[self.base + UNDECIDED] = min(words[self.base + UNDECIDED], self.row)

    def make_final(self) -> None:
        """Empty the station's journal, so that nothing written so far can be undone."""
        self.words[self.base + NEXT_ENTRY] = self.words[self.base + JOURNAL]


@out_of_line
def allocate(memory: Memory, count: int) -> int:
    """Take fresh words, with any content, and return their offset.

    The caller may fill them without the journal, since undoing frees them.
    """
    words = memory.words
    block = memory.base + words[memory.base + BLOCK]
    start = words[memory.base + FREE]
    if start + count > words[block + _BLOCK_END]:
        following = words[block + _NEXT_BLOCK]
        if not following or following + _BLOCK_HEAD_WORDS + count > words[following + _BLOCK_END]:
            # No block follows that is large enough, so a new one joins the chain here.
            new = words[TOP]
            size = _BLOCK_HEAD_WORDS + count + _SPARE_WORDS
            if new + size > words[LIMIT]:
                raise OutOfRoom
            words[TOP] += size
            words[IN_BLOCKS] += size
            words[new + _BLOCK_END] = new + size
            words[new + _NEXT_BLOCK] = following
            words[block + _NEXT_BLOCK] = new
            following = new
        memory.write(memory.base + BLOCK, following - memory.base)
        start = following + _BLOCK_HEAD_WORDS
    memory.write(memory.base + FREE, start + count)
    return start
