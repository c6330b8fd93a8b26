"""Notes on readings that follow the rules, but may not be what the user means.

The opening notes come from the first rows alone. The others are kept up as rows go by, each under its topic in the
`Remarks`, so that later rows can change one or take it back.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from cellcache.errors import printable
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.kernels import kernel
from cellcache.model.requests import Mark
from cellcache.readers.traces.columns.values import ENOUGH_TO_REPEAT
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.ranges import Parts
from cellcache.readers.traces.rows.statuses import PARTIAL
from cellcache.readers.traces.rows.urls import as_bytes, object_names, url_names
from cellcache.traffic.queries import keys_that_make_unique
from cellcache.traffic.source import Remarks

# These two are factors by which the sizes of the requests exceed the bytes that were sent.
_OVERSTATED = 1.1  # This gets a note even if no row is known to be for a part.
_WORTH_STATING = 1.05  # A smaller one would be printed as 1.0.

_USUAL_LATENESS = 60.0  # Seconds. Servers write a line when its request ends.
_LEAST_LATENESS = 1.0
_MANY_LATE = 0.05  # A share of the rows.
_YEAR_5000 = 1e11  # Seconds. A time in milliseconds that is read as seconds lies beyond it.


def opening_notes(entries: Entries, rows: Ints, options: TraceOptions) -> list[str]:
    """Notes on how the objects are named. `rows` are those of the trace's first requests."""
    notes = []
    requests = len(rows)
    objects = len(np.unique(entries.ids[rows]))
    has_urls = "id" not in entries.columns
    uses_query = options.keep_query or options.chooses_query_keys
    unique_keys = _unique_keys(entries, rows, options) if has_urls else []
    listed = ",".join(printable(key) for key in unique_keys)
    all_ignored = ",".join([*options.ignore_query_keys, listed])
    if uses_query and unique_keys:
        fix = "Take it out of --query-keys" if options.query_keys else f"Pass --ignore-query-keys {all_ignored}"
        notes.append(
            f"the query's {listed} makes most requests unique, so they cannot hit. {fix} if it picks no content."
        )
    elif objects == requests and requests >= ENOUGH_TO_REPEAT and entries.counts is None:
        fix = "Drop --keep-query if queries hold tokens." if options.keep_query else "Check its column, in --columns."
        notes.append(f"no object is named twice in the first {requests:,} requests. {fix}")
    if has_urls and not uses_query:
        whole_urls = len(np.unique(url_names(entries.columns, keep_query=True).ids()[rows]))
        if whole_urls > 2 * objects:
            fix = "If a query picks the content, pass --keep-query."
            if unique_keys:
                fix += f" Its {listed} makes most requests unique; "
                fix += f"to keep all but that, pass --ignore-query-keys {listed}."
            notes.append(f"{whole_urls:,} URLs at the start of the trace are {objects:,} without their queries. {fix}")
    elif uses_query and not has_urls and options.chooses_query_keys:
        notes.append("objects are named by their ids, so the choice of query keys is not used.")
    return notes


def _unique_keys(entries: Entries, rows: Ints, options: TraceOptions) -> list[str]:
    """The arguments that make most of these rows unique, among those that are kept, or would be by --keep-query."""
    names = object_names(entries.columns, replace(options, keep_query=True))
    is_wanted = np.zeros(len(entries.ids), bool)
    is_wanted[rows] = True
    return keys_that_make_unique(as_bytes(names.select(is_wanted)))


class RowNotes:
    """The notes on cut queries, missing times to live, and ranges, during one pass."""

    def __init__(self, options: TraceOptions, remarks: Remarks) -> None:
        self._options = options
        self._remarks = remarks
        self._rows = 0  # Only kept rows are counted, here and below.
        self._rows_of_topic: Counter[str] = Counter()
        self._bytes_of_objects = 0.0
        self._bytes_sent = 0.0

    def see(self, entries: Entries, kept: Flags, sizes: Ints | None, parts: Parts | None) -> None:
        """Bring the notes up to date with a batch. `sizes` are those of its objects."""
        self._rows += int(np.count_nonzero(kept))
        if "url" in entries.columns:
            self._count("cut", kept & entries.columns["url"].ends_with("?"))
            self._note_if_common(
                "cut",
                "end at their `?`, as when Squid cuts queries, so different objects may look like one and hits are "
                "overstated. Log with `strip_query_terms off`, and pass --keep-query.",
            )
        if "ttls" in entries.extras:
            self._count("lasting", kept & (entries.extras["ttls"] == np.inf))
            self._note_if_common("lasting", "give no time to live, so their copies never expire.")
        if "cache_status" in entries.columns:
            self._count("unjudged", kept & (entries.extras["marks"] & Mark.HAS_VERDICT == 0))
            if self._rows_of_topic["unjudged"] < self._rows:  # With no verdict at all, there is no logged hit ratio.
                self._note_if_common("unjudged", "have no cache status that is known, and count as no logged hits.")
        if sizes is None:
            return
        self._count_ranges(entries, kept, sizes)
        if self._options.chunk:
            self._note("unplaced", "are parts (206) with no range, and count from byte 0. Hits are overstated.")
            self._note("several", "ask for several ranges. Their bytes count as running on from the first.")
            self._note("outside", "start past their object's end. If the size is only the part's, name it as `sent`.")
        else:
            if parts:
                self._add_bytes(kept, sizes, parts.lengths)
            self._note_overstated()

    def _count(self, topic: str, rows: Flags) -> None:
        self._rows_of_topic[topic] += int(np.count_nonzero(rows))

    def _count_ranges(self, entries: Entries, kept: Flags, sizes: Ints) -> None:
        ranges = entries.ranges
        if entries.statuses is not None:
            is_partial = kept & (entries.statuses == PARTIAL)
            self._count("parts", is_partial)
            self._count("unplaced", (is_partial & ~ranges.are_given) if ranges else is_partial)
        if ranges:
            self._count("parts", kept & (ranges.firsts > 0))
            self._count("several", kept & ranges.are_several)
            self._count("outside", kept & (ranges.firsts >= sizes))

    def _add_bytes(self, kept: Flags, sizes: Ints, lengths: Ints) -> None:
        """Add up the rows that sent anything. The sums are floats, which cannot overflow."""
        sent_any = kept & (lengths > 0)
        self._bytes_of_objects += sizes.sum(dtype=float, where=sent_any)
        self._bytes_sent += lengths.sum(dtype=float, where=sent_any)

    def _note(self, topic: str, text: str, more_than: float = 0) -> None:
        """Keep a note of the form "3 of 100 rows {text}" for as long as the topic has more than so many rows."""
        count = self._rows_of_topic[topic]
        note = f"{count:,} of {self._rows:,} rows {text}" if count > more_than else None
        self._remarks.update(topic, note)

    def _note_if_common(self, topic: str, text: str) -> None:
        self._note(topic, text, more_than=self._rows / 100)

    def _note_overstated(self) -> None:
        factor = self._bytes_of_objects / self._bytes_sent if self._bytes_sent else 0.0
        note = None
        if self._rows_of_topic["parts"] or factor >= _OVERSTATED:
            by_how_much = f", which overstates the bytes sent {factor:,.1f} times" if factor >= _WORTH_STATING else ""
            note = (
                f"a range request or a broken-off download counts as one for the whole object{by_how_much}. To replay "
                "such requests as a CDN caches them, pass --chunk with a size, such as --chunk 1MB."
            )
        self._remarks.update("parts", note)


@kernel
def _count_late(times: Floats, latest: float, allowed: float) -> tuple[int, float]:
    """How many rows come more than `allowed` seconds behind the latest time so far, and that time after the last."""
    late = 0
    for time in times:
        latest = max(latest, time)
        late += 1 if time < latest - allowed else 0  # A branch would be mispredicted in a trace that is out of order.
    return late, latest


class OrderNote:
    """The notes on times that are out of order, or that change their unit, during one pass."""

    def __init__(self, remarks: Remarks, advice: str = "To sort them, pass --order time.") -> None:
        self._remarks = remarks
        self._advice = advice
        self._rows = 0
        self._late_rows = 0
        self._earliest = math.inf  # It is kept up only while the trace is short.
        self._latest = -math.inf

    def see(self, times: Floats) -> None:
        """Bring the notes up to date with the times of the next requests."""
        allowed = _USUAL_LATENESS
        if self._latest - self._earliest < 10 * _USUAL_LATENESS:
            # In a short trace, a row is already far out of order if it is late by a tenth of the trace's length.
            self._earliest = min(self._earliest, times.min())
            duration = max(self._latest, times.max()) - self._earliest
            allowed = min(max(duration / 10, _LEAST_LATENESS), _USUAL_LATENESS)
        late_rows, self._latest = _count_late(times, self._latest, allowed)
        self._rows += len(times)
        self._late_rows += late_rows

        if self._earliest < _YEAR_5000 < self._latest:
            self._remarks.add(
                "some times are thousands of years after the first. All are read in the first row's unit, so if the "
                "unit changes part-way, convert the parts one by one."
            )
        note = None
        if self._late_rows > _MANY_LATE * self._rows:
            note = (
                f"the trace is far from time order: {self._late_rows:,} of {self._rows:,} rows come well after a later "
                f"one. {self._advice}"
            )
        self._remarks.update("order", note)
