"""The units of metrics. A metric's unit decides how it is worded, plotted and named for Prometheus."""

from enum import Enum, auto

from cellcache.metrics.formatting import bit_rate, percent, seconds, size


class Unit(Enum):
    """What a metric's number stands for."""

    SECONDS = auto()
    BYTES = auto()
    BIT_RATE = auto()  # In bit/s.
    DECIBELS = auto()
    SHARE = auto()  # From 0 to 1, and shown as a percentage.
    COUNT = auto()
    NUMBER = auto()  # Any other number with no unit.

    def in_words(self, value: float | None) -> str:
        if value is None:
            return "n/a"
        match self:
            case Unit.SECONDS:
                return seconds(value)
            case Unit.BYTES:
                return size(value)
            case Unit.BIT_RATE:
                return bit_rate(value)
            case Unit.DECIBELS:
                return f"{value:.1f} dB"
            case Unit.SHARE:
                return percent(value)
            case Unit.COUNT:
                return f"{value:,.0f}"
            case Unit.NUMBER:
                return f"{value:.4f}"
