"""An object's name in an HTTP log: its host and path, spelled in the same way whichever format logged them.

    host         url                       query    name
    TV.example   /a.mp4                    t=1      tv.example/a.mp4      and with --keep-query, tv.example/a.mp4?t=1
    TV.example   a.mp4?t=1                          the same
    (any)        http://tv.example/a.mp4   ?t=1     the same

The names of a batch are written into one buffer, and then hashed as any other column of text is.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cellcache.files.columns import Column, TextColumn, as_text
from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import MATCH_BYTES, matching_bytes, trailing_zeros
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.text import copy_text, expect_field
from cellcache.readers.traces.options import TraceOptions
from cellcache.traffic.queries import QueryKeys

_REQUEST_LINE = r"^(?P<method>\S*)\s*(?P<url>.*?)(?:\s+HTTP/[\d.]+)?$"

_HTTP = tuple(b"http")
_SHORTEST_SCHEME = len("http://")
_LOWER_S = ord("s")
_UPPER_A = ord("A")
_UPPER_Z = ord("Z")
_COLON = ord(":")
_SLASH = ord("/")
_QUESTION_MARK = ord("?")
_LOWER_CASE_BIT = 32  # Setting this puts an ASCII letter in lower case.


class _Texts(NamedTuple):
    """A column as the kernel sees it. Each row's field is `text[starts[row] : ends[row]]`."""

    text: Bytes
    starts: Ints
    ends: Ints


def split_request_lines(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns with the method and the URL of `GET /a HTTP/1.1` added, unless they have their own."""
    import pyarrow.compute as pc

    matches = pc.extract_regex(columns["request"].to_arrow(), _REQUEST_LINE)
    roles = ["method"] if "id" in columns else ["method", "url"]
    added = {role: TextColumn.from_arrow(pc.struct_field(matches, role)) for role in roles}
    return {**added, **columns}


def object_names(columns: Mapping[str, Column], options: TraceOptions) -> TextColumn:
    """The name of each row's object, with as much of its query as the options keep."""
    if not options.chooses_query_keys:
        return url_names(columns, options.keep_query)
    import pyarrow as pa

    keys = QueryKeys.of(options.query_keys, options.ignore_query_keys)
    names = [keys.applied_to(name) for name in as_bytes(url_names(columns, keep_query=True))]
    return TextColumn.from_arrow(pa.array(names, pa.large_binary()))


def as_bytes(column: TextColumn) -> list[bytes]:
    import pyarrow as pa

    fields: list[bytes] = column.to_arrow().view(pa.large_binary()).to_pylist()
    return fields


def url_names(columns: Mapping[str, Column], keep_query: bool) -> TextColumn:
    """From each row's `url`, and its `host` and `query` if the trace has those."""
    column = as_text(columns["url"])
    urls = _Texts(column.text, column.starts, column.ends)
    all_empty = _Texts(urls.text, urls.starts, urls.starts)
    hosts = _texts_of(columns["host"]) if "host" in columns else all_empty
    queries = _texts_of(columns["query"]) if keep_query and "query" in columns else all_empty

    # Each name can gain a `/` and a `?`, and the kernel looks at up to `MATCH_BYTES` bytes past the last one.
    rows = len(urls.starts)
    text_bytes = sum(int((part.ends - part.starts).sum()) for part in (urls, hosts, queries))
    names = np.empty(text_bytes + 2 * rows + MATCH_BYTES, np.uint8)
    bounds = np.zeros(rows + 1, np.int64)
    _write_names(urls, hosts, queries, keep_query, names, bounds)
    names.flags.writeable = False  # Other text is read-only too, so the same compiled code then reads this.
    return TextColumn(names, bounds[:-1], bounds[1:], np.zeros(rows, np.int64))


def _texts_of(column: Column) -> _Texts:
    """A column in which the fields that stand for no value, such as `-`, are empty."""
    column = as_text(column)
    return _Texts(column.text, column.starts, np.where(column.missing(), column.starts, column.ends))


@inline
def _scheme_length(text: Bytes, start: int, end: int) -> int:
    """The length of the `http://` or `https://` that a URL starts with, in any letter case, or else 0."""
    if end - start < _SHORTEST_SCHEME:
        return 0
    for at in range(4):
        if text[start + at] | _LOWER_CASE_BIT != _HTTP[at]:
            return 0
    colon = start + 4
    if text[colon] | _LOWER_CASE_BIT == _LOWER_S:
        colon += 1
    if colon + 3 <= end and text[colon] == _COLON and text[colon + 1] == _SLASH and text[colon + 2] == _SLASH:
        return colon + 3 - start
    return 0


@scalar_kernel
def _write_names(urls: _Texts, hosts: _Texts, queries: _Texts, keep_query: bool, names: Bytes, bounds: Ints) -> None:
    """Write one name after another, so that each row's is `names[bounds[row] : bounds[row + 1]]`."""
    for row in range(len(urls.starts)):
        expect_field(urls.text, urls.starts, row)
        expect_field(urls.text, urls.ends, row)
        expect_field(hosts.text, hosts.starts, row)
        url_start = urls.starts[row]
        url_end = urls.ends[row]
        at = bounds[row]

        # The host comes first, in lower case, unless the URL has its own. Unsigned indexes spare a test of their sign.
        scheme_length = _scheme_length(urls.text, url_start, url_end)
        if scheme_length == 0 and hosts.starts[row] < hosts.ends[row]:
            for index in range(hosts.starts[row], hosts.ends[row]):
                byte = hosts.text[np.uint64(index)]
                names[np.uint64(at)] = byte | _LOWER_CASE_BIT if _UPPER_A <= byte <= _UPPER_Z else byte
                at += 1
            names[at] = _SLASH
            at += 1

        # The URL follows, less its scheme or its leading slash.
        if scheme_length > 0:
            url_start += scheme_length
        elif url_start < url_end and urls.text[url_start] == _SLASH:
            url_start += 1
        at = copy_text(urls.text, url_start, url_end, names, at)

        # A query from a column of its own gets exactly one `?`.
        query_start = queries.starts[row]
        query_end = queries.ends[row]
        while query_start < query_end and queries.text[query_start] == _QUESTION_MARK:
            query_start += 1
        if query_start < query_end:
            names[at] = _QUESTION_MARK
            at = copy_text(queries.text, query_start, query_end, names, at + 1)

        if not keep_query:
            # The name ends at its first `?`, which is sought `MATCH_BYTES` bytes at a time. One more ensures that it
            # has one.
            names[at] = _QUESTION_MARK
            at = bounds[row]
            while not matching_bytes(names, at, _QUESTION_MARK):
                at += MATCH_BYTES
            at += trailing_zeros(matching_bytes(names, at, _QUESTION_MARK))
        bounds[row + 1] = at
