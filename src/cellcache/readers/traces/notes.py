"""Notes on readings that follow the rules, but may not be what the user means. Each is kept up as rows go by."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.kernels import kernel
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.interpreter import Entries
from cellcache.readers.traces.rows.statuses import PARTIAL
from cellcache.readers.traces.rows.urls import url_ids
from cellcache.traffic.source import Remarks

_USUAL_LATENESS = 60.0  # Seconds. Servers write a line when its request ends.
_MANY_LATE = 0.05
_YEAR_5000 = 1e11  # Seconds. A time in milliseconds that is read as seconds lies beyond it.
_OVERSTATED = 1.1
_ENOUGH_TO_REPEAT = 12


def opening_notes(entries: Entries, kept: Ints, options: TraceOptions) -> Iterator[str]:
    """From the first rows."""
    requests, objects = len(kept), len(np.unique(entries.ids[kept]))
    if objects == requests >= _ENOUGH_TO_REPEAT and entries.counts is None:
        cause = "Drop --keep-query if queries hold tokens." if options.keep_query else "Check its column, in --columns."
        yield f"no object is named twice in the first {requests:,} requests. {cause}"
    if "id" not in entries.columns and not options.keep_query:
        whole = len(np.unique(url_ids(entries.columns, keep_query=True)[kept]))
        if whole > 2 * objects:
            yield (
                f"{whole:,} URLs at the start of the trace are {objects:,} without their queries. "
                "If a query picks the content, pass --keep-query."
            )


class RowNotes:
    def __init__(self, options: TraceOptions, remarks: Remarks) -> None:
        self._options, self._remarks = options, remarks
        self._counts, self._counted, self._sent = Counter[str](), 0.0, 0.0

    def see(self, entries: Entries, kept: Flags, sizes: Ints | None, lengths: Ints | None) -> None:
        """`lengths` is how much of its object each row is for."""
        counts, ranges = self._counts, entries.ranges
        counts["rows"] += int(np.count_nonzero(kept))
        if "url" in entries.columns:
            counts["cut"] += int((entries.columns["url"].ends_with("?") & kept).sum())
            self._note(
                "cut",
                "end at their `?`, as when Squid cuts queries, so different objects may look like one and hits are "
                "overstated. Log with `strip_query_terms off`, and pass --keep-query.",
                least=counts["rows"] / 100,
            )
        if "ttls" in entries.extras:
            counts["lasting"] += int((np.isinf(entries.extras["ttls"]) & kept).sum())
            self._note("lasting", "give no time to live, so their copies never expire.", least=counts["rows"] / 100)
        if sizes is None:
            return
        if entries.statuses is not None:
            is_partial = kept & (entries.statuses == PARTIAL)
            counts["parts"] += int(is_partial.sum())
            counts["unplaced"] += int((is_partial & ~ranges.are_given if ranges else is_partial).sum())
        if ranges:
            counts["parts"] += int((kept & (ranges.firsts > 0)).sum())
            counts["several"] += int((kept & ranges.are_several).sum())
            counts["outside"] += int((kept & (ranges.firsts >= sizes)).sum())
        if self._options.chunk:
            self._note("unplaced", "are parts (206) with no range, and count from byte 0. Hits are overstated.")
            self._note("several", "ask for several ranges. Their bytes count as running on from the first.")
            self._note("outside", "start past their object's end. If the size is only the part's, name it as `sent`.")
            return
        if lengths is not None:
            sent_any = kept & (lengths > 0)
            self._counted += sizes.sum(dtype=float, where=sent_any)
            self._sent += lengths.sum(dtype=float, where=sent_any)
        self._note_overstated()

    def _note(self, topic: str, text: str, least: float = 0) -> None:
        count, rows = self._counts[topic], self._counts["rows"]
        self._remarks.update(topic, f"{count:,} of {rows:,} rows {text}" if count > least else None)

    def _note_overstated(self) -> None:
        factor, note = self._counted / (self._sent or math.inf), None
        if self._counts["parts"] or factor >= _OVERSTATED:
            by_how_much = f", which overstates the bytes sent {factor:,.1f} times" if factor >= 1.05 else ""
            note = (
                f"a range request or a broken-off download counts as one for the whole object{by_how_much}. To replay "
                "such requests as a CDN caches them, pass --chunk with a size, such as --chunk 1MB."
            )
        self._remarks.update("parts", note)


@kernel
def _late_rows(times: Floats, latest: float, allowed: float) -> tuple[int, float]:
    late = 0
    for time in times:
        latest = max(latest, time)
        late += time < latest - allowed
    return late, latest


class OrderNote:
    def __init__(self, remarks: Remarks, advice: str = "To sort them, pass --order time.") -> None:
        self._advice = advice
        self._remarks, self._rows, self._late = remarks, 0, 0
        self._earliest, self._latest = math.inf, -math.inf

    def see(self, times: Floats) -> None:
        allowed = _USUAL_LATENESS
        if self._latest - self._earliest < 10 * _USUAL_LATENESS:  # In a short trace, less is far.
            self._earliest = min(self._earliest, times.min())
            allowed = min(max((max(self._latest, times.max()) - self._earliest) / 10, 1.0), allowed)
        late, self._latest = _late_rows(times, self._latest, allowed)
        if self._earliest < _YEAR_5000 < self._latest:
            self._remarks.add(
                "some times are thousands of years after the first. All are read in the first row's unit, so if the "
                "unit changes part-way, convert the parts one by one."
            )
        self._rows, self._late = self._rows + len(times), self._late + late
        note = (
            f"the trace is far from time order: {self._late:,} of {self._rows:,} rows come well after a later one. "
            f"{self._advice}"
        )
        self._remarks.update("order", note if self._late > _MANY_LATE * self._rows else None)
