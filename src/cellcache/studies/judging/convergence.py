"""Judges how many requests a policy takes to converge. Papers give powers of ten, so the means are of logarithms."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.studies.judging.figures import Figures
from cellcache.studies.judging.samples import by_seed
from cellcache.studies.judging.verdicts import Verdict
from cellcache.studies.tables.table import Table

_VISIBLE_SHARE = 1 / 8  # A run has a `converged_after` only if that falls within this share of its requests.
_LARGEST_EXPONENT_SHOWN = 15  # One seed gives an endless interval, whose end could not be printed.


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
        run_length = table.points[0].total_requests or 1
        longest = run_length * _VISIBLE_SHARE
        is_missing = np.isnan(counts)
        logs = np.log10(np.where(is_missing, longest, counts))
        return cls(logs, int(longest), unconverged=is_missing.sum(axis=0))

    def near(self, exponent: float) -> Verdict:
        """Whether it is within half a decade of this power of ten."""
        exponents = Figures.of(self.logs).or_more(self.unconverged > 0)
        return exponents.within(exponent - 0.5, exponent + 0.5)

    def sooner_than(self, other: Self) -> Verdict:
        gaps = Figures.of(other.logs - self.logs)
        return gaps.or_more(other.unconverged > 0).or_less(self.unconverged > 0).above()

    def __str__(self) -> str:
        figures = Figures.of(self.logs)
        return "; ".join(map(self._in_words, figures.means, figures.lows, figures.highs, self.unconverged))

    def _in_words(self, mean: float, low: float, high: float, unconverged: int) -> str:
        if unconverged:
            return f"over {self.longest:,} in {unconverged} of {len(self.logs)} seeds"
        least = _rounded_power(max(low, 0))
        most = _rounded_power(min(high, _LARGEST_EXPONENT_SHOWN))
        return f"{_rounded_power(mean)} ({least} to {most})"


def _rounded_power(exponent: float) -> str:
    """Ten to this power, with two significant digits and written in full."""
    rounded = float(f"{10**exponent:.2g}")
    return f"{rounded:,.0f}"
