"""Quantiles of delays in fixed memory. Other positive numbers, such as SINRs, are kept in the same way.

A delay's bin is the leading bits of its float: the exponent, and ten bits of the mantissa. That gives 1,024 bins to
each doubling with no logarithm to compute. The bins reach from 2^-40 to 2^40 seconds.

    bit  63 | 62 ... 52 | 51 ... 42 | 41 ... 0
       sign | exponent  | mantissa  | the rest of it
            |<------- the bin ----->|
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import float_bits, float_pointer, int_pointer
from cellcache.jit.kernels import inline

_DROPPED_BITS = 42
_BINS_PER_DOUBLING = 1024
_EXPONENT_OF_ONE = 1023
_FIRST_BIN = (_EXPONENT_OF_ONE - 40) * _BINS_PER_DOUBLING
_BINS = 80 * _BINS_PER_DOUBLING
_BINS_PER_COARSE_BIN = 32
_MOST_BARS = 32
_USUAL_QUANTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}


class Histogram(NamedTuple):
    """How many delays fell in each bin, and the largest of them."""

    counts: Ints
    peaks: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(_BINS, np.int64), np.zeros(_BINS))

    def state(self) -> dict[str, Any]:
        """Its part of a checkpoint, which has only the bins in use."""
        used = np.flatnonzero(self.counts)
        return {"histogram": np.array([used, self.counts[used]]), "peaks": self.peaks[used]}

    def restore(self, saved: Mapping[str, Any]) -> None:
        used, counts = saved["histogram"]
        self.counts[used] = counts
        self.peaks[used] = saved["peaks"]

    def clear(self) -> None:
        self.counts[:] = 0
        self.peaks[:] = 0.0

    def add(self, values: Floats, counts: Ints) -> None:
        bins = np.clip((values.view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN, 0, _BINS - 1)
        np.add.at(self.counts, bins, counts)
        np.maximum.at(self.peaks, bins, values)

    def coarse(self) -> list[tuple[float, int]]:
        """Values and counts for `add`, in steps of about 3%."""
        peaks = self.peaks.reshape(-1, _BINS_PER_COARSE_BIN).max(axis=1)
        counts = self.counts.reshape(-1, _BINS_PER_COARSE_BIN).sum(axis=1)
        is_used = counts > 0
        return list(zip(peaks[is_used].tolist(), counts[is_used].tolist(), strict=True))

    def bars(self) -> list[tuple[float, float, int]]:
        """A few rows of lower edge, upper edge and count, about even on a log scale."""
        used = np.flatnonzero(self.counts)
        if not len(used):
            return []
        bins_per_bar = int(used[-1] - used[0]) // _MOST_BARS + 1
        first_bins = np.arange(used[0], used[-1] + bins_per_bar + 1, bins_per_bar)
        edges = ((first_bins + _FIRST_BIN) << _DROPPED_BITS).view(np.float64).tolist()
        counts = np.add.reduceat(self.counts, first_bins[:-1]).tolist()
        return list(zip(edges[:-1], edges[1:], counts, strict=True))

    def quantiles(self, shares: Mapping[str, float] = _USUAL_QUANTILES) -> dict[str, float | None]:
        """Each is a delay that some request met, at most 0.1% above the exact quantile."""
        counts_so_far = np.cumsum(self.counts)
        total = counts_so_far[-1]
        if not total:
            return dict.fromkeys(shares)
        return {
            name: float(self.peaks[np.searchsorted(counts_so_far, math.ceil(share * total))])
            for name, share in shares.items()
        }

    def figures(self) -> dict[str, Any]:
        """The keys of a result that follow from the histogram of its delays."""
        return {"delay_quantiles_s": self.quantiles(), "delay_histogram": self.bars()}


@inline
def record_delay(histogram: Histogram, delay: float) -> None:
    """As `Histogram.add`, for a kernel."""
    which = min(max((float_bits(delay) >> _DROPPED_BITS) - _FIRST_BIN, 0), _BINS - 1)
    int_pointer(histogram.counts, which)[0] += 1
    peak = float_pointer(histogram.peaks, which)
    peak[0] = max(peak[0], delay)
