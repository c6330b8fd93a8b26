"""What the event loop tells its caller: the transmissions that started and ended, and the fetches that it counted."""

from typing import NamedTuple, Self

import numpy as np

from cellcache.delays.loaded.state import Transmission
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import inline
from cellcache.metrics.spans import TotalsRow

_ENDED = 0
_STARTED = 1


class Ended(NamedTuple):
    """Requests whose transmissions have ended, in that order."""

    numbers: Ints
    intervals: Ints  # Of the time series.
    made: Floats
    delays: Floats
    # These two have no room unless the channel is shared.
    sinrs: Floats
    sizes: Ints


class Started(NamedTuple):
    """Requests whose transmissions have started, in that order."""

    numbers: Ints
    waits: Floats  # Since each was made.
    seconds: Floats  # That it will take if its senders' load stays as it is.


class EventLog(NamedTuple):
    """Columns with room for every transmission that could start or end, since a kernel cannot allocate."""

    ended: Ended
    started: Started  # It has no room if nobody wants it.
    lengths: Ints  # How much of those two is filled.
    # The `TotalsRow` of the requests that are being made. Only what is known when a request is made may be added to it,
    # since a transmission that ends now may belong to any earlier interval.
    totals: Ints
    station_fetches: Ints

    @classmethod
    def empty(cls, room: int, stations: int, totals: Ints | None, *, notes_starts: bool, notes_sinrs: bool) -> Self:
        sinrs = room if notes_sinrs else 0
        ended = Ended(
            numbers=np.empty(room, np.int64),
            intervals=np.empty(room, np.int64),
            made=np.empty(room),
            delays=np.empty(room),
            sinrs=np.empty(sinrs),
            sizes=np.empty(sinrs, np.int64),
        )
        starts = room if notes_starts else 0
        started = Started(np.empty(starts, np.int64), np.empty(starts), np.empty(starts))
        if totals is None:
            totals = np.zeros(TotalsRow.words, np.int64)
        return cls(ended, started, np.zeros(2, np.int64), totals, np.zeros(stations, np.int64))

    def trimmed(self) -> Self:
        """Without the room that was not used."""
        ended = Ended._make([column[: self.lengths[_ENDED]] for column in self.ended])
        started = Started._make([column[: self.lengths[_STARTED]] for column in self.started])
        return self._replace(ended=ended, started=started)


@inline
def note_start(log: EventLog, transmission: Transmission, now: float, seconds: float) -> None:
    if len(log.started.numbers):
        row = log.lengths[_STARTED]
        log.started.numbers[row] = transmission.number
        log.started.waits[row] = now - transmission.began
        log.started.seconds[row] = seconds
        log.lengths[_STARTED] += 1


@inline
def note_sinr(log: EventLog, sinr: float, size: int) -> None:
    """Of the transmission whose end is noted next."""
    row = log.lengths[_ENDED]
    log.ended.sinrs[row] = sinr
    log.ended.sizes[row] = size


@inline
def note_end(log: EventLog, transmission: Transmission, now: float) -> None:
    row = log.lengths[_ENDED]
    log.ended.numbers[row] = transmission.number
    log.ended.intervals[row] = transmission.interval
    log.ended.made[row] = transmission.began
    log.ended.delays[row] = now - transmission.began
    log.lengths[_ENDED] += 1
