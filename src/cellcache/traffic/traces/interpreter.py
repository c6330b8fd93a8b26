"""From one file's fields to times, ids and sizes. The rules here hold for every format."""

import re
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import TextColumn
from cellcache.files.numbers import NumberReader
from cellcache.files.units import DURATION, SIZE
from cellcache.model.compiled import Floats, Ints
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.traffic.traces.dates import parse_dates
from cellcache.traffic.traces.layout import Fields
from cellcache.traffic.traces.options import TraceOptions
from cellcache.traffic.traces.sieve import Sieve
from cellcache.traffic.traces.urls import joined, url_ids

COMPLETE, PARTIAL, NOT_MODIFIED = 200, 206, 304
_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))  # Since 1973, a clock in this unit reads more.
_SPREADSHEET_DAYS = (36_526, 54_789)  # The years 2000 to 2050.


class Entries(NamedTuple):
    """Rows with a value in each column that the trace has. A size of 0 is unknown."""

    times: Floats | None
    ids: Ints
    sizes: Ints | None
    sent: Ints | None
    statuses: Floats | None
    clients: Ints | None


class Interpreter:
    def __init__(self, label: str, first: Fields, options: TraceOptions, sieve: Sieve, time_unit: str | None) -> None:
        """`time_unit` is what an earlier file of the trace was found to use."""
        self._label, self._options, self._sieve = label, options, sieve
        self._numbers = NumberReader(
            label, options.decimal, "--decimal", comma_is_decimal=first.layout.comma_is_decimal
        )
        self.time_unit = options.time_unit or ("time" in first.columns and first.layout.unit("time")) or time_unit
        self._refuse_rounded_ids(first)

    def _refuse_rounded_ids(self, fields: Fields) -> None:
        column = fields.columns.get("id")
        for row in range(min(len(fields.lines), 200)):
            if column and re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", column.raw(row)):
                raise InputError(
                    f"{self._label}, line {fields.lines[row]}: a spreadsheet has rounded the id {column.raw(row)}, so "
                    "different objects may share it. Export the ids again as text."
                )

    def read(self, fields: Fields, with_sizes: bool) -> Entries:
        """Every row's values. The sieve then knows which rows to keep."""
        sieve, columns = self._sieve, fields.columns
        sieve.begin(self._label, fields.lines)
        sieve.count_comments(fields.commented)
        if fields.headers is not None:
            sieve.leave_out(fields.headers, "a repeated header")
        for cause, rows in fields.broken.items():
            sieve.unreadable(rows, cause)
        statuses = self._sift_http(fields)
        sieve.unreadable(columns["id" if "id" in columns else "url"].missing(), "it names no object")
        if "client" in columns:
            sieve.unreadable(columns["client"].missing(), "it names no client")
        return Entries(
            self._times(fields) if "time" in columns else None,
            columns["id"].ids() if "id" in columns else url_ids(columns, self._options.keep_query),
            self._sizes(fields, "size") if with_sizes and "size" in columns else None,
            self._sizes(fields, "sent") if with_sizes and "sent" in columns else None,
            statuses,
            columns["client"].ids() if "client" in columns else None,
        )

    def _sift_http(self, fields: Fields) -> Floats | None:
        if "method" in fields.columns:
            import pyarrow.compute as pc

            is_get = pc.equal(pc.ascii_upper(fields.columns["method"].to_arrow()), "GET")
            self._sieve.leave_out(~is_get.to_numpy(zero_copy_only=False), "not a GET")
        if not fields.layout.is_http:
            return None
        column = fields.columns["status"]
        statuses = column.numbers()
        fix = "Correct the row, or if this is no HTTP status, pass --columns status="
        self._sieve.unreadable(np.isnan(statuses) & ~column.missing(), "its status is no number", column, fix)
        self._sieve.leave_out(~np.isin(statuses, [COMPLETE, PARTIAL, NOT_MODIFIED]), "not answered 200, 206 or 304")
        return statuses

    def _times(self, fields: Fields) -> Floats:
        column, fix = fields.columns["time"], "Write a number or an ISO date"
        times = self._numbers.read(column, fields.lines)
        unread = ~(np.abs(times) < 1e30) if not column.is_whole else np.zeros(len(times), bool)
        if not unread.all():
            first = abs(times[unread.argmin()])
            self.time_unit = self.time_unit or self._guess_time_unit(first, fields)
            seconds = DURATION.factor(self.time_unit, f"{self._label}: {fields.layout.names['time']}")
            if seconds != 1:
                times = times / float(1 / seconds) if seconds < 1 else times * float(seconds)
        if isinstance(column, TextColumn) and (unread & self._sieve.kept).any():
            strings = column.to_arrow()
            if "date" in fields.columns:
                is_clock = ":" in column.raw(int(unread.argmax()))[:3]
                strings = joined(" ", fields.columns["date"].to_arrow(), strings) if is_clock else strings
            times = np.where(unread, parse_dates(strings, self._options.date_order), times)
            unread = np.isnan(times)
            if re.match(r"\d\d?[-/]\d\d?[-/]\d{4}", fields.columns.get("date", column).raw(int(unread.argmax()))):
                fix = "Say how to read such dates, with --date-order day-first or month-first"
        self._sieve.unreadable(unread, "its time is no number or date", column, fix)
        return times

    def _guess_time_unit(self, first: float, fields: Fields) -> str:
        is_fine_grained = any(
            re.search(r"[.,]\d{5}", fields.columns["time"].raw(row)) for row in range(len(fields.lines[:9]))
        )
        if fields.layout.format == "csv" and _SPREADSHEET_DAYS[0] <= first <= _SPREADSHEET_DAYS[1] and is_fine_grained:
            raise InputError(
                f"{self._label}, line {fields.lines[0]}: the time {first} could be seconds or a spreadsheet's day "
                "number. Pass --time-unit s or --time-unit d."
            )
        return next((unit for least, unit in _EPOCH_UNITS if first >= least), "s")

    def _sizes(self, fields: Fields, role: str) -> Ints:
        column, sieve = fields.columns[role], self._sieve
        name = fields.layout.names[role]
        try:
            unit = float(SIZE.factor(self._options.size_unit or fields.layout.unit(role) or "B", name))
        except ValueError:
            raise InputError(f"{self._label}: the unit of {quoted(name)} is unclear. Pass --size-unit.") from None
        if unit == 1 and column.is_whole:
            whole = column.ids()
            if whole.view(np.uint64).max(initial=0) <= MAX_FILE_BYTES:
                return whole
        if fields.layout.comma_is_decimal:
            self._numbers.refuse_grouping_points(column, fields.lines)
        sizes = self._numbers.read(column, fields.lines)
        if unit != 1:
            with np.errstate(over="ignore"):
                sizes = np.where(sizes > 0, np.maximum(np.rint(sizes * unit), 1), sizes)
        is_sound = (sizes >= 0) & (sizes <= MAX_FILE_BYTES) & (sizes == np.floor(sizes))
        if not is_sound.all():
            wrong = ~is_sound & ~column.missing() if fields.layout.is_http else ~is_sound
            fix = 'Write digits alone, or pass --size-unit; if "," or "." groups thousands, name the other in --decimal'
            sieve.unreadable(wrong, "its size is not a whole number of bytes from 0 to 100 TB", column, fix)
            sizes = np.where(is_sound, sizes, 0)
        return sizes.astype(np.int64)
