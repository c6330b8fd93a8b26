"""How kernels add to `Totals`.

A batch of requests may reach over several intervals of the time series. Its part in each is a *span*, and each span has
a row of words with the fields of `Totals`:

    requests of the batch   0 ........ 40 | 41 ....... 140 | 141 ... 199
    ends                               41              141           200
    totals                       row 0           row 1          row 2
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import inline
from cellcache.jit.views import View
from cellcache.metrics.table import Totals


class TotalsRow(View, fields=Totals.__annotations__):
    """`Totals` as a kernel sees them. It can add to each field by its name."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: float) -> None: ...


_ROW_WORDS = TotalsRow.words
_FLOAT_SUMS = [name for name, kind in TotalsRow.fields.items() if kind is float]


class Spans(NamedTuple):
    """The parts of a batch that fall in different intervals, and the totals of each."""

    first_interval: int  # The index in the time series of the interval that the first span falls in.
    ends: Ints  # The row of the batch before which each span ends.
    totals: Ints  # A `TotalsRow` for each span.

    @classmethod
    def after(cls, earlier: Totals, first_interval: int, ends: Ints) -> "Spans":
        """`earlier` are the totals that the first span's interval has so far.

        Floats go on from there, since their rounding must not depend on where a batch begins. Whole numbers start at 0,
        since 64 bits are enough for one batch and not for a whole interval.
        """
        totals = np.zeros((len(ends), _ROW_WORDS), np.int64)
        for name in _FLOAT_SUMS:
            totals.view(TotalsRow.dtype)[name][0] = getattr(earlier, name)
        return cls(first_interval, ends, totals)

    def up_to(self, row: int) -> "Spans":
        """The spans of the batch's requests before this row."""
        count = int(self.ends.searchsorted(row)) + 1 if row else 0
        return Spans(self.first_interval, np.minimum(self.ends[:count], row), self.totals[:count])

    def interval_totals(self, earlier: Totals) -> list[Totals]:
        """The totals of each span's interval, once the kernels have run. `earlier` is what `after` was given."""
        found = [Totals._make(row) for row in self.totals.view(TotalsRow.dtype)[:, 0].tolist()]
        if found:
            whole_numbers = earlier._replace(**dict.fromkeys(_FLOAT_SUMS, 0))
            found[0] = found[0].plus(whole_numbers)
        return found


@inline
def span_start(spans: Spans, span: int) -> int:
    start: int = spans.ends[span - 1] if span else 0
    return start


@inline
def span_totals(spans: Spans, span: int) -> TotalsRow:
    return TotalsRow(int_pointer(spans.totals, 0), span * _ROW_WORDS)
