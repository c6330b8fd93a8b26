"""HTTP statuses as logs write them: `200`, `200 OK` or `TCP_MISS/200`."""

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.jit.arrays import Floats

COMPLETE, PARTIAL, NOT_MODIFIED = 200, 206, 304
WORDED_STATUS = r"[A-Z_]+/(\d{3})|(\d{3}) [A-Z][A-Za-z -]+"


def status_numbers(column: Column) -> Floats:
    statuses = column.numbers()
    if not (np.isnan(statuses) & ~column.missing()).any():
        return statuses
    import pyarrow.compute as pc

    return TextColumn.from_arrow(
        pc.replace_substring_regex(column.to_arrow(), f"^(?:{WORDED_STATUS})$", r"\1\2")
    ).numbers()
