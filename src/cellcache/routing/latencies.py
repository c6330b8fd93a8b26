"""The figures of one way to measure a routing run's latency."""

from typing import Any

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.metrics.quantiles import Histogram
from cellcache.metrics.table import ratio

_LOW_LATENCY = 0.01


class Latencies:
    def __init__(self) -> None:
        self.histogram, self.event_means = Histogram.empty(), list[float | None]()
        self._count, self._quick, self._total = 0, 0, 0.0

    def add(self, latencies: Floats) -> None:
        """Of one event."""
        self.histogram.add(latencies, np.ones(len(latencies), np.int64))
        self._count, self._quick = self._count + len(latencies), self._quick + int((latencies < _LOW_LATENCY).sum())
        self._total += float(latencies.sum())
        self.event_means.append(ratio(float(latencies.sum()), len(latencies)))

    def figures(self, prefix: str) -> dict[str, Any]:
        means = [mean for mean in self.event_means if mean is not None]
        figures = {
            f"{name}_delay_s": value for name, value in self.histogram.quantiles({"p75": 0.75, "p95": 0.95}).items()
        }
        figures |= {"mean_delay_s": ratio(self._total, self._count), "under_10_ms": ratio(self._quick, self._count)}
        figures["delay_deviation_s"] = float(np.std(means)) if means else None
        return {prefix + name: value for name, value in figures.items()}
