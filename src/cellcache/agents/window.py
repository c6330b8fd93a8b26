"""The UE agent's uncommitted requests, and the rule that makes some of them final.

A request is final when it was sent with a piggyback, the offers came back equal to that piggyback, and the same
holds for every request before it: each station then decided on true information. The first uncommitted request
follows final ones only, so its offers are true, and it is final a round later at most.
"""

import numpy as np

from cellcache.agents.checks import is_array, is_within, require
from cellcache.model.compiled import Ints
from cellcache.model.coverage import Coverage, differing_rows
from cellcache.model.requests import BATCH, Requests

MAX_WINDOW = 16 * BATCH
_NARROWEST, _WIDEST = 1024, 2 * BATCH
_WIDTH_PER_COMMIT = 4
_SMOOTHING = 0.2


class Window:
    def __init__(self, coverage: Coverage, fixed_width: int | None, committed: int) -> None:
        self.committed = committed
        self.requests = Requests.empty()
        self._coverage = coverage
        self._heard = self._told = coverage.no_holders(0)
        self._to_tell = np.empty(0, np.int64)
        self._fixed_width = fixed_width
        self._typical_commit = float(_NARROWEST)

    @property
    def room(self) -> int:
        """Requests far past the commit point are run again and again, so the width follows the commits."""
        adaptive = min(max(round(_WIDTH_PER_COMMIT * self._typical_commit), _NARROWEST), _WIDEST)
        return max((self._fixed_width or adaptive) - self.requests.length, 0)

    def open_round(self, new: Requests) -> tuple[Requests, Ints]:
        """Admit requests. Returns the earlier ones whose piggyback must go out, and those piggybacks."""
        revised = self.requests.select(self._to_tell), self._heard[self._to_tell]
        self._told = self._heard
        self._heard = np.concatenate([self._heard, self._coverage.no_holders(new.length)])
        self.requests = Requests.joined([self.requests, new])
        return revised

    def hear(self, changed: Ints, flips: Ints) -> None:
        require(
            is_within(changed, self.committed, self.committed + len(self._heard)), "an offer for an unknown request"
        )
        require(is_array(flips, "i", len(changed), self._heard.shape[1]), "wrong offers")
        self._heard[changed - self.committed] ^= flips

    def close_round(self) -> tuple[Requests, Ints]:
        """Slide past the requests that are now final, and return them with their holders."""
        told = len(self._told)
        wrong = differing_rows(self._told, self._heard[:told])
        final = int(wrong[0]) if len(wrong) else told
        commit = self.requests.select(slice(final)), self._heard[:final]
        self._to_tell = np.concatenate([wrong, np.arange(told, self.requests.length)]) - final
        self.requests, self._heard = self.requests.select(slice(final, None)), self._heard[final:]
        self.committed += final
        self._typical_commit += _SMOOTHING * (final - self._typical_commit)
        return commit

    def abandon(self) -> None:
        """Drop every uncommitted request."""
        self.requests, self._heard, self._to_tell = Requests.empty(), self._heard[:0], self._to_tell[:0]
