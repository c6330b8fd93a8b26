"""Opens a trace's files: tells each one's dialect from its content, and yields its data."""

import re
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.fields import WHITESPACE
from cellcache.files.header import Line, sample
from cellcache.files.text import Block, text_blocks, wide_encoding
from cellcache.readers.traces.formats import parquet, syslog
from cellcache.readers.traces.formats.access_log import PATTERNS, AccessLog, access_log_dialect
from cellcache.readers.traces.formats.binary import RECORDS, binary_sections, looks_like, recording_sections
from cellcache.readers.traces.formats.dialect import Dialect, Sections
from cellcache.readers.traces.formats.json_log import JsonLines, json_dialect, telling_keys
from cellcache.readers.traces.formats.table import Table
from cellcache.readers.traces.formats.table_detection import NUMBER, table_dialect
from cellcache.readers.traces.formats.template import template_dialect
from cellcache.readers.traces.formats.w3c import has_directive, w3c_sections
from cellcache.readers.traces.options import TraceOptions
from cellcache.traffic import recording

_TABLES = ("time-id-size", "ids", "csv", "datastream-structured")
_JSON, _PARQUET = ("json", "datastream-json"), ("parquet", "compact")
FORMATS = (*_TABLES, *_JSON, "w3c", *PATTERNS, *RECORDS, *_PARQUET)
_SNIFFED = 4000  # Python's patterns backtrack, so they get no more of a line.
_FIRST_ROW = re.compile(rb"(?m)^[^#\n].*")
_MOST_REMEMBERED = 50


class _Known(NamedTuple):
    """A dialect that was worked out once, and how to tell at a glance that another file is in it."""

    dialect: Dialect
    header: bytes  # All that comes before the rows.
    mark: object  # Of the first row.


class Opener:
    """Working out a dialect takes milliseconds, and a delivery can have 100,000 files, so it remembers them."""

    def __init__(self, options: TraceOptions) -> None:
        self.options, self._known = options, list[_Known]()
        self._template = template_dialect(options.log_format) if options.log_format else None

    def sections(self, content: Content, *, only_known: bool = False) -> Sections:
        """With `only_known`, yield nothing for a text whose dialect would have to be worked out."""
        options = self.options
        if binary := self._binary_reader(content):
            yield from binary(content)
            return
        blocks = text_blocks(content)
        first = next((block for block in blocks if _FIRST_ROW.search(block.text) or has_directive(block.text)), None)
        if first is None:
            return
        if self._has_syslog_prefix(first):
            first, blocks = syslog.without_prefixes(first), map(syslog.without_prefixes, blocks)
        known, blocks = next((each for each in self._known if self._is_in(first, each)), None), chain([first], blocks)
        if not known and self._is_w3c(first):
            yield from w3c_sections(blocks, options, content.label)
            return
        if not known and not only_known:
            lines, blocks = sample(blocks)
            first = next(blocks, first)
            known, blocks = self._work_out(lines, first, content.label) if lines else None, chain([first], blocks)
        if known:
            block, skipped = next(blocks), known.header.count(b"\n")
            yield (
                known.dialect,
                Block(block.text[len(known.header) :], block.first_line + skipped, block.lines - skipped),
            )
            yield from ((known.dialect, block) for block in blocks)

    def _binary_reader(self, content: Content) -> Callable[[Content], Sections] | None:
        name, head = self.options.format, content.head()
        if name or self._template or (self._known and b"\0" not in head[:4096]):
            return partial(binary_sections, name) if name in RECORDS else parquet.sections if name in _PARQUET else None
        if head.startswith(recording.MAGIC):
            return recording_sections
        if head.startswith(parquet.MAGIC) and b"\0" in head:
            return parquet.sections
        if head.startswith(b"PK\x03\x04") or head[257:263] in (b"ustar\0", b"ustar "):
            raise InputError(f"{content.label}: this is an archive or a workbook. Unpack it, or save it as CSV.")
        if looks_like("oracleGeneral", head):
            return partial(binary_sections, "oracleGeneral")
        start = head[:4096]
        is_delimited = b"\0" not in start and b"\n" in start and not re.search(rb"[\x02-\x08\x0e-\x19]", start)
        if wide_encoding(head) or is_delimited or len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) <= len(start) / 20:
            return None
        if looks_like("akamai-binary", head):
            return partial(binary_sections, "akamai-binary")
        raise InputError(f"{content.label}: this is binary, in no known trace format. If it is one, pass --format.")

    def _is_w3c(self, first: Block) -> bool:
        if self.options.format or self._template:
            return self.options.format == "w3c"
        return has_directive(first.text[: 4 * _SNIFFED])

    def _has_syslog_prefix(self, first: Block) -> bool:
        """Before a table's row it is just more columns, which users may have counted."""
        row = _FIRST_ROW.search(first.text)
        message = syslog.message_of(row[0][:_SNIFFED]) if row and not self.options.format_1_rules else None
        if not row or message is None or self.options.format in _TABLES or self.options.fields:
            return False
        if self._template:
            return _matches(self._template, message) or not _matches(self._template, row[0])
        if any(isinstance(choice, int) for choice in self.options.columns.values()):
            return False
        rows = [
            syslog.message_of(row[0][:_SNIFFED]) or b""
            for _, row in zip(range(20), _FIRST_ROW.finditer(first.text), strict=False)
        ]
        return _text_format([row.decode(errors="replace") for row in rows]) != "csv"

    def _work_out(self, lines: list[Line], first: Block, label: str) -> _Known:
        options, header_line = self.options, 0
        name = options.format or _text_format([line.text.strip()[:_SNIFFED] for line in lines if not line.is_comment])
        dialect: Dialect
        if self._template:
            dialect = self._template
        elif name in PATTERNS:
            dialect = access_log_dialect(name, b"" if options.format_1_rules else first.text)
        elif name in _JSON:
            dialect = json_dialect(lines + _later_lines(first, options), options, label)
        else:
            dialect, header_line = table_dialect(lines, options, label)
        rest = first.from_line(header_line + 1).text if header_line else first.text
        known = _Known(dialect, first.text[: len(first.text) - len(rest)], self._mark(dialect, first.text))
        if known.header or known.mark is not None:
            self._known = [known, *self._known[:_MOST_REMEMBERED]]
        return known

    def _is_in(self, first: Block, known: _Known) -> bool:
        if known.header:
            return first.text.startswith(known.header)
        return self._mark(known.dialect, first.text) == known.mark

    def _mark(self, dialect: Dialect, text: bytes) -> object:
        """What a file's first line shares with others in this dialect; None if it does not tell."""
        line = text[: text.find(b"\n")]
        if isinstance(dialect, JsonLines):
            return telling_keys(line, self.options)
        if isinstance(dialect, AccessLog):
            return True if dialect is self._template or _matches(dialect, line) else None
        if not isinstance(dialect, Table) or line.startswith((b"#", b"{")):
            return None
        row = line.decode().split(None if dialect.delimiter == WHITESPACE else dialect.delimiter)
        is_number = tuple(bool(NUMBER.match(cell.strip('" '))) for cell in row)
        return (len(row), is_number.index(True)) if any(is_number) and len(row) > 1 else None


def _matches(log: AccessLog, line: bytes) -> bool:
    import pyarrow.compute as pc

    return bool(pc.match_substring_regex(line.decode(errors="replace").strip(), log.pattern).as_py())


def _text_format(rows: list[str]) -> str:
    for name, pattern in PATTERNS.items():
        if any(re.match(pattern, row) for row in rows[:20]):
            return name
    return "json" if any(re.match(r'[\[\s]*\{\s*("|$)|\[$', row) for row in rows[:20]) else "csv"


def _later_lines(block: Block, options: TraceOptions) -> list[Line]:
    """Some from all over the block, for keys that the first lines lack."""
    texts = [] if options.format_1_rules else block.text.split(b"\n")[:: max(block.lines // 200, 1)]
    return [Line(0, text.decode()) for text in texts]
