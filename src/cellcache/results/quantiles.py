"""Delay quantiles in fixed memory: a histogram over the leading bits of each delay."""

import math
from typing import NamedTuple, Self

import numpy as np

from cellcache.model.compiled import Floats, Ints, float_bits, inline

# 1,024 bins to each doubling, from 2^-40 to 2^40 seconds.
_SHIFT = 52 - 10
_FIRST_BIN = (1023 - 40) << 10
_BINS = 80 << 10
_SHARES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}


class Histogram(NamedTuple):
    counts: Ints
    peaks: Floats  # The largest delay in each bin.

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(_BINS, np.int64), np.zeros(_BINS))

    def quantiles(self) -> dict[str, float | None]:
        """Each is a delay that some request met, at most 0.1% above the exact quantile."""
        totals = np.cumsum(self.counts)
        return {
            name: float(self.peaks[np.searchsorted(totals, math.ceil(share * totals[-1]))]) if totals[-1] else None
            for name, share in _SHARES.items()
        }


@inline
def record(histogram: Histogram, delay: float) -> None:
    slot = min(max((float_bits(delay) >> _SHIFT) - _FIRST_BIN, 0), _BINS - 1)
    histogram.counts[slot] += 1
    histogram.peaks[slot] = max(histogram.peaks[slot], delay)
