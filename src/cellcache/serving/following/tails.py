"""How far one log has been read, and the whole lines that its next bytes make."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.files.text import MAX_LINE_BYTES

HEAD_BYTES = 1 << 16
_ROW = re.compile(rb"(?m)^[^#\n]*\d")
_DIRECTIVE = re.compile(rb"(?mi)^#\s*Fields:.*\n")


class Piece(NamedTuple):
    """New lines, after the first ones of their file, which show its format."""

    label: str
    head: bytes
    lines: bytes
    first_line: int


@dataclass
class Tail:
    label: str
    head: bytes = b""
    directive: bytes = b""  # A W3C log's latest.
    offset: int = 0
    lines: int = 0
    rest: bytes = b""  # What follows the last whole line.
    header: bytes = b""  # Of the log that it follows on, if its writer does not repeat that.
    first_time: float = math.nan  # When its log begins, if rows are held back.
    latest_time: float = -math.inf  # Of all its rows so far, if rows are held back.

    def pieces(self, chunks: Iterable[bytes], *, is_whole: bool) -> Iterator[Piece]:
        """`chunks` are the bytes from `offset` on."""
        text = b""
        for chunk in chunks:
            text += chunk
            if (b"\0" in text[:1024] and not self.offset) or len(text) - text.rfind(b"\n") > MAX_LINE_BYTES:
                raise InputError(
                    f"{self.label}: --follow reads lines of text, not UTF-16 or binary. Unpack a pipe first."
                )
            if (cut := text.rfind(b"\n") + 1) and (self.offset or has_row(text[:cut]) or text[:cut].count(b"\n") > 1):
                yield from self._take(text[:cut], cut)
                text = text[cut:]
        if text and (is_whole or _is_json(text)):
            yield from self._take(text.removesuffix(b"\n") + b"\n", len(text))
            text = b""
        self.rest = text

    def _take(self, lines: bytes, length: int) -> Iterator[Piece]:
        lines = lines.lstrip(b"\0")
        yield Piece(self.label, self.header + self.head + self.directive, lines, self.lines + 1)
        if len(self.head) == self.offset and length == len(lines):
            self.head += lines[: lines.rfind(b"\n", 0, HEAD_BYTES - len(self.head)) + 1]
        self.head = self.head or lines[: lines.find(b"\n") + 1]
        self.directive = (_DIRECTIVE.findall(lines) or [self.directive])[-1] if b"#" in lines else self.directive
        self.offset, self.lines = self.offset + length, self.lines + lines.count(b"\n")

    def continued_in(self, label: str) -> "Tail":
        return replace(self, label=label, rest=b"")

    def is_start_of(self, text: bytes) -> bool:
        return text.startswith(self.head.removesuffix(b"\n")) or (has_hole(text) and self.offset > 0)

    def header_for(self, text: bytes) -> bytes:
        """Its first line, if that is a header that the text lacks."""
        own, other = ((each.partition(b"\n")[0] + b"\n") for each in (self.header + self.head, text))
        return own if re.fullmatch(rb"[^#\d]{2,}", own) and _ROW.match(other) else b""


class News(NamedTuple):
    """A log that has new lines."""

    tail: Tail
    pieces: Callable[[], Iterator[Piece]]  # Each call goes on from the last piece that was used up.


def has_hole(start: bytes) -> bool:
    """A writer that goes on at its old place after a truncation leaves zeros before that place."""
    return start.startswith(bytes(8))


def has_row(text: bytes) -> bool:
    return bool(_ROW.search(text))


def _is_json(text: bytes) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False
