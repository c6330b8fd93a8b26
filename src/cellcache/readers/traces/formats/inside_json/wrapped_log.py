"""A log whose lines are each a string in a line of JSON, as Docker, Splunk and log shippers keep them.

    {"log": "192.0.2.1 - - [10/Oct/2023:13:55:36 -0700] \\"GET /a HTTP/1.1\\" 200 1500\\n", "stream": "stdout"}

The key is told by its values. A server's other messages, such as errors and start-up lines, come under the same key.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cellcache.files.columns import Column
from cellcache.files.header import Line
from cellcache.files.json_lines import FINE, paths_in, pick
from cellcache.files.text import Block
from cellcache.jit.arrays import Flags
from cellcache.readers.traces.columns.values import HOST_NAME
from cellcache.readers.traces.formats.access_log import PATTERNS, AccessLog, access_log_dialect
from cellcache.readers.traces.formats.dialect import Dialect, Fields
from cellcache.readers.traces.formats.json_log import OBJECT_ROLES, json_dialect, roles_among
from cellcache.readers.traces.options import TraceOptions

_URL_ROLES = frozenset({"url", "request"})
_MOST_KEYS_TRIED = 200
_LONGEST_MATCHED = 4000  # Python's patterns backtrack, so they get no more of a line.
_LINES_TRIED = 400  # For each key: the first so many, and as many from all over the first block.
# A line that has an answered request in it, or that opens as JSON, is a row even if it cannot be read.
_MEANT_AS_ROW = r'HTTP/[\d.]+"?\s+\d{3}\b|^\{"'
_UNUSED_HOSTS = (
    "the key {key!r} holds host names and is not used. If they are sites that the lines do not name, one path on two "
    "of them counts as one object. Then read each site's lines apart, or give --columns the keys of `url` and `host`."
)


@dataclass(frozen=True)
class WrappedLog(Dialect):
    """Lines of the `inner` dialect, each at `path` in a line of JSON."""

    path: str
    inner: Dialect

    @property
    def comma_is_decimal(self) -> bool:
        return self.inner.comma_is_decimal

    def was_hidden(self, name: str) -> bool:
        return True

    def split(self, data: Any, indexes: Mapping[str, int]) -> Iterator[Fields]:
        import pyarrow.compute as pc

        lines, faults, (column,) = pick(data, [self.path])
        if not len(lines):
            return
        messages = pc.ascii_trim_whitespace(column.to_arrow())
        # Each message must make exactly one row, so none may be blank, a comment or several lines.
        texts = pc.replace_substring_regex(pc.replace_substring(messages, "\n", " "), "^(#|$)", "?")
        block = Block("\n".join([*texts.to_pylist(), ""]).encode(), first_line=1, lines=len(lines))
        (fields,) = self.inner.split(block, indexes)

        is_whole = faults == FINE
        is_unread = np.any(list(fields.broken.values()), axis=0)
        is_other = is_unread & ~_matches(messages, _MEANT_AS_ROW)
        if not isinstance(self.inner, AccessLog) and "status" in fields.columns:
            # A server that logs in JSON writes its other messages in JSON too.
            named = [fields.columns[role].missing() for role in (*OBJECT_ROLES, "status") if role in fields.columns]
            is_other |= ~is_unread & np.all(named, axis=0)
        broken = {
            "it is not a whole JSON object": ~is_whole,
            "it holds several lines of the log": _matches(messages, r"\n"),
            **fields.broken,
        }
        yield replace(fields, lines=lines, broken=broken, other_messages=is_other & is_whole)


def _matches(strings: Any, pattern: str) -> Flags:
    import pyarrow.compute as pc

    matches: Flags = pc.match_substring_regex(strings, pattern).to_numpy(zero_copy_only=False)
    return matches


def find_wrapped(
    lines: list[Line],
    first: Block,
    options: TraceOptions,
    template: AccessLog | None,
    label: str,
    earlier: WrappedLog | None,
) -> WrappedLog | None:
    """The dialect of a file of JSON lines, if a log is inside them and they do not name the object themselves.

    Where they show only a server's other messages, they are taken to be like the `earlier` file.
    """
    paths = list(dict.fromkeys(path for line in lines for path in paths_in(line.text) or ()))
    if template:
        if any(template.matches(line.text.encode()) for line in lines):
            return None
    elif options.format not in PATTERNS and _names_the_object(paths, options):
        return None

    paths = paths[:_MOST_KEYS_TRIED]
    if not paths:
        return None
    picked = pick(first, paths)
    count = len(picked.lines)
    rows = sorted({*range(min(count, _LINES_TRIED)), *range(0, count, count // _LINES_TRIED + 1)})
    found: dict[tuple[str, str], list[str]] = defaultdict(list)  # The log's lines, by their path and their format.
    for path, column in zip(paths, picked.columns, strict=True):
        for row in rows:
            text = column.raw(row).strip().replace("\n", " ")
            if format := _format_of(text, options, template):
                found[path, format].append(text)
    if not found:
        return earlier if earlier and earlier.path in paths else None

    path, format = max(found, key=lambda key: len(found[key]))
    texts = found[path, format]
    block = Block.of("\n".join([*texts, ""]).encode(), first_line=1)
    inner: Dialect
    if template:
        inner = template
    elif format in PATTERNS:
        inner = access_log_dialect(format, block, options)
    else:
        inner = json_dialect([Line(1, text) for text in texts], block, options, label)
    notes = (*inner.notes, f"the log's lines were taken from the key {path!r} of each JSON object.")
    if format == "combined":  # Its lines seldom name their site.
        for key, column in zip(paths, picked.columns, strict=True):
            if _holds_several_hosts(column, rows):
                notes += (_UNUSED_HOSTS.format(key=key),)
    return WrappedLog(inner.format, inner.names, path, inner, notes=notes, has_fixed_roles=inner.has_fixed_roles)


def _holds_several_hosts(column: Column, rows: list[int]) -> bool:
    texts = {column.raw(row)[:_LONGEST_MATCHED] for row in rows}
    hosts = [text for text in texts if re.fullmatch(HOST_NAME, text)]
    return len(hosts) > max(1, len(texts) / 2)


def _names_the_object(paths: list[str], options: TraceOptions) -> bool:
    """A key such as `id` or `file` is not enough, since a shipper names the event or the log's file in that way.

    With a size beside it, such a key is the object's after all.
    """
    roles = roles_among(paths, options)
    has_chosen_id = "id" in roles and bool(options.columns.get("id"))
    return has_chosen_id or {"id", "size"} <= roles or bool(roles & _URL_ROLES)


def _format_of(text: str, options: TraceOptions, template: AccessLog | None) -> str | None:
    """The format of the log that this text is a line of, if any."""
    if " " not in text and not text.startswith("{"):
        return None
    if template:
        return template.format if template.matches(text.encode()) else None
    if text.startswith("{"):
        return "json" if roles_among(paths_in(text) or [], options) & _URL_ROLES else None
    return next((format for format, pattern in PATTERNS.items() if re.match(pattern, text[:_LONGEST_MATCHED])), None)
