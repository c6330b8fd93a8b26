"""From one dialect's fields to times, ids and sizes: the steps of reading a batch of rows, in their order.

The order matters, since a row counts under the first reason that is found to skip it. A POST with no URL is "not a
GET", and not unreadable.
"""

import re
from collections.abc import Mapping

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column
from cellcache.jit.arrays import Floats, Ints
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.formats.dialect import Fields
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.blocks import BlockIds, as_parts_of_disks
from cellcache.readers.traces.rows.byte_counts import ByteReader
from cellcache.readers.traces.rows.entries import Entries
from cellcache.readers.traces.rows.extras import read_extras
from cellcache.readers.traces.rows.filtering import filter_rows
from cellcache.readers.traces.rows.numbers import ColumnNumbers, WholeColumn
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.times import TimeReader
from cellcache.readers.traces.rows.urls import object_names, split_request_lines

_MOST_REPEATS = 10**7  # The most requests that one row can stand for.
# A spreadsheet saves a long number as 1.23457E+17, and one in a workbook is read with 16 decimals.
_ROUNDED_ID = re.compile(r"\d[.,](\d{1,5}|\d{16})E\+\d\d")
_IDS_LOOKED_AT = 200  # In each batch.


class Interpreter:
    """Reads the rows of one dialect. It keeps what it learns, such as the unit of time, for all rows and passes."""

    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        self.layout = layout
        self._options = options
        self._numbers = ColumnNumbers(layout, options)
        self._times = TimeReader(layout, options)
        self._bytes = ByteReader(layout, options, self._numbers)
        self._block_ids = BlockIds()

    @property
    def time_unit(self) -> str | None:
        """The unit of the times, once it is known. Dates have none."""
        return self._times.unit

    def read(self, fields: Fields, skipping: Skipping, whole_column: WholeColumn, *, with_sizes: bool) -> Entries:
        """Every row's values. `skipping`, which has begun on these rows, then knows which to keep."""
        columns = fields.columns
        if "request" in columns:
            columns = split_request_lines(columns)
        _refuse_rounded_ids(columns, skipping)
        _leave_out_broken(fields, skipping)
        filtered = filter_rows(columns, self.layout, self._options, skipping)
        ids = self._read_ids(columns, skipping)
        clients = _read_clients(columns["client"], skipping) if "client" in columns else None
        times = self._read_times(columns, skipping, whole_column) if "time" in columns else None
        counts = _read_counts(columns["count"], skipping) if "count" in columns else None
        extras = read_extras(columns, self.layout, skipping)
        entries = Entries(
            times=times,
            ids=ids,
            statuses=filtered.statuses,
            clients=clients,
            counts=counts,
            only_size=filtered.only_size,
            columns=columns,
            extras=extras,
        )
        if not with_sizes:
            return entries
        entries = self._bytes.with_sizes(entries, skipping, whole_column)
        if self.layout.address_bytes:
            return as_parts_of_disks(entries, self.layout.address_bytes, skipping)
        return entries

    def read_only_times(self, fields: Fields, skipping: Skipping, whole_column: WholeColumn) -> Floats:
        """The times of all rows that have one, whether they are requests or not."""
        _leave_out_broken(fields, skipping)
        return self._read_times(fields.columns, skipping, whole_column)

    def _read_ids(self, columns: Mapping[str, Column], skipping: Skipping) -> Ints:
        names = columns["id"] if "id" in columns else columns["url"]
        skipping.unreadable(names.missing(), "it names no object")
        if "disk" in columns:
            return self._block_ids.read(columns)
        return names.ids() if "id" in columns else object_names(columns, self._options).ids()

    def _read_times(self, columns: Mapping[str, Column], skipping: Skipping, whole_column: WholeColumn) -> Floats:
        numbers = self._numbers.read(columns["time"], "time", skipping, whole_column)
        return self._times.read(numbers, columns, skipping, whole_column)


def _refuse_rounded_ids(columns: Mapping[str, Column], skipping: Skipping) -> None:
    column = columns.get("id")
    if column is None or column.is_whole:
        return
    for row in range(min(len(skipping.kept), _IDS_LOOKED_AT)):
        text = column.raw(row)
        if _ROUNDED_ID.fullmatch(text):
            raise InputError(
                f"{skipping.source_of(row)}: a spreadsheet has rounded the id {text}, so different objects may share "
                "it. Export the ids again as text."
            )


def _leave_out_broken(fields: Fields, skipping: Skipping) -> None:
    """Skip what the dialect has already found to be no row."""
    skipping.count_comments(fields.commented)
    if fields.repeated_headers is not None:
        skipping.leave_out(fields.repeated_headers, "a repeated header")
    if fields.other_messages is not None:
        skipping.leave_out(fields.other_messages, "another message of the server")
    for cause, rows in fields.broken.items():
        skipping.unreadable(rows, cause)


def _read_clients(column: Column, skipping: Skipping) -> Ints:
    skipping.unreadable(column.missing(), "it names no client")
    return column.ids()


def _read_counts(column: Column, skipping: Skipping) -> Ints:
    counts = column.numbers()
    is_sound = (counts >= 0) & (counts <= _MOST_REPEATS) & (counts == np.floor(counts))
    skipping.unreadable(~is_sound, f"its count is not a whole number from 0 to {_MOST_REPEATS:,}", column)
    skipping.leave_out(counts == 0, "count 0")
    return np.where(is_sound, counts, 0).astype(np.int64)
