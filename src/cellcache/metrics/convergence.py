"""Two measures of how long a policy takes to reach its final delay saving, which is that of the run's second half."""

import math
from collections.abc import Sequence

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.metrics.series import Interval, coarsened
from cellcache.metrics.table import ratio

_SETTLED_SHARE = 0.95
_CONVERGED_WITHIN = 0.002
_NOISE_IN_DEVIATIONS = 4
_BLOCKS = 20  # The second half is cut into this many, and their differences tell the noise.
_STARTS_PER_DOUBLING = 3


def settled_after(intervals: Sequence[Interval]) -> int | None:
    """The requests from which the saving never again falls below 95% of the final one.

    It is None if that is not so by half-way, and so also if the caches add to the delay.
    """
    second_half = [interval.totals for interval in intervals if interval.end > intervals[-1].end / 2]
    no_cache_delay = sum(totals.no_cache_delay for totals in second_half)
    if not no_cache_delay > 0:
        return None
    final_saving = 1 - sum(totals.delay for totals in second_half) / no_cache_delay
    last_shortfall = 0
    for interval in coarsened(intervals):
        saving = 1 - (ratio(interval.totals.delay, interval.totals.no_cache_delay) or 0)
        if saving < _SETTLED_SHARE * final_saving:
            last_shortfall = interval.end
    return last_shortfall if last_shortfall <= intervals[-1].end / 2 else None


class _Savings:
    """The delay saving between any two request numbers."""

    def __init__(self, intervals: Sequence[Interval]) -> None:
        self._ends = np.array([0, *(interval.end for interval in intervals)])
        self._delays = np.cumsum([0, *(interval.totals.delay for interval in intervals)])
        self._no_cache_delays = np.cumsum([0, *(interval.totals.no_cache_delay for interval in intervals)])

    def between(self, starts: Floats, stops: Floats) -> Floats:
        delay = np.interp(stops, self._ends, self._delays) - np.interp(starts, self._ends, self._delays)
        no_cache = np.interp(stops, self._ends, self._no_cache_delays)
        no_cache -= np.interp(starts, self._ends, self._no_cache_delays)
        with np.errstate(invalid="ignore"):
            savings: Floats = 1 - delay / no_cache
        return savings


def converged_after(intervals: Sequence[Interval]) -> int | None:
    """The requests from which the saving over each doubling is within 0.2% of the final one, but for noise.

    It is None unless that holds from an eighth of the run on, since a slow fall shows only over a long span.
    """
    if len(intervals) < 2 * _BLOCKS:
        return None
    savings = _Savings(intervals)
    half = intervals[-1].end / 2
    edges = np.linspace(half, 2 * half, _BLOCKS + 1)
    block_savings = savings.between(edges[:-1], edges[1:])
    if not np.isfinite(block_savings).all():
        return None
    final_saving = block_savings.mean()
    # Steps from block to block leave out a trend, which the blocks' own variance would take for noise.
    final_variance = np.mean(np.diff(block_savings) ** 2) / 2 / _BLOCKS

    # The doublings are tried from the last one backwards.
    doublings = math.log2(half / intervals[0].end)
    starts = half / 2 ** (np.arange(_STARTS_PER_DOUBLING * doublings) / _STARTS_PER_DOUBLING)
    shortfalls = final_saving - savings.between(starts, 2 * starts)
    noise = _NOISE_IN_DEVIATIONS * np.sqrt(final_variance * (1 + half / starts))
    allowed = _CONVERGED_WITHIN * abs(final_saving)

    # The first doubling must itself be within the allowed shortfall. Only the later ones may add noise to that, or a
    # short and noisy doubling at the run's start would pass.
    has_no_later_lapse = ~np.logical_or.accumulate(np.abs(shortfalls) > allowed + noise)
    has_arrived = shortfalls <= allowed
    first = starts[has_no_later_lapse & has_arrived].min(initial=half)
    return round(first) if first <= half / 4 else None
