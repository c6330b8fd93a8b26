"""A target: a limit on one metric, written like "p95_delay_s<=1" or "hit_ratio>=80%"."""

import operator
import re
from typing import NamedTuple, Self

from cellcache.errors import InputError, quoted, suggestion
from cellcache.files.units import DECIBELS, DURATION, RATE, SIZE, split_quantity
from cellcache.metrics.table import METRICS, Metric
from cellcache.metrics.units import Unit

_FORM = re.compile(r"\s*(\w+)\s*([<>]=?)\s*([^<>=]+)")
_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_DIMENSIONS = {Unit.SECONDS: DURATION, Unit.BYTES: SIZE, Unit.BIT_RATE: RATE, Unit.DECIBELS: DECIBELS}


class Target(NamedTuple):
    """A limit that a run's figure meets or misses."""

    metric: Metric
    sign: str
    limit: float  # In the metric's base unit.

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _FORM.fullmatch(str(text))
        if not match:
            raise InputError(
                f'--target {quoted(text)}: write a metric, <= or >=, and a value, in quotes: "p95_delay_s<=1".'
            )
        name, sign, value = match.groups()
        metric = metric_named(name, "--target")
        try:
            return cls(metric, sign, _limit(value, metric))
        except ValueError as error:
            raise InputError(f"--target: {error}") from None

    def __str__(self) -> str:
        return f"{self.metric.name} {self.sign} {self.metric.in_words(self.limit)}"

    def is_met_by(self, figure: float | None) -> bool:
        return figure is not None and _COMPARISONS[self.sign](figure, self.limit)

    def shortfall(self, figure: float) -> float:
        """How far the figure is on the wrong side of the limit. It is negative on the right side."""
        return figure - self.limit if self.sign.startswith("<") else self.limit - figure


def metric_named(name: str, option: str) -> Metric:
    if name not in METRICS:
        raise InputError(f"{option}: there is no metric {quoted(name)}. {suggestion(name, METRICS)}")
    return METRICS[name]


def _limit(text: str, metric: Metric) -> float:
    """A bare number is in the metric's base unit."""
    number, unit = split_quantity(text, "0.5")
    if metric.unit == Unit.SHARE and unit in ("", "%"):
        share = number / 100 if unit else number
        if share > 1:
            raise ValueError(f"{metric.name} is a share, so it is at most 1. Write it like 0.8 or 80%.")
        return float(share)
    if not unit:
        return float(number)
    if metric.unit not in _DIMENSIONS:
        raise ValueError(f"{metric.name} is not measured in {quoted(unit)}. Write a bare number.")
    return _DIMENSIONS[metric.unit].parse(text)
