"""A batch of rows once their fields have been interpreted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.readers.traces.rows.ranges import Ranges


class Entries(NamedTuple):
    """The values of all rows of a batch, even of those that are skipped. A field is None if the trace lacks it."""

    times: Floats | None  # In seconds.
    ids: Ints
    statuses: Floats | None
    clients: Ints | None
    counts: Ints | None  # How many requests each row stands for.
    only_size: Flags  # The rows that are no requests, but tell their object's size.
    columns: Mapping[str, Column]  # The fields as they were written, by role.
    extras: dict[str, Any]  # Places, times to live and marks, under the names that `Log` has for them.

    # The rest are filled in only if sizes are read. A number of bytes is `UNKNOWN` in a row that does not give it.
    sizes: Ints | None = None  # The object's own size.
    bodies: Ints | None = None  # The bytes sent, less the headers.
    lengths: Ints | None = None  # The bytes that the response announced.
    ranges: Ranges | None = None
    zero_is_a_size: bool = False  # If not, a size of 0 is a way to say that the size is unknown.
