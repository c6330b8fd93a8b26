"""Station files in delimited text, OpenCelliD's export among them."""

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
from cellcache.files.numbers import NumberReader, with_decimal_point
from cellcache.files.text import text_blocks
from cellcache.files.units import LENGTH
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.readers.sites.sites import Sites

MAX_ROWS = 10_000_000
DETAILS = ("name", "radius", "snr", "capacity")
POSITION_NAMES = {"x": "x easting", "y": "y northing", "lon": "lon longitude lng long", "lat": "lat latitude"}
USUAL_NAMES = POSITION_NAMES | {
    "name": "name station site stationid siteid id",
    "radius": "radius",
    "snr": "snr",
    "capacity": "capacity cachesize",
    "operator": "operator",
    "mcc": "mcc",
    "net": "net mnc",
}
# OpenCelliD's exports of one country have these columns and no header.
_OPENCELLID = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"]
_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_TOTALS = {"total", "totals", "grandtotal", "sum"}
_RADIOS = {"GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"}


def with_unit(value: str, name: str) -> str:
    """A cell's text, with the unit from its column's name if it has none of its own."""
    unit = name_and_unit(name)[1]
    return f"{value} {unit}" if unit and value[-1:].isdigit() else value


def in_metres(values: Floats, name: str) -> Floats:
    """By the unit in their column's name."""
    return values * float(LENGTH.units.get((name_and_unit(name)[1] or "").lower(), 1))


def _header(lines: list[Line], chosen: Mapping[str, str | int], label: str, key: str) -> Header:
    named = chosen_names(chosen)

    def score(names: list[str]) -> int:
        roles = set(match_roles(names, USUAL_NAMES)) | (named & set(map(plain_name, names)))
        return len(roles) if len(roles) > 1 else 0

    if header := find_header(lines, DELIMITERS, score):
        return header
    first = next(line for line in lines if not line.is_comment)
    for delimiter in DELIMITERS:
        row = cells(first.text, delimiter)
        if len(row) >= len(_OPENCELLID) and row[0].upper() in _RADIOS:
            return Header(delimiter, _OPENCELLID, 0)
        if chosen and len(row) > 1:
            is_header = not any(map(str.isdigit, "".join(row)))
            return Header(delimiter, row, first.number if is_header else 0)
    raise _no_positions(f"{label}, line {first.number}", key)


def _no_positions(place: str, key: str) -> InputError:
    other_way = ", or set network.columns, such as { lat = 1, lon = 2 }" * (key == "network.stations")
    return InputError(f"{place}: found no columns x and y, or lat and lon. Name them so in a header{other_way}.")


def read_table(content: Content, chosen: Mapping[str, str | int], decimal: str | None, key: str) -> Sites:
    label = content.label
    lines, blocks = sample(text_blocks(content))
    if not lines:
        return Sites(np.empty((0, 2)))
    header = _header(lines, chosen, label, key)
    columns = choose_columns(header.names, USUAL_NAMES, chosen, label, "network.columns")
    pairs = [("x", "y"), ("lon", "lat")] if "x" in chosen else [("lon", "lat"), ("x", "y")]
    axes = next((pair for pair in pairs if set(pair) <= set(columns)), None)
    if axes is None:
        raise _no_positions(label, key)
    in_degrees = axes[0] == "lon"
    numbers = NumberReader(decimal, "network.decimal", comma_is_decimal=header.delimiter == ";" or in_degrees)
    amounts = [columns[role] for role in ("radius", "capacity", *(() if in_degrees else axes)) if role in columns]

    parts: list[Rows] = []
    starts, positions = [0], [np.empty((0, 2))]
    operators: dict[str, list[Ints]] = defaultdict(list)
    commented, unplaced = 0, list[int]()
    for all_rows, oddities in header.rows(blocks, list(columns.values())):
        commented += oddities.commented
        is_blank = np.all([_is_blank(all_rows.columns[columns[axis]]) for axis in axes], axis=0)
        unplaced += all_rows.lines[is_blank].tolist()
        rows = all_rows.select(~is_blank) if is_blank.any() else all_rows
        if not len(rows.lines):
            continue
        numbers.refuse_mixed_marks([rows.columns[position] for position in amounts], partial(_line_of, rows, label))
        positions.append(np.column_stack([_axis(rows, columns[axis], header, numbers, label) for axis in axes]))
        for name, members in _operators(rows, columns).items():
            operators[name].append(starts[-1] + members)
        parts.append(rows if columns.keys() & set(DETAILS) else Rows(rows.lines, rows.lines[:0], {}))
        starts.append(starts[-1] + len(rows.lines))
        if starts[-1] > MAX_ROWS:
            raise InputError(f"{label}: it has more than {MAX_ROWS:,} rows. Cut it down to your region first.")

    def locate(row: int) -> tuple[Rows, int]:
        part = bisect_right(starts, row) - 1
        return parts[part], row - starts[part]

    def place(row: int) -> str:
        rows, within = locate(row)
        return _line_of(rows, label, within)

    def detail(role: str, row: int) -> str:
        rows, within = locate(row)
        value = rows.columns[columns[role]].raw(within)
        return value if role == "name" else with_unit(with_decimal_point(value, decimal), header.names[columns[role]])

    if "name" in columns and (last := starts[-1] - 1) > 0 and plain_name(detail("name", last)) in _TOTALS:
        raise InputError(f"{place(last)}: this looks like a row of totals. Start it with #, or rename the station.")
    details = {role: partial(detail, role) for role in DETAILS if role in columns}
    members_of = {name: np.concatenate(members) for name, members in operators.items()}
    return Sites(np.concatenate(positions), in_degrees, place, dict(details), members_of, commented, unplaced)


def _line_of(rows: Rows, label: str, row: int) -> str:
    return f"{label}, line {rows.lines[row]}"


def _is_blank(column: Column) -> Flags:
    blank = column.missing()
    for row in np.flatnonzero(np.isnan(column.numbers()) & np.isnan(column.numbers(",")) & ~blank).tolist():
        blank[row] = column.raw(row).lower() in _NO_VALUE
    return blank


def _axis(rows: Rows, position: int, header: Header, numbers: NumberReader, label: str) -> Floats:
    name, column = header.names[position], rows.columns[position]
    values = numbers.read(column, partial(_line_of, rows, label))
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise InputError(
            f"{label}, line {rows.lines[row]}: {quoted(name)} is {quoted(column.raw(row))}, not a plain number. "
            "Correct the row, or start it with #."
        )
    if header.delimiter == "," and header.line and (rows.widths > len(header.names)).any():
        line = rows.lines[(rows.widths > len(header.names)).argmax()]
        raise InputError(f"{label}, line {line}: it has more fields than the header. Quote any that hold a comma.")
    return in_metres(values, name)


def _operators(rows: Rows, columns: Mapping[str, int]) -> dict[str, Ints]:
    """An operator is its name, or `mcc-net`."""
    roles = ["operator"] if "operator" in columns else [role for role in ("mcc", "net") if role in columns]
    if not roles:
        return {}
    fields = [rows.columns[columns[role]] for role in roles]
    keys = sum((field.ids() * 1000**power for power, field in enumerate(fields)), np.int64(0))
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    return {"-".join(field.raw(first) for field in fields): group for first, group in zip(firsts, members, strict=True)}
