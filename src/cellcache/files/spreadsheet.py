"""Writes CSV that is safe to open in a spreadsheet.

A spreadsheet runs a cell such as `=A1` as a formula, and cells can hold text from users' files. An apostrophe in front
keeps such a cell as text.
"""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from cellcache.errors import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def _safe_cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value)
    if text.lstrip().startswith(_FORMULA_STARTS):
        return f"'{text}"
    return text


def to_csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """A header and the rows. Where a row lacks a column, its cell is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_safe_cell, columns))
    for row in rows:
        writer.writerow([_safe_cell(row.get(column)) for column in columns])
    return text.getvalue()
