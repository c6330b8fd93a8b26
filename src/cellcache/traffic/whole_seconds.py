"""Which parts of a trace were logged in whole seconds, and when in those seconds their requests are made.

Under load, requests that share a timestamp arrive as one burst. So where a log has only whole seconds, each second's
requests get random moments within it. A trace can change its resolution, and can have stray rows, so each second is
judged by the seconds around it. Only seconds that have requests count.

- A second is *whole* if at most a quarter of its requests have a fraction.
- It is *coarse* if it is whole, and so are nine in ten of some 32 seconds in a row that include it. A shorter trace is
  judged as one such row. In a finer trace, the odd `.000` is whole but not coarse.
- Coarse seconds are spread once one of them has had two requests with the same time. A trace with one request in each
  second has no bursts to undo, and keeps its times.

Each step depends on the rows alone, and not on how they are batched.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.traffic.arrival_times import SPREAD_NOTE, within_seconds
from cellcache.traffic.source import Arrivals, Remarks, Source

TOPIC = "whole seconds"  # Of the note in `Remarks`.
_STRETCH = 32  # Seconds that have requests.
_STRAY_ROWS = 1 / 4
_STRAY_SECONDS = 1 / 10
_OPENING_ROWS = 500_000
_MOST_IN_A_SECOND = 1 << 22  # No more are held back. So many overload any network, however they are spread.


class Opening(NamedTuple):
    """What must be known of a trace before its first second can be spread."""

    phase: float = 0.0  # How far into a second of the log's clock the time 0 lies.
    shares_seconds: bool = True  # Whether to spread from the start, and not wait for two requests with the same time.


class OpeningFinder:
    """Sees a trace's first times for as long as all are whole seconds apart, until two are seen to share a second."""

    def __init__(self) -> None:
        self.is_certain = False  # Whether later times can change nothing.
        self._times = np.empty(0)
        self._shares_seconds = False

    def see(self, times: Floats) -> None:
        """They count from the first request."""
        self._times = np.concatenate([self._times, times])[:_OPENING_ROWS]
        whole = self._times[np.logical_and.accumulate(self._times == np.floor(self._times))]
        self._shares_seconds = bool((np.diff(whole) == 0).any())
        if self._shares_seconds and len(np.unique(whole)) >= _STRETCH:
            self.is_certain = True
        elif len(whole) < len(self._times):
            self._shares_seconds = False
            self.is_certain = True
        else:
            self.is_certain = len(self._times) == _OPENING_ROWS

    def opening(self, start: float) -> Opening:
        """If the trace has no more times than were seen. `start` is the first one, as logged."""
        if self._shares_seconds:
            return Opening()
        # Times count from the first request, which may itself be a stray one with a fraction.
        return Opening(phase=start % 1, shares_seconds=False)

    def likely_opening(self, start: float) -> Opening:
        """If more times are to come. Nearly every real log that begins in whole seconds comes to share one."""
        return Opening() if not self.is_certain and start % 1 == 0 else self.opening(start)


def opening_of(source: Source) -> Opening:
    remarks = Remarks()
    finder = OpeningFinder()
    with suppress(InputError):  # A bad row is reported by the run, if the run gets so far.
        for arrivals in source.batches(remarks):
            finder.see(arrivals.times)
            if finder.is_certain:
                break
    return finder.opening(remarks.start or 0.0)


class Moments(NamedTuple):
    """When some requests are made, in their order."""

    made: Floats
    is_spread: Flags
    has_fraction: Flags  # As logged.


class SecondSpreader:
    """Takes a trace's times in pieces, and gives back when each request is made, as soon as that is certain.

    It holds back the last second's requests, and those of up to 32 seconds while a whole second is in doubt.
    """

    def __init__(self, seed: int, opening: Opening) -> None:
        self._seed = seed
        self._phase = opening.phase
        self._has_shared = opening.shares_seconds
        self._held = np.empty(0)  # Times as logged, from the start of a second.
        self._given = 0
        self._latest_second = -np.inf  # Of the requests given back.
        self._were_whole = np.empty(0, bool)  # The last seconds given back.
        self._delay = 0.0  # Of all requests, so that none of a spread first second is made before the time 0.

    def add(self, times: Floats) -> Moments:
        """The moments of the oldest requests that have had none yet. The others are held back."""
        self._held = np.concatenate([self._held, times])
        return self._release(has_ended=False)

    def flush(self) -> Moments:
        """The moments of all requests that are held back, as if the trace ended here. More may still be added."""
        return self._release(has_ended=True)

    def _release(self, *, has_ended: bool) -> Moments:
        times = self._held
        if not len(times):
            return Moments(times, np.empty(0, bool), np.empty(0, bool))
        seconds, has_fraction = self._seconds_of(times)
        starts = np.flatnonzero(np.diff(seconds, prepend=-np.inf))
        counts = np.diff(starts, append=len(times))
        is_whole = np.add.reduceat(has_fraction, starts) <= _STRAY_ROWS * counts
        is_shared = np.logical_or.reduceat(np.diff(times, prepend=np.nan) == 0, starts)
        has_ended = has_ended or counts[-1] >= _MOST_IN_A_SECOND
        is_coarse = self._judge(is_whole if has_ended else is_whole[:-1], waits=not has_ended)

        ready = len(is_coarse)
        has_shared = self._has_shared | np.logical_or.accumulate(is_coarse & is_shared[:ready])
        is_spread = np.repeat(is_coarse & has_shared, counts[:ready])
        rows = len(is_spread)
        moments = Moments(self._made(times[:rows], seconds[:rows], is_spread), is_spread, has_fraction[:rows])
        if rows:
            self._has_shared = bool(has_shared[-1])
            self._were_whole = np.concatenate([self._were_whole, is_whole[:ready]])[1 - _STRETCH :]
            self._latest_second = seconds[rows - 1]
            self._given += rows
            self._held = times[rows:]
        return moments

    def _seconds_of(self, times: Floats) -> tuple[Floats, Flags]:
        """Each request's second, and whether its time has a fraction. A late row joins the second of the one ahead."""
        nearest = np.rint(times + self._phase)
        has_fraction = times != nearest - self._phase  # It is rounded just as the time itself was, so it is exact.
        seconds = np.where(has_fraction, np.floor(times + self._phase), nearest)
        return np.maximum.accumulate(np.maximum(seconds, self._latest_second)), has_fraction

    def _judge(self, is_whole: Flags, *, waits: bool) -> Flags:
        """Whether each new second is coarse. If it `waits`, only up to the first that later seconds could decide."""
        known = np.concatenate([self._were_whole, is_whole])
        length = _STRETCH if waits else min(_STRETCH, len(known))
        is_coarse = is_whole & _in_whole_stretch(known, length)[len(self._were_whole) :]
        if not waits:
            return is_coarse
        is_recent = np.arange(len(is_whole)) > len(is_whole) - _STRETCH
        undecided = np.flatnonzero(is_whole & ~is_coarse & is_recent)
        return is_coarse[: undecided[0]] if len(undecided) else is_coarse

    def _made(self, times: Floats, seconds: Floats, is_spread: Flags) -> Floats:
        if not is_spread.any():
            return times + self._delay
        if not self._given and is_spread[0]:
            self._delay = self._phase
        spread = within_seconds(seconds, self._seed, self._given) - (self._phase - self._delay)
        return np.where(is_spread, spread, times + self._delay)


def _in_whole_stretch(is_whole: Flags, length: int) -> Flags:
    """For each second, whether it is one of `length` in a row that are nearly all whole."""
    if not 0 < length <= len(is_whole):
        return np.zeros(len(is_whole), bool)
    stretch: Ints = np.ones(length, np.int64)
    starts_stretch = np.convolve(~is_whole, stretch, "valid") <= _STRAY_SECONDS * length
    return np.convolve(starts_stretch, stretch) > 0


def has_coarse_seconds(times: Floats, opening: Opening) -> bool:
    """Whether a trace with just these times would have any of them spread."""
    spreader = SecondSpreader(0, opening)
    return bool(spreader.add(times).is_spread.any() or spreader.flush().is_spread.any())


class SpreadCount:
    """What was done to a trace's times, for the user."""

    def __init__(self) -> None:
        self._requests = 0
        self._spread = 0
        self._fractions = 0

    def add(self, moments: Moments, most: int | None = None) -> None:
        """Requests past the `most`th of the trace are not counted."""
        rows = slice(None if most is None else most - self._requests)
        self._requests += len(moments.made[rows])
        self._spread += int(moments.is_spread[rows].sum())
        self._fractions += int(moments.has_fraction[rows].sum())

    @property
    def note(self) -> str | None:
        if not self._spread:
            return None
        if self._spread == self._requests and not self._fractions:
            return SPREAD_NOTE
        return (
            f"{self._spread:,} of {self._requests:,} requests lie where the trace's times are whole seconds, and are "
            f"spread over their seconds at random, in order. A fraction of a second is logged for {self._fractions:,}."
        )


def spread_over_seconds(
    batches: Iterator[Arrivals], spreader: SecondSpreader, remarks: Remarks, limit: int | None
) -> Iterator[Arrivals]:
    """The same requests, with the moments at which they are `made`. The note is on the first `limit` of them."""
    count = SpreadCount()

    def with_moments(arrivals: Arrivals, moments: Moments) -> Arrivals:
        count.add(moments, limit)
        remarks.update(TOPIC, count.note)
        return arrivals.select(slice(len(moments.made)))._replace(made=moments.made)

    held = None
    for arrivals in batches:
        held = arrivals if held is None else Arrivals.joined(held, arrivals)
        moments = spreader.add(arrivals.times)
        if ready := len(moments.made):
            yield with_moments(held, moments)
            held = held.select(slice(ready, None))
    if held is not None and len(held.times):
        yield with_moments(held, spreader.flush())
