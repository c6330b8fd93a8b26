"""Stations' state as plain arrays, which do not depend on how memory is laid out, and so can be sent and stored.

Saving lists each structure's contents. Restoring puts them into empty structures by their ordinary operations, in an
order that makes them act as the originals would. A checkpoint stores the fields of `SavedState` under their names.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import scalar_kernel
from cellcache.policies.station_layout import (
    CACHE,
    EXPIRING,
    LARGEST_GAIN,
    NUMBER_COUNT,
    NUMBERS,
    QUEUES,
    RANKING,
    RECORDS,
    TABLE,
    VIRTUAL,
)
from cellcache.state.arena import Arena
from cellcache.state.cache import COUNTERS, EXPIRES, Cache, cache_contents
from cellcache.state.index import COUNT, Index
from cellcache.state.memory import NO_JOURNAL, Memory
from cellcache.state.queues import QUEUE_COUNT, ROW_WORDS, Queues, queues_contents
from cellcache.state.ranking import Ranking, ranking_contents
from cellcache.state.records import FIELDS, SETS, SLOTS_PER_SET, records_contents, restore_records
from cellcache.state.table import Table, table_contents

_SAVED_NUMBERS = np.array([LARGEST_GAIN, *range(NUMBERS, NUMBERS + NUMBER_COUNT)], np.int64)
_MOST_ROWS = 1 << 32

# No structure allocates more than this as it is filled, so filling never runs out of room.
_WORDS_TO_START = 2048
_WORDS_PER_ROW = 32


class SavedState(NamedTuple):
    """All that one station remembers."""

    cache: Ints  # Rows of file and size, from the front.
    virtual: Ints  # The same for the virtual cache.
    table_keys: Ints
    table_values: Floats
    ranked_files: Ints  # They start with the one whose priority was set longest ago.
    priorities: Floats
    recorded_files: Ints  # The file of each slot of the records.
    record_fields: Floats
    counters: Ints  # The cache's insertions and evictions.
    numbers: Floats  # The largest gain, and then the policy's own numbers.
    expiries: Floats  # One for each of the cache's files, or none if copies do not expire.
    queued: Ints  # Rows of file, queue, cost and count, each queue from its rear.


# A state with no rows, which shows each field's type and the shape of its rows.
_EMPTY = SavedState(
    cache=np.empty((0, 2), np.int64),
    virtual=np.empty((0, 2), np.int64),
    table_keys=np.empty(0, np.int64),
    table_values=np.empty(0),
    ranked_files=np.empty(0, np.int64),
    priorities=np.empty(0),
    recorded_files=np.empty(0, np.int64),
    record_fields=np.empty((0, FIELDS)),
    counters=np.empty(0, np.int64),
    numbers=np.empty(0),
    expiries=np.empty(0),
    queued=np.empty((0, ROW_WORDS), np.int64),
)


class SavedStates(NamedTuple):
    """The states of several stations in one set of arrays, since thousands of small ones are slow to send and store."""

    rows: SavedState  # Each field has the first station's rows, then the second's, and so on.
    lengths: Ints  # A row for each station and a column for each field: how many of that field's rows are its own.

    @classmethod
    def joined(cls, parts: Sequence["SavedStates"]) -> "SavedStates":
        fields = zip(*(part.rows for part in parts), strict=True)
        rows = SavedState._make(np.concatenate(pieces) for pieces in fields)
        return cls(rows, np.concatenate([part.lengths for part in parts]))

    def split(self) -> list[SavedState]:
        """Return each station's own state."""
        zeros = np.zeros(len(self.rows), np.int64)
        bounds = np.cumsum([zeros, *self.lengths], axis=0).tolist()
        return [self._rows_between(starts, ends) for starts, ends in pairwise(bounds)]

    def of(self, stations: range) -> "SavedStates":
        """Return the states of only these stations."""
        starts = self.lengths[: stations.start].sum(axis=0)
        ends = self.lengths[: stations.stop].sum(axis=0)
        return SavedStates(self._rows_between(starts, ends), self.lengths[stations.start : stations.stop])

    def is_sound(self, stations: int) -> bool:
        """Whether these are states of this many stations that can be restored safely, wherever they came from."""
        return self._has_right_shapes(stations) and self._has_possible_values()

    def _rows_between(self, starts: Sequence[int], ends: Sequence[int]) -> SavedState:
        return SavedState._make(field[start:end] for field, start, end in zip(self.rows, starts, ends, strict=True))

    def _has_right_shapes(self, stations: int) -> bool:
        for field, model in zip(self.rows, _EMPTY, strict=True):
            if field.dtype.kind != model.dtype.kind or field.shape[1:] != model.shape[1:]:
                return False
        lengths = self.lengths
        if lengths.dtype.kind != "i" or lengths.shape != (stations, len(self.rows)):
            return False
        if not ((lengths >= 0) & (lengths < _MOST_ROWS)).all():
            return False
        return bool(lengths.sum(axis=0).tolist() == [len(field) for field in self.rows])

    def _has_possible_values(self) -> bool:
        lengths = SavedState._make(self.lengths.T)
        queues = self.rows.queued[:, 1]
        costs = self.rows.queued[:, 2]
        slots = lengths.recorded_files
        conditions = (
            self.rows.cache[:, 1] >= 0,
            self.rows.virtual[:, 1] >= 0,
            (queues >= 0) & (queues < QUEUE_COUNT),
            costs > 0,
            (lengths.expiries == 0) | (lengths.expiries == lengths.cache),
            lengths.table_keys == lengths.table_values,
            lengths.ranked_files == lengths.priorities,
            lengths.record_fields == slots,
            slots % SLOTS_PER_SET == 0,
            slots & (slots - 1) == 0,  # It is 0 or a power of two.
            lengths.counters == len(COUNTERS),
            lengths.numbers == len(_SAVED_NUMBERS),
        )
        return all(condition.all() for condition in conditions)


class _Field(NamedTuple):
    """One field of `SavedState` for all stations."""

    rows: NDArray[Any]
    lengths: Ints  # How many of the rows are each station's.


def save_states(arena: Arena) -> SavedStates:
    words = arena.words
    bases = arena.bases
    fields = {
        **_save_caches(words, bases),
        **_save_structure(words, bases + TABLE, COUNT, table_contents, ["table_keys", "table_values"]),
        **_save_structure(words, bases + RANKING, COUNT, ranking_contents, ["ranked_files", "priorities"]),
        **_save_structure(words, bases + RECORDS, SETS, records_contents, ["recorded_files", "record_fields"]),
        **_save_structure(words, bases + QUEUES, COUNT, _list_queues, ["queued"]),
        "counters": _save_words(words, bases, CACHE + COUNTERS),
        "numbers": _save_words(words.view(np.float64), bases, _SAVED_NUMBERS),
    }
    rows = SavedState._make(fields[name].rows for name in SavedState._fields)
    lengths = np.column_stack([fields[name].lengths for name in SavedState._fields])
    return SavedStates(rows, lengths)


def _save_caches(words: Ints, bases: Ints) -> dict[str, _Field]:
    cache = cache_contents(words, bases + CACHE, most=len(words))
    virtual = cache_contents(words, bases + VIRTUAL, most=len(words))
    file_counts = words[bases + CACHE + COUNT]
    expires = words[bases + CACHE + EXPIRES] != 0
    expiries = cache[np.repeat(expires, file_counts), 2].view(np.float64)
    return {
        "cache": _Field(cache[:, :2].copy(), file_counts),
        "virtual": _Field(virtual[:, :2].copy(), words[bases + VIRTUAL + COUNT]),
        "expiries": _Field(expiries, np.where(expires, file_counts, 0)),
    }


def _save_structure(
    words: Ints, heads: Ints, size_word: int, read: Callable[[Ints, int], Sequence[Any]], names: list[str]
) -> dict[str, _Field]:
    """Gather the arrays that `read` gives for one structure of each station, as the fields with these names.

    Most policies leave most structures empty, so it reads only those whose head has a `size_word` that is not 0.
    """
    filled = np.flatnonzero(words[heads + size_word])
    contents = [read(words, head) for head in heads[filled].tolist()]
    lengths = np.zeros(len(heads), np.int64)
    lengths[filled] = [len(arrays[0]) for arrays in contents]
    fields = {}
    for index, name in enumerate(names):
        pieces = [arrays[index] for arrays in contents]
        fields[name] = _Field(np.concatenate([getattr(_EMPTY, name), *pieces]), lengths)
    return fields


def _list_queues(words: Ints, head: int) -> list[Ints]:
    return [queues_contents(words, head)]


def _save_words(words: NDArray[Any], bases: Ints, offsets: Ints) -> _Field:
    """Gather the words that lie at these offsets from each station's base."""
    return _Field(words[bases[:, None] + offsets].ravel(), np.full(len(bases), len(offsets), np.int64))


def restore_state(arena: Arena, base: int, state: SavedState) -> None:
    """Load a state into a station that holds nothing yet."""
    fill_cache(arena, base, CACHE, state.cache, state.expiries)
    fill_cache(arena, base, VIRTUAL, state.virtual, state.expiries[:0])
    _fill(_fill_table, arena, base, state.table_keys, state.table_values)
    _fill(_fill_ranking, arena, base, state.ranked_files, state.priorities, RANKING)
    _fill(_fill_queues, arena, base, state.queued)
    if len(state.recorded_files):
        restore_records(arena, base + RECORDS, state.recorded_files, state.record_fields)
    arena.words[base + CACHE + COUNTERS] = state.counters
    arena.words.view(np.float64)[base + _SAVED_NUMBERS] = state.numbers


def restore_expiring(arena: Arena, base: int, state: SavedState) -> None:
    """Rank a restored cache's files by their expiry. That ranking follows from the cache, and so is not saved."""
    will_expire = state.expiries < np.inf
    _fill(_fill_ranking, arena, base, state.cache[will_expire, 0], state.expiries[will_expire], EXPIRING)


def fill_cache(arena: Arena, base: int, which: int, contents: Ints, expiries: Floats) -> None:
    """Put rows of file and size, listed from the front, into a station's `CACHE` or its `VIRTUAL` one."""
    _fill(_fill_cache, arena, base, np.ascontiguousarray(contents), expiries, which)


def _fill(kernel: Callable[..., None], arena: Arena, base: int, rows: Ints, *other_arguments: object) -> None:
    """Make room for the rows, and call one of the kernels below. With no rows, that need not even be compiled."""
    if len(rows):
        arena.reserve(_WORDS_TO_START + _WORDS_PER_ROW * len(rows))
        kernel(arena.words, base, rows, *other_arguments)


@scalar_kernel
def _fill_cache(words: Ints, base: int, contents: Ints, expiries: Floats, which: int) -> None:
    memory = Memory(int_pointer(words, 0), base, NO_JOURNAL)
    cache = Cache(Index(memory, base + which))
    for inserted in range(len(contents)):
        row = -1 - inserted  # The rear goes in first.
        cache._expire_at(expiries[row] if len(expiries) else 0.0)
        cache.insert(contents[row, 0], contents[row, 1])


@scalar_kernel
def _fill_table(words: Ints, base: int, keys: Ints, values: Floats) -> None:
    memory = Memory(int_pointer(words, 0), base, NO_JOURNAL)
    table = Table(Index(memory, base + TABLE))
    for row in range(len(keys)):
        table.set(keys[row], values[row])


@scalar_kernel
def _fill_ranking(words: Ints, base: int, files: Ints, priorities: Floats, which: int) -> None:
    memory = Memory(int_pointer(words, 0), base, NO_JOURNAL)
    ranking = Ranking(Index(memory, base + which))
    for row in range(len(files)):
        ranking.set(files[row], priorities[row])


@scalar_kernel
def _fill_queues(words: Ints, base: int, rows: Ints) -> None:
    memory = Memory(int_pointer(words, 0), base, NO_JOURNAL)
    queues = Queues(Index(memory, base + QUEUES))
    for row in range(len(rows)):
        file = rows[row, 0]
        queues.add(file, queue=rows[row, 1], cost=rows[row, 2])
        queues.set_count(file, count=rows[row, 3])
