"""Cuts a response's body into the parts that are each one request of the model.

With `traffic.chunk`, each chunk of an object is a file of its own. A response for a range asks for every chunk that it
touches, even though it sends only some of the first and the last:

    the object     |  chunk 0  |  chunk 1  |  chunk 2  | 3 |
    the response                     |-----------|
    its parts                        |-----|-----|

Without chunks, the whole object is one file. A body of unknown length is gathered a piece at a time, and each piece is
a file, because a size must be known before a file can be asked for.

A 304 has one part, of which no byte is sent: the whole object, or the chunk in which the request's range starts.
"""

import asyncio
import io
import itertools
import re
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

from aiohttp import ClientPayloadError, ClientResponse

from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.serving.asks import name_hash

NO_USABLE_SIZE = "an empty body, or one of over 100 TB"
_RANGE = re.compile(r"(?i)bytes *= *(?:(?P<first>\d{1,18})-|-(?P<from_end>\d{1,18}))")
_CONTENT_RANGE = re.compile(r"(?i)bytes +(?P<first>\d{1,18})-(?P<last>\d{1,18})/(?P<total>\d{1,18}|\*)")
# A piece of a body of unknown length ends at so many bytes, or after so many seconds, so that no stream is held up.
_MOST_GATHERED = 16_000_000
_LONGEST_GATHERING = 1.0

_Read = Callable[[int], Awaitable[bytes]]  # It gives at least one byte, and at most so many.


class Part(NamedTuple):
    """A file of the model, and the bytes of it that a response carries."""

    file: int
    size: int  # That of the whole file.
    length: int  # How many of its bytes are sent.
    read: _Read
    is_cut_by_time: bool = False  # Whether it ends only because gathering it took too long.
    object_size: int | None = None  # The size from which `part_not_sent` finds the same files, if this part shows it.


class Body:
    """The body of the origin's response. This one passes unchanged, and `browsers/bodies.py` has those of manifests."""

    def __init__(self, response: ClientResponse) -> None:
        self._content = response.content

    async def read(self, most: int) -> bytes:
        """At most so many of the origin's bytes, and none only at their end."""
        return await self._content.read(most)

    def at_eof(self) -> bool:
        return self._content.at_eof()

    def as_sent(self, part: Part) -> Part:
        """The next part, with the bytes that the client is to get for it."""
        return part

    def close(self) -> None:
        """The response has ended, whether or not all of it was sent."""


class _Span(NamedTuple):
    """The bytes of an object that a response carries."""

    first: int
    length: int
    total: int  # The size of the whole object.


def reason_to_skip(response: ClientResponse) -> str | None:
    """Why a response makes no request of the model, if it makes none."""
    if response.method != "GET":
        return "not a GET"
    if response.status == HTTPStatus.NOT_MODIFIED:
        return None
    if response.status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
        return "not answered 200, 206 or 304"
    span = _span_of(response)
    if response.status == HTTPStatus.PARTIAL_CONTENT and not span:
        return "several ranges in one response"
    if span and not 0 < span.length <= span.total <= MAX_FILE_BYTES:
        return NO_USABLE_SIZE
    return None


def _span_of(response: ClientResponse) -> _Span | None:
    """None if the headers do not tell."""
    if response.status == HTTPStatus.OK:
        length = response.content_length
        return None if length is None else _Span(0, length, total=length)
    match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
    if not match:
        return None
    first = int(match["first"])
    end = int(match["last"]) + 1
    total = end if match["total"] == "*" else max(int(match["total"]), end)
    return _Span(first, end - first, total)


async def parts_of(response: ClientResponse, body: Body, name: str, chunk: int | None) -> AsyncGenerator[Part]:
    """The parts of the object of this name. Each must be read to its end before the next is asked for."""
    span = _span_of(response)
    if span:
        for part in _parts_of_span(span, name, chunk, _reader_of_body(body)):
            yield part
        return

    most = min(chunk or _MOST_GATHERED, _MOST_GATHERED)
    for index in itertools.count():
        piece = await _gather(body, most)
        size = len(piece)
        if not size:
            return
        file = name_hash(name, index) if index else name_hash(name)
        is_cut_by_time = size < most and not body.at_eof()
        # A 304 is a request for one file, so the first piece will do for it if that is a whole chunk or the whole body.
        stands_for_object = index == 0 and (size == chunk or body.at_eof())
        yield Part(
            file,
            size,
            length=size,
            read=reader_of_piece(piece),
            is_cut_by_time=is_cut_by_time,
            object_size=size if stands_for_object else None,
        )


def part_not_sent(name: str, size: int, asked_range: str, chunk: int | None) -> Part:
    """The part of a 304 for an object of this name and size. `asked_range` is the request's `Range`, or is empty."""
    first = 0
    if match := _RANGE.match(asked_range):
        first = int(match["first"]) if match["first"] else size - int(match["from_end"])
    one_byte = _Span(min(max(first, 0), size - 1), length=1, total=size)
    (part,) = _parts_of_span(one_byte, name, chunk, reader_of_piece(bytearray()))
    return part._replace(length=0)


def _parts_of_span(span: _Span, name: str, chunk: int | None, read: _Read) -> Iterator[Part]:
    file_size = chunk or span.total
    is_one_file = span.total <= file_size
    end = span.first + span.length
    start_of_first_file = span.first // file_size * file_size
    for start in range(start_of_first_file, end, file_size):
        yield Part(
            file=name_hash(name) if is_one_file else name_hash(name, span.total, start),
            size=min(file_size, span.total - start),
            length=min(start + file_size, end) - max(start, span.first),
            read=read,
            object_size=span.total,
        )


async def _gather(body: Body, most: int) -> bytearray:
    """The next piece of a body, which is empty at its end. The time runs from the piece's first byte."""
    piece = bytearray(await body.read(most))
    with suppress(TimeoutError):
        async with asyncio.timeout(_LONGEST_GATHERING):
            while len(piece) < most:
                data = await body.read(most - len(piece))
                if not data:
                    break
                piece += data
    return piece


def _reader_of_body(body: Body) -> _Read:
    async def read(most: int) -> bytes:
        data = await body.read(most)
        if not data:
            raise ClientPayloadError("the body is shorter than it was said to be")
        return data

    return read


def reader_of_piece(piece: bytearray) -> _Read:
    stream = io.BytesIO(piece)
    piece.clear()  # The stream has its own copy, and the piece would double the memory that a response takes.

    async def read(most: int) -> bytes:
        return stream.read(most)

    return read
