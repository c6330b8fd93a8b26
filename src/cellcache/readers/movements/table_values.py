"""Reads the times and the positions in a table of movements."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column, TextColumn
from cellcache.files.header import name_and_unit
from cellcache.files.numbers import NumberReader, decimal_mark, grouped_numbers, may_group_digits, without_group_spaces
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Floats
from cellcache.readers.movements.table_layout import Batch, Table
from cellcache.readers.sites.table import DEGREE_AXES, METRE_AXES, in_metres
from cellcache.readers.traces.columns.values import PACKED_DATE
from cellcache.readers.traces.rows.dates import date_order, parse_dates, with_times_of_day
from cellcache.readers.traces.rows.times import unix_time_unit

DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[-/]\d\d?[-/]\d\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_MOST_PACKED_CLOCK = 240_000  # Up to here, a number may be a time of day, in seconds or as 134500.
_FIRST_DAY = "1970-01-01 "
# A spreadsheet keeps a date of these decades as the number of its day, with the time as a long fraction.
_DAY_NUMBER = re.compile(r"(3[7-9]|4\d|5[0-4])\d{3}[.,]\d{5,}")
_SHORTEST_LIKELY_SPAN = 10  # Seconds. Such numbers that are closer together are far more likely days.


def ambiguous_date(date: str, where: str) -> InputError:
    return InputError(
        f'{where}: the date {quoted(date)} can be read in two ways. Set network.mobility_date_order to "day-first" or '
        '"month-first".'
    )


class ValueReader:
    """Reads one table's batches, and remembers what they have shown of its numbers and dates."""

    def __init__(self, table: Table, indices: Mapping[str, int], order_of_dates: str | None) -> None:
        self._table = table
        self._indices = indices
        self.in_degrees = "lat" in indices
        self.axes = DEGREE_AXES if self.in_degrees else METRE_AXES
        self.notes: set[str] = set()
        # Degrees never reach a thousand, so a comma in them can only mark decimals.
        comma_is_decimal = table.delimiter == ";" or self.in_degrees
        self._numbers = NumberReader(decimal=None, option=None, comma_is_decimal=comma_is_decimal)
        self._decimal: str | None = None  # The decimal mark, once a column that groups its digits has shown it.
        self._date_order = order_of_dates
        self._has_read = False

    def read(self, batch: Batch) -> tuple[Floats, Floats]:
        """The rows' times in seconds, and their positions."""
        roles = ["time"] if self.in_degrees else ["time", *self.axes]
        may_reach_thousands = [self._column(batch, role) for role in roles]
        for column in filter(may_group_digits, may_reach_thousands):
            self._decimal = self._decimal or decimal_mark([column])
        if self._decimal is None:
            self._numbers.refuse_mixed_marks(may_reach_thousands, partial(self._table.where, batch))
        times = self._read_times(batch)
        self._has_read = True
        return times, np.column_stack([self._read_axis(batch, axis) for axis in self.axes])

    def _read_numbers(self, batch: Batch, role: str) -> Floats:
        column = self._column(batch, role)
        where = partial(self._table.where, batch)
        if self._decimal and role not in DEGREE_AXES and may_group_digits(column):
            return grouped_numbers(column, decimal_mark([column]) or self._decimal)
        numbers = self._numbers.read(column, where)
        if isinstance(column, TextColumn) and np.isnan(numbers).any():
            return self._numbers.read(without_group_spaces(column), where)
        return numbers

    def _read_times(self, batch: Batch) -> Floats:
        """The times in seconds. They are dates, or numbers in the unit that the column's name or their size shows."""
        first = self._column(batch, "time").raw(0)
        numbers = self._read_numbers(batch, "time")
        _, unit = name_and_unit(self._name("time"))
        seconds_per_unit = DURATION.units.get((unit or "").lower())
        is_packed_date = seconds_per_unit is None and re.fullmatch(PACKED_DATE, first)
        if np.isnan(numbers).all() or is_packed_date:
            times = self._read_dates(batch)
        else:
            if seconds_per_unit is None:
                seconds_per_unit = DURATION.units[unix_time_unit(np.nanmax(numbers))]
                self._check_day_numbers(batch, numbers)
            if "date" in self._indices and np.nanmax(numbers) < _MOST_PACKED_CLOCK:
                date = quoted(self._name("date"))
                self.notes.add(f"the column {date} is not used, since the times are counts. To use it, write 13:45:00.")
            times = numbers * float(seconds_per_unit)
        self._refuse_unread(times, batch, "time", expected="number or date")
        return times

    def _check_day_numbers(self, batch: Batch, numbers: Floats) -> None:
        column = self._column(batch, "time")
        if not any(_DAY_NUMBER.fullmatch(column.raw(row)) for row in (0, len(numbers) // 2, len(numbers) - 1)):
            return
        if not self._has_read and np.ptp(numbers) < _SHORTEST_LIKELY_SPAN:
            raise InputError(
                f"{self._table.where(batch, 0)}: the time {column.raw(0)} looks like a spreadsheet's day number. Write "
                'the times as dates, or if they are seconds, name their column "time (s)".'
            )
        self.notes.add("its times were read as seconds. If they are a spreadsheet's days, write them as dates.")

    def _read_dates(self, batch: Batch) -> Floats:
        import pyarrow.compute as pc

        dates = self._column(batch, "time")
        strings = dates.to_arrow()
        if _TIME_OF_DAY.match(dates.raw(0)):
            if "date" not in self._indices:
                self.notes.add("its times have no dates, so all are taken to be on one day, and count from midnight.")
                return parse_dates(pc.utf8_replace_slice(strings, 0, 0, _FIRST_DAY), None)
            dates = self._column(batch, "date")
            strings = with_times_of_day(dates.to_arrow(), strings)
        if not self._date_order and DAY_OR_MONTH_FIRST.match(dates.raw(0)):
            self._date_order = date_order([dates])
            if not self._date_order:
                raise ambiguous_date(dates.raw(0), self._table.where(batch, 0))
        times = parse_dates(strings, self._date_order)
        if np.isnan(times).any() and dates is not self._column(batch, "time"):
            self._refuse_unread(parse_dates(dates.to_arrow(), self._date_order), batch, "date", expected="date")
        return times

    def _read_axis(self, batch: Batch, axis: str) -> Floats:
        values = self._read_numbers(batch, axis)
        self._refuse_unread(values, batch, axis, expected="number")
        return values if self.in_degrees else in_metres(values, self._name(axis))

    def _refuse_unread(self, values: Floats, batch: Batch, role: str, expected: str) -> None:
        is_unread = np.isnan(values)
        if is_unread.any():
            row = int(is_unread.argmax())
            name = quoted(self._name(role))
            text = quoted(self._column(batch, role).raw(row))
            raise InputError(f"{self._table.where(batch, row)}: column {name} is {text}, no {expected}. Correct it.")

    def _column(self, batch: Batch, role: str) -> Column:
        return batch.columns[self._indices[role]]

    def _name(self, role: str) -> str:
        return self._table.names[self._indices[role]]
