"""Warns when the caches put more on the backhauls than they took off them.

With no cache, a request makes at most one fetch, so the backhauls carry at most the bytes that were asked for. A policy
can exceed that many times over, because each station that inserts a file fetches a copy of its own.
"""

from collections.abc import Iterator

from cellcache.metrics.formatting import size
from cellcache.metrics.table import Totals, figure_of

EXCESS_TRAFFIC = "the policy moves more than no cache would: "  # The start of the warning, by which a sweep knows it.


def excess_traffic_warnings(measured: Totals) -> Iterator[str]:
    moved = figure_of("total_backhaul_bytes", measured)
    if moved is not None and moved > measured.requested_bytes > 0:
        yield (
            f"{EXCESS_TRAFFIC}{size(moved)} over the backhauls, {against(moved, measured.requested_bytes)} that was "
            f"asked for. Filling caches took {size(measured.fill_bytes)} of it. Try a policy that makes fewer copies, "
            "or run `cellcache compare`."
        )


def against(moved: float, asked_for: float) -> str:
    """Such as "5.05 times the 184.3 GB", or "12.4% less than the 184.3 GB"."""
    multiple = moved / asked_for
    if multiple >= 2:
        return f"{multiple:,.2f} times the {size(asked_for)}"
    if multiple == 1:
        return f"the same as the {size(asked_for)}"
    direction = "more" if multiple > 1 else "less"
    return f"{100 * abs(multiple - 1):.3g}% {direction} than the {size(asked_for)}"
