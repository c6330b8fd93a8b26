"""The sums that only traffic with marks or revalidations has. Other runs skip this file altogether."""

import numpy as np

from cellcache.jit.arrays import Flags
from cellcache.metrics.spans import Spans, TotalsRow
from cellcache.model.requests import Committed, Mark

_SUM_OF_MARK = {Mark.UNCACHEABLE: "uncacheable", Mark.HAS_VERDICT: "verdicts", Mark.LOGGED_HIT: "logged_hits"}


def count_http(is_zone_covered: Flags, batch: Committed, spans: Spans) -> None:
    """Add the batch to the totals of its spans."""
    marks = batch.requests.marks
    if marks is not None:
        is_covered = is_zone_covered[batch.requests.zones]
        for mark, name in _SUM_OF_MARK.items():
            _add(spans, name, is_covered & (marks & mark != 0))
    if batch.stored is not None:
        _add(spans, "revalidations", np.asarray(batch.stored.any(axis=1) & ~batch.holders.any(axis=1)))


def _add(spans: Spans, name: str, rows: Flags) -> None:
    before_each_end = np.flatnonzero(rows).searchsorted(spans.ends)
    spans.totals.view(TotalsRow.dtype)[name][:, 0] += np.diff(before_each_end, prepend=0)
