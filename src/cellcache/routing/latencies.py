"""The figures of a routing run's latency. The ledger keeps them twice: under the new routes' load, and as sampled."""

from typing import Any

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.metrics.quantiles import Histogram
from cellcache.metrics.table import ratio

_LOW_LATENCY = 0.01  # Seconds. The paper gives the share of latencies that are below this.
_QUANTILES = {"p75": 0.75, "p95": 0.95}


class Latencies:
    """The latencies of all events so far, measured in one way."""

    def __init__(self) -> None:
        self.histogram = Histogram.empty()
        self.event_means: list[float | None] = []  # An event with no routed request has None.
        self._count = 0
        self._low_count = 0
        self._total = 0.0

    def add_event(self, latencies: Floats) -> None:
        total = float(latencies.sum())
        self.histogram.add(latencies, np.ones(len(latencies), np.int64))
        self.event_means.append(ratio(total, len(latencies)))
        self._count += len(latencies)
        self._low_count += int((latencies < _LOW_LATENCY).sum())
        self._total += total

    def figures(self, prefix: str) -> dict[str, Any]:
        """Its keys of the result's `routing`, each with the prefix before it."""
        figures: dict[str, Any] = {}
        for name, value in self.histogram.quantiles(_QUANTILES).items():
            figures[f"{prefix}{name}_delay_s"] = value
        figures[f"{prefix}mean_delay_s"] = ratio(self._total, self._count)
        figures[f"{prefix}under_10_ms"] = ratio(self._low_count, self._count)
        means = [mean for mean in self.event_means if mean is not None]
        figures[f"{prefix}delay_deviation_s"] = float(np.std(means)) if means else None
        return figures
