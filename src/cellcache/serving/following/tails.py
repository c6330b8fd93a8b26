"""How far one log has been read, and the whole lines that its next bytes make.

    a log   | head | ...... lines that were read ...... | rest |  bytes that are still to come
            0                                           offset

The *head* is the log's first lines. It has two uses. New lines cannot be understood without it, since it has the header
and shows the format. And it tells whether a file is still the same log, or has been truncated and written anew.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.files.compression import is_container
from cellcache.files.text import MAX_LINE_BYTES

HEAD_BYTES = 1 << 16
_BYTES_CHECKED_FOR_TEXT = 1024  # A zero among a log's first so many bytes shows that it is no text.
_HOLE = bytes(8)
_ROW = re.compile(rb"(?m)^[^#\n]*\d")  # A line with a digit, outside any comment.
_HEADER = re.compile(rb"[^#\d]{2,}")  # A line with no digit that is neither a comment nor empty.
_DIRECTIVE = re.compile(rb"(?mi)^#\s*Fields:.*\n")


class Piece(NamedTuple):
    """Some new lines of a log."""

    label: str
    head: bytes  # Earlier lines that show the format. They are to be parsed with the new ones, but give no rows.
    lines: bytes
    first_line: int  # The number of the first new line in its file, from 1.


@dataclass
class Tail:
    """The state of the reading of one log."""

    label: str  # The log's name in messages.
    head: bytes = b""
    directive: bytes = b""  # The latest `#Fields:` line of a W3C log, whose columns can change midway.
    offset: int = 0  # How many bytes have been read, as whole lines.
    lines: int = 0
    rest: bytes = b""  # What follows the last whole line.
    header: bytes = b""  # That of the log which it follows on after a rotation, if its writer does not repeat it.
    first_time: float = math.nan  # When the log begins. It is kept only where logs are merged.
    latest_time: float = -math.inf  # The latest time of all its rows so far, if they are held back by file.

    def pieces(self, chunks: Iterable[bytes], *, is_whole: bool) -> Iterator[Piece]:
        """The new lines in `chunks`, which are the bytes from `offset` on. `is_whole` says that the log ends there."""
        text = b""
        for chunk in chunks:
            text += chunk
            self._check_is_text(text)
            end_of_lines = text.rfind(b"\n") + 1
            lines = text[:end_of_lines]
            if lines and (self.offset or _can_show_format(lines)):
                yield from self._take(lines, len(lines))
                text = text[end_of_lines:]
        # A line with no end may be half written. But an object in JSON shows by itself that it is whole.
        if text and (is_whole or _is_json_object(text)):
            yield from self._take(text.removesuffix(b"\n") + b"\n", len(text))
            text = b""
        self.rest = text

    def _check_is_text(self, text: bytes) -> None:
        if not self.offset and is_container(text):
            raise InputError(f"{self.label}: this is an archive or a workbook. Read it without --follow, or unpack it.")
        begins_as_binary = not self.offset and b"\0" in text[:_BYTES_CHECKED_FOR_TEXT]
        has_endless_line = len(text) - text.rfind(b"\n") > MAX_LINE_BYTES
        if begins_as_binary or has_endless_line:
            raise InputError(f"{self.label}: --follow reads lines of text, not UTF-16 or binary. Unpack a pipe first.")

    def _take(self, lines: bytes, length: int) -> Iterator[Piece]:
        """Yield the lines, which take `length` bytes of the log.

        The tail moves on only when the caller comes back for more. So a piece can be peeked at, and is then given
        again.
        """
        lines = lines.lstrip(b"\0")  # See `has_hole`.
        yield Piece(self.label, self.header + self.head + self.directive, lines, self.lines + 1)
        self._extend_head(lines, are_verbatim=length == len(lines))
        if b"#" in lines:  # This spares most pieces the slower search.
            directives = _DIRECTIVE.findall(lines)
            if directives:
                self.directive = directives[-1]
        self.offset += length
        self.lines += lines.count(b"\n")

    def _extend_head(self, lines: bytes, *, are_verbatim: bool) -> None:
        """The head takes whole lines up to `HEAD_BYTES`, while they follow on in the file. It gets at least one."""
        if len(self.head) == self.offset and are_verbatim:
            room = HEAD_BYTES - len(self.head)
            self.head += lines[: lines.rfind(b"\n", 0, room) + 1]
        if not self.head:
            self.head = lines[: lines.find(b"\n") + 1]

    def continued_in(self, label: str) -> "Tail":
        """A tail for a copy of this log, which is to be read from where this one has got to."""
        return replace(self, label=label, rest=b"")

    def matches(self, start: bytes) -> bool:
        """Whether a file that begins with these bytes can be this log."""
        if start.startswith(self.head.removesuffix(b"\n")):  # The head's last line end may have been added here.
            return True
        return has_hole(start) and self.offset > 0

    def header_for(self, start: bytes) -> bytes:
        """This log's header, if it has one and the log that follows on from it begins with a row instead."""
        own_first_line = _first_line(self.header + self.head)
        if _HEADER.fullmatch(own_first_line) and _ROW.match(_first_line(start)):
            return own_first_line
        return b""


class News(NamedTuple):
    """A log that has new lines."""

    tail: Tail
    pieces: Callable[[], Iterator[Piece]]  # Each call goes on from the last piece that was used up.


def has_hole(start: bytes) -> bool:
    """Whether a file begins with zeros, as it does when its writer goes on at the old offset after a truncation."""
    return start.startswith(_HOLE)


def has_row(text: bytes) -> bool:
    return bool(_ROW.search(text))


def _can_show_format(first_lines: bytes) -> bool:
    """A lone line with no digit may be a header, which cannot be judged until more has come."""
    return has_row(first_lines) or first_lines.count(b"\n") > 1


def _first_line(text: bytes) -> bytes:
    return text.partition(b"\n")[0] + b"\n"


def _is_json_object(text: bytes) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False
