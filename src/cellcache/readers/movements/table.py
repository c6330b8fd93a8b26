"""Reads movements from delimited text that has a header. Each row has a time, a UE and a position."""

import re
from functools import partial

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.compression import Content
from cellcache.files.fields import Rows
from cellcache.files.header import (
    DELIMITERS,
    Header,
    Oddities,
    choose_columns,
    find_header,
    match_roles,
    name_and_unit,
    sample,
)
from cellcache.files.numbers import NumberReader
from cellcache.files.text import text_blocks
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Floats
from cellcache.readers.movements.samples import MOST_SAMPLES, Samples
from cellcache.readers.sites.sites import POSITION_NAMES
from cellcache.readers.sites.table import DEGREE_AXES, METRE_AXES, in_metres
from cellcache.readers.traces.columns.values import PACKED_DATE
from cellcache.readers.traces.rows.dates import parse_dates
from cellcache.readers.traces.rows.times import unix_time_unit

# See `files/header.py`. The names `timestep_time`, `vehicle_id` and `vehicle_x` are those of SUMO's CSV.
_USUAL_NAMES = {
    "time": "time timestamp t ts datetime timesteptime",
    "ue": "ue ueid user userid client clientid vehicle vehicleid node nodeid id",
    **{axis: f"{names} vehicle{axis}" for axis, names in POSITION_NAMES.items()},
}


def read_movement_table(content: Content) -> Samples:
    lines, blocks = sample(text_blocks(content))
    header = find_header(lines, DELIMITERS, _header_score) if lines else None
    if header is None:
        raise _unknown_format(content.label)
    reader = _BlockReader(header, content.label)
    parts = []
    count = 0
    for rows, oddities in header.rows(blocks, list(reader.indices.values())):
        parts.append(reader.read(rows, oddities))
        count += len(rows.lines)
        if count > MOST_SAMPLES:
            raise InputError(f"{content.label}: it has over {MOST_SAMPLES:,} rows. Thin them out.")
    if not parts:
        return Samples(ues=np.empty(0, np.int64), times=np.empty(0), positions=np.empty((0, 2)))
    return Samples(
        ues=np.concatenate([part.ues for part in parts]),
        times=np.concatenate([part.times for part in parts]),
        positions=np.concatenate([part.positions for part in parts]),
        in_degrees=parts[0].in_degrees,
    )


def _header_score(names: list[str]) -> int:
    """One usual name may be chance, so only the others count."""
    return max(len(match_roles(names, _USUAL_NAMES)) - 1, 0)


def _unknown_format(label: str) -> InputError:
    return InputError(
        f"{label}: this is no FCD, no ns-2 file, and no table with the columns time, ue, and x and y or lat and lon. "
        "Name them so in a header."
    )


class _BlockReader:
    """Reads the samples in each block of one table."""

    def __init__(self, header: Header, label: str) -> None:
        self._names = header.names
        self._label = label
        self.indices = choose_columns(header.names, _USUAL_NAMES, {}, label, "the header")
        self._in_degrees = set(DEGREE_AXES) <= self.indices.keys()
        self._axes = DEGREE_AXES if self._in_degrees else METRE_AXES
        if not {"time", "ue", *self._axes} <= self.indices.keys():
            raise _unknown_format(label)
        # Degrees never reach a thousand, so a comma in them can only mark decimals.
        comma_is_decimal = header.delimiter == ";" or self._in_degrees
        self._numbers = NumberReader(decimal=None, option=None, comma_is_decimal=comma_is_decimal)

    def read(self, rows: Rows, oddities: Oddities) -> Samples:
        ues = self._column(rows, "ue")
        is_wrong = oddities.overlong() | ues.missing()
        if is_wrong.any():
            where = self._where(rows, int(is_wrong.argmax()))
            raise InputError(f"{where}: it has no UE, or too many fields. Correct the row.")
        may_reach_thousands = ["time"] if self._in_degrees else ["time", *self._axes]
        columns = [self._column(rows, role) for role in may_reach_thousands]
        self._numbers.refuse_mixed_marks(columns, partial(self._where, rows))
        return Samples(
            ues=ues.ids(),
            times=self._read_times(rows),
            positions=np.column_stack([self._read_axis(rows, axis) for axis in self._axes]),
            in_degrees=self._in_degrees,
        )

    def _read_times(self, rows: Rows) -> Floats:
        """The times in seconds. They are dates, or numbers in the unit that the column's name or their size shows."""
        column = self._column(rows, "time")
        numbers = self._numbers.read(column, partial(self._where, rows))
        _, unit = name_and_unit(self._column_name("time"))
        seconds_per_unit = DURATION.units.get((unit or "").lower())
        is_packed_date = seconds_per_unit is None and re.fullmatch(PACKED_DATE, column.raw(0))
        if np.isnan(numbers).all() or is_packed_date:
            times = parse_dates(column.to_arrow(), None)
        else:
            if seconds_per_unit is None:
                seconds_per_unit = DURATION.units[unix_time_unit(np.nanmax(numbers))]
            times = numbers * float(seconds_per_unit)
        self._refuse_unread(times, rows, "time", expected="number or ISO date")
        return times

    def _read_axis(self, rows: Rows, axis: str) -> Floats:
        values = self._numbers.read(self._column(rows, axis), partial(self._where, rows))
        self._refuse_unread(values, rows, axis, expected="number")
        return values if self._in_degrees else in_metres(values, self._column_name(axis))

    def _refuse_unread(self, values: Floats, rows: Rows, role: str, expected: str) -> None:
        is_unread = np.isnan(values)
        if is_unread.any():
            row = int(is_unread.argmax())
            name = quoted(self._column_name(role))
            text = quoted(self._column(rows, role).raw(row))
            raise InputError(f"{self._where(rows, row)}: {name} is {text}, no {expected}. Correct it.")

    def _column(self, rows: Rows, role: str) -> Column:
        return rows.columns[self.indices[role]]

    def _column_name(self, role: str) -> str:
        return self._names[self.indices[role]]

    def _where(self, rows: Rows, row: int) -> str:
        return f"{self._label}, line {rows.lines[row]}"
