"""Which parts of a trace were logged in whole seconds, and when in those seconds their requests are made.

Under load, requests that share a timestamp arrive as one burst. So where a log has only whole seconds, each second's
requests get random moments within it. A trace can change its resolution, and can have stray rows, so each second is
judged by the seconds around it. Only seconds that have requests count.

- A second is *whole* if at most a quarter of its requests have a fraction.
- It is *coarse* if it is whole, and so are nine in ten of some *stretch* of 32 seconds that includes it. A shorter
  trace is judged as one stretch. In a finer trace, the odd `.000` is whole but not coarse.
- Coarse seconds are spread once one of them has had two requests with the same time. A trace with one request in each
  second has no bursts to undo, and keeps its times.

Each step depends on the rows alone, and not on how they are batched. So a live run, which gets its rows in any
pieces, gives them the same moments as a replay of its log.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.traffic.arrival_times import SPREAD_NOTE, within_seconds
from cellcache.traffic.source import Arrivals, Remarks, Source

TOPIC = "whole seconds"  # The topic of this module's note in `Remarks`.
_STRETCH = 32  # Seconds that have requests.
_STRAY_ROWS = 1 / 4  # The share of a whole second's requests that may have a fraction.
_STRAY_SECONDS = 1 / 10  # The share of a stretch's seconds that need not be whole.
_OPENING_ROWS = 500_000  # The most that are looked at to find the `Opening`.
# No more of one second's requests are held back. So many overload any network, however they are spread.
_MOST_IN_A_SECOND = 1 << 22


class Opening(NamedTuple):
    """What must be known of a trace before its first second can be spread."""

    phase: float = 0.0  # How far into a second of the log's clock the time 0 lies.
    shares_seconds: bool = True  # Whether to spread from the start, and not wait for two requests with the same time.


class OpeningFinder:
    """Finds the `Opening` from a trace's first times.

    It looks for as long as all times are whole seconds apart, until it has seen a stretch of seconds and two requests
    that share one.
    """

    def __init__(self) -> None:
        self.is_certain = False  # Whether later times can change nothing.
        self._times = np.empty(0)
        self._shares_seconds = False

    def see(self, times: Floats) -> None:
        """Take in the next times, which count from the first request."""
        self._times = np.concatenate([self._times, times])[:_OPENING_ROWS]
        is_before_any_fraction = np.logical_and.accumulate(self._times == np.floor(self._times))
        whole_times = self._times[is_before_any_fraction]
        self._shares_seconds = bool((np.diff(whole_times) == 0).any())
        if self._shares_seconds and len(np.unique(whole_times)) >= _STRETCH:
            self.is_certain = True
        elif len(whole_times) < len(self._times):
            self._shares_seconds = False
            self.is_certain = True
        else:
            self.is_certain = len(self._times) == _OPENING_ROWS

    def opening(self, start: float) -> Opening:
        """The opening, if the trace has no more times than were seen. `start` is its first time, as logged."""
        if self._shares_seconds:
            return Opening()
        # Times count from the first request, which may itself be a stray one with a fraction.
        return Opening(phase=start % 1, shares_seconds=False)

    def likely_opening(self, start: float) -> Opening:
        """The best guess at the opening, if more times are to come."""
        if not self.is_certain and start % 1 == 0:
            return Opening()  # Nearly every real log that begins in whole seconds comes to share one.
        return self.opening(start)


def opening_of(source: Source) -> Opening:
    """Read as much of a source as it takes to know its opening."""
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
    has_fraction: Flags  # Whether the time as logged has one.


class _Seconds(NamedTuple):
    """Some requests' seconds, with a row for each second."""

    requests: Ints
    is_whole: Flags
    is_shared: Flags  # Whether two of its requests in a row have the same time.

    @classmethod
    def of(cls, times: Floats, seconds: Floats, has_fraction: Flags) -> "_Seconds":
        """The arguments have a row for each request."""
        starts = np.flatnonzero(np.diff(seconds, prepend=-np.inf))
        requests = np.diff(starts, append=len(times))
        fractions = np.add.reduceat(has_fraction, starts)
        repeats_time = np.diff(times, prepend=np.nan) == 0
        return cls(
            requests=requests,
            is_whole=fractions <= _STRAY_ROWS * requests,
            is_shared=np.logical_or.reduceat(repeats_time, starts),
        )


class SecondSpreader:
    """Takes a trace's times in pieces, and gives back when each request is made, as soon as that is certain.

    It holds back the last second's requests, and those of up to 32 seconds while a whole second is in doubt.
    """

    def __init__(self, seed: int, opening: Opening) -> None:
        self._seed = seed
        self._phase = opening.phase
        self._has_shared = opening.shares_seconds  # Whether a coarse second has had two requests with the same time.
        self._held = np.empty(0)  # The times that are held back, as logged. The first is the first of its second.
        self._given = 0  # How many requests have been given back.
        self._latest_second = -np.inf  # The second of the last of those.
        self._were_whole = np.empty(0, bool)  # For the latest seconds given back, up to one fewer than a stretch.
        self._delay = 0.0  # It is added to all times, so that none of a spread first second is made before the time 0.

    def add(self, times: Floats) -> Moments:
        """The moments of the oldest requests that have had none yet. The others are held back."""
        self._held = np.concatenate([self._held, times])
        return self._release(has_ended=False)

    def flush(self) -> Moments:
        """The moments of all requests that are held back, as if the trace ended here. More may still be added."""
        return self._release(has_ended=True)

    def _release(self, *, has_ended: bool) -> Moments:
        """Give back the requests of all seconds that can be judged by now."""
        times = self._held
        if not len(times):
            return Moments(times, np.empty(0, bool), np.empty(0, bool))
        seconds, has_fraction = self._seconds_of(times)
        by_second = _Seconds.of(times, seconds, has_fraction)
        if has_ended or by_second.requests[-1] >= _MOST_IN_A_SECOND:
            is_coarse = self._judge_all(by_second.is_whole)
        else:
            is_coarse = self._judge_certain(by_second.is_whole[:-1])  # The last second may get more requests.

        judged = len(is_coarse)
        has_shared = self._has_shared | np.logical_or.accumulate(is_coarse & by_second.is_shared[:judged])
        is_spread = np.repeat(is_coarse & has_shared, by_second.requests[:judged])
        rows = len(is_spread)
        made = self._made(times[:rows], seconds[:rows], is_spread)
        if rows:
            self._has_shared = bool(has_shared[-1])
            self._were_whole = np.concatenate([self._were_whole, by_second.is_whole[:judged]])[-(_STRETCH - 1) :]
            self._latest_second = seconds[rows - 1]
            self._given += rows
            self._held = times[rows:]
        return Moments(made, is_spread, has_fraction[:rows])

    def _seconds_of(self, times: Floats) -> tuple[Floats, Flags]:
        """Each request's second, and whether its time has a fraction. A late row joins the second of the one ahead."""
        nearest = np.rint(times + self._phase)
        # The right side is rounded just as the time itself was, so the comparison is exact.
        has_fraction = times != nearest - self._phase
        own_seconds = np.where(has_fraction, np.floor(times + self._phase), nearest)
        seconds = np.maximum.accumulate(np.maximum(own_seconds, self._latest_second))
        return seconds, has_fraction

    def _judge_all(self, is_whole: Flags) -> Flags:
        """Whether each new second is coarse, if no more seconds follow."""
        known_seconds = len(self._were_whole) + len(is_whole)
        return self._are_coarse(is_whole, min(_STRETCH, known_seconds))

    def _judge_certain(self, is_whole: Flags) -> Flags:
        """Whether each new second is coarse, up to the first that later seconds could still make so."""
        is_coarse = self._are_coarse(is_whole, _STRETCH)
        is_recent = np.arange(len(is_whole)) > len(is_whole) - _STRETCH
        undecided = np.flatnonzero(is_whole & ~is_coarse & is_recent)
        return is_coarse[: undecided[0]] if len(undecided) else is_coarse

    def _are_coarse(self, is_whole: Flags, stretch: int) -> Flags:
        with_earlier = np.concatenate([self._were_whole, is_whole])
        return is_whole & _in_whole_stretch(with_earlier, stretch)[len(self._were_whole) :]

    def _made(self, times: Floats, seconds: Floats, is_spread: Flags) -> Floats:
        """When the next requests to be given back are made."""
        if not is_spread.any():
            return times + self._delay
        if self._given == 0 and is_spread[0]:
            self._delay = self._phase
        spread = within_seconds(seconds, self._seed, self._given) - (self._phase - self._delay)
        return np.where(is_spread, spread, times + self._delay)


def _in_whole_stretch(is_whole: Flags, length: int) -> Flags:
    """For each second, whether it is one of `length` in a row that are nearly all whole."""
    if not 0 < length <= len(is_whole):
        return np.zeros(len(is_whole), bool)
    window: Ints = np.ones(length, np.int64)
    strays_from_here = np.convolve(~is_whole, window, "valid")
    starts_stretch = strays_from_here <= _STRAY_SECONDS * length
    stretches_over_here = np.convolve(starts_stretch, window)
    return stretches_over_here > 0


def has_coarse_seconds(times: Floats, opening: Opening) -> bool:
    """Whether a trace with just these times would have any of them spread."""
    spreader = SecondSpreader(0, opening)
    if spreader.add(times).is_spread.any():
        return True
    return bool(spreader.flush().is_spread.any())


class SpreadCount:
    """Counts what was done to a trace's times, for a note to the user."""

    def __init__(self) -> None:
        self._requests = 0
        self._spread = 0
        self._fractions = 0

    def add(self, moments: Moments, most: int | None = None) -> None:
        """Requests past the `most`th of the trace are not counted."""
        rows = slice(None) if most is None else slice(most - self._requests)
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
        released = arrivals.select(slice(len(moments.made)))
        return released._replace(made=moments.made)

    held = None  # The requests whose times the spreader holds back.
    for arrivals in batches:
        held = arrivals if held is None else Arrivals.joined(held, arrivals)
        moments = spreader.add(arrivals.times)
        ready = len(moments.made)
        if ready:
            yield with_moments(held, moments)
            held = held.select(slice(ready, None))
    if held is not None and len(held.times):
        yield with_moments(held, spreader.flush())
