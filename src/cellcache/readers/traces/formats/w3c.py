"""W3C extended logs, from Akamai Log Delivery, CloudFront and IIS.

Such a log is a table whose columns are named by a `#Fields:` line, called a directive. Another directive can follow
anywhere, and holds for the rows below it. So one file can be in several dialects.
"""

import re
from collections.abc import Iterator

from cellcache.errors import InputError
from cellcache.files.fields import WHITESPACE
from cellcache.files.text import Block
from cellcache.readers.traces.formats.dialect import DataWithDialects
from cellcache.readers.traces.formats.table import Table
from cellcache.readers.traces.options import TraceOptions

_DIRECTIVE = re.compile(rb"(?mi)^[ \t]*#[ \t]*Fields:(.*)")
_W3C_NAME = re.compile(rb"(?i)\b(cs|sc)-")  # As in `cs-uri` and `sc-status`.
_ROW = re.compile(rb"(?m)^[ \t]*[^#\s].*")


def has_directive(text: bytes) -> bool:
    """Whether the text has a `#Fields:` line with names in the W3C's style."""
    return any(_W3C_NAME.search(names) for names in _DIRECTIVE.findall(text))


def read_w3c(blocks: Iterator[Block], options: TraceOptions, label: str) -> DataWithDialects:
    names = options.fields
    for block in blocks:
        line = block.first_line
        # The split gives the text before the first directive, and then each directive's names and the text below it.
        for index, part in enumerate(_DIRECTIVE.split(block.text)):
            if index % 2 == 1:
                names = options.fields or tuple(part.decode().split())
                continue
            whole_lines = Block.of(part[: part.rfind(b"\n") + 1], line)
            line += whole_lines.lines
            first_row = _ROW.search(part)
            if first_row is None:
                continue
            if not names:
                raise InputError(f"{label}: no #Fields line names the columns. List them with --fields.")
            delimiter = options.delimiter or _delimiter_of(first_row[0])
            yield Table("w3c", names, delimiter, is_listed=bool(options.fields)), whole_lines


def _delimiter_of(row: bytes) -> str:
    return "\t" if b"\t" in row.strip() else WHITESPACE
