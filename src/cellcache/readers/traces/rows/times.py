"""A trace's time column as seconds."""

import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal

import numpy as np

from cellcache.errors import InputError
from cellcache.files.columns import Column, TextColumn
from cellcache.files.header import plain_name
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Floats
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.columns.values import FILETIME, PACKED_DATE, PACKED_DAY
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.dates import date_order, parse_dates
from cellcache.readers.traces.rows.skipping import Skipping
from cellcache.readers.traces.rows.urls import joined

WholeColumn = Callable[[str], Iterator[Column]]  # A role's column, from the trace's start to its end.

_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))  # Since 1973, a clock in this unit reads more.
_TICKS = "100 ns"
_SPREADSHEET_DAYS = (36_526, 54_789)  # The years 2000 to 2050.


def epoch_unit(time: float) -> str:
    return next((unit for least, unit in _EPOCH_UNITS if time >= least), "s")


class TimeReader:
    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        self._layout, self._options = layout, options
        self.unit = options.time_unit or ("time" in layout.names and layout.unit("time")) or None
        self._order, self._has_sought_order = options.date_order, options.format_1_rules
        self._is_named_date = plain_name(layout.names.get("time", "")) in ("date", "day") and not options.format_1_rules
        self._is_packed: bool | None = False if self.unit or options.format_1_rules else None

    def read(self, numbers: Floats, columns: Mapping[str, Column], skipping: Skipping, whole: WholeColumn) -> Floats:
        """`numbers` is the time column as numbers. The result is NaN where it has no time."""
        column, fix = (
            columns["time"],
            "Write a number or an ISO date, name another column in --columns, or do without: --columns time=",
        )
        if self._is_packed is None:
            packed = f"{PACKED_DATE}|{PACKED_DAY}" if self._is_named_date else PACKED_DATE
            self._is_packed = all(re.fullmatch(packed, column.raw(row)) for row in range(len(numbers[:9])))
        times = np.full(len(numbers), np.nan) if self._is_packed else numbers
        unread = np.zeros(len(times), bool) if column.is_whole and not self._is_packed else ~(np.abs(times) < 1e30)
        if not unread.all():
            self.unit = self.unit or self._guess_unit(abs(times[unread.argmin()]), column, skipping)
            seconds = Decimal("1e-7") if self.unit == _TICKS else DURATION.factor(self.unit, self._layout.names["time"])
            if seconds != 1:
                times = times / float(1 / seconds) if seconds < 1 else times * float(seconds)
        if not unread.any():
            return times
        times = np.where(unread, np.nan, times)
        if (isinstance(column, TextColumn) or self._is_packed) and (unread & skipping.kept).any():
            row, strings, role = int((unread & skipping.kept).argmax()), column.to_arrow(), "time"
            if "date" in columns and ":" in column.raw(row)[:3]:
                strings, role = joined(" ", columns["date"].to_arrow(), strings), "date"
            times = np.where(unread, parse_dates(strings, self._order), times)
            unread = np.isnan(times)
            if (
                re.match(r"\d\d?[-/]\d\d?[-/]\d\d", columns[role].raw(int((unread & skipping.kept).argmax())))
                and not self._order
            ):
                fix = "Say how to read such dates, with --date-order day-first or month-first"
                if not self._has_sought_order:
                    self._order, self._has_sought_order = date_order(whole(role)), True
                    return self.read(numbers, columns, skipping, whole)
        skipping.unreadable(unread, "its time is no number or date", column, fix)
        return times

    def _guess_unit(self, first: float, column: Column, skipping: Skipping) -> str:
        if FILETIME[0] < first < FILETIME[1] and not self._options.format_1_rules:
            return _TICKS
        is_fine_grained = self._is_named_date or any(
            re.search(r"[.,]\d{5}", column.raw(row)) for row in range(len(skipping.kept[:9]))
        )
        if self._layout.format == "csv" and _SPREADSHEET_DAYS[0] <= first <= _SPREADSHEET_DAYS[1] and is_fine_grained:
            raise InputError(
                f"{skipping.place(0)}: the time {first} could be seconds or a spreadsheet's day number. Pass "
                "--time-unit s or --time-unit d."
            )
        return epoch_unit(first)
