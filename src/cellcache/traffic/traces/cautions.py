"""Notes on readings that follow the rules, but may not be what the user means."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from cellcache.files.header import name_and_unit
from cellcache.traffic.traces.interpreter import NOT_MODIFIED, PARTIAL, Entries
from cellcache.traffic.traces.layout import Fields
from cellcache.traffic.traces.options import TraceOptions
from cellcache.traffic.traces.urls import url_ids

_USUAL_OVERLAP = 3600  # Seconds. A CDN's servers deliver their logs a little out of turn.


def http_cautions(fields: Fields, entries: Entries, options: TraceOptions) -> Iterator[str]:
    if "url" in fields.columns and not options.keep_query:
        merged, whole = len(np.unique(entries.ids)), len(np.unique(url_ids(fields.columns, keep_query=True)))
        if whole > 2 * merged:
            yield (
                f"{whole:,} URLs at the start of the trace are {merged:,} without their queries. "
                "If a query picks the content, pass --keep-query."
            )
    if entries.statuses is None:
        return
    if (entries.statuses == PARTIAL).any():
        yield "a range request (206) counts as a request for the whole object."
    may_be_sent = name_and_unit(fields.layout.names.get("size", ""))[0] in ("size", "responsesize")
    if may_be_sent and not options.size_rule and np.isin(entries.statuses, [PARTIAL, NOT_MODIFIED]).any():
        yield "each size of a URL makes a new object. If sizes are the bytes sent, pass --size-rule transferred."


def order_cautions(starts: Sequence[tuple[str, float]]) -> Iterator[str]:
    """From files' labels and first times."""
    for (earlier, before), (later, after) in pairwise(starts):
        if after < before - _USUAL_OVERLAP:
            yield (
                f"{later} is read after {earlier}, but begins {(before - after) / 3600:,.0f} hours before it. Rename "
                "the files, or list them from the oldest in traffic.trace."
            )
            return
