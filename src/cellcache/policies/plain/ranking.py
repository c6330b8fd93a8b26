"""`station.ranking` for a plain Python policy. It acts as `cellcache.state.ranking.Ranking` does.

`heapq` cannot change or remove an entry. So one that has been replaced stays in the heap, as a *dead* entry, until it
comes to the top, or until so many are dead that the heap is built anew.
"""

import heapq
import math
from typing import Final

from cellcache.state.ranking import NAN_PRIORITY, NO_LOWEST

# An entry is a bare tuple, which is quicker to make than a named one: a priority, when it was set, and the file.
_Entry = tuple[float, int, int]
_PRIORITY: Final = 0
_FILE: Final = 2
_SPARE_ENTRIES = 16  # So that a small heap is not built anew all the time.


class Ranking:
    """Files by priority. Of equals, the one set longest ago is lowest."""

    __slots__ = ("_clock", "_heap", "_live")

    def __init__(self) -> None:
        self._live: dict[int, _Entry] = {}  # By file.
        self._heap: list[_Entry] = []
        self._clock = 0

    @property
    def count(self) -> int:
        return len(self._live)

    @property
    def lowest(self) -> int:
        if not self._live:
            raise IndexError(NO_LOWEST)
        heap = self._heap
        while self._live.get(heap[0][_FILE]) is not heap[0]:  # This is `_is_dead`, without the cost of a call.
            heapq.heappop(heap)
        return heap[0][_FILE]

    @property
    def lowest_priority(self) -> float:
        return self.priority(self.lowest)

    def _any_file(self, which: int) -> int:
        """The file of any entry of the heap, which may be a dead one."""
        return self._heap[which % len(self._heap)][_FILE]

    def above(self, file: int) -> int:
        """Pop all entries up to the file's own, see which is on top then, and push the live ones back."""
        if file not in self._live:
            return 0
        own = self._live[file]
        heap = self._heap
        popped = []
        while heap and (heap[0] <= own or self._is_dead(heap[0])):
            popped.append(heapq.heappop(heap))
        next_file = heap[0][_FILE] if heap else 0
        for entry in popped:
            if not self._is_dead(entry):
                heapq.heappush(heap, entry)
        return next_file

    def priority(self, file: int) -> float:
        return self._live[file][_PRIORITY] if file in self._live else 0.0

    def set(self, file: int, priority: float) -> None:
        if math.isnan(priority):
            raise ValueError(NAN_PRIORITY)
        self._clock += 1
        entry = (float(priority), self._clock, file)
        self._live[file] = entry
        heapq.heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._live) + _SPARE_ENTRIES:
            self._heap = sorted(self._live.values())  # A sorted list is a heap.

    def remove(self, file: int) -> None:
        self._live.pop(file, None)

    def _is_dead(self, entry: _Entry) -> bool:
        return self._live.get(entry[_FILE]) is not entry
