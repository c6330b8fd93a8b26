"""The UE agent's uncommitted requests, and the rule that makes some of them final.

In its first round, a request is only looked up. From the next round on the stations decide on it too, each believing
what the request's piggyback has *told* it of the other holders. Their offers then say who really holds the file, as the
caches stand: that is what the UE agent has *heard*. A decided request is final when what was heard equals what was
told, and the same holds for every request before it. Each station then decided on true information.

    row        0    1    2    3    4  |  5    6
    told       ab   -    b    a    -  |  -    -       a and b are stations
    heard      ab   -    ab   a    b  |  a    -
               final     ^ wrong      |  new in this round

Here rows 0 and 1 are committed. Row 3 agrees too, but may change once row 2 is decided anew. The next round tells the
stations what was heard of rows 2, 4 and 5.

The first uncommitted request follows final ones only. So its offers are true, and it is final a round later at most.
"""

import math
from typing import NamedTuple

import numpy as np

from cellcache.agents.protocol.flips import FLIP_BYTES, apply_flips
from cellcache.agents.protocol.inquiry_columns import piggyback_columns
from cellcache.agents.protocol.validation import require
from cellcache.agents.protocol.window_width import AdaptiveWidth
from cellcache.jit.arrays import Ints, with_zero_rows
from cellcache.model.coverage import Coverage, differing_rows
from cellcache.model.requests import BATCH, Committed, RequestQueue, Requests

MAX_WINDOW = 16 * BATCH  # A flip has too few bits of a request's number for more than twice this.


class Piggybacks(NamedTuple):
    """The piggybacks that go out in a round."""

    columns: Ints  # The values for their table.
    zones: Ints  # Each one's zone, which says who gets it.


class Window:
    """The requests drawn above. A round is a call of `open_round`, one of `hear` for each offer, and `close_round`."""

    def __init__(
        self,
        coverage: Coverage,
        fixed_width: int | None,
        committed: int,
        *,
        agents: int,
        stations: int,
        speculates: bool,
    ) -> None:
        """Unless it `speculates`, a round admits one request, which is looked up after the one before is decided."""
        self.committed = committed  # The commit point, which is also the number of the request in row 0.
        self.requests = Requests.empty()
        self._storage = RequestQueue()

        # These have a mask for each row.
        self._told = coverage.no_holders(0)
        self._heard = self._told
        self._inserted = self._told

        self._rows_to_tell = np.empty(0, np.int64)  # Those whose piggybacks the last round found wrong.
        self._decided = 0  # The rows before those that are new in the open round.
        self._busy = 0.0  # The seconds that the policies have taken in the open round.

        self._fixed_width = fixed_width
        self._adaptive_width = AdaptiveWidth(agents, stations)
        self._speculates = speculates

    @property
    def admitted(self) -> int:
        """The number of the next request to enter."""
        return self.committed + self.requests.length

    @property
    def room(self) -> int:
        """How many requests the next round may admit, if it opens now."""
        if not self._speculates:
            return 1
        width = self._fixed_width or round(self._adaptive_width.requests)
        return max(width - self.requests.length, 0)

    @property
    def likely_room(self) -> int:
        """A guess at the room once the open round has closed. It is 0 if the width must be kept to exactly."""
        if self._fixed_width or not self._speculates:
            return 0
        likely_final = min(self._adaptive_width.typical_commit, self._decided)
        return max(round(self._adaptive_width.requests + likely_final) - self.requests.length, 0)

    def open_round(self, new: Requests) -> Piggybacks:
        """Admit these requests, and return the piggybacks of earlier ones that must go out with them."""
        rows = self._rows_to_tell
        columns = piggyback_columns(rows + self.committed, self._heard.take(rows, axis=0))
        zones = self.requests.zones.take(rows)

        self._told = with_zero_rows(self._heard, new.length)
        self._heard = self._told.copy()
        self._inserted = with_zero_rows(self._inserted, new.length)
        self._decided = self.requests.length
        self.requests = self._storage.extended(self.requests, new)
        return Piggybacks(columns, zones)

    def hear(self, flips: bytes, busy: float) -> None:
        """Take in one offer's flips, and the time that its policy took. A wrong offer changes nothing."""
        require(0 <= busy < math.inf and len(flips) % FLIP_BYTES == 0, "a wrong offer")
        if flips:
            apply_flips(flips, self._heard, self._inserted, self.committed)
        self._busy += busy

    def close_round(self) -> Committed:
        """Slide past the requests that are now final, and return them."""
        wrong_rows = differing_rows(self._told, self._heard)
        final = self._decided
        if len(wrong_rows):
            final = min(final, int(wrong_rows[0]))
        leaving = Committed(self.requests.select(slice(final)), self._heard[:final], self._inserted[:final])

        self.committed += final
        self.requests = self.requests.select(slice(final, None))
        self._heard = self._heard[final:]
        self._inserted = self._inserted[final:]
        self._rows_to_tell = wrong_rows - final

        self._adaptive_width.note_round(self._decided, self._busy, final)
        self._busy = 0.0
        return leaving

    def first_uncommitted(self) -> tuple[Requests, Ints]:
        """The first uncommitted request, if there is one, and its holders. Between rounds, those are the true ones."""
        return self.requests.select(slice(1)), self._heard[:1]

    def abandon(self) -> None:
        """Drop every uncommitted request."""
        self.requests = Requests.empty()
        self._heard = self._heard[:0]
        self._inserted = self._inserted[:0]
        self._rows_to_tell = self._rows_to_tell[:0]
