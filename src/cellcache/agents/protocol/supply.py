"""The requests that wait to enter the window.

Before requests can enter, they must be packed into a table for each station agent. In a large network that is a third
of the UE agent's work, and the stations would be idle meanwhile. So the next round's requests can be picked and packed
ahead, while the stations work on the open round.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

from cellcache.agents.protocol.tables import Table
from cellcache.model.requests import Requests

_WORTH_A_THREAD = 16_384  # Fewer requests are packed by the calling thread.


class _PackedAhead(NamedTuple):
    """The requests that have been picked for the next round."""

    requests: Requests
    wait_for_tables: Callable[[], list[Table]]


class Supply:
    """A queue that takes requests in batches of any size, and gives them out a round's worth at a time, packed."""

    def __init__(self, pack: Callable[[Requests], list[Table]], thread: Executor | None) -> None:
        """`pack` makes each station agent's table of some requests."""
        self.length = 0  # It includes the requests that are packed ahead.
        self._pack = pack
        self._thread = thread
        self._batches: deque[Requests] = deque()
        self._ahead: _PackedAhead | None = None

    def add(self, requests: Requests) -> None:
        if requests.length:
            self._batches.append(requests)
            self.length += requests.length

    def clear(self) -> None:
        self._batches.clear()
        self._ahead = None
        self.length = 0

    def pack_ahead(self, count: int, *, is_caller_busy: bool) -> None:
        """Settle that `take` gives `count` requests next, if so many are here, and pack them now.

        If the caller has something urgent to do, that happens only if the other thread can pack them.
        """
        if self._ahead or not 0 < count <= self.length:
            return
        if self._thread and count >= _WORTH_A_THREAD:
            requests = self._pop(count)
            packing = self._thread.submit(self._pack, requests)
            self._ahead = _PackedAhead(requests, packing.result)
        elif not is_caller_busy:
            requests = self._pop(count)
            tables = self._pack(requests)
            self._ahead = _PackedAhead(requests, lambda: tables)

    def take(self, most: int) -> tuple[Requests, list[Table]]:
        """The next requests and their tables: those that were packed ahead, however many, or else up to `most`."""
        if self._ahead:
            requests = self._ahead.requests
            tables = self._ahead.wait_for_tables()
            self._ahead = None
        else:
            requests = self._pop(most)
            tables = self._pack(requests)
        self.length -= requests.length
        return requests, tables

    def _pop(self, most: int) -> Requests:
        """Remove up to so many requests from the front of the batches."""
        parts = []
        wanted = most
        while self._batches and wanted:
            part = self._batches.popleft()
            if part.length > wanted:
                self._batches.appendleft(part.select(slice(wanted, None)))
                part = part.select(slice(wanted))
            parts.append(part)
            wanted -= part.length
        return Requests.joined(parts)
