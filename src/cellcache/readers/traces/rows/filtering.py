"""Leaves out the rows that are no client's read of an object."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Floats
from cellcache.readers.traces.columns.layout import WHERE, Layout
from cellcache.readers.traces.columns.names import client_marks
from cellcache.readers.traces.columns.operations import SKIPPED_AS, WRITE, operation_of
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.statuses import COMPLETE, NOT_MODIFIED, PARTIAL, status_numbers


def _is_among(strings: Any, values: Sequence[str]) -> Flags:
    import pyarrow as pa
    import pyarrow.compute as pc

    found: Flags = pc.is_in(strings, pa.array(values, pa.large_string())).to_numpy(zero_copy_only=False)
    return found


def _lower(column: Column) -> Any:
    import pyarrow.compute as pc

    return pc.ascii_lower(pc.ascii_trim_whitespace(column.to_arrow()))


def filter_rows(
    columns: Mapping[str, Column], layout: Layout, options: TraceOptions, skipping: Skipping
) -> tuple[Floats | None, Flags]:
    """Returns the statuses, and the rows that are left out but still tell their object's size."""
    for index, (name, values) in enumerate(options.where):
        strings = columns[WHERE.format(index)].to_arrow()
        skipping.leave_out(~_is_among(strings, values), f"not kept by --where {name}")
    if "method" in columns:
        skipping.leave_out(~_is_among(_lower(columns["method"]), ["get"]), "not a GET")
    statuses = None
    if layout.is_http:
        column = columns["status"]
        statuses = status_numbers(column)
        fix = "Correct the row, or if this is no HTTP status, pass --columns status="
        skipping.unreadable(np.isnan(statuses) & ~column.missing(), "its status is no number", column, fix)
        skipping.leave_out(~np.isin(statuses, [COMPLETE, PARTIAL, NOT_MODIFIED]), "not answered 200, 206 or 304")
    only_size = np.zeros(len(skipping.kept), bool)
    if "midgress" in columns and not columns["midgress"].missing().all():
        is_own = _is_among(_lower(columns["midgress"]), client_marks(layout.names["midgress"]))
        only_size = skipping.kept & ~is_own & ~columns["midgress"].missing()
        skipping.leave_out(only_size, "midgress, from one of the CDN's own servers")
    if "operation" in columns:
        encoded = columns["operation"].to_arrow().dictionary_encode()
        kinds = np.array([operation_of(name) for name in encoded.dictionary.to_pylist()])[encoded.indices.to_numpy()]
        only_size = only_size | (skipping.kept & (kinds == WRITE))
        for kind, reason in SKIPPED_AS.items():
            skipping.leave_out(kinds == kind, reason)
    return statuses, only_size
