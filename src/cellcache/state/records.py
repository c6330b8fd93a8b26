"""Seven numbers for each of a bounded number of files, kept as a processor's set-associative cache keeps its lines.

A file's hash picks one *set* of four slots, and its record can be in any of those. No index is needed, and a slot is
64 bytes, so finding and updating a record touches little memory.

    head    | FIRST | SETS |
                |
    sets    | slot | slot | slot | slot || slot | slot | slot | slot || ...     SETS is 0 or a power of two
    slot    | file | field 0 | field 1 | ... | field 6 |                        the fields are floats
"""

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import inline, out_of_line
from cellcache.jit.structs import struct
from cellcache.model.draws import mix, top_bits
from cellcache.state.arena import Arena
from cellcache.state.memory import Memory, allocate

# The head.
_FIRST = 0
SETS = 1
RECORDS_WORDS = 2

# A slot.
FIELDS = 7
_FILE = 0
_FIELD_0 = 1
_SLOT_WORDS = _FIELD_0 + FIELDS

SLOTS_PER_SET = 4
_SET_WORDS = SLOTS_PER_SET * _SLOT_WORDS
_HASH_BITS = 40

NO_SUCH_FIELD = "a record's fields go from 0 to 6"
NO_RECORDS = "there are no records yet: call records.reserve first"


@struct
class Record:
    """Seven numbers about one file. These *fields* are numbered from 0 to 6, and any other raises `IndexError`.

    A record is vacant for as long as its field 0 is 0. So keep something there that never is, such as a count.
    """

    _memory: Memory
    _slot: int

    @property
    def file(self) -> int:
        """The file that it was last handed to."""
        return self._memory.words[self._slot + _FILE]

    def get(self, field: int) -> float:
        """The value of a field."""
        if not 0 <= field < FIELDS:
            raise IndexError(NO_SUCH_FIELD)
        return self._memory.read_float(self._slot + _FIELD_0 + field)

    def set(self, field: int, value: float) -> None:
        """Give a field this value, which is kept as a float."""
        if not 0 <= field < FIELDS:
            raise IndexError(NO_SUCH_FIELD)
        self._memory.write_float(self._slot + _FIELD_0 + field, value)

    def belongs_to(self, file: int) -> bool:
        """Whether it is this file's record, and is not vacant."""
        return self.file == file and self._memory.read_float(self._slot + _FIELD_0) != 0

    def hand_to(self, file: int) -> None:
        """Make it this file's record. Its fields stay as they are, so set them next."""
        self._memory.write(self._slot + _FILE, file)


@struct
class Records:
    """A bounded number of `Record`s, for statistics on files whose memory must not grow with the catalogue.

    Each file can have only one of four records, which it shares with other files. So a new file may have to take over
    the record of another.
    """

    _memory: Memory
    _head: int

    def reserve(self, count: int) -> None:
        """See that there are at least this many records. Their number is a power of two, and never falls.

        If it grows, the files keep their fields, but a `Record` that was found before must be found again.
        """
        while self._memory.words[self._head + SETS] * SLOTS_PER_SET < count:
            _double(self._memory, self._head)

    def record_for(self, file: int, field: int) -> Record:
        """The file's own record, or if it has none, the one of its four that is lowest in this field.

        `Record.belongs_to` tells which it is. Before any records are reserved, it raises `IndexError`.
        """
        memory = self._memory
        sets = memory.words[self._head + SETS]
        if sets == 0:
            raise IndexError(NO_RECORDS)
        if not 0 <= field < FIELDS:
            raise IndexError(NO_SUCH_FIELD)
        first = memory.words[self._head + _FIRST] + set_of(file, sets) * _SET_WORDS

        # Which slot it will be cannot be predicted, so both loops choose without a branch.
        own = 0
        for way in range(SLOTS_PER_SET):
            slot = first + way * _SLOT_WORDS
            is_own = (memory.words[slot + _FILE] == file) & (memory.read_float(slot + _FIELD_0) != 0)
            own = max(own, slot if is_own else 0)
        if own:
            return Record(memory, own)
        lowest = first
        for way in range(1, SLOTS_PER_SET):
            slot = first + way * _SLOT_WORDS
            is_lower = memory.read_float(slot + _FIELD_0 + field) < memory.read_float(lowest + _FIELD_0 + field)
            lowest = slot if is_lower else lowest
        return Record(memory, lowest)


@inline
def set_of(file: int, sets: int) -> int:
    """Return the number of the set in which the file's record must be."""
    return top_bits(mix(file), _HASH_BITS) & (sets - 1)


@out_of_line
def _double(memory: Memory, head: int) -> None:
    """Move to twice as many sets. Each set splits in two, so a record can keep its position within its set."""
    words = memory.words
    old_first = words[head + _FIRST]
    old_sets = words[head + SETS]
    sets = max(2 * old_sets, 1)
    first = allocate(memory, sets * _SET_WORDS)
    for word in range(sets * _SET_WORDS):
        words[first + word] = 0
    for offset in range(0, old_sets * _SET_WORDS, _SLOT_WORDS):
        old_slot = old_first + offset
        if memory.read_float(old_slot + _FIELD_0) != 0:
            slot = first + set_of(words[old_slot + _FILE], sets) * _SET_WORDS + offset % _SET_WORDS
            for word in range(_SLOT_WORDS):
                words[slot + word] = words[old_slot + word]
    memory.write(head + _FIRST, first)
    memory.write(head + SETS, sets)


def records_contents(words: Ints, head: int) -> tuple[Ints, Floats]:
    """Return the file and the fields of every slot, vacant or not, in order."""
    first = words[head + _FIRST]
    slots = words[first : first + words[head + SETS] * _SET_WORDS].reshape(-1, _SLOT_WORDS)
    return slots[:, _FILE].copy(), slots[:, _FIELD_0:].copy().view(np.float64)


def restore_records(arena: Arena, head: int, files: Ints, fields: Floats) -> None:
    """Put back what `records_contents` gave."""
    slots = np.column_stack([files, fields.view(np.int64)])
    first = arena.append(slots.ravel())
    arena.words[head + _FIRST] = first
    arena.words[head + SETS] = len(files) // SLOTS_PER_SET
