"""Figures with 95% intervals over seeds, and the tests that turn them into verdicts.

All `samples` here have a row for each seed, as `samples.py` gives them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cellcache.jit.arrays import Flags, Floats
from cellcache.metrics.formatting import percent, with_interval
from cellcache.studies.judging.samples import flat
from cellcache.studies.judging.verdicts import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Verdict, all_of
from cellcache.studies.tables.estimates import CONFIDENCE, estimate

_RELATIVE_SLACK = 0.25  # A paper's "about" is met within this share of its figure.
_MOST_SLACK_OF_A_SHARE = 0.05
_RESAMPLES = 2000
_FEWEST_SEEDS_TO_RESAMPLE = 5
_TAIL = (1 - CONFIDENCE) / 2  # The chance that an interval misses on one side.


@dataclass(frozen=True)
class Figures:
    """Some means, each with the ends of its interval. A test of several figures holds if it does for each."""

    means: Floats
    lows: Floats
    highs: Floats
    wording: Callable[[float], str] = percent

    @classmethod
    def of(cls, samples: Floats, wording: Callable[[float], str] = percent) -> Self:
        """A figure for each column of the samples. With only one seed, the intervals are endless."""
        means, half_widths = _estimates(flat(samples))
        return cls(means, means - half_widths, means + half_widths, wording)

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
        """The largest of some groups' least means or, with a `rank` over 1, the one that is so far from the top.

        The last axis holds a group's columns, and the axis before it holds the groups.

        An extreme that is taken seed by seed picks each seed's noise, so its mean is off however many seeds there are.
        Here the choice is made among the means, and likewise among the lower and the upper ends of their intervals.
        A chosen end can be wrong through any of several columns. Those share its chance of error (Bonferroni's rule),
        so that the interval holds in 95% of experiments even where columns tie.
        """
        groups, columns_in_group = samples.shape[-2:]

        def choose(values: Floats) -> Floats:
            least_of_each_group = values.min(axis=-1)
            return np.sort(least_of_each_group, axis=-1)[..., -rank].ravel()

        means, widths_below = _estimates(samples, sharing=groups - rank + 1)
        _, widths_above = _estimates(samples, sharing=rank * columns_in_group)
        return cls(choose(means), choose(means - widths_below), choose(means + widths_above))

    @classmethod
    def quantile(cls, samples: Floats, level: float) -> Self:
        """A quantile of all seeds' instances together, with an interval from resampling the seeds.

        A resample holds nothing beyond the instances at hand. So the interval is endless where the true quantile may
        well lie beyond them all, which is always so for the maximum.
        """
        value = np.quantile(samples, [level])
        chance_beyond_all = max(level, 1 - level) ** samples.size
        if len(samples) < _FEWEST_SEEDS_TO_RESAMPLE or chance_beyond_all > _TAIL:
            return cls(value, value - np.inf, value + np.inf)
        picks = np.random.default_rng(1).integers(len(samples), size=(_RESAMPLES, len(samples)))
        resampled = [np.quantile(samples[seeds], level) for seeds in picks]
        return cls(value, np.quantile(resampled, [_TAIL]), np.quantile(resampled, [1 - _TAIL]))

    def or_more(self, where: Flags) -> Self:
        """The flagged figures come from samples that were cut off above, so their intervals lose their upper ends."""
        return replace(self, highs=np.where(where, np.inf, self.highs))

    def or_less(self, where: Flags) -> Self:
        """The flagged figures come from samples that were cut off below, so their intervals lose their lower ends."""
        return replace(self, lows=np.where(where, -np.inf, self.lows))

    def above(self, limit: Any = 0.0) -> Verdict:
        """Whether the intervals lie wholly above a limit, which is one number or one for each figure."""
        if (self.lows > limit).all():
            return REPRODUCED
        if (self.highs < limit).any():
            return NOT_REPRODUCED
        return INCONCLUSIVE

    def below(self, limit: Any = 0.0) -> Verdict:
        mirrored = Figures(means=-self.means, lows=-self.highs, highs=-self.lows)
        return mirrored.above(-limit)

    def within(self, low: Any, high: Any) -> Verdict:
        return all_of(self.above(low), self.below(high))

    def about(self, *stated: float, is_share: bool = False) -> Verdict:
        """Whether each is within a quarter of the paper's figure. A share must be within five points too."""
        most_slack = _MOST_SLACK_OF_A_SHARE if is_share else np.inf
        slack = np.minimum(_RELATIVE_SLACK * np.abs(stated), most_slack)
        return self.within(stated - slack, stated + slack)

    def __str__(self) -> str:
        return ", ".join(map(self._in_words, self.means.tolist(), self.lows.tolist(), self.highs.tolist()))

    def _in_words(self, mean: float, low: float, high: float) -> str:
        if math.isinf(high - low):
            return self.wording(mean)
        is_symmetric = math.isclose(high - mean, mean - low, abs_tol=1e-12)
        if is_symmetric:
            return with_interval(self.wording, mean, high - mean)
        return f"{self.wording(mean)} ({self.wording(low)} to {self.wording(high)})"


def _estimates(samples: Floats, sharing: int = 1) -> tuple[Floats, Floats]:
    """The means over the seeds, and half their intervals if so many columns share the chance of an error."""
    confidence = 1 - (1 - CONFIDENCE) / sharing
    estimates = [estimate(column, confidence) for column in flat(samples).T.tolist()]
    means = [each.mean for each in estimates]
    half_widths = [np.inf if each.ci95 is None else each.ci95 for each in estimates]
    return np.reshape(means, samples.shape[1:]), np.reshape(half_widths, samples.shape[1:])


def difference_of_largest(first: Floats, second: Floats) -> Figures:
    """The largest mean along the last axis of `first`, less that of `second`."""
    return Figures.ranked(first[..., :, np.newaxis] - second[..., np.newaxis, :])


def falls(samples: Floats) -> Verdict:
    """Whether the samples fall along their last axis: from first to last, and with no step that clearly rises."""
    steps = Figures.of(np.diff(samples))
    if steps.below() == NOT_REPRODUCED:
        return NOT_REPRODUCED
    return Figures.of(samples[..., 0] - samples[..., -1]).above()


def rises(samples: Floats) -> Verdict:
    """Whether the samples rise along their last axis, by the same rule as for `falls`."""
    return falls(-samples)
