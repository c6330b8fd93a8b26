"""Leaves out the rows that are no client's read of an object, and those that --where does not keep."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Floats
from cellcache.readers.traces.columns.layout import Layout, where_key
from cellcache.readers.traces.columns.names import client_marks
from cellcache.readers.traces.columns.operations import SKIPPED_AS, WRITE, operation_of
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.statuses import ANSWERED, status_numbers


class Filtered(NamedTuple):
    """What later steps need to know of the filtering."""

    statuses: Floats | None
    only_size: Flags  # The rows that are left out, but still tell their object's size.


def filter_rows(columns: Mapping[str, Column], layout: Layout, options: TraceOptions, skipping: Skipping) -> Filtered:
    for number, (name, values) in enumerate(options.where):
        is_wanted = _is_among(columns[where_key(number)].to_arrow(), values)
        skipping.leave_out(~is_wanted, f"not kept by --where {name}")
    if "method" in columns:
        is_get = _is_among(_in_lower_case(columns["method"]), ["get"])
        skipping.leave_out(~is_get, "not a GET")
    statuses = _keep_answered(columns["status"], skipping) if layout.is_http else None

    only_size = np.zeros(len(skipping.kept), bool)
    if "midgress" in columns and not columns["midgress"].missing().all():
        only_size |= _leave_out_midgress(columns["midgress"], layout.names["midgress"], skipping)
    if "operation" in columns:
        only_size |= _keep_reads(columns["operation"], skipping)
    return Filtered(statuses, only_size)


def _keep_answered(column: Column, skipping: Skipping) -> Floats:
    """Returns the statuses."""
    statuses = status_numbers(column)
    fix = "Correct the row, or if this is no HTTP status, pass --columns status="
    skipping.unreadable(np.isnan(statuses) & ~column.missing(), "its status is no number", column, fix)
    skipping.leave_out(~np.isin(statuses, ANSWERED), "not answered 200, 206 or 304")
    return statuses


def _leave_out_midgress(column: Column, name: str, skipping: Skipping) -> Flags:
    """Midgress is what a CDN's servers ask of each other. Returns the rows that are left out for it."""
    is_from_client = _is_among(_in_lower_case(column), client_marks(name)) | column.missing()
    is_midgress = skipping.kept & ~is_from_client
    skipping.leave_out(is_midgress, "midgress, from one of the CDN's own servers")
    return is_midgress


def _keep_reads(column: Column, skipping: Skipping) -> Flags:
    """Returns the rows that are left out as writes."""
    encoded = column.to_arrow().dictionary_encode()  # So that each distinct name is looked up once.
    kind_of_name = np.array([operation_of(name) for name in encoded.dictionary.to_pylist()])
    kinds = kind_of_name[encoded.indices.to_numpy()]
    is_write: Flags = skipping.kept & (kinds == WRITE)
    for kind, reason in SKIPPED_AS.items():
        skipping.leave_out(kinds == kind, reason)
    return is_write


def _is_among(strings: Any, values: Sequence[str]) -> Flags:
    import pyarrow as pa
    import pyarrow.compute as pc

    found: Flags = pc.is_in(strings, pa.array(values, pa.large_string())).to_numpy(zero_copy_only=False)
    return found


def _in_lower_case(column: Column) -> Any:
    """The fields as Arrow strings, in lower case and with no padding."""
    import pyarrow.compute as pc

    return pc.ascii_lower(pc.ascii_trim_whitespace(column.to_arrow()))
