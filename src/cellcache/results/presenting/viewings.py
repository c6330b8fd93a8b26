"""The gateway's viewings in words, as lines of a summary or as a report's table."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from cellcache.errors import printable
from cellcache.metrics.formatting import bit_rate, seconds

if TYPE_CHECKING:
    from cellcache.results.result import Viewing

_MOST_LINES = 5
_UNKNOWN = "n/a"


def viewing_lines(viewings: Sequence["Viewing"]) -> Iterator[tuple[str, str]]:
    """Labels and texts for the latest viewings."""
    if not viewings:
        return
    rest = f"; the last {_MOST_LINES} follow, and result.json has all" if len(viewings) > _MOST_LINES else ""
    yield "Viewings", f"{len(viewings):,}, estimated from the players' CMCD{rest}"
    for viewing in viewings[-_MOST_LINES:]:
        sid, _, startup, stalls, bitrate, switches = _cells(viewing)
        yield "Viewing", f"{sid}: start-up {startup}, stalls {stalls}, bit rate {bitrate}, switches {switches}"


def viewing_table(viewings: Sequence["Viewing"]) -> list[list[str]]:
    """Rows of cells, of which the first is the header."""
    header = ["Session", "Requests", "Start-up", "Stalls", "Mean bit rate", "Switches"]
    return [header, *map(_cells, viewings)]


def _cells(viewing: "Viewing") -> list[str]:
    return [
        printable(viewing.sid).replace("\n", r"\n"),  # With a line break, a sid could pass for a line of the summary.
        _count(viewing.requests),
        seconds(viewing.startup_s),
        _count(viewing.stalls),
        _UNKNOWN if viewing.mean_bitrate_bps is None else bit_rate(viewing.mean_bitrate_bps),
        _count(viewing.switches),
    ]


def _count(count: int | None) -> str:
    return _UNKNOWN if count is None else f"{count:,}"
