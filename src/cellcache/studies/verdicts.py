"""Figures with 95% intervals over paired seeds, and the rules that judge them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Final, Literal, Self

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.metrics.formatting import percent, with_interval
from cellcache.studies.table import CONFIDENCE, Table, estimate

Verdict = Literal["reproduced", "not reproduced", "inconclusive", "not testable here"]
REPRODUCED: Final = "reproduced"
NOT_REPRODUCED: Final = "not reproduced"
INCONCLUSIVE: Final = "inconclusive"
UNTESTABLE: Final = "not testable here"

CLOSE = 0.05  # Of the reference's saving: what "close to" and "a little worse" are taken to mean.
_ABOUT, _MOST_POINTS = 0.25, 0.05
_RESAMPLES = 2000
_FEWEST_TO_RESAMPLE = 5  # Seeds.
_TAIL = (1 - CONFIDENCE) / 2  # The chance that an interval misses on one side.


def all_of(*verdicts: Verdict) -> Verdict:
    return NOT_REPRODUCED if NOT_REPRODUCED in verdicts else INCONCLUSIVE if INCONCLUSIVE in verdicts else REPRODUCED


def exactly(holds: object) -> Verdict:
    """For what no seed affects."""
    return REPRODUCED if holds else NOT_REPRODUCED


def _estimates(samples: Floats, sharing: int = 1) -> tuple[Floats, Floats]:
    """The means over the first axis, and half their intervals if this many columns share the chance of an error."""
    confidence = 1 - (1 - CONFIDENCE) / sharing
    estimates = [estimate(column, confidence) for column in samples.reshape(len(samples), -1).T.tolist()]
    means = [each.mean for each in estimates]
    widths = [np.inf if each.ci95 is None else each.ci95 for each in estimates]
    return np.reshape(means, samples.shape[1:]), np.reshape(widths, samples.shape[1:])


@dataclass(frozen=True)
class Figures:
    """A test of several figures holds if it does for each."""

    means: Floats
    lows: Floats
    highs: Floats
    wording: Callable[[float], str] = percent

    @classmethod
    def of(cls, samples: Floats, wording: Callable[[float], str] = percent) -> Self:
        """From a row for each seed. One seed leaves the interval endless."""
        means, widths = _estimates(samples.reshape(len(samples), -1))
        return cls(means, means - widths, means + widths, wording)

    @classmethod
    def largest(cls, samples: Floats) -> Self:
        """The largest mean along the last axis."""
        return cls.ranked(samples[..., :, np.newaxis])

    @classmethod
    def least(cls, samples: Floats) -> Self:
        """The least mean along the last axis."""
        return cls.ranked(samples[..., np.newaxis, :])

    @classmethod
    def ranked(cls, samples: Floats, rank: int = 1) -> Self:
        """Takes the least mean along the last axis. Of those along the axis before, it is the one of this rank from the
        top: the largest, by default.

        An extreme that is taken seed by seed picks each seed's noise, so its mean is off however many seeds there are.
        Here the choice is made among the means, and likewise among the lower and the upper ends of their intervals.
        A chosen end can be wrong through any of several columns. Those share its chance of error (Bonferroni's rule),
        so that the interval holds in 95% of experiments even where columns tie.
        """
        groups, columns_in_group = samples.shape[-2:]

        def choose(values: Floats) -> Floats:
            return np.sort(values.min(axis=-1), axis=-1)[..., -rank].ravel()

        means, widths_below = _estimates(samples, sharing=groups - rank + 1)
        _, widths_above = _estimates(samples, sharing=rank * columns_in_group)
        return cls(choose(means), choose(means - widths_below), choose(means + widths_above))

    @classmethod
    def quantile(cls, samples: Floats, level: float) -> Self:
        """Of all seeds' instances together, with an interval from resampling the seeds.

        A resample holds nothing beyond the instances at hand. So the interval is endless where the true quantile may
        well lie beyond them all, which is always so for the maximum.
        """
        value = np.quantile(samples, [level])
        chance_beyond_all = max(level, 1 - level) ** samples.size
        if len(samples) < _FEWEST_TO_RESAMPLE or chance_beyond_all > _TAIL:
            return cls(value, value - np.inf, value + np.inf)
        picks = np.random.default_rng(1).integers(len(samples), size=(_RESAMPLES, len(samples)))
        resampled = [np.quantile(samples[seeds], level) for seeds in picks]
        return cls(value, np.quantile(resampled, [_TAIL]), np.quantile(resampled, [1 - _TAIL]))

    def or_more(self, where: Flags) -> Self:
        """These figures come from samples that were cut off above, so their intervals have no upper end."""
        return replace(self, highs=np.where(where, np.inf, self.highs))

    def or_less(self, where: Flags) -> Self:
        return replace(self, lows=np.where(where, -np.inf, self.lows))

    def __str__(self) -> str:
        return ", ".join(map(self._in_words, self.means.tolist(), self.lows.tolist(), self.highs.tolist()))

    def _in_words(self, mean: float, low: float, high: float) -> str:
        if math.isinf(high - low):
            return self.wording(mean)
        if math.isclose(high - mean, mean - low, abs_tol=1e-12):
            return with_interval(self.wording, mean, high - mean)
        return f"{self.wording(mean)} ({self.wording(low)} to {self.wording(high)})"

    def above(self, limit: Any = 0.0) -> Verdict:
        return (
            REPRODUCED if (self.lows > limit).all() else NOT_REPRODUCED if (self.highs < limit).any() else INCONCLUSIVE
        )

    def below(self, limit: Any = 0.0) -> Verdict:
        return Figures(-self.means, -self.highs, -self.lows).above(-limit)

    def within(self, low: Any, high: Any) -> Verdict:
        return all_of(self.above(low), self.below(high))

    def about(self, *stated: float, is_share: bool = False) -> Verdict:
        """Within a quarter of the paper's figure. A share must be within five points too."""
        slack = np.minimum(_ABOUT * np.abs(stated), _MOST_POINTS if is_share else np.inf)
        return self.within(stated - slack, stated + slack)


def difference_of_largest(first: Floats, second: Floats) -> Figures:
    """The largest mean along the last axis of `first`, less that of `second`."""
    return Figures.ranked(first[..., :, np.newaxis] - second[..., np.newaxis, :])


def falls(samples: Floats) -> Verdict:
    """Along the last axis: from first to last, and with no step that clearly rises."""
    rises = Figures.of(np.diff(samples)).below() == NOT_REPRODUCED
    return NOT_REPRODUCED if rises else Figures.of(samples[..., 0] - samples[..., -1]).above()


def by_seed(table: Table, policy: str, metric: str = "mean_delay_s") -> Floats:
    """A row for each seed, and an axis for each varied key. NaN where a run has no such figure."""
    values = np.array([row.figures.get(metric) for row in table.points if row.policy == policy], float)
    return np.moveaxis(values.reshape(*(map(len, table.vary.values()) if table.vary else [1]), -1), -1, 0)


def lead(table: Table, policy: str, rival: str) -> Floats:
    """By what share a policy's delay is below its rival's."""
    leads: Floats = 1 - by_seed(table, policy) / by_seed(table, rival)
    return leads


def lead_over_each(table: Table, policy: str, *rivals: str) -> Floats:
    """With a last axis for the rivals."""
    return np.stack([lead(table, policy, rival) for rival in rivals], axis=-1)


def excess(table: Table, policy: str, reference: str) -> Floats:
    """By what share a policy's delay is above the reference's."""
    return -lead(table, policy, reference)


def saving_share(table: Table, policy: str, reference: str) -> Floats:
    """The share of the reference's delay saving that a policy gets."""
    return by_seed(table, policy, "delay_saving") / by_seed(table, reference, "delay_saving")


@dataclass(frozen=True)
class Convergence:
    """A policy's `converged_after`, with a row for each seed and a column for each setting.

    A run that has none had not converged by `longest`. It counts with that number, which is less than its true one.
    """

    logs: Floats  # Decimal logarithms.
    longest: int  # The most requests that a run could have shown.
    unconverged: Ints  # How many seeds of each column have none.

    @classmethod
    def of(cls, table: Table, policy: str) -> Self:
        counts = by_seed(table, policy, "converged_after")
        longest = (table.points[0].total_requests or 1) / 8
        is_missing = np.isnan(counts)
        return cls(np.log10(np.where(is_missing, longest, counts)), int(longest), is_missing.sum(axis=0))

    def near(self, exponent: float) -> Verdict:
        """A power of ten is met within half a decade."""
        return Figures.of(self.logs).or_more(self.unconverged > 0).within(exponent - 0.5, exponent + 0.5)

    def sooner_than(self, other: Self) -> Verdict:
        gaps = Figures.of(other.logs - self.logs)
        return gaps.or_more(other.unconverged > 0).or_less(self.unconverged > 0).above()

    def __str__(self) -> str:
        figures = Figures.of(self.logs)
        return "; ".join(map(self._in_words, figures.means, figures.lows, figures.highs, self.unconverged))

    def _in_words(self, mean: float, low: float, high: float, unconverged: int) -> str:
        if unconverged:
            return f"over {self.longest:,} in {unconverged} of {len(self.logs)} seeds"
        rounded = [f"{float(f'{10**each:.2g}'):,.0f}" for each in (mean, max(low, 0), min(high, 15))]
        return "{} ({} to {})".format(*rounded)
