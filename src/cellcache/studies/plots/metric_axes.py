"""The label and scale of a metric's axis, which follow from its row in `metrics/table.py`."""

from collections.abc import Iterable
from typing import NamedTuple

from cellcache.metrics.table import METRICS
from cellcache.metrics.units import Unit


class MetricAxis(NamedTuple):
    """An axis's label, and the factor that turns a figure into the unit which that label names."""

    label: str
    factor: float


def axis_for(metric: str, values: Iterable[float] = ()) -> MetricAxis:
    """`values` are those that will be drawn. They decide between seconds and milliseconds."""
    label = METRICS[metric].label
    match METRICS[metric].unit:
        case Unit.SECONDS if max(values, default=0) >= 1:
            return MetricAxis(f"{label} (s)", 1)
        case Unit.SECONDS:
            return MetricAxis(f"{label} (ms)", 1000)
        case Unit.BYTES:
            return MetricAxis(f"{label} (GB)", 1e-9)
        case Unit.BIT_RATE:
            return MetricAxis(f"{label} (Mbit/s)", 1e-6)
        case Unit.DECIBELS:
            return MetricAxis(f"{label} (dB)", 1)
        case Unit.SHARE:
            return MetricAxis(f"{label} (%)", 100)
        case _:
            return MetricAxis(label, 1)
