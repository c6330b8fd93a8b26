"""W3C extended logs, from Akamai Log Delivery, CloudFront and IIS. A `#Fields:` line names the columns below it."""

import re
from collections.abc import Iterator

from cellcache.errors import InputError
from cellcache.files.fields import WHITESPACE
from cellcache.files.text import Block
from cellcache.readers.traces.formats.dialect import Sections
from cellcache.readers.traces.formats.table import Table
from cellcache.readers.traces.options import TraceOptions

_DIRECTIVE = re.compile(rb"(?mi)^[ \t]*#[ \t]*Fields:(.*)")
_ROW = re.compile(rb"(?m)^[ \t]*[^#\s].*")


def has_directive(text: bytes) -> bool:
    return any(re.search(rb"(?i)\b(cs|sc)-", names) for names in _DIRECTIVE.findall(text))


def w3c_sections(blocks: Iterator[Block], options: TraceOptions, label: str) -> Sections:
    names = options.fields
    for block in blocks:
        line = block.first_line
        for index, part in enumerate(_DIRECTIVE.split(block.text)):
            if index % 2:
                names = options.fields or tuple(part.decode().split())
                continue
            section = Block.of(part, line)
            line += section.lines
            if row := _ROW.search(part):
                if not names:
                    raise InputError(f"{label}: no #Fields line names the columns. List them with --fields.")
                delimiter = options.delimiter or ("\t" if b"\t" in row[0].strip() else WHITESPACE)
                whole_lines = section._replace(text=part[: part.rfind(b"\n") + 1])
                yield Table("w3c", names, delimiter, is_listed=bool(options.fields)), whole_lines
