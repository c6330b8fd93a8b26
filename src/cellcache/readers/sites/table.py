"""Reads sites from delimited text, such as a spreadsheet's CSV or OpenCelliD's export."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.compression import Content
from cellcache.files.fields import Rows
from cellcache.files.header import (
    DELIMITERS,
    Header,
    Line,
    cells,
    choose_columns,
    chosen_names,
    find_header,
    match_roles,
    name_and_unit,
    plain_name,
    sample,
)
from cellcache.files.numbers import NumberReader, decimal_mark, grouped_numbers, with_decimal_point
from cellcache.files.text import text_blocks
from cellcache.files.units import LENGTH
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.readers.sites.sites import DETAILS, OPERATOR_CODES, USUAL_NAMES, SiteOptions, Sites
from cellcache.readers.sites.wkt import WktReader, find_wkt

METRE_AXES = ("x", "y")
DEGREE_AXES = ("lon", "lat")

_WKT = "wkt"  # The role of a column that has both axes, in well-known text.
# Degrees with minutes, as in 48°51'10", 48 51 10 N or 48N5110, or with the hemisphere in a field after the seconds.
_SEXAGESIMAL = re.compile(
    r"""\d\s*[°º]\s*\d|\b\d{1,3}[ :;,\t|-]\d\d?[ :;,\t|-]\d\d?(?:[.,]\d+)?[ ;,\t|]?[NSEW]\b|\b\d\d?[NS]\d{4}\b"""
)
_USE_DECIMAL_DEGREES = (
    "It seems to have degrees, minutes and seconds, which are not read. Give lat and lon as decimal degrees: "
    "degrees + minutes / 60 + seconds / 3600, negative to the south and west."
)
_MAX_ROWS = 10_000_000
_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_TOTALS = {"total", "totals", "grandtotal", "sum"}
_CODE_RANGE = 1000  # An operator's codes have up to three digits.
_RATE_SUFFIX = re.compile(r".+?[\s_(\[-]+([kmgt]?i?(?:bps|(?:bits?|b)[/_]s)|[kmgt]i?(?:bits?|bs))[)\]]?", re.I)

# OpenCelliD's exports of one country start with these columns, and have no header. They are known by the first field.
_OPENCELLID_NAMES = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"]
_OPENCELLID_RADIOS = {"GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"}


class _NoPositionsError(InputError):
    """No columns have the names of two axes."""


def read_table(content: Content, options: SiteOptions) -> Sites:
    lines, blocks = sample(text_blocks(content))
    if not lines:
        return Sites(np.empty((0, 2)))
    try:
        table = _SiteTable(_header(lines, content.label, options), content.label, options)
    except _NoPositionsError:
        if wkt := find_wkt(lines):
            table = _SiteTable(wkt[0], content.label, options, wkt_index=wkt[1])
        elif line := next((line for line in lines if _SEXAGESIMAL.search(line.text)), None):
            where = f"{content.label}, line {line.number}"
            raise InputError(f"{where}: found no columns x and y, or lat and lon. {_USE_DECIMAL_DEGREES}") from None
        else:
            raise
    for rows, oddities in table.header.rows(blocks, list(table.indices.values())):
        table.add(rows, oddities.commented)
    return table.finish()


def with_unit(value: str, name: str) -> str:
    """A cell's text, with the unit from its column's name if it has none of its own."""
    _, unit = name_and_unit(name)
    if rate := _RATE_SUFFIX.fullmatch(name.strip()):
        unit = rate[1].replace("_", "/")
    if unit and value[-1:].isdigit():
        return f"{value} {unit}"
    return value


def in_metres(values: Floats, name: str) -> Floats:
    """A column's values, converted from any unit of length that its name has."""
    _, unit = name_and_unit(name)
    metres_per_unit = LENGTH.units.get((unit or "").lower(), 1)
    return values * float(metres_per_unit)


def _header(lines: list[Line], label: str, options: SiteOptions) -> Header:
    """The line that names at least two known columns. Only OpenCelliD's files and chosen columns do without one."""
    chosen = chosen_names(options.columns)

    def score(names: list[str]) -> int:
        known = set(match_roles(names, USUAL_NAMES)) | (chosen & set(map(plain_name, names)))
        return len(known) if len(known) > 1 else 0

    if header := find_header(lines, DELIMITERS, score):
        return header
    first = next(line for line in lines if not line.is_comment)
    for delimiter in DELIMITERS:
        row = cells(first.text, delimiter)
        if len(row) >= len(_OPENCELLID_NAMES) and row[0].upper() in _OPENCELLID_RADIOS:
            return Header(delimiter, _OPENCELLID_NAMES, line=0)
        if options.columns and len(row) > 1:
            is_header = not any(map(str.isdigit, "".join(row)))
            return Header(delimiter, row, line=first.number if is_header else 0)
    raise _no_positions(f"{label}, line {first.number}", options)


def _no_positions(where: str, options: SiteOptions) -> InputError:
    fix = "Name them so in a header"
    if options.of_stations:
        fix += ", or set network.columns, such as { lat = 1, lon = 2 }"
    return _NoPositionsError(f"{where}: found no columns x and y, or lat and lon. {fix}.")


def _choose_axes(indices: Mapping[str, int], label: str, options: SiteOptions) -> tuple[str, str]:
    """The roles that give a position. If a file has both kinds, degrees win, unless the user chose a column for x."""
    preferred = (METRE_AXES, DEGREE_AXES) if "x" in options.columns else (DEGREE_AXES, METRE_AXES)
    for axes in preferred:
        if set(axes) <= indices.keys():
            return axes
    raise _no_positions(label, options)


class _SiteTable:
    """Gathers a table's sites, block by block. A site's row counts through all the blocks."""

    def __init__(self, header: Header, label: str, options: SiteOptions, wkt_index: int | None = None) -> None:
        self.header = header
        self._label = label
        self._decimal = options.decimal
        self.indices = choose_columns(header.names, USUAL_NAMES, options.columns, label, "network.columns")
        self._wkt = WktReader()
        self._axes: tuple[str, ...] = (_WKT,)
        if wkt_index is None:
            self._axes = _choose_axes(self.indices, label, options)
        else:
            self.indices[_WKT] = wkt_index
        self._in_degrees = self._axes == DEGREE_AXES
        # Degrees never reach a thousand, so a comma in them can only mark decimals.
        comma_is_decimal = header.delimiter == ";" or self._in_degrees
        self._numbers = NumberReader(options.decimal, "network.decimal", comma_is_decimal=comma_is_decimal)
        self._details = [role for role in DETAILS if role in self.indices]

        self._count = 0
        self._blocks: list[Rows] = []
        self._first_rows: list[int] = []  # That of each block.
        self._positions = [np.empty((0, 2))]
        self._operators: dict[str, list[Ints]] = defaultdict(list)
        self._commented = 0
        self._unplaced: list[int] = []

    def add(self, rows: Rows, commented: int) -> None:
        """Take in a block's rows. `commented` is that of its `Oddities`."""
        self._commented += commented
        is_unplaced = np.all([_is_blank(self._column(rows, axis)) for axis in self._axes], axis=0)
        if is_unplaced.any():
            self._unplaced += rows.lines[is_unplaced].tolist()
            rows = rows.select(~is_unplaced)
        if not len(rows.lines):
            return
        self._refuse_mixed_marks(rows)
        self._positions.append(self._read_positions(rows))
        for name, members in self._rows_by_operator(rows).items():
            self._operators[name].append(self._count + members)
        if not self._details:  # Then only the line numbers are needed later, and the block's text can go.
            rows = Rows(rows.lines, widths=rows.lines[:0], columns={})
        self._blocks.append(rows)
        self._first_rows.append(self._count)
        self._count += len(rows.lines)
        if self._count > _MAX_ROWS:
            raise InputError(f"{self._label}: it has more than {_MAX_ROWS:,} rows. Cut it down to your region first.")

    def finish(self) -> Sites:
        last = self._count - 1
        if "name" in self._details and last > 0 and plain_name(self._detail("name", last)) in _TOTALS:
            raise InputError(
                f"{self._where(last)}: this looks like a row of totals. Start it with #, or rename the station."
            )
        return Sites(
            positions=np.concatenate(self._positions),
            in_degrees=self._in_degrees,
            projection=self._wkt.projection,
            is_geometry=_WKT in self._axes,
            where=self._where,
            details={role: partial(self._detail, role) for role in self._details},
            operators={name: np.concatenate(members) for name, members in self._operators.items()},
            commented=self._commented,
            unplaced=self._unplaced,
            columns={role: self._column_name(role) for role in self.indices},
        )

    def _column(self, rows: Rows, role: str) -> Column:
        return rows.columns[self.indices[role]]

    def _column_name(self, role: str) -> str:
        return self.header.names[self.indices[role]]

    def _refuse_mixed_marks(self, rows: Rows) -> None:
        may_reach_thousands = ["radius", "capacity", "backhaul_rate", "backhaul_latency"]
        if self._axes == METRE_AXES:
            may_reach_thousands += self._axes
        columns = [self._column(rows, role) for role in may_reach_thousands if role in self.indices]
        self._numbers.refuse_mixed_marks(columns, partial(self._where_in_block, rows))

    def _read_positions(self, rows: Rows) -> Floats:
        if _WKT not in self._axes:
            return np.column_stack([self._read_axis(rows, axis) for axis in self._axes])
        self._refuse_unquoted_commas(rows)
        return self._wkt.read(self._column(rows, _WKT), len(rows.lines), partial(self._where_in_block, rows))

    def _read_axis(self, rows: Rows, axis: str) -> Floats:
        name = self._column_name(axis)
        column = self._column(rows, axis)
        values = self._numbers.read(column, partial(self._where_in_block, rows))
        may_be_grouped = np.isnan(values).any() and not self._in_degrees and not self._decimal
        if may_be_grouped and (mark := decimal_mark([column])):
            values = grouped_numbers(column, mark)
        is_unread = np.isnan(values)
        if is_unread.any():
            row = int(is_unread.argmax())
            text = column.raw(row)
            fix = _USE_DECIMAL_DEGREES if _SEXAGESIMAL.search(text) else "Correct the row, or start it with #."
            where = self._where_in_block(rows, row)
            raise InputError(f"{where}: {quoted(name)} is {quoted(text)}, not a plain number. {fix}")
        self._refuse_unquoted_commas(rows)
        return in_metres(values, name)

    def _refuse_unquoted_commas(self, rows: Rows) -> None:
        """A comma in a name or a number would shift the later fields into the wrong columns."""
        is_too_wide = rows.widths > len(self.header.names)
        if self.header.delimiter == "," and self.header.line and is_too_wide.any():
            where = self._where_in_block(rows, int(is_too_wide.argmax()))
            raise InputError(f"{where}: it has more fields than the header. Quote any that hold a comma.")

    def _rows_by_operator(self, rows: Rows) -> dict[str, Ints]:
        """Each operator's rows within the block. An operator goes by its name, or else by its codes."""
        roles = ["operator"] if "operator" in self.indices else OPERATOR_CODES
        columns = [self._column(rows, role) for role in roles if role in self.indices]
        if not columns:
            return {}
        keys = columns[0].ids()
        if len(columns) > 1:
            keys = keys + columns[1].ids() * _CODE_RANGE
        _, first_rows, operator_of_row, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        members = np.split(np.argsort(operator_of_row, kind="stable"), np.cumsum(counts)[:-1])
        names = ["-".join(column.raw(row) for column in columns) for row in first_rows]
        return dict(zip(names, members, strict=True))

    def _locate(self, row: int) -> tuple[Rows, int]:
        """The block that a site is in, and its row there."""
        block = bisect_right(self._first_rows, row) - 1
        return self._blocks[block], row - self._first_rows[block]

    def _where(self, row: int) -> str:
        rows, row_in_block = self._locate(row)
        return self._where_in_block(rows, row_in_block)

    def _where_in_block(self, rows: Rows, row: int) -> str:
        return f"{self._label}, line {rows.lines[row]}"

    def _detail(self, role: str, row: int) -> str:
        rows, row_in_block = self._locate(row)
        text = self._column(rows, role).raw(row_in_block)
        if role == "name":
            return text
        return with_unit(with_decimal_point(text, self._decimal), self._column_name(role))


def _is_blank(column: Column) -> Flags:
    """Which fields are missing, or hold a word such as `N/A`. Only those that are no numbers are looked at singly."""
    is_blank = column.missing()
    is_word = np.isnan(column.numbers()) & np.isnan(column.numbers(",")) & ~is_blank
    for row in np.flatnonzero(is_word).tolist():
        is_blank[row] = column.raw(row).lower() in _NO_VALUE
    return is_blank
