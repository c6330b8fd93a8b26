"""HTTP statuses as logs write them: `200`, `200 OK` or `TCP_MISS/200`."""

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.jit.arrays import Floats

COMPLETE = 200
PARTIAL = 206
NOT_MODIFIED = 304
ANSWERED = (COMPLETE, PARTIAL, NOT_MODIFIED)  # A row counts as a request only with one of these.

WORDED_STATUS = r"[A-Z_]+/(\d{3})|(\d{3}) [A-Z][A-Za-z -]+"


def status_numbers(column: Column) -> Floats:
    """Each row's status, or NaN if it has none."""
    statuses = column.numbers()
    has_words = np.isnan(statuses) & ~column.missing()
    if not has_words.any():
        return statuses
    import pyarrow.compute as pc

    digits = pc.replace_substring_regex(column.to_arrow(), f"^(?:{WORDED_STATUS})$", r"\1\2")
    return TextColumn.from_arrow(digits).numbers()
