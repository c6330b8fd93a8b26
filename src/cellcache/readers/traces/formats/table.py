"""Delimited text: CSV and TSV, the research traces, one id a line, and Akamai DataStream 2 in structured form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellcache.files.columns import Column
from cellcache.files.fields import WHITESPACE, split
from cellcache.files.header import Header
from cellcache.files.text import Block
from cellcache.jit.arrays import Flags, Ints
from cellcache.readers.traces.columns.layout import OBJECT_ROLES
from cellcache.readers.traces.columns.names import OPTIONAL_ROLES
from cellcache.readers.traces.formats.dialect import Dialect, Fields

WHOLE_LINE = "\x1f"  # A delimiter that no line has.
_NO_HEADER_LINE = 0
_OVERLONG = "some rows have more fields than there are column names. Check that none is out of place."


def numbered_names(first: int, last: int) -> tuple[str, ...]:
    """Names for columns that have none, from `column {first}` to `column {last}`."""
    return tuple(f"column {number}" for number in range(first, last + 1))


@dataclass(frozen=True)
class Table(Dialect):
    """Lines of fields that a delimiter parts."""

    delimiter: str
    has_header: bool = False
    is_listed: bool = False  # The names come from --fields, or from `known_headerless.py`.

    @property
    def comma_is_decimal(self) -> bool:
        return self.delimiter == ";"

    @property
    def is_headerless(self) -> bool:
        return not (self.has_header or self.is_listed or self.format in ("w3c", "ids"))

    def split(self, data: Any, indexes: Mapping[str, int]) -> Iterator[Fields]:
        needed = _needed_indexes(indexes)
        header = Header(self.delimiter, list(self.names), _NO_HEADER_LINE)  # The `Opener` has cut the header off.
        for rows, oddities in header.rows(iter([data]), list(indexes.values())):
            columns = {key: rows.columns[index] for key, index in indexes.items()}
            broken = self._of_wrong_width(rows.widths, needed)
            notes: tuple[str, ...] = ()
            if self.has_header or self.is_listed:
                overlong = oddities.overlong()
                if self._shifts_a_needed_field(overlong, needed):
                    broken["it has more fields than there are column names"] = overlong
                elif overlong.any():
                    notes = (_OVERLONG,)
            yield Fields(
                lines=rows.lines,
                columns=columns,
                broken=broken,
                repeated_headers=self._repeated_headers(columns, indexes),
                commented=0 if self.format == "w3c" else oddities.commented,  # There, `#` starts a directive.
                notes=notes,
            )

    def _of_wrong_width(self, widths: Ints, needed: set[int]) -> dict[str, Flags]:
        if self.format == "ids":
            return {"it has several fields, but the trace has one id a line": widths > 1}
        if self.delimiter == WHITESPACE:
            return {"it has too few fields": widths <= max(needed)}
        return {}  # With any other delimiter, a short row merely ends in empty fields.

    def _shifts_a_needed_field(self, overlong: Flags, needed: set[int]) -> bool:
        """Whether the rows with too many fields cannot be trusted.

        If all rows are too long, the rest may be an unnamed column. If the last column is unused, the rest may be a
        part of it, such as of a user agent with commas.
        """
        last = len(self.names) - 1
        return bool(last in needed and overlong.any() and not overlong.all())

    def _repeated_headers(self, columns: Mapping[str, Column], indexes: Mapping[str, int]) -> Flags | None:
        """The rows that have the column's own name as their object, and no number where one belongs."""
        object_role = next((role for role in OBJECT_ROLES if role in columns), None)
        if object_role is None or not self.has_header or len(self.names) <= 1:
            return None
        name = self.names[indexes[object_role]]
        name_as_field = split(Block.of(f"{name}\n".encode(), 1), WHOLE_LINE, [0]).columns[0]
        is_header = np.isin(columns[object_role].ids(), name_as_field.ids()[:1])
        if is_header.any():
            for role in columns.keys() & {"size", "sent", "status"}:
                is_header &= np.isnan(columns[role].numbers())
        return is_header


def _needed_indexes(indexes: Mapping[str, int]) -> set[int]:
    """The columns that a whole row must have."""
    needed = {index for key, index in indexes.items() if key not in OPTIONAL_ROLES}
    if "operation" in indexes and "size" in indexes:
        needed.discard(indexes["size"])  # A delete has no size.
    return needed
