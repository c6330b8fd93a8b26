"""Finds and reads a table's column of points in well-known text, such as `POINT (13.4 52.52)`, whatever its name."""

import re
from collections.abc import Callable

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.files.fields import WHITESPACE
from cellcache.files.header import DELIMITERS, Header, Line, cells
from cellcache.jit.arrays import Floats

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_ANY_SHAPE = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON) ?Z?M? ?\([-+\de., ()]*\)", re.I)
# PostGIS puts the projection's code in front. QGIS writes a point of some layers as a MULTIPOINT of one.
_POINT = re.compile(rf"(?:SRID=(\d+);)?(?:MULTI)?POINT ?Z?M? ?[( ]+({_NUMBER}) +({_NUMBER})(?: +{_NUMBER})*[ )]+", re.I)


def find_wkt(lines: list[Line]) -> tuple[Header, int] | None:
    """The layout of a table that has such a column, and the column's index."""
    data = [line for line in lines if not line.is_comment]
    first = next((line for line in data if _ANY_SHAPE.search(line.text)), None)
    if first is None:
        return None
    rows = {delimiter: cells(first.text, delimiter) for delimiter in DELIMITERS if delimiter != WHITESPACE}
    fitting = [delimiter for delimiter, row in rows.items() if any(map(_ANY_SHAPE.fullmatch, row))]
    if not fitting:
        return None
    harmless = [delimiter for delimiter in fitting if not _cuts_off_projection(rows[delimiter])]
    delimiter = max(harmless or fitting, key=lambda each: len(rows[each]))
    row = rows[delimiter]
    index = next(index for index, cell in enumerate(row) if _ANY_SHAPE.fullmatch(cell))
    for line in data[: data.index(first)]:
        names = cells(line.text, delimiter)
        if len(names) == len(row) and names[index]:
            return Header(delimiter, names, line.number), index
    return Header(delimiter, [f"column {number + 1}" for number in range(len(row))], line=0), index


def _cuts_off_projection(row: list[str]) -> bool:
    """Whether the row was cut at the semicolon of a point such as `SRID=4326;POINT (1 2)`."""
    return any(re.search(r"SRID=\d+$", cell) for cell in row[:-1])


class WktReader:
    """Reads a column block by block, and keeps the projection that its points name."""

    def __init__(self) -> None:
        self.projection: str | None = None

    def read(self, column: Column, count: int, where: Callable[[int], str]) -> Floats:
        positions = np.empty((count, 2))
        for row in range(count):
            text = column.raw(row)
            point = _POINT.fullmatch(text)
            if not point:
                raise InputError(
                    f"{where(row)}: {quoted(text)} is not one point, such as POINT (13.4 52.52). Give one."
                )
            code, east, north = point.groups()
            if code and code != "0":
                if self.projection not in (None, f"EPSG:{code}"):
                    raise InputError(f"{where(row)}: earlier points have another SRID. Export all in one projection.")
                self.projection = f"EPSG:{code}"
            positions[row] = [float(east), float(north)]
        return positions
