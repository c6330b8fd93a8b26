"""Opens a trace's files: tells each one's dialect from its content, and yields its data.

What the user says, in --format or --log-format, comes before what the content suggests.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice

from cellcache.files.compression import Content
from cellcache.files.header import Line, sample
from cellcache.files.text import Block, text_blocks
from cellcache.readers.traces.formats import binary_detection, json_log, parquet, syslog
from cellcache.readers.traces.formats.access_log import PATTERNS, access_log_dialect
from cellcache.readers.traces.formats.binary import RECORDS
from cellcache.readers.traces.formats.dialect import DataWithDialects, Dialect
from cellcache.readers.traces.formats.inside_json import json_list
from cellcache.readers.traces.formats.inside_json.wrapped_log import WrappedLog, find_wrapped
from cellcache.readers.traces.formats.remembered import KnownDialect, KnownDialects
from cellcache.readers.traces.formats.table_detection import find_table
from cellcache.readers.traces.formats.template import template_dialect
from cellcache.readers.traces.formats.w3c import has_directive, read_w3c
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions

_TABLE_FORMATS = ("time-id-size", "ids", "csv", "datastream-structured")
FORMATS = (*_TABLE_FORMATS, *json_log.FORMATS, "w3c", *PATTERNS, *RECORDS, *parquet.FORMATS)
_ALSO_READ_AS_TABLES = ("haproxy", "envoy")  # Earlier releases advised counting their columns.

_LONGEST_MATCHED = 4000  # Python's patterns backtrack, so they get no more of a line.
_DIRECTIVES_WITHIN = 16_000  # A W3C log names its fields within so many bytes of its start.
_ROWS_LOOKED_AT = 20
_ROW = re.compile(rb"(?m)^[^#\n].*")
_JSON_START = re.compile(r'[\[\s]*\{\s*("|$)|\[$')


class Opener:
    """Opens the files of one trace, and remembers their dialects from one file to the next."""

    def __init__(self, options: TraceOptions) -> None:
        self.options = options
        self._rules = rules_for(options)
        self._known = KnownDialects(options)
        self._template = template_dialect(options.log_format) if options.log_format else None
        self._wrapped: WrappedLog | None = None  # The last such dialect that a file had.

    def sections(self, content: Content, *, only_known: bool = False) -> DataWithDialects:
        """A file's data. With `only_known`, there is none for a text whose dialect would have to be worked out."""
        if read_binary := self._binary_reader(content):
            yield from read_binary(content)
        else:
            yield from self._read_text(content, only_known)

    def _binary_reader(self, content: Content) -> binary_detection.BinaryReader | None:
        """The function that reads this file, or None if it is text."""
        head = content.head()
        if self.options.format or self._template:
            return binary_detection.reader_of_format(self.options.format)
        if not self._known.is_empty and not binary_detection.has_zero_bytes(head):
            return None  # Earlier files were text, so the quick test is enough.
        return binary_detection.reader_of_content(head, content.label)

    def _read_text(self, content: Content, only_known: bool) -> DataWithDialects:
        later = self._blocks(content)
        first = next((block for block in later if _ROW.search(block.text) or has_directive(block.text)), None)
        if first is None:
            return
        if self._has_syslog_prefix(first):
            first = syslog.without_prefixes(first)
            later = map(syslog.without_prefixes, later)

        known = self._known.find(first)
        if known is None:
            if self._is_w3c(first):
                yield from read_w3c(chain([first], later), self.options, content.label)
                return
            if only_known:
                return
            lines, later = sample(chain([first], later))
            if not lines:
                return
            first = next(later)  # This is the block that those lines are in.
            known = self._work_out(lines, first, content.label)

        yield known.dialect, known.without_header(first)
        for block in later:
            yield known.dialect, block

    def _blocks(self, content: Content) -> Iterator[Block]:
        may_be_json = self._rules.unwraps_json and self.options.format not in _TABLE_FORMATS
        document = json_list.document_blocks(content, self.options) if may_be_json else None
        return document or text_blocks(content)

    def _is_w3c(self, first: Block) -> bool:
        if self.options.format or self._template:
            return self.options.format == "w3c"
        return has_directive(first.text[:_DIRECTIVES_WITHIN])

    def _has_syslog_prefix(self, first: Block) -> bool:
        """Whether the lines have a prefix to drop. In a table it is just more columns, which users may have counted."""
        options = self.options
        if not self._rules.drops_syslog_prefixes or options.format in _TABLE_FORMATS or options.fields:
            return False
        row = _ROW.search(first.text)
        if row is None:
            return False
        message = syslog.message_of(row[0][:_LONGEST_MATCHED])
        if message is None:
            return False
        if self._template:  # The prefix stays only if the template describes it too.
            return self._template.matches(message) or not self._template.matches(row[0])
        if _has_numbered_columns(options):
            return False
        return _text_format(_first_messages(first)) != "csv"

    def _work_out(self, lines: list[Line], first: Block, label: str) -> KnownDialect:
        """Work out the dialect of a text from its first lines and the block that they are in, and remember it."""
        options = self.options
        rows = [line.text.strip()[:_LONGEST_MATCHED] for line in lines if not line.is_comment]
        format = options.format or _text_format(rows)
        if format in _ALSO_READ_AS_TABLES and not options.format and (options.fields or _has_numbered_columns(options)):
            format = "csv"
        header_line = 0
        dialect: Dialect
        may_be_wrapped = self._rules.unwraps_json and format not in _TABLE_FORMATS and rows[0].startswith("{")
        if may_be_wrapped and (wrapped := find_wrapped(lines, first, options, self._template, label, self._wrapped)):
            self._wrapped = wrapped
            dialect = wrapped
        elif self._template:
            dialect = self._template
        elif format in PATTERNS:
            dialect = access_log_dialect(format, first, options)
        elif format in json_log.FORMATS:
            dialect = json_log.json_dialect(lines, first, options, label)
        else:
            dialect, header_line = find_table(lines, options, label)
        return self._known.add(dialect, first, header_line)


def _has_numbered_columns(options: TraceOptions) -> bool:
    return any(isinstance(choice, int) for choice in options.columns.values())


def _first_messages(block: Block) -> list[str]:
    """What follows the syslog prefix in each of the first rows. It is empty in a row that has no prefix."""
    messages = []
    for row in islice(_ROW.finditer(block.text), _ROWS_LOOKED_AT):
        message = syslog.message_of(row[0][:_LONGEST_MATCHED]) or b""
        messages.append(message.decode(errors="replace"))
    return messages


def _text_format(rows: list[str]) -> str:
    """The format that any of the first rows shows. `csv` stands for every kind of table."""
    rows = rows[:_ROWS_LOOKED_AT]
    for format, pattern in PATTERNS.items():
        if any(re.match(pattern, row) for row in rows):
            return format
    return "json" if any(_JSON_START.match(row) for row in rows) else "csv"
