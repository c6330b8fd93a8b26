"""When requests are made, where a trace does not say, or not finely enough."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.requests import BATCH
from cellcache.traffic.source import Arrivals

DAY = 86_400.0
SPREAD_NOTE = "the trace's times are whole seconds, so each second's requests are spread over it at random, in order."
_PEAK_HOUR = 20
_EACH_MINUTE = np.linspace(0, DAY, 24 * 60 + 1)  # In seconds, from one midnight to the next.


@dataclass(frozen=True)
class Schedule:
    """The law of the requests' times."""

    seed: int
    rate: float = 1.0  # Requests a second, on average.
    is_poisson: bool = False  # Otherwise they are evenly spaced.
    peak: float = 1.0  # The rate at 20:00 over the mean. The clock starts at midnight, and the rate is a sine.


class Clock:
    """Gives the times of a schedule's requests. It goes forwards only."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        # The latest block of a Poisson process. It starts as a block before the first, which ends at the time 0.
        self._block = -1
        self._block_times = np.zeros(1)

    def times(self, start: int, stop: int) -> Floats:
        """The times of the requests with numbers from `start` up to `stop`."""
        schedule = self._schedule
        at_unit_rate = self._poisson_times(start, stop) if schedule.is_poisson else np.arange(start, stop)
        steady_times: Floats = at_unit_rate / schedule.rate
        if schedule.peak == 1:
            return steady_times
        return _with_daily_cycle(steady_times, schedule.peak)

    def _poisson_times(self, start: int, stop: int) -> Floats:
        """The times at a rate of 1. Gaps are summed in fixed blocks, so that no bit depends on `start`."""
        parts = []
        while start < stop:
            block, offset = divmod(start, BATCH)
            while self._block < block:
                self._draw_next_block()
            part = self._block_times[offset : offset + stop - start]
            parts.append(part)
            start += len(part)
        return np.concatenate(parts)

    def _draw_next_block(self) -> None:
        self._block += 1
        numbers = np.arange(BATCH) + self._block * BATCH
        draws = uniforms(self._schedule.seed, Purpose.GAP, numbers)
        gaps = -np.log1p(-draws)
        self._block_times = self._block_times[-1] + np.cumsum(gaps)


def _with_daily_cycle(steady_times: Floats, peak: float) -> Floats:
    """Moves times within their days, so that a steady rate becomes a sine with the same mean.

    The integral of that sine says, for each minute of the day, when a steady rate would have made as many requests.
    Reading that table backwards takes a steady time to the time of day.
    """
    wave = np.sin(2 * np.pi * (_EACH_MINUTE / DAY - _PEAK_HOUR / 24))
    steady_at_each_minute = _EACH_MINUTE + (peak - 1) * DAY / (2 * np.pi) * (wave - wave[0])
    days, seconds_into_day = np.divmod(steady_times, DAY)
    times: Floats = days * DAY + np.interp(seconds_into_day, steady_at_each_minute, _EACH_MINUTE)
    return times


def never_falling(batches: Iterator[Arrivals]) -> Iterator[Arrivals]:
    """The same requests, but one that is stamped before the one ahead of it is made together with that one."""
    latest = 0.0
    for arrivals in batches:
        times = np.maximum.accumulate(np.maximum(arrivals.times, latest))
        latest = times[-1]
        yield arrivals._replace(times=times)


def within_seconds(seconds: Floats, seed: int, first: int) -> Floats:
    """Random moments in these seconds, in order, as a Poisson process has them. `first` numbers the first request."""
    offsets = uniforms(seed, Purpose.WITHIN_SECOND, np.arange(len(seconds)) + first)
    offsets[seconds != np.floor(seconds)] = 0.0  # A time that has a fraction keeps it.
    return np.sort(seconds + offsets)
