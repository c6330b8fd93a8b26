"""A response's body on its way through the gateway, where a manifest is checked or rewritten.

The model always cuts up the origin's own bytes. So a manifest is the same files, of the same sizes, for every UE and at
every port. A rewritten text is only sent in their place, and is spread over the same parts.
"""

import asyncio
import io
import zlib
from contextlib import suppress
from http import HTTPStatus

from aiohttp import ClientResponse, web

from cellcache.serving.gateway.browsers.links import Links
from cellcache.serving.gateway.browsers.manifests import may_be_manifest, rewritten
from cellcache.serving.gateway.parts import Body, Part, reader_of_piece

MOST_BYTES = 8_000_000  # Of a manifest, whether it is packed or not.
_LONGEST_WAIT = 5.0  # Seconds for all of a manifest that is to be rewritten.
_PLAIN = ("", "identity")
_PACKED = ("gzip", "x-gzip", "deflate")
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_ABOUT_PARTS = (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
_CONDITIONS = ("range", "if-range", "if-none-match", "if-modified-since")
# These describe the origin's bytes. With no validators, a client also cannot renew a rewritten copy in a later run.
_UNTRUE_ONCE_REWRITTEN = (
    "Accept-Ranges",
    "Content-Digest",
    "Content-Encoding",
    "Content-Length",
    "Content-MD5",
    "Digest",
    "ETag",
    "Last-Modified",
    "Repr-Digest",
)

_NOT_REWRITTEN = (
    "a manifest has URLs that take a player round the gateway, or away from the UE in its path. Such requests are "
    "missing from the figures, or count for another UE. Add --rewrite-manifests."
)
_UNREACHABLE = (
    "a manifest has URLs of another host, or outside the path of --origin, which --rewrite-manifests cannot keep in "
    "the gateway. What a player fetches elsewhere is missing from the figures. Make them relative, or change --origin."
)
_UNREAD = (
    f"a manifest passed unread, so its URLs may take a player round the gateway. The gateway reads up to "
    f"{MOST_BYTES // 10**6} MB of UTF-8, plain or in gzip or deflate. --rewrite-manifests asks the origin for those, "
    f"and waits up to {_LONGEST_WAIT:g} s for the whole."
)


class Manifests:
    """Checks or rewrites the manifests among the origin's responses. It puts its warnings into `notes`."""

    def __init__(self, notes: dict[str, str], *, rewrites: bool) -> None:
        self._notes = notes
        self._rewrites = rewrites

    def headers_to_ask_again(
        self, from_origin: ClientResponse, sent: list[tuple[str, str]]
    ) -> list[tuple[str, str]] | None:
        """Only a whole and readable manifest can be rewritten. For any other, these headers will get such a one.

        That goes for a 304 too, since the client's copy may be from a run that did not rewrite it.
        """
        if not self._rewrites or from_origin.method != "GET" or not _is_manifest(from_origin):
            return None
        status = from_origin.status
        is_readable = _encoding_of(from_origin) in (*_PLAIN, *_PACKED)
        if status not in (*_ABOUT_PARTS, HTTPStatus.NOT_MODIFIED) and (status != HTTPStatus.OK or is_readable):
            return None
        headers = []
        for name, value in sent:
            if name.lower() == "accept-encoding":
                readable = [coding for coding in value.split(",") if coding.partition(";")[0].strip() in _PACKED]
                headers.append((name, ",".join(readable).strip() or "identity"))
            elif name.lower() not in _CONDITIONS:
                headers.append((name, value))
        return headers

    async def body_of(self, from_origin: ClientResponse, response: web.StreamResponse, links: Links) -> Body:
        """If the body is rewritten, the headers of `response` are changed to fit."""
        if from_origin.status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT) or not _is_manifest(from_origin):
            return Body(from_origin)
        if self._rewrites and from_origin.method == "HEAD":
            _drop_untrue_headers(response)
        if from_origin.method != "GET":
            return Body(from_origin)
        if not self._rewrites or from_origin.status != HTTPStatus.OK:
            return _Checked(from_origin, links, self._notes)

        held = await _start_of(from_origin)
        text = _text_of(held, from_origin) if from_origin.content.at_eof() else None
        if text is None:
            self._notes["unread manifest"] = _UNREAD
            return _Held(from_origin, held)
        new_text = await asyncio.to_thread(rewritten, text, links)
        if links.has_unreachable:
            self._notes["unreachable"] = _UNREACHABLE
        if new_text == text:
            return _Held(from_origin, held)
        _drop_untrue_headers(response)
        response.content_length = len(new_text)
        return _Rewritten(from_origin, held, new_text)


class _Checked(Body):
    """A manifest that passes as any body does. A copy is read afterwards, so that the client does not wait for that."""

    def __init__(self, from_origin: ClientResponse, links: Links, notes: dict[str, str]) -> None:
        super().__init__(from_origin)
        self._from_origin = from_origin
        self._links = links
        self._notes = notes
        self._copy = bytearray()

    async def read(self, most: int) -> bytes:
        data = await super().read(most)
        if len(self._copy) <= MOST_BYTES:
            self._copy += data
        return data

    def close(self) -> None:
        text = _text_of(bytes(self._copy), self._from_origin)
        if text is None:
            # A response that was broken off may be unreadable for that reason alone.
            if self.at_eof() or len(self._copy) > MOST_BYTES:
                self._notes["unread manifest"] = _UNREAD
            return
        if not self.at_eof() or not _is_whole(self._from_origin):
            # Half a URL could pass for one of another host.
            text = text[: max(text.rfind(b"\n"), text.rfind(b">")) + 1]
        if rewritten(text, self._links) != text:
            self._notes["manifest"] = _NOT_REWRITTEN
        if self._links.has_unreachable:
            self._notes["unreachable"] = _UNREACHABLE


class _Held(Body):
    """A body of which the start, or all, has been read already."""

    def __init__(self, from_origin: ClientResponse, held: bytes) -> None:
        super().__init__(from_origin)
        self._held = io.BytesIO(held)
        self._held_size = len(held)

    async def read(self, most: int) -> bytes:
        return self._held.read(most) or await super().read(most)

    def at_eof(self) -> bool:
        return self._held.tell() == self._held_size and super().at_eof()


class _Rewritten(_Held):
    """A manifest whose parts each carry their share of the new text."""

    def __init__(self, from_origin: ClientResponse, held: bytes, new_text: bytes) -> None:
        super().__init__(from_origin, held)
        self._new_text = new_text
        self._replaced = 0  # How many of the origin's bytes the parts so far stand for.

    def as_sent(self, part: Part) -> Part:
        start = len(self._new_text) * self._replaced // self._held_size
        self._replaced += part.length
        end = len(self._new_text) * self._replaced // self._held_size
        return part._replace(length=end - start, read=reader_of_piece(bytearray(self._new_text[start:end])))


def _is_manifest(from_origin: ClientResponse) -> bool:
    return may_be_manifest(from_origin.url.raw_path, from_origin.headers.get("Content-Type", ""))


def _encoding_of(from_origin: ClientResponse) -> str:
    return ",".join(from_origin.headers.getall("Content-Encoding", [])).strip().lower()


def _is_whole(from_origin: ClientResponse) -> bool:
    """Whether the response is not for a range, or for one that is all of its object."""
    if from_origin.status == HTTPStatus.OK:
        return True
    return from_origin.headers.get("Content-Range", "").endswith(f"/{from_origin.content_length}")


def _drop_untrue_headers(response: web.StreamResponse) -> None:
    for name in _UNTRUE_ONCE_REWRITTEN:
        response.headers.popall(name, None)


async def _start_of(from_origin: ClientResponse) -> bytes:
    """The whole body, or as much of it as shows that it is too large or too slow."""
    held = bytearray()
    with suppress(TimeoutError):
        async with asyncio.timeout(_LONGEST_WAIT):
            while len(held) <= MOST_BYTES and (data := await from_origin.content.readany()):
                held += data
    return bytes(held)


def _text_of(body: bytes, from_origin: ClientResponse) -> bytes | None:
    """The body unpacked, or None if it cannot be read."""
    if len(body) > MOST_BYTES:
        return None
    encoding = _encoding_of(from_origin)
    if encoding in _PACKED:
        unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
        try:
            body = unpacker.decompress(body, MOST_BYTES + 1)
        except zlib.error:
            return None
        if not unpacker.eof or unpacker.unused_data:  # What came out is not all of the text.
            return None
    elif encoding not in _PLAIN:
        return None
    is_utf16 = b"\0" in body[:4]
    return None if is_utf16 or len(body) > MOST_BYTES else body
