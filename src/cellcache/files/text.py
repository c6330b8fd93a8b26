"""Turns a file's content, in any common encoding, into blocks of whole lines in UTF-8.

The content goes through three generators. `_utf8` decodes it, `_plain_line_ends` makes every line end in a line feed,
and `text_blocks` cuts it between lines. So the scanners need to know only one encoding and one line end, and can count
on a line feed at the end of every block.
"""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.jit.arrays import Bytes
from cellcache.jit.kernels import bare_kernel

MAX_LINE_BYTES = 1 << 20
MAX_FIELD_LINES = 50  # A quoted field may span this many lines.

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BYTES_JUDGED = 400  # For the encoding of a file that has no byte order mark.
_LEGACY_HANDLER = "cellcache-legacy"
_COUNTED_AT_ONCE = 128  # So few that their count fits a byte.


class Block(NamedTuple):
    """Whole lines of UTF-8, each ending in a line feed."""

    text: bytes
    first_line: int  # Its number in the file, from 1.
    lines: int

    @classmethod
    def of(cls, text: bytes, first_line: int) -> Self:
        return cls(text, first_line, _count(text, "\n"))

    @classmethod
    def joined(cls, blocks: Sequence["Block"], first_line: int) -> Self:
        return cls(b"".join(block.text for block in blocks), first_line, sum(block.lines for block in blocks))

    def from_line(self, line: int) -> Self:
        """The rest of the block, from the line with this number on."""
        rest = self.text.split(b"\n", maxsplit=line - self.first_line)[-1]
        return self.of(rest, line)


def text_blocks(content: Content) -> Iterator[Block]:
    """The content's lines, in a block for each chunk. No block ends inside a quoted field."""
    line = 1
    pending = b""  # What followed the last cut.
    for chunk in utf8_chunks(content):
        _check_line_length(pending, chunk, line, content.label)
        cut = chunk.rfind(b"\n") + 1
        if not cut:
            pending += chunk
            continue
        text = b"".join([pending, memoryview(chunk)[:cut]])  # The view saves a copy.
        pending = chunk[cut:]
        if b'"' in text:
            cut = _cut_outside_quotes(text)
            pending = text[cut:] + pending
            text = text[:cut]
        block = Block.of(text, line)
        yield block
        line += block.lines
    if pending:
        yield Block.of(pending.removesuffix(b"\n") + b"\n", line)


def utf8_chunks(content: Content) -> Iterator[bytes]:
    """The content in UTF-8, with a line feed for each line end. A chunk may end anywhere in a line."""
    return _plain_line_ends(_utf8(content))


def read_text(content: Content, max_bytes: int) -> str:
    """The whole text of a small file."""
    text = bytearray()
    for chunk in utf8_chunks(content):
        text += chunk
        if len(text) > max_bytes:
            raise InputError(
                f"{content.label}: it holds more than the {max_bytes:,} bytes allowed. Is it the right file?"
            )
    return text.decode()


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that starts like this is in one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even_bytes = head[0:_BYTES_JUDGED:2]
    odd_bytes = head[1:_BYTES_JUDGED:2]
    if _is_mostly_ascii(high_bytes=odd_bytes, low_bytes=even_bytes):
        return "utf-16-le"
    if _is_mostly_ascii(high_bytes=even_bytes, low_bytes=odd_bytes):
        return "utf-16-be"
    return None


def _is_mostly_ascii(high_bytes: bytes, low_bytes: bytes) -> bool:
    """In UTF-16, an ASCII character's high byte is 0, and its low byte is not."""
    return high_bytes.count(0) > 0.8 * len(high_bytes) and low_bytes.count(0) <= 0.05 * len(low_bytes)


def _decode_legacy_byte(error: UnicodeError) -> tuple[str, int]:
    """Read a byte that is not UTF-8 as Windows-1252. Whatever the true code page, distinct names stay distinct."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    character = byte.decode("cp1252", errors="ignore") or byte.decode("latin-1")  # Windows-1252 has five gaps.
    return character, error.start + 1


codecs.register_error(_LEGACY_HANDLER, _decode_legacy_byte)


def _utf8(content: Content) -> Iterator[bytes]:
    """The content's chunks in UTF-8. If its encoding is not known, it is UTF-8, and stray bytes are Windows-1252."""
    chunks = iter(content)
    head = next(chunks, b"")
    known_encoding = content.encoding or wide_encoding(head)
    decoder = codecs.getincrementaldecoder(known_encoding or "utf-8")()

    def recode(chunk: bytes, final: bool = False) -> bytes:
        try:
            text = decoder.decode(chunk, final)
        except UnicodeDecodeError:
            if known_encoding:
                raise
            content.is_legacy = True
            decoder.errors = _LEGACY_HANDLER
            text = decoder.decode(chunk, final)
        return text.replace("\ufeff", "").encode()  # Files that were joined end to end keep all their byte order marks.

    try:
        for chunk in chain([head], chunks):
            half_read_character, _ = decoder.getstate()
            if not known_encoding and not half_read_character and chunk.isascii():
                yield chunk
            else:
                yield recode(chunk)
        yield recode(b"", final=True)
    except UnicodeError:
        raise InputError(
            f"{content.label}: the {known_encoding} text is cut short, damaged or in another encoding. "
            "Save it as UTF-8."
        ) from None


def _plain_line_ends(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The chunks with each CR LF, and each CR alone, as LF. A CR LF may be split between two chunks."""
    follows_return = False
    for chunk in filter(None, chunks):
        text = chunk.removeprefix(b"\n") if follows_return else chunk
        follows_return = chunk.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield text


def _check_line_length(pending: bytes, chunk: bytes, pending_line: int, label: str) -> None:
    """Check the line that goes on into the chunk. No other can be too long, as a chunk is no longer than the limit."""
    length_before = len(pending) - (pending.rfind(b"\n") + 1)
    line_end = chunk.find(b"\n")
    length_within = line_end if line_end >= 0 else len(chunk)
    if length_before + length_within > MAX_LINE_BYTES:
        line = pending_line + pending.count(b"\n")
        raise InputError(
            f"{label}, line {line}: the line is longer than {MAX_LINE_BYTES:,} bytes. "
            "Check that this is the right file, with one record a line."
        )


def _cut_outside_quotes(text: bytes) -> int:
    """The end of the last line at which no quote is open. If none is near, a quote is stray, and all the text goes."""
    cut = len(text)
    quotes_before = _count(text, '"')
    for _ in range(MAX_FIELD_LINES):
        if quotes_before % 2 == 0 and cut > 0:
            return cut
        line_start = text.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        quotes_before -= text.count(b'"', line_start, cut)
        cut = line_start
    return len(text)


def _count(text: bytes, character: str) -> int:
    return _count_bytes(np.frombuffer(text, np.uint8), ord(character))


@bare_kernel
def _count_bytes(text: Bytes, byte: int) -> int:
    """Count several times as fast as `bytes.count`, by sums of single bytes, of which a vector holds the most."""
    wanted = np.uint8(byte)
    count = 0
    for start in range(0, len(text), _COUNTED_AT_ONCE):
        part = text[start : start + _COUNTED_AT_ONCE]
        count_in_part = np.uint8(0)
        for at in range(len(part)):
            count_in_part = np.uint8(count_in_part + (part[at] == wanted))
        count += int(count_in_part)
    return count
