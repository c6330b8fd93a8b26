"""`station.queues` for a plain Python policy. They act as `cellcache.state.queues.Queues` does."""

from collections import OrderedDict
from dataclasses import dataclass

from cellcache.state.queues import COST_TOO_LOW, EMPTY_QUEUE, NO_SUCH_QUEUE, NOWHERE, QUEUE_COUNT


@dataclass(slots=True)
class _Entry:
    """What is kept for a file that is in a queue."""

    queue: int
    cost: int
    count: int = 0


def _checked(queue: int) -> int:
    if not 0 <= queue < QUEUE_COUNT:
        raise IndexError(NO_SUCH_QUEUE)
    return queue


class Queues:
    """Four queues of files. A file is in at most one, with a cost and a count."""

    __slots__ = ("_entries", "_files", "_totals")

    def __init__(self) -> None:
        self._entries: dict[int, _Entry] = {}
        self._files = [OrderedDict[int, None]() for _ in range(QUEUE_COUNT)]  # Each from the rear to the front.
        self._totals = [0] * QUEUE_COUNT

    def queue_of(self, file: int) -> int:
        return self._entries[file].queue if file in self._entries else NOWHERE

    def total(self, queue: int) -> int:
        return self._totals[_checked(queue)]

    def rear(self, queue: int) -> int:
        files = self._files[_checked(queue)]
        if not files:
            raise IndexError(EMPTY_QUEUE)
        return next(iter(files))

    def count_of(self, file: int) -> int:
        return self._entries[file].count if file in self._entries else 0

    def set_count(self, file: int, count: int) -> None:
        if file in self._entries:
            self._entries[file].count = int(count)

    def add(self, file: int, queue: int, cost: int) -> None:
        if cost < 1:
            raise ValueError(COST_TOO_LOW)
        self._put(file, _Entry(_checked(queue), int(cost)))

    def move(self, file: int, queue: int) -> None:
        if file in self._entries:
            entry = self._entries[file]
            self._put(file, _Entry(_checked(queue), entry.cost, entry.count))

    def remove(self, file: int) -> None:
        if file in self._entries:
            entry = self._entries.pop(file)
            del self._files[entry.queue][file]
            self._totals[entry.queue] -= entry.cost

    def _put(self, file: int, entry: _Entry) -> None:
        """Put the file at the front of the entry's queue, wherever it was."""
        self.remove(file)
        self._entries[file] = entry
        self._files[entry.queue][file] = None
        self._totals[entry.queue] += entry.cost
