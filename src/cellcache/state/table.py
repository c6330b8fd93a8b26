"""A table from whole numbers to numbers. It is no more than an index, whose entries are `| KEY | VALUE |`."""

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import out_of_line
from cellcache.jit.structs import struct
from cellcache.state.index import INDEX_WORDS, KEY, Index, entries

TABLE_WORDS = INDEX_WORDS
_VALUE = 1
_ENTRY_WORDS = 2


@struct
class Table:
    """A table from whole numbers, such as files, to numbers. It grows with the keys that are set and not removed."""

    _index: Index

    @property
    def count(self) -> int:
        """How many keys are set."""
        return self._index.count

    def get(self, key: int) -> float:
        """The key's value, or 0 if it is not set."""
        entry = self._index.find(key)
        return self._index.memory.read_float(entry + _VALUE) if entry else 0.0

    def set(self, key: int, value: float) -> None:
        """Give the key this value, which is kept as a float."""
        _set(self._index, key, 1.0 * value)  # A float, so that `_set` is compiled for only one type.

    def remove(self, key: int) -> None:
        """Forget the key, if it is set."""
        _remove(self._index, key)


@out_of_line
def _set(index: Index, key: int, value: float) -> None:
    entry = index.find(key)
    if not entry:
        entry = index.add(key, _ENTRY_WORDS)
    index.memory.write_float(entry + _VALUE, value)


@out_of_line
def _remove(index: Index, key: int) -> None:
    entry = index.find(key)
    if entry:
        index.remove(entry)


def table_contents(words: Ints, head: int) -> tuple[Ints, Floats]:
    """Return the keys and their values, in no particular order."""
    found = entries(words, head)
    return words[found + KEY], words.view(np.float64)[found + _VALUE]
