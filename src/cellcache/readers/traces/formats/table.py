"""Delimited text: CSV and TSV, the research traces, one id a line, and Akamai DataStream 2 in structured form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellcache.files.fields import WHITESPACE, split
from cellcache.files.header import Header
from cellcache.files.text import Block
from cellcache.readers.traces.columns.names import OPTIONAL_ROLES
from cellcache.readers.traces.formats.dialect import Dialect, Fields

WHOLE_LINE = "\x1f"  # A delimiter that no line has.
_OVERLONG = "some rows have more fields than there are column names. Check that none is out of place."


def numbered_names(first: int, last: int) -> tuple[str, ...]:
    return tuple(f"column {number}" for number in range(first, last + 1))


@dataclass(frozen=True)
class Table(Dialect):
    delimiter: str
    has_header: bool = False
    is_listed: bool = False  # By the user, in --fields.

    @property
    def comma_is_decimal(self) -> bool:
        return self.delimiter == ";"

    @property
    def is_headerless(self) -> bool:
        return not (self.has_header or self.is_listed or self.format in ("w3c", "ids"))

    def split(self, data: Any, positions: Mapping[str, int]) -> Iterator[Fields]:
        needed = {position for key, position in positions.items() if key not in OPTIONAL_ROLES}
        if "operation" in positions:  # A delete has no size.
            needed -= {positions.get("size")}
        header = Header(self.delimiter, list(self.names), 0)
        for rows, oddities in header.rows(iter([data]), list(positions.values())):
            columns = {key: rows.columns[position] for key, position in positions.items()}
            broken = {}
            if self.format == "ids":
                broken["it has several fields, but the trace has one id a line"] = rows.widths > 1
            elif self.delimiter == WHITESPACE:  # Elsewhere a short row merely ends in empty fields.
                broken["it has too few fields"] = rows.widths <= max(needed)
            notes: tuple[str, ...] = ()
            if (self.has_header or self.is_listed) and (overlong := oddities.overlong()).any():
                if len(self.names) - 1 in needed and not overlong.all():
                    broken["it has more fields than there are column names"] = overlong
                else:  # The rest may be an unnamed column, or part of an unused one, such as a user agent with commas.
                    notes = (_OVERLONG,)
            key, repeats = next((role for role in ("id", "url", "request") if role in columns), None), None
            if key and self.has_header and len(self.names) > 1:
                name = split(Block.of(f"{self.names[positions[key]]}\n".encode(), 1), WHOLE_LINE, [0])
                repeats = np.isin(columns[key].ids(), name.columns[0].ids()[:1])
                for role in columns.keys() & {"size", "sent", "status"} if repeats.any() else ():
                    repeats &= np.isnan(columns[role].numbers())
            yield Fields(rows.lines, columns, broken, repeats, oddities.commented * (self.format != "w3c"), notes)
