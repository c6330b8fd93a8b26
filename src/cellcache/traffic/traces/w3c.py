"""W3C extended logs, from Akamai Log Delivery, CloudFront and IIS. A `#Fields:` line names the columns below it."""

import re
from collections.abc import Iterator

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.fields import WHITESPACE
from cellcache.files.header import Header
from cellcache.files.text import Block, text_blocks
from cellcache.traffic.traces.layout import Fields
from cellcache.traffic.traces.options import TraceOptions
from cellcache.traffic.traces.table import read_rows

DIRECTIVE = re.compile(rb"(?mi)^[ \t]*#[ \t]*Fields:(.*)")
_ROW = re.compile(rb"(?m)^[ \t]*[^#\s].*")


def read_w3c(content: Content, options: TraceOptions) -> Iterator[Fields]:
    names = list(options.fields)
    for block in text_blocks(content):
        line = block.first_line
        for index, part in enumerate(DIRECTIVE.split(block.text)):
            if index % 2:
                names = list(options.fields) or part.decode().split()
                continue
            section = Block.of(part, line)
            line += section.lines
            if row := _ROW.search(part):
                if not names:
                    raise InputError(f"{content.label}: no #Fields line names the columns. List them with --fields.")
                delimiter = options.delimiter or ("\t" if b"\t" in row[0].strip() else WHITESPACE)
                whole_lines = section._replace(text=part[: part.rfind(b"\n") + 1])
                yield from read_rows(iter([whole_lines]), Header(delimiter, names, 0), "w3c", options, content.label)
