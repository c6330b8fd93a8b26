"""Logs that a pattern describes: the common and combined formats, Squid's native one, and users' own templates."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.readers.traces.formats.dialect import Dialect, Fields

# What follows the size is not read, so an unclosed quote or an added field there does no harm.
PATTERNS = {
    "combined": r'^(?:(?P<host>[^\s:]+):\d+\s+)?(?P<client>\S+)\s[^\[]*\[(?P<time>[^\]]+)\]\s+"(?P<method>[^\s"]*)\s*'
    r'(?P<url>.*?)(?:\s+HTTP/[\d.]+)?"\s+(?P<status>\d{3})\s+(?P<sent>\d+|-)(?:\s|$)',
    "squid": r"^(?P<time>\d+[.,]\d+)\s+-?\d+\s+(?P<client>\S+)\s+\w+/(?P<status>\d{3})\s+(?P<sent>\d+)\s+"
    r"(?P<method>\S+)\s+(?P<url>\S+)",
}
# Endings of a combined line that are read if the first lines show them: Log Delivery's object size, range and
# completion flag; and a Range header.
_ENDINGS = {
    r'"\s+\d+\s+"?\d*-\d*"?\s+[01]$': r'(?:.*"\s+(?P<size>\d+|-)\s+"?(?P<range>[\d,-]+)"?\s+[01-]$)?',
    r'[\s"]bytes=\d*-': r"(?:.*\b(?P<range>bytes=[\d,-]+))?",
}
_HOST_FIRST = rb"[\w.-]*[a-z] (\d+\.){3}\d+ "  # The site with no port, and then the client.
_GROUP = re.compile(r"\(\?P<(\w+)>")


@dataclass(frozen=True)
class AccessLog(Dialect):
    pattern: str  # With a named group for each column, in order.

    @property
    def comma_is_decimal(self) -> bool:
        return True

    def split(self, data: Any, positions: Mapping[str, int]) -> Iterator[Fields]:
        import pyarrow as pa
        import pyarrow.compute as pc

        groups = _GROUP.findall(self.pattern)
        wanted = {groups[position] for position in positions.values()}
        pattern = _GROUP.sub(lambda group: group[0] if group[1] in wanted else "(?:", self.pattern)
        lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([data.text.decode()]), "\n").values)
        is_row = pc.match_substring_regex(lines, "^[^#]").to_numpy(zero_copy_only=False)
        if is_row.any():
            parts = pc.extract_regex(lines.filter(is_row), pattern)
            columns: dict[str, Column] = {
                key: TextColumn.from_arrow(pc.struct_field(parts, groups[i])) for key, i in positions.items()
            }
            cause = (
                f"it is not in the {self.format} log format"
                if self.has_fixed_roles
                else "it is not as --log-format says"
            )
            broken = {cause: parts.is_null().to_numpy(zero_copy_only=False)}
            yield Fields(np.flatnonzero(is_row) + data.first_line, columns, broken)


def access_log_dialect(name: str, text: bytes) -> AccessLog:
    """`text` is the file's start."""
    pattern = PATTERNS[name]
    if name == "combined":
        shown = (ending for sign, ending in _ENDINGS.items() if re.search(f"(?m){sign}".encode(), text))
        pattern += next(shown, "")
        if re.match(_HOST_FIRST, text):
            pattern = pattern.replace(r"):\d+\s+)?", r")(?::\d+)?\s+)?")
    return AccessLog(name, tuple(_GROUP.findall(pattern)), pattern, has_fixed_roles=True)
