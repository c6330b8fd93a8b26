"""The SINRs and throughputs that requests meet on a shared channel. Both delay models count them here."""

import math
from typing import NamedTuple, Self

import numpy as np

from cellcache.delays.interface import SavedArrays, as_part, part_of
from cellcache.jit.arrays import Floats, Ints
from cellcache.metrics.quantiles import Histogram
from cellcache.metrics.radio_figures import PERCENTILES, RadioFigures


class RadioHistograms(NamedTuple):
    """The SINRs are ratios, and the throughputs are in bit/s."""

    sinrs: Histogram
    throughputs: Histogram

    @classmethod
    def restored(cls, saved: SavedArrays | None) -> Self:
        """From a delay model's saved arrays, or empty if there are none."""
        histograms = cls(Histogram.empty(), Histogram.empty())
        for name, histogram in histograms._asdict().items():
            if part := part_of(saved, name):
                histogram.restore(part)
        return histograms

    def state(self) -> SavedArrays:
        return as_part(self.sinrs.state(), "sinrs") | as_part(self.throughputs.state(), "throughputs")

    def add(self, sinrs: Floats, sizes: Ints, delays: Floats) -> None:
        once = np.ones(len(sinrs), np.int64)
        self.sinrs.add(sinrs, once)
        # Late in a long run, the clock can round a tiny file's delay to 0. Its throughput then counts as the highest.
        throughputs = np.divide(8.0 * sizes, delays, out=np.full(len(sizes), 2.0**40), where=delays > 0)
        self.throughputs.add(throughputs, once)

    def figures(self) -> RadioFigures:
        figures = {}
        for name, sinr in self.sinrs.quantiles(PERCENTILES).items():
            figures[f"{name}_sinr_db"] = 10 * math.log10(sinr) if sinr else None
        for name, throughput in self.throughputs.quantiles(PERCENTILES).items():
            figures[f"{name}_throughput_bps"] = throughput
        return RadioFigures(**figures)
