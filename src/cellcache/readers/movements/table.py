"""Movements in delimited text: a time, a UE and a position in each row."""

import re
from functools import partial

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.compression import Content
from cellcache.files.fields import Rows
from cellcache.files.header import DELIMITERS, choose_columns, find_header, match_roles, name_and_unit, sample
from cellcache.files.numbers import NumberReader
from cellcache.files.text import text_blocks
from cellcache.files.units import DURATION
from cellcache.jit.arrays import Floats
from cellcache.readers.movements.samples import MOST_SAMPLES, Samples
from cellcache.readers.sites.table import POSITION_NAMES, in_metres
from cellcache.readers.traces.columns.values import PACKED_DATE
from cellcache.readers.traces.rows.dates import parse_dates
from cellcache.readers.traces.rows.times import epoch_unit

_NAMES = {
    "time": "time timestamp t ts datetime timesteptime",
    "ue": "ue ueid user userid client clientid vehicle vehicleid node nodeid id",
    **{axis: f"{names} vehicle{axis}" for axis, names in POSITION_NAMES.items()},
}


def read_movement_table(content: Content) -> Samples:
    lines, blocks = sample(text_blocks(content))
    header = lines and find_header(lines, DELIMITERS, lambda names: max(len(match_roles(names, _NAMES)) - 1, 0))
    columns = choose_columns(header.names, _NAMES, {}, content.label, "the header") if header else {}
    axes = next((pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= columns.keys()), None)
    if not header or not axes or not {"time", "ue"} <= columns.keys():
        raise InputError(
            f"{content.label}: this is no FCD, no ns-2 file, and no table with the columns time, ue, and x and y or "
            "lat and lon. Name them so in a header."
        )
    numbers = NumberReader(None, None, comma_is_decimal=header.delimiter == ";" or axes[0] == "lon")
    parts, count = [], 0

    def place(rows: Rows, row: int) -> str:
        return f"{content.label}, line {rows.lines[row]}"

    def read(rows: Rows, role: str) -> Floats:
        column, name = rows.columns[columns[role]], header.names[columns[role]]
        values, unit = numbers.read(column, partial(place, rows)), name_and_unit(name)[1]
        seconds = DURATION.units.get((unit or "").lower())
        if role == "time" and (np.isnan(values).all() or (not seconds and re.fullmatch(PACKED_DATE, column.raw(0)))):
            values = parse_dates(column.to_arrow(), None)
        elif role == "time":
            values = values * float(seconds or DURATION.units[epoch_unit(np.nanmax(values))])
        if np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            kind = "number or ISO date" if role == "time" else "number"
            raise InputError(f"{place(rows, row)}: {quoted(name)} is {quoted(column.raw(row))}, no {kind}. Correct it.")
        return in_metres(values, name) if role in ("x", "y") else values

    for rows, oddities in header.rows(blocks, list(columns.values())):
        if (wrong := oddities.overlong() | rows.columns[columns["ue"]].missing()).any():
            raise InputError(f"{place(rows, int(wrong.argmax()))}: it has no UE, or too many fields. Correct the row.")
        amounts = [rows.columns[columns[role]] for role in ("time", *axes) if role not in ("lon", "lat")]
        numbers.refuse_mixed_marks(amounts, partial(place, rows))
        parts.append(
            (rows.columns[columns["ue"]].ids(), read(rows, "time"), np.column_stack([read(rows, a) for a in axes]))
        )
        if (count := count + len(rows.lines)) > MOST_SAMPLES:
            raise InputError(f"{content.label}: it has over {MOST_SAMPLES:,} rows. Thin them out.")
    if not parts:
        return Samples(np.empty(0, np.int64), np.empty(0), np.empty((0, 2)))
    ues, times, positions = map(np.concatenate, zip(*parts, strict=True))
    return Samples(ues, times, positions, axes[0] == "lon")
