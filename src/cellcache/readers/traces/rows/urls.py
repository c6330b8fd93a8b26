"""An object's name in an HTTP log: host and path, spelled the same way whichever format logged it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cellcache.files.columns import Column, TextColumn, as_text
from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import SPAN, places_of, trailing_zeros
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.text import copy_text, expect_field

_HTTP = tuple(b"http")
_S, _COLON, _SLASH, _QUERY, _A, _Z = b"s:/?AZ"


def joined(separator: str, *parts: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.binary_join_element_wise(*parts, pa.scalar(separator, pa.large_string()))


def split_request_lines(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns with the method and the URL of `GET /a HTTP/1.1`, unless they have their own."""
    import pyarrow.compute as pc

    parts = pc.extract_regex(columns["request"].to_arrow(), r"^(?P<method>\S*)\s*(?P<url>.*?)(?:\s+HTTP/[\d.]+)?$")
    roles = ["method"] if "id" in columns else ["method", "url"]
    return {role: TextColumn.from_arrow(pc.struct_field(parts, role)) for role in roles} | dict(columns)


def url_ids(columns: Mapping[str, Column], keep_query: bool) -> Ints:
    url = as_text(columns["url"])
    parts = [(url.text, url.starts, url.ends)]
    for role in ("host", "query" if keep_query else None):
        part = as_text(columns[role]) if role and role in columns else None
        text, starts = (part.text, part.starts) if part else parts[0][:2]
        parts.append((text, starts, np.where(part.missing(), starts, part.ends) if part else starts))
    room = sum(int((ends - starts).sum()) for _, starts, ends in parts) + 2 * len(url.starts) + SPAN
    names, bounds = np.empty(room, np.uint8), np.zeros(len(url.starts) + 1, np.int64)
    _write_names(*parts[0], *parts[1], *parts[2], keep_query, names, bounds)
    names.flags.writeable = False  # As other text is, so that the same compiled code reads it.
    return TextColumn(names, bounds[:-1], bounds[1:], np.zeros(len(url.starts), np.int64)).ids()


@inline
def _scheme_length(text: Bytes, start: int, end: int) -> int:
    """Of `http://` or `https://`, in any case; or else 0."""
    if end - start < 7:
        return 0
    for at in range(4):
        if text[start + at] | 32 != _HTTP[at]:
            return 0
    colon = start + 4 + (text[start + 4] | 32 == _S)
    is_there = colon + 3 <= end and text[colon] == _COLON and text[colon + 1] == _SLASH and text[colon + 2] == _SLASH
    return colon + 3 - start if is_there else 0


@scalar_kernel
def _write_names(
    urls: Bytes,
    url_starts: Ints,
    url_ends: Ints,
    hosts: Bytes,
    host_starts: Ints,
    host_ends: Ints,
    queries: Bytes,
    query_starts: Ints,
    query_ends: Ints,
    keep_query: bool,
    names: Bytes,
    bounds: Ints,
) -> None:
    """The host in lower case, unless the URL has its own, and the path. One name follows another."""
    for row in range(len(url_starts)):
        expect_field(urls, url_starts, row)
        expect_field(urls, url_ends, row)
        expect_field(hosts, host_starts, row)
        start, end, at = url_starts[row], url_ends[row], bounds[row]
        scheme = _scheme_length(urls, start, end)
        if not scheme and host_starts[row] < host_ends[row]:
            for letter in range(host_starts[row], host_ends[row]):
                byte = hosts[np.uint64(letter)]
                names[np.uint64(at)], at = byte | 32 if _A <= byte <= _Z else byte, at + 1
            names[at], at = _SLASH, at + 1
        at = copy_text(urls, start + (scheme or (start < end and urls[start] == _SLASH)), end, names, at)
        start, end = query_starts[row], query_ends[row]
        while start < end and queries[start] == _QUERY:
            start += 1
        if start < end:
            names[at] = _QUERY
            at = copy_text(queries, start, end, names, at + 1)
        if not keep_query:
            names[at], at = _QUERY, bounds[row]
            while not places_of(names, at, _QUERY):
                at += SPAN
            at += trailing_zeros(places_of(names, at, _QUERY))
        bounds[row + 1] = at
