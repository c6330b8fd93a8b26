"""From one dialect's fields to times, ids and sizes. The rules here hold for every format."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.numbers import NumberReader, decimal_mark, grouped_numbers, may_group_digits, without_group_spaces
from cellcache.files.units import DURATION, SIZE
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.columns.names import OPTIONAL_ROLES
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.readers.traces.formats.dialect import Fields
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.filtering import filter_rows
from cellcache.readers.traces.rows.ranges import NONE, Ranges, parse_ranges
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.statuses import COMPLETE, NOT_MODIFIED
from cellcache.readers.traces.rows.times import TimeReader, WholeColumn
from cellcache.readers.traces.rows.urls import split_request_lines, url_ids

_MOST_REPEATS = 10**7
_AXES = {"x": ("xs", 1e8), "y": ("ys", 1e8), "lon": ("longitudes", 180), "lat": ("latitudes", 90)}


class Entries(NamedTuple):
    """Rows with a value in each column that the trace has. A number of bytes is `NONE` where it is unknown."""

    times: Floats | None
    ids: Ints
    statuses: Floats | None
    clients: Ints | None
    counts: Ints | None  # How many requests each row stands for.
    only_size: Flags  # Rows that are no requests, but tell their object's size.
    columns: Mapping[str, Column]
    extras: dict[str, Any]  # Places and times to live, under the names that `Log` has for them.
    sizes: Ints | None = None  # The object's own.
    bodies: Ints | None = None  # The bytes sent, less the headers.
    lengths: Ints | None = None  # The bytes that the response announced.
    ranges: Ranges | None = None
    zero_is_a_size: bool = False  # And not a way to say that the size is unknown.


class Interpreter:
    """It keeps what it learns of the dialect, such as the unit of its times, for all later rows and passes."""

    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        self.layout, self._options = layout, options
        self._numbers = NumberReader(options.decimal, "--decimal", comma_is_decimal=layout.comma_is_decimal)
        self._marks: dict[str, str | None] = {}  # The decimal mark that each role's column shows.
        self.clock = TimeReader(layout, options)

    def read(self, fields: Fields, skipping: Skipping, whole: WholeColumn, *, with_sizes: bool) -> Entries:
        """Every row's values. `skipping`, which has begun on these rows, then knows which to keep."""
        columns = split_request_lines(fields.columns) if "request" in fields.columns else fields.columns
        self._refuse_rounded_ids(columns, skipping)
        self._leave_out_broken(fields, skipping)
        statuses, only_size = filter_rows(columns, self.layout, self._options, skipping)
        skipping.unreadable(columns["id" if "id" in columns else "url"].missing(), "it names no object")
        if "client" in columns:
            skipping.unreadable(columns["client"].missing(), "it names no client")
        entries = Entries(
            self._times(columns, skipping, whole) if "time" in columns else None,
            columns["id"].ids() if "id" in columns else url_ids(columns, self._options.keep_query),
            statuses,
            columns["client"].ids() if "client" in columns else None,
            self._counts(columns["count"], skipping) if "count" in columns else None,
            only_size,
            columns,
            self._extras(columns, skipping),
        )
        return self._with_sizes(entries, skipping, whole) if with_sizes else entries

    def read_times(self, fields: Fields, skipping: Skipping, whole: WholeColumn) -> Floats:
        """Of all rows that have one, requests or not."""
        self._leave_out_broken(fields, skipping)
        return self._times(fields.columns, skipping, whole)

    def _leave_out_broken(self, fields: Fields, skipping: Skipping) -> None:
        skipping.count_comments(fields.commented)
        if fields.headers is not None:
            skipping.leave_out(fields.headers, "a repeated header")
        for cause, rows in fields.broken.items():
            skipping.unreadable(rows, cause)

    def _refuse_rounded_ids(self, columns: Mapping[str, Column], skipping: Skipping) -> None:
        column = columns.get("id")
        for row in range(min(len(skipping.kept), 200) if column and not column.is_whole else 0):
            if column and re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", column.raw(row)):
                raise InputError(
                    f"{skipping.place(row)}: a spreadsheet has rounded the id {column.raw(row)}, so different objects "
                    "may share it. Export the ids again as text."
                )

    def _read_numbers(self, column: Column, role: str, skipping: Skipping, whole: WholeColumn) -> Floats:
        options = self._options
        if column.is_whole:
            return column.numbers()
        if (plain := column.numbers()).min() >= 1000 and not options.decimal:  # No mark there can group digits.
            return plain
        if role != "time" and not options.format_1_rules and (np.isnan(plain) & ~column.missing()).any():
            column = without_group_spaces(column)
        if not options.decimal and not options.format_1_rules and may_group_digits(column):
            if role not in self._marks:
                self._marks[role] = decimal_mark([column]) or decimal_mark(whole(role))
            if mark := self._marks[role]:
                grouped = grouped_numbers(column, mark)
                return np.where(np.isnan(grouped), column.numbers("," if mark == "." else "."), grouped)
        if self.layout.comma_is_decimal and role != "time":
            self._numbers.refuse_grouping_points(column, skipping.place)
        return self._numbers.read(column, skipping.place)

    def _times(self, columns: Mapping[str, Column], skipping: Skipping, whole: WholeColumn) -> Floats:
        return self.clock.read(self._read_numbers(columns["time"], "time", skipping, whole), columns, skipping, whole)

    def _extras(self, columns: Mapping[str, Column], skipping: Skipping) -> dict[str, Any]:
        extras: dict[str, Any] = {}
        for role in columns.keys() & _AXES:
            name, most = _AXES[role]
            numbers = columns[role].numbers()
            numbers = np.where(np.isnan(numbers), columns[role].numbers(","), numbers)
            extras[name] = numbers * (1000 if (self.layout.unit(role) or "").lower() == "km" else 1)
            skipping.unreadable(~(np.abs(numbers) <= most), "its place is no number, or out of range")
        if "station" in columns:
            skipping.unreadable(columns["station"].missing(), "it names no station")
            extras["stations"] = columns["station"].ids()
        if "ttl" in columns:
            ttls = columns["ttl"].numbers() * float(DURATION.units.get(self.layout.unit("ttl") or "s", 1))
            # Key-value stores write 0 for no expiry, and HTTP for no caching.
            extras["ttls"] = np.where(ttls > 0 if "operation" in columns else ttls >= 0, ttls, np.inf)
        return extras

    def _counts(self, column: Column, skipping: Skipping) -> Ints:
        counts = column.numbers()
        is_sound = (counts >= 0) & (counts <= _MOST_REPEATS) & (counts == np.floor(counts))
        skipping.unreadable(~is_sound, f"its count is not a whole number from 0 to {_MOST_REPEATS:,}", column)
        skipping.leave_out(counts == 0, "count 0")
        return np.where(is_sound, counts, 0).astype(np.int64)

    def _with_sizes(self, entries: Entries, skipping: Skipping, whole: WholeColumn) -> Entries:
        columns, statuses = entries.columns, entries.statuses
        sizes, bodies, lengths, headers, firsts, lasts = (
            self._bytes(columns[role], role, skipping, whole) if role in columns else None
            for role in ("size", "sent", "length", "header_bytes", "range_start", "range_end")
        )
        if bodies is not None and (is_missing := columns["sent"].missing()).any():
            bodies = np.where(is_missing & columns["sent"].ends_with("-"), 0, bodies)  # As Apache writes no bytes.
        if bodies is not None and headers is not None:
            bodies = np.where((bodies > 0) & (headers > 0), np.maximum(bodies - headers, 0), bodies)
        if lengths is not None:
            sent = lengths if bodies is None else bodies
            bodies = np.where((lengths > 0) & ((sent == NONE) | (sent > lengths)), lengths, sent)
        if statuses is not None and (statuses == NOT_MODIFIED).any():
            bodies = np.where(statuses == NOT_MODIFIED, 0, NONE if bodies is None else bodies)
        ranges = self._ranges(columns["range"], skipping) if "range" in columns else None
        if firsts is not None:
            none = np.full(len(firsts), NONE)
            lasts = none if lasts is None else np.where((firsts == NONE) | (lasts < firsts), NONE, lasts)
            numbered = Ranges(firsts, lasts, none, none > 0)
            ranges = ranges.or_else(numbered) if ranges else numbered
        if ranges and statuses is not None and bodies is not None:
            # A server may answer a range with the whole object.
            asked = np.where(ranges.firsts == NONE, ranges.lasts, ranges.lasts - ranges.firsts + 1)
            is_more = np.where(ranges.lasts == NONE, False if sizes is None else bodies >= sizes, bodies > asked)
            ranges = ranges.without((statuses == COMPLETE) & is_more)
        zero_is_a_size = self._options.format_1_rules or self.layout.format in RECORDS
        return entries._replace(
            sizes=sizes, bodies=bodies, lengths=lengths, ranges=ranges, zero_is_a_size=zero_is_a_size
        )

    def _ranges(self, column: Column, skipping: Skipping) -> Ranges:
        ranges = parse_ranges(column)
        if self._options.chunk:
            skipping.unreadable(~ranges.are_given & ~column.missing(), "its range is not like 0-99", column)
        return ranges

    def _bytes(self, column: Column, role: str, skipping: Skipping, whole: WholeColumn) -> Ints:
        layout, name = self.layout, self.layout.names[role]
        given = self._options.size_unit if role in ("size", "sent") else None
        try:
            unit = float(SIZE.factor(given or layout.unit(role) or "B", name))
        except ValueError:
            raise InputError(f"{skipping.place(0)}: the unit of {quoted(name)} is unclear. Pass --size-unit.") from None
        if unit == 1 and column.is_whole:
            whole_numbers = column.ids()
            if whole_numbers.view(np.uint64).max(initial=0) <= MAX_FILE_BYTES:
                return whole_numbers
        if role in OPTIONAL_ROLES and column.missing().all():
            return np.full(len(skipping.kept), NONE)
        written = sizes = self._read_numbers(column, role, skipping, whole)
        if unit != 1:
            with np.errstate(over="ignore"):
                sizes = np.where(sizes > 0, np.maximum(np.rint(sizes * unit), 1), sizes)
        is_sound = (sizes >= 0) & (sizes <= MAX_FILE_BYTES) & (sizes == np.floor(sizes))
        if is_sound.all():
            return sizes.astype(np.int64)
        if role == "size" or (role == "sent" and (layout.is_http or "size" not in layout.names)):
            may_be_blank = layout.is_http or layout.tells_parts or "operation" in layout.names
            is_unknown = (column.missing() & may_be_blank) | ((written == NONE) & (not self._options.format_1_rules))
            fix = 'Write digits alone, or pass --size-unit; if "," or "." groups thousands, name the other in --decimal'
            cause = "its size is not a whole number of bytes from 0 to 100 TB"
            skipping.unreadable(~is_sound & ~is_unknown, cause, column, fix)
        return np.where(is_sound, sizes, NONE).astype(np.int64)
