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
_PEAK_HOUR, _MINUTES = 20, np.linspace(0, DAY, 1441)


@dataclass(frozen=True)
class Schedule:
    seed: int
    rate: float = 1.0  # Requests a second, on average.
    is_poisson: bool = False  # Otherwise they are evenly spaced.
    peak: float = 1.0  # The rate at 20:00 over the mean. The clock starts at midnight, and the rate is a sine.


class Clock:
    """It reads forwards only."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._block, self._steps = schedule, -1, np.zeros(1)

    def times(self, start: int, stop: int) -> Floats:
        schedule = self._schedule
        times: Floats = (self._poisson(start, stop) if schedule.is_poisson else np.arange(start, stop)) / schedule.rate
        if schedule.peak == 1:
            return times
        wave = np.sin(2 * np.pi * (_MINUTES / DAY - _PEAK_HOUR / 24))
        days, rest = np.divmod(times, DAY)
        return days * DAY + np.interp(
            rest, _MINUTES + (schedule.peak - 1) * DAY / (2 * np.pi) * (wave - wave[0]), _MINUTES
        )

    def _poisson(self, start: int, stop: int) -> Floats:
        """At a rate of 1. Gaps are summed in fixed blocks, so that no bit depends on where a reading starts."""
        parts = []
        while start < stop:
            while self._block < start // BATCH:
                self._block += 1
                draws = uniforms(self._schedule.seed, Purpose.GAP, np.arange(BATCH) + self._block * BATCH)
                self._steps = self._steps[-1] + np.cumsum(-np.log1p(-draws))
            parts.append(self._steps[start % BATCH :][: stop - start])
            start += len(parts[-1])
        return np.concatenate(parts)


def never_falling(batches: Iterator[Arrivals]) -> Iterator[Arrivals]:
    """A request that is stamped before the one ahead of it is made with that one."""
    latest = 0.0
    for arrivals in batches:
        times = np.maximum.accumulate(np.maximum(arrivals.times, latest))
        latest = times[-1]
        yield arrivals._replace(times=times)


def within_seconds(seconds: Floats, seed: int, first: int) -> Floats:
    """Random moments in these seconds, in order, as a Poisson process has them. `first` numbers the first request."""
    offsets = uniforms(seed, Purpose.WITHIN_SECOND, np.arange(len(seconds)) + first)
    return np.sort(seconds + offsets * (seconds == np.floor(seconds)))
