"""The `parent` key of a result."""

from typing import Self

from cellcache.metrics.record import ResultRecord
from cellcache.metrics.table import Totals, ratio


class ParentFigures(ResultRecord):
    """The parent cache's figures after the warm-up. Its requests are the stations' fetches and revalidations."""

    requests: int
    hits: int
    hit_ratio: float | None
    byte_hit_ratio: float | None
    # Only the loaded model has these.
    delayed_hits: int | None
    utilisation: float | None  # Of its link to the origin.

    @classmethod
    def of(cls, totals: Totals, utilisation: float | None, *, is_loaded: bool) -> Self:
        return cls(
            requests=totals.parent_requests,
            hits=totals.parent_hits,
            hit_ratio=ratio(totals.parent_hits, totals.parent_requests),
            byte_hit_ratio=ratio(totals.parent_hit_bytes, totals.parent_requested_bytes),
            delayed_hits=totals.parent_delayed_hits if is_loaded else None,
            utilisation=utilisation,
        )
