"""Opens a table of movements, be it delimited text or Parquet, and finds which column is what."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.compression import Content
from cellcache.files.header import (
    DELIMITERS,
    Header,
    Line,
    cells,
    choose_columns,
    chosen_names,
    find_header,
    match_roles,
    plain_name,
    sample,
)
from cellcache.files.text import Block, text_blocks
from cellcache.jit.arrays import Flags, Ints
from cellcache.readers.movements.samples import COLUMNS_KEY
from cellcache.readers.sites.sites import POSITION_NAMES
from cellcache.readers.sites.table import DEGREE_AXES, METRE_AXES
from cellcache.readers.traces.formats.parquet import MAGIC, read_parquet

# See `files/header.py`. The names `timestep_time`, `vehicle_id` and `vehicle_x` are those of SUMO's CSV.
USUAL_NAMES = {
    "time": "time timestamp t ts datetime timesteptime unixtime epoch gpstime utc timeutc recordedat basedatetime",
    "date": "date day",
    "ue": (
        "ue ueid user userid client clientid vehicle vehicleid node nodeid id uid device deviceid taxi taxiid cab "
        "cabid car carid driver driverid bus busid person personid agent agentid imsi imei mmsi trajectory "
        "trajectoryid trajid tid track trackid trip tripid"
    ),
    **{axis: f"{names} vehicle{axis} person{axis} pos{axis} gps{axis}" for axis, names in POSITION_NAMES.items()},
}

# A PLT file, as GeoLife has them, names its datum in the second of six lines, and has no header.
_PLT_DATUM = "WGS 84"
_PLT_HEADER = Header(",", ["lat", "lon", "code", "altitude", "days", "date", "time"], line=6)

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_FEWEST_COLUMNS = 3  # A time and two axes.
_ROWS_SHOWN = 2
_COLUMNS_SHOWN = 12


@dataclass(frozen=True)
class Batch:
    """Some rows of a table."""

    numbers: Ints  # Of their lines, or in Parquet of the rows themselves.
    columns: Mapping[int, Column]  # The wanted ones, by index.
    overlong: Flags | None = None  # Which rows have more fields than the header.

    def select(self, rows: Flags) -> "Batch":
        return Batch(self.numbers[rows], {index: column.select(rows) for index, column in self.columns.items()})


@dataclass(frozen=True)
class Table:
    """A table that is ready to be read, once."""

    label: str
    format: str
    names: list[str]  # In a table with no header, these are the columns' numbers.
    batches: Callable[[list[int]], Iterator[Batch]]  # Takes the indices of the wanted columns.
    delimiter: str | None = None
    first_rows: tuple[list[str], ...] = ()
    notes: tuple[str, ...] = ()

    def where(self, batch: Batch, row: int) -> str:
        return f"{self.label}, {'line' if self.delimiter else 'row'} {batch.numbers[row]}"

    def show_columns(self, indices: list[int]) -> str:
        """These columns for a message, each with its first values."""
        shown = []
        for index in indices[:_COLUMNS_SHOWN]:
            name = self.names[index]
            values = ", ".join(quoted(row[index]) for row in self.first_rows if index < len(row))
            title = name if name.isdecimal() else quoted(name)
            shown.append(f"{title} ({values})" if values else title)
        return "; ".join(shown)


def open_table(content: Content, chosen: Mapping[str, str | int]) -> Table | None:
    """The table, or None if the file is empty."""
    if content.head().startswith(MAGIC):
        names = [list(dialect.names) for dialect, _ in read_parquet(content)]
        return Table(content.label, "Parquet", names[0], partial(_parquet_batches, content))
    lines, blocks = sample(text_blocks(content))
    if not lines:
        return None
    is_plt = len(lines) > 1 and lines[1].text.strip() == _PLT_DATUM
    header = _PLT_HEADER if is_plt else find_header(lines, DELIMITERS, partial(_header_score, chosen_names(chosen)))
    notes = []
    if header is None:
        header = _without_header(lines)
        if any(line.number <= header.line and not line.is_comment for line in lines):
            notes.append(f"the lines before line {header.line + 1} were taken for a title, and left out.")
    rows = [line for line in lines if line.number > header.line and not line.is_comment]
    return Table(
        label=content.label,
        format="PLT" if is_plt else "table",
        names=header.names,
        batches=partial(_text_batches, header, blocks),
        delimiter=header.delimiter,
        first_rows=tuple(cells(line.text, header.delimiter) for line in rows[:_ROWS_SHOWN]),
        notes=tuple(notes),
    )


def assign_roles(table: Table, chosen: Mapping[str, str | int]) -> dict[str, int]:
    """The index of each role's column. There is a time and one pair of axes, and there may be a date and a UE."""
    is_numbered = table.names[0] == "1"
    if is_numbered and chosen_names(chosen):
        raise _missing_roles(table, "has no header with those names")
    indices = choose_columns(table.names, USUAL_NAMES, chosen, table.label, COLUMNS_KEY)
    if "time" not in indices and "date" in indices:
        indices["time"] = indices.pop("date")
    # If a table has both kinds of position, degrees win, unless the user chose a column for x.
    preferred = (METRE_AXES, DEGREE_AXES) if chosen.get("x") else (DEGREE_AXES, METRE_AXES)
    axes = next((axes for axes in preferred if set(axes) <= indices.keys()), None)
    if axes is None and len(table.names) < _FEWEST_COLUMNS:
        raise InputError(
            f"{table.label}: this is no known format of movements, and no table with a time and a position in each "
            "row. Is it the right file?"
        )
    if axes is None:
        raise _missing_roles(table, "has no columns that are known to be a position")
    if "time" not in indices:
        raise _missing_roles(table, "has no column that is known to be the time")
    return {role: indices[role] for role in ("ue", "date", "time", *axes) if role in indices}


def _missing_roles(table: Table, fault: str) -> InputError:
    columns = table.show_columns(list(range(len(table.names))))
    return InputError(
        f"{table.label}: read as a table of movements, it {fault}. Its columns are {columns}. In {COLUMNS_KEY} = "
        "{ time = …, lat = …, lon = … }, give the name or number of each. Use x and y for metres, and add ue if the "
        "file has several UEs."
    )


def _header_score(chosen: set[str], names: list[str]) -> int:
    """One usual name may be chance, so only the others count."""
    known = len(match_roles(names, USUAL_NAMES)) + len(chosen & set(map(plain_name, names)))
    return max(known - 1, 0)


def _without_header(lines: list[Line]) -> Header:
    """The layout of a table with no known names. Its rows begin at the first line that has a position's two numbers."""
    data = [line for line in lines if not line.is_comment]
    last = data[-1].text
    delimiter = next((each for each in DELIMITERS if len(cells(last, each)) >= _FEWEST_COLUMNS), ",")
    width = len(cells(last, delimiter))
    numbers = [str(number) for number in range(1, max(width, 1) + 1)]
    for position, line in enumerate(data):
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells(line.text, delimiter)) >= 2:
            above = cells(data[position - 1].text, delimiter) if position else []
            return Header(delimiter, above if len(above) == width else numbers, line.number - 1)
    return Header(delimiter, numbers, line=0)


def _text_batches(header: Header, blocks: Iterator[Block], indices: list[int]) -> Iterator[Batch]:
    for rows, oddities in header.rows(blocks, indices):
        yield Batch(rows.lines, rows.columns, oddities.overlong())


def _parquet_batches(content: Content, indices: list[int]) -> Iterator[Batch]:
    for dialect, data in read_parquet(content):
        for fields in dialect.split(data, {str(index): index for index in indices}):
            yield Batch(fields.lines, {index: fields.columns[str(index)] for index in indices})
