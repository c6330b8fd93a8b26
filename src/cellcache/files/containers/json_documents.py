"""Streams the objects in JSON documents, one at a time, so that a long list takes little memory.

Python's own decoder reads each value. This file only walks through the punctuation around the lists.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from cellcache.errors import InputError

MOST_ITEM_CHARACTERS = 64 * 10**6  # An entry of a HAR file can hold a whole response.
_DEEPEST_LIST = 4  # A list is looked for under so many keys.
_LONGEST_TOKEN = 32  # A value that was cut by a chunk's end fails within so many characters of it, but for a string.
_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder(strict=False)


class Item(NamedTuple):
    """A value in a document."""

    path: str  # The keys that lead to it or to its list, with dots between.
    is_listed: bool
    value: Any
    text: str


class Documents:
    """One pass through a text of one or more JSON documents."""

    def __init__(self, utf8_chunks: Iterable[bytes], label: str) -> None:
        self.finished = 0  # How many documents were read to their end.
        self._chunks = codecs.iterdecode(utf8_chunks, "utf-8")
        self._label = label
        self._text = ""
        self._at = 0
        self._lines_dropped = 0

    def whole(self) -> Iterator[Item]:
        """Each document as one item."""
        while self._peek():
            yield self._value("", is_listed=False)

    def items(self) -> Iterator[Item]:
        """Each item of each list, and each value outside the lists."""
        while self._peek():
            yield from self._walk(())
            self.finished += 1

    def _walk(self, keys: tuple[str, ...]) -> Iterator[Item]:
        path = ".".join(keys)
        opening = self._peek()
        if opening == "[":
            for _ in self._members("]"):
                yield self._value(path, is_listed=True)
        elif opening == "{" and len(keys) < _DEEPEST_LIST:
            for _ in self._members("}"):
                key = self._value(path, is_listed=False).value
                self._expect(":")
                yield from self._walk((*keys, str(key)))
        else:
            yield self._value(path, is_listed=False)

    def _members(self, closing: str) -> Iterator[None]:
        """Stop before each member of the list or object that opens here."""
        self._at += 1
        if self._peek() != closing:
            yield
            while self._peek() == ",":
                self._at += 1
                yield
        self._expect(closing)

    def _expect(self, character: str) -> None:
        if self._peek() != character:
            raise self._error(f"Expecting {character!r}", self._at)
        self._at += 1

    def _peek(self) -> str:
        """The next character that is no white space. There is none at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            assert space is not None
            self._at = space.end()
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _value(self, path: str, *, is_listed: bool) -> Item:
        self._peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                may_go_on = error.msg.startswith("Unterminated") or error.pos > len(self._text) - _LONGEST_TOKEN
                if may_go_on and self._read_more():
                    continue
                raise self._error(error.msg, error.pos) from None
            except (ValueError, RecursionError):
                raise self._error("a value is too long or too deep", self._at) from None
            # A number near the end may have more digits in the next chunk.
            if end <= len(self._text) - _LONGEST_TOKEN or not self._read_more():
                text = self._text[self._at : end]
                self._at = end
                return Item(path, is_listed, value, text)

    def _read_more(self) -> bool:
        """At least double the unread text, so that a long value is not decoded many times. False at the end."""
        unread = self._text[self._at :]
        if len(unread) > MOST_ITEM_CHARACTERS:
            raise self._error(f"a value is longer than {MOST_ITEM_CHARACTERS:,} characters", self._at)
        chunks = []
        added = 0
        for chunk in self._chunks:
            chunks.append(chunk)
            added += len(chunk)
            if added > len(unread):
                break
        if not added:
            return False
        self._lines_dropped += self._text.count("\n", 0, self._at)
        self._text = "".join([unread, *chunks])
        self._at = 0
        return True

    def _error(self, cause: str, position: int) -> InputError:
        line = self._lines_dropped + self._text.count("\n", 0, position) + 1
        return InputError(f"{self._label}, line {line}: the JSON is cut short or damaged ({cause}). Export it again.")
