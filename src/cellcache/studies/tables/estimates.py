"""The mean of a figure over seeds, with its confidence interval."""

import statistics
from typing import NamedTuple

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean, and half the width of Student's interval around it. One sample gives no interval."""

    mean: float
    ci95: float | None


def estimate(samples: list[float], confidence: float = CONFIDENCE) -> Estimate:
    if len(samples) < 2:
        return Estimate(samples[0], None)
    from scipy.special import stdtrit  # SciPy is slow to import.

    degrees_of_freedom = len(samples) - 1
    quantile = float(stdtrit(degrees_of_freedom, (1 + confidence) / 2))
    half_width = quantile * statistics.stdev(samples) / len(samples) ** 0.5
    return Estimate(statistics.fmean(samples), half_width)
