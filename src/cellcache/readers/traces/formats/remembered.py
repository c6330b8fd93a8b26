"""Remembers the dialects of text files, and tells at a glance whether another file is in one of them.

Working out a dialect takes milliseconds, and a delivery can have 100,000 files.
"""

from typing import NamedTuple

from cellcache.files.fields import WHITESPACE
from cellcache.files.text import Block
from cellcache.readers.traces.formats.access_log import AccessLog
from cellcache.readers.traces.formats.dialect import Dialect
from cellcache.readers.traces.formats.headerless import NUMBER
from cellcache.readers.traces.formats.json_log import JsonLines, telling_keys
from cellcache.readers.traces.formats.table import Table
from cellcache.readers.traces.options import TraceOptions

_MOST_REMEMBERED = 50  # Besides the newest.


class KnownDialect(NamedTuple):
    """A dialect that was worked out once. Another file is in it if it has the same header, or else the same mark."""

    dialect: Dialect
    header: bytes  # All that comes before the rows. It is empty if nothing does.
    mark: object  # What the first line shares with those of other files in this dialect. None if it does not tell.

    def without_header(self, first: Block) -> Block:
        """The rows in the first block of a file in this dialect."""
        header_lines = self.header.count(b"\n")
        return Block(first.text[len(self.header) :], first.first_line + header_lines, first.lines - header_lines)


class KnownDialects:
    """The dialects that were worked out last, the newest first."""

    def __init__(self, options: TraceOptions) -> None:
        self._options = options
        self._known: list[KnownDialect] = []

    @property
    def is_empty(self) -> bool:
        return not self._known

    def add(self, dialect: Dialect, first: Block, header_line: int) -> KnownDialect:
        """Remember the dialect of a file that starts with this block. `header_line` is 0 if it has no header."""
        header = b""
        if header_line:
            rows = first.from_line(header_line + 1).text
            header = first.text[: len(first.text) - len(rows)]
        known = KnownDialect(dialect, header, self._mark(dialect, first))
        if known.header or known.mark is not None:
            self._known = [known, *self._known[:_MOST_REMEMBERED]]
        return known

    def find(self, first: Block) -> KnownDialect | None:
        """The dialect of a file that starts with this block, if it is known."""
        return next((known for known in self._known if self._is_in(known, first)), None)

    def _is_in(self, known: KnownDialect, first: Block) -> bool:
        if known.header:
            return first.text.startswith(known.header)
        return self._mark(known.dialect, first) == known.mark

    def _mark(self, dialect: Dialect, first: Block) -> object:
        line = first.text[: first.text.find(b"\n")]
        if isinstance(dialect, JsonLines):
            return telling_keys(line, self._options)
        if isinstance(dialect, AccessLog):
            # The user's template holds for every file, even one whose first line does not fit it.
            return True if self._options.log_format or dialect.matches(line) else None
        if isinstance(dialect, Table):
            return _shape_of_row(line, dialect.delimiter)
        return None


def _shape_of_row(line: bytes, delimiter: str) -> tuple[int, int] | None:
    """How many fields a line has, and the index of its first number. None if it could be anything but a table's row."""
    if line.startswith((b"#", b"{")):
        return None
    row = line.decode().split(None if delimiter == WHITESPACE else delimiter)
    if len(row) > 1:
        for index, cell in enumerate(row):
            if NUMBER.match(cell.strip('" ')):
                return len(row), index
    return None
