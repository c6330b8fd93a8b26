"""Logs with a fixed shape: the common and combined formats of Apache, nginx and Akamai, and Squid's native one."""

from collections.abc import Iterator

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.files.compression import Content
from cellcache.files.text import text_blocks
from cellcache.traffic.traces.layout import Fields, Layout
from cellcache.traffic.traces.options import TraceOptions

# Nothing after the size is read, so an unclosed quote or an added field there does no harm.
PATTERNS = {
    "combined": r'^(?:(?P<host>[^\s:]+):\d+\s+)?(?P<client>\S+)\s[^\[]*\[(?P<time>[^\]]+)\]\s+"(?P<method>[^\s"]*)\s*'
    r'(?P<url>.*?)(?:\s+HTTP/[\d.]+)?"\s+(?P<status>\d{3})\s+(?P<sent>\d+|-)(?:\s|$)',
    "squid": r"^(?P<time>\d+[.,]\d+)\s+-?\d+\s+(?P<client>\S+)\s+\w+/(?P<status>\d{3})\s+(?P<sent>\d+)\s+"
    r"(?P<method>\S+)\s+(?P<url>\S+)",
}


def read_access_log(name: str, content: Content, options: TraceOptions) -> Iterator[Fields]:
    import pyarrow as pa
    import pyarrow.compute as pc

    for block in text_blocks(content):
        lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([block.text.decode()]), "\n").values)
        is_row = pc.match_substring_regex(lines, "^[^#]").to_numpy(zero_copy_only=False)
        if is_row.any():
            parts = pc.extract_regex(lines.filter(is_row), PATTERNS[name])
            roles = [field.name for field in parts.type if field.name != "client" or options.by_client]
            columns: dict[str, Column] = {role: TextColumn.from_arrow(pc.struct_field(parts, role)) for role in roles}
            broken = {f"it is not in the {name} log format": parts.is_null().to_numpy(zero_copy_only=False)}
            layout = Layout(name, {role: role for role in roles}, comma_is_decimal=True)
            yield Fields(layout, np.flatnonzero(is_row) + block.first_line, columns, broken)
