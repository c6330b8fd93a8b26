"""The UE agent's uncommitted requests, and the rule that makes some of them final.

A new request is only looked up. From the next round on it is decided too, and it is final when the offers come back
equal to its piggyback, and the same holds for every request before it: each station then decided on true information.
The first uncommitted request follows final ones only, so its offers are true, and it is final a round later at most.
"""

import math

import numpy as np

from cellcache.agents.protocol.validation import require
from cellcache.jit.arrays import Ints, with_zero_rows
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import RANK_BITS, Coverage, differing_rows, flip_holder
from cellcache.model.requests import BATCH, RequestQueue, Requests
from cellcache.policies.request_loop import Flips

MAX_WINDOW = 16 * BATCH  # A flip has too few bits for more than twice that.
_PLACE_MASK, _NUMBER_MASK = (1 << RANK_BITS) - 1, (1 << 32 - RANK_BITS) - 1
_NARROWEST, _WIDEST = 64, 4 * BATCH
_WIDEST_PER_STATION = 10_000  # A small network gains little from more, and each of its stations hears most of it.
# Commits grow as about the root of the width, so a round pays best when the policies take as long as the messages.
_SECONDS_PER_AGENT = 0.0008
_FIRST_WIDTH, _WIDTH_PER_COMMIT = 4096, 4
_SMOOTHING = 0.2


@bare_kernel
def _flip(holders: Ints, inserted: Ints, flips: Flips, committed: int) -> bool:
    """If all are within the window."""
    width, is_sound = holders.shape[1], True
    for i in range(len(flips)):
        row, place = ((flips[i] >> RANK_BITS) - committed) & _NUMBER_MASK, flips[i] & _PLACE_MASK
        is_sound &= (row < len(holders)) & (place < 128 * width)
    for i in range(len(flips) if is_sound else 0):
        row, place = ((flips[i] >> RANK_BITS) - committed) & _NUMBER_MASK, flips[i] & _PLACE_MASK
        if place < 64 * width:
            flip_holder(int_pointer(holders, row * width), place)
        else:
            flip_holder(int_pointer(inserted, row * width), place - 64 * width)
    return is_sound


class Window:
    def __init__(
        self, coverage: Coverage, fixed_width: int | None, committed: int, agents: int, stations: int, speculates: bool
    ) -> None:
        """Unless it `speculates`, a round admits one request, which is looked up after the one before is decided."""
        self.committed = committed
        self.requests, self._queue = Requests.empty(), RequestQueue()
        self._coverage = coverage
        self._heard = self._told = self._inserted = coverage.no_holders(0)
        self.nothing = self.requests, self._heard, self._inserted
        self._to_tell = np.empty(0, np.int64)
        self._fixed_width, self._speculates = fixed_width, speculates
        self._decided = 0  # The rows before those that are new in this round.
        self._widest = min(max(_WIDEST_PER_STATION * stations, BATCH // 2), _WIDEST)
        self._budget, self._busy = _SECONDS_PER_AGENT * agents, 0.0
        self._affordable, self._typical_commit = float(_FIRST_WIDTH), 0.0

    @property
    def _width(self) -> float:
        """Requests far past the commit point are run again and again, so the width follows their cost."""
        return self._fixed_width or min(max(self._affordable, _WIDTH_PER_COMMIT * self._typical_commit), self._widest)

    @property
    def room(self) -> int:
        return max(round(self._width) - self.requests.length, 0) if self._speculates else 1

    @property
    def likely_room(self) -> int:
        """Once the open round has closed. It is 0 if the width must be kept to exactly."""
        if self._fixed_width or not self._speculates:
            return 0
        return max(round(self._width + min(self._typical_commit, self._decided)) - self.requests.length, 0)

    def open_round(self, new: Requests) -> tuple[Ints, Ints]:
        """Admit requests. Returns the piggybacks that must go out, as the columns of their table, and their zones."""
        rows = self._to_tell
        revised = np.empty((1 + self._heard.shape[1], len(rows)), np.int64), self.requests.zones.take(rows)
        revised[0][0], revised[0][1:] = rows + self.committed, self._heard.take(rows, axis=0).T
        self._told, self._inserted = with_zero_rows(self._heard, new.length), with_zero_rows(self._inserted, new.length)
        self._heard, self._decided = self._told.copy(), self.requests.length
        self.requests = self._queue.extended(self.requests, new)
        return revised

    def hear(self, flips: bytes, busy: float) -> None:
        require(0 <= busy < math.inf and len(flips) % 4 == 0, "a wrong offer")
        if flips:
            is_sound = _flip(self._heard, self._inserted, np.frombuffer(flips, np.uint32), self.committed)
            require(is_sound, "an offer for an unknown request")
        self._busy += busy

    def close_round(self) -> tuple[Requests, Ints, Ints]:
        """Slide past the requests that are now final, and return them with their holders and insertions."""
        if self._busy and self._decided:
            affordable = min(self._decided * self._budget / self._busy, self._widest)
            self._affordable += _SMOOTHING * (max(affordable, _NARROWEST) - self._affordable)
        self._busy = 0.0
        wrong = differing_rows(self._told, self._heard)
        final = min(int(wrong[0]), self._decided) if len(wrong) else self._decided
        commit = self.requests.select(slice(final)), self._heard[:final], self._inserted[:final]
        self._to_tell, self._inserted = wrong - final, self._inserted[final:]
        self.requests, self._heard = self.requests.select(slice(final, None)), self._heard[final:]
        self.committed += final
        self._typical_commit += _SMOOTHING * (final - self._typical_commit)
        return commit

    @property
    def first(self) -> tuple[Requests, Ints]:
        """Between rounds: the first uncommitted request, if there is one, and its holders, which are true."""
        return self.requests.select(slice(1)), self._heard[:1]

    def abandon(self) -> None:
        """Drop every uncommitted request."""
        self.requests, self._heard, self._to_tell = Requests.empty(), self._heard[:0], self._to_tell[:0]
        self._inserted = self._inserted[:0]
