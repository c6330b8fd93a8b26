"""`station.records` for a plain Python policy. They act as `cellcache.state.records.Records` does."""

import operator

from cellcache.policies.plain.formulas import record_set
from cellcache.state.records import FIELDS, NO_RECORDS, NO_SUCH_FIELD, SLOTS_PER_SET


def _checked(field: int) -> int:
    if not 0 <= field < FIELDS:
        raise IndexError(NO_SUCH_FIELD)
    return field


class Record:
    """Seven numbers about one file. It is vacant while field 0 is 0."""

    __slots__ = ("_fields", "_file")

    def __init__(self) -> None:
        self._file = 0
        self._fields = [0.0] * FIELDS

    @property
    def file(self) -> int:
        return self._file

    def get(self, field: int) -> float:
        return self._fields[_checked(field)]

    def set(self, field: int, value: float) -> None:
        self._fields[_checked(field)] = float(value)

    def belongs_to(self, file: int) -> bool:
        return self._file == file and self._fields[0] != 0

    def hand_to(self, file: int) -> None:
        self._file = operator.index(file)


class Records:
    """A bounded number of records, in sets of four. A file's hash picks the set in which its record must be."""

    __slots__ = ("_sets",)

    def __init__(self) -> None:
        self._sets: list[list[Record]] = []

    def reserve(self, count: int) -> None:
        while len(self._sets) * SLOTS_PER_SET < count:
            self._double()

    def record_for(self, file: int, field: int) -> Record:
        if not self._sets:
            raise IndexError(NO_RECORDS)
        _checked(field)
        candidates = self._set_for(file)
        for record in reversed(candidates):  # If a policy has handed the file two, the compiled code finds the last.
            if record.belongs_to(file):
                return record
        return min(candidates, key=lambda record: record._fields[field])

    def _set_for(self, file: int) -> list[Record]:
        return self._sets[record_set(operator.index(file), len(self._sets))]

    def _double(self) -> None:
        """Copy the records into twice as many sets. Each keeps its position within its set."""
        old_sets = self._sets
        self._sets = []
        for _ in range(max(2 * len(old_sets), 1)):
            self._sets.append([Record() for _ in range(SLOTS_PER_SET)])
        for old_set in old_sets:
            for position, old in enumerate(old_set):
                if old._fields[0] != 0:
                    new = self._set_for(old._file)[position]
                    new._file = old._file
                    new._fields = old._fields.copy()
