"""A trace's time column as seconds.

A field that is a number counts in one unit, which the user or the column's name gives, or else the first number
suggests. Any other field is read as a date. So is a *packed* date such as 20231010135536, though it is a number.
"""

import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column, TextColumn
from cellcache.files.header import plain_name
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Flags, Floats
from cellcache.readers.traces.columns.layout import Layout
from cellcache.readers.traces.columns.values import (
    EARLIEST_WINDOWS_TIME,
    LATEST_WINDOWS_TIME,
    PACKED_DATE,
    PACKED_DAY,
)
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.dates import date_order, parse_dates, with_times_of_day
from cellcache.readers.traces.rows.numbers import WholeColumn
from cellcache.readers.traces.rows.skipping import Skipping

# Since 1973, a Unix time in each of these units has been above this number.
_LEAST_UNIX_TIMES = {"ns": 1e17, "us": 1e14, "ms": 1e11}
_WINDOWS_UNIT = "100 ns"
_YEAR_2000_AS_DAY = 36_526  # A spreadsheet keeps a date as the number of its day.
_YEAR_2050_AS_DAY = 54_789
_TOO_LARGE = 1e30  # No time in any unit is as large.
_ROWS_LOOKED_AT = 9

_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[-/]\d\d?[-/]\d\d")
_MANY_DECIMALS = re.compile(r"[.,]\d{5}")
_USUAL_FIX = "Write a number or an ISO date, name another column in --columns, or do without: --columns time="
_ORDER_FIX = "Say how to read such dates, with --date-order day-first or month-first"


def unix_time_unit(time: float) -> str:
    """The unit in which this number is a Unix time of recent decades. A small number is taken as seconds."""
    for unit, least in _LEAST_UNIX_TIMES.items():
        if time >= least:
            return unit
    return "s"


class TimeReader:
    """Reads one dialect's times. What the first rows show of their form then holds for all."""

    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        self._layout = layout
        self._infers_forms = rules_for(options).infers_time_forms
        self.unit = options.time_unit or None
        if self.unit is None and "time" in layout.names:
            self.unit = layout.unit("time")
        name = plain_name(layout.names.get("time", ""))
        self._is_named_date = self._infers_forms and name in ("date", "day")
        self._is_packed = False
        self._may_be_packed = self._infers_forms and not self.unit  # Until the first rows have been seen.
        self._date_order = options.date_order
        self._may_seek_date_order = self._infers_forms  # Until it has been sought once.

    def read(
        self, numbers: Floats, columns: Mapping[str, Column], skipping: Skipping, whole_column: WholeColumn
    ) -> Floats:
        """Each row's time, or NaN if it has none. `numbers` is the time column as numbers."""
        column = columns["time"]
        if self._may_be_packed:
            self._is_packed = self._looks_packed(column, len(numbers))
            self._may_be_packed = False

        is_unread = self._are_no_counts(numbers, column)
        times = numbers
        if not is_unread.all():
            first = abs(numbers[is_unread.argmin()])
            self.unit = self.unit or self._guess_unit(first, column, skipping)
            times = self._in_seconds(numbers, self.unit, skipping)
        if not is_unread.any():
            return times

        times = np.where(is_unread, np.nan, times)
        may_be_dates = isinstance(column, TextColumn) or self._is_packed
        if may_be_dates and (is_unread & skipping.kept).any():
            return self._with_dates(times, columns, skipping, whole_column)
        skipping.unreadable(is_unread, "its time is no number or date", column, _USUAL_FIX)
        return times

    def _looks_packed(self, column: Column, rows: int) -> bool:
        """Eight digits could well be seconds, so they are taken for a day only in a column that is named so."""
        pattern = f"{PACKED_DATE}|{PACKED_DAY}" if self._is_named_date else PACKED_DATE
        return all(re.fullmatch(pattern, column.raw(row)) for row in range(min(rows, _ROWS_LOOKED_AT)))

    def _are_no_counts(self, numbers: Floats, column: Column) -> Flags:
        """The rows whose time is not a count of some unit."""
        if self._is_packed:
            return np.ones(len(numbers), bool)
        if column.is_whole:
            return np.zeros(len(numbers), bool)
        return ~(np.abs(numbers) < _TOO_LARGE)  # Written so, it holds for NaN too.

    def _guess_unit(self, first: float, column: Column, skipping: Skipping) -> str:
        if self._infers_forms and EARLIEST_WINDOWS_TIME < first < LATEST_WINDOWS_TIME:
            return _WINDOWS_UNIT
        if self._may_be_day_numbers(first, column, len(skipping.kept)):
            raise InputError(
                f"{skipping.source_of(0)}: the time {first} could be seconds or a spreadsheet's day number. Pass "
                "--time-unit s or --time-unit d."
            )
        return unix_time_unit(first)

    def _may_be_day_numbers(self, first: float, column: Column, rows: int) -> bool:
        """A spreadsheet writes the time of day as a long fraction of the day's number."""
        if self._layout.format != "csv" or not _YEAR_2000_AS_DAY <= first <= _YEAR_2050_AS_DAY:
            return False
        if self._is_named_date:
            return True
        return any(_MANY_DECIMALS.search(column.raw(row)) for row in range(min(rows, _ROWS_LOOKED_AT)))

    def _in_seconds(self, numbers: Floats, unit: str, skipping: Skipping) -> Floats:
        name = self._layout.names["time"]
        try:
            seconds = Decimal("1e-7") if unit == _WINDOWS_UNIT else DURATION.factor(unit, name)
        except ValueError:
            raise InputError(
                f"{skipping.source_of(0)}: {quoted(name)} is read as the time, but {unit} is no unit of time. Name "
                "another column in --columns, or pass --time-unit."
            ) from None
        if seconds < 1:
            return numbers / float(1 / seconds)  # A float holds 1,000 exactly, but not 0.001.
        if seconds > 1:
            return numbers * float(seconds)
        return numbers

    def _with_dates(
        self, counted: Floats, columns: Mapping[str, Column], skipping: Skipping, whole_column: WholeColumn
    ) -> Floats:
        """Read as dates the rows that are NaN among the `counted` times, and skip those that are no dates either."""
        column = columns["time"]
        strings = column.to_arrow()
        date_role = "time"
        is_time_of_day = ":" in column.raw(_first_unread(counted, skipping))[:3]
        if is_time_of_day and "date" in columns:
            strings = with_times_of_day(columns["date"].to_arrow(), strings)
            date_role = "date"
        times = np.where(np.isnan(counted), parse_dates(strings, self._date_order), counted)

        unread_date = columns[date_role].raw(_first_unread(times, skipping))
        needs_order = not self._date_order and _DAY_OR_MONTH_FIRST.match(unread_date)
        if needs_order and self._may_seek_date_order:
            self._date_order = date_order(whole_column(date_role))
            self._may_seek_date_order = False
            return self._with_dates(counted, columns, skipping, whole_column)
        fix = _ORDER_FIX if needs_order else _USUAL_FIX
        skipping.unreadable(np.isnan(times), "its time is no number or date", column, fix)
        return times


def _first_unread(times: Floats, skipping: Skipping) -> int:
    """The first row that is kept and has no time yet, or 0 if there is none."""
    return int((np.isnan(times) & skipping.kept).argmax())
