"""A log that is a JSON document: a list, a list under some keys, HAR, or objects that each span several lines.

Each becomes one object a line, which `json_log.py` then reads. So a line's number is that of the item in the list.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from cellcache.errors import InputError, quoted
from cellcache.files.compression import Content
from cellcache.files.containers.json_documents import Documents, Item
from cellcache.files.json_lines import paths_in
from cellcache.files.text import Block, utf8_chunks, wide_encoding
from cellcache.readers.traces.formats.json_log import OBJECT_ROLES, roles_among
from cellcache.readers.traces.options import TraceOptions

_HAR_ENTRIES = "log.entries"
_HAR_HEADERS = {"content-length": "content_length", "content-range": "content_range", "cache-control": "cache_control"}
_CHARACTERS_JUDGED = 1 << 20
_BLOCK_CHARACTERS = 1 << 20
_OPENING = re.compile(r'\s*(\[\s*\{\s*"|\{\s*")')
_OPEN_AT_LINE_END = re.compile(r"[^\n\r]*[\[{][ \t]*[\n\r]")
_LIST_OF_OBJECTS = re.compile(r'":\s*\[\s*\{')
_BYTES_FOR_OPENING = 200
_BYTES_FOR_FIRST_LINE = 1 << 16


class _Survey(NamedTuple):
    """What the start of a file holds."""

    own_paths: list[str]  # Those of the values outside any list of objects.
    longest_list: Item | None  # The first item of the list of objects that has the most text.
    has_several_documents: bool


def document_blocks(content: Content, options: TraceOptions) -> Iterator[Block] | None:
    """The file's rows as lines of JSON, or None if it is no such document."""
    head = content.head()
    if _is_plain_json_line(head):
        return None
    encoding = wide_encoding(head) or "utf-8"
    if not _OPENING.match(head[:_BYTES_FOR_OPENING].decode(encoding, "ignore").lstrip("\ufeff")):
        return None
    start = head[:_BYTES_FOR_FIRST_LINE].decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    first_line, line_end, _ = start.partition("\n")
    spans_lines = bool(_OPEN_AT_LINE_END.match(start))
    if line_end and not (spans_lines or start.startswith("[") or _LIST_OF_OBJECTS.search(first_line)):
        return None

    survey = _survey(content)
    documents = Documents(utf8_chunks(content), content.label)
    if survey.longest_list and _holds_the_rows(survey.longest_list, survey, options):
        rows = _rows_of_list(documents, survey.longest_list, content.label)
    elif spans_lines and survey.own_paths and not paths_in(start.split("\n")[1] if line_end else ""):
        rows = (item.text for item in documents.whole())
    else:
        return None
    if content.is_growing:
        raise InputError(
            f"{content.label}: --follow reads one record a line, and this is a JSON document. Read it without --follow."
        )
    return _blocks(rows)


def _is_plain_json_line(head: bytes) -> bool:
    """A quick test that most JSON logs meet, since a delivery can have 100,000 files."""
    line_end = head.find(b"}\n")
    return line_end > 0 and head.startswith(b'{"') and head.find(b"[", 0, line_end) < 0 and head.find(b"\n") > line_end


def _survey(content: Content) -> _Survey:
    documents = Documents(utf8_chunks(content), content.label)
    own_paths = []
    first_items: dict[str, Item] = {}
    lengths: Counter[str] = Counter()
    characters = 0
    has_several_documents = False
    with suppress(InputError):  # The reading proper says what is wrong.
        for item in documents.items():
            has_several_documents |= documents.finished > 0
            if item.is_listed and isinstance(item.value, dict):
                if item.path == _HAR_ENTRIES and "request" in item.value:
                    return _Survey([], item, has_several_documents)
                first_items.setdefault(item.path, item)
                lengths[item.path] += len(item.text)
            else:
                own_paths.append(item.path)
            characters += len(item.text)
            if characters > _CHARACTERS_JUDGED or documents.finished > 1:
                break
    longest = max(first_items.values(), key=lambda item: lengths[item.path], default=None)
    return _Survey(own_paths, longest, has_several_documents)


def _holds_the_rows(first: Item, survey: _Survey, options: TraceOptions) -> bool:
    """Whether the list is the log. It may also be only a part of a row, such as its headers."""
    own_roles = roles_among(survey.own_paths, options)
    listed_roles = roles_among(paths_in(first.text) or [], options)
    if survey.has_several_documents and first.path:
        # The documents may as well be the rows, so they must show no sign of that.
        return not survey.own_paths or (not own_roles and len(listed_roles) > 2)
    return not own_roles & OBJECT_ROLES or len(listed_roles) > len(own_roles)


def _rows_of_list(documents: Documents, first: Item, label: str) -> Iterator[str]:
    is_har = first.path == _HAR_ENTRIES and "request" in first.value
    for item in documents.items():
        is_object = isinstance(item.value, dict)
        if item.is_listed and item.path == first.path:
            if not is_object:
                yield "?"  # It is counted as unreadable.
            else:
                yield json.dumps(_har_row(item.value)) if is_har else item.text
        elif (item.is_listed and is_object and item.value.keys() == first.value.keys()) or not first.path:
            raise InputError(
                f"{label}: it has rows both under {quoted(first.path or '.')} and under {quoted(item.path or '.')}. "
                "Save one list to a file."
            )


def _har_row(entry: dict[str, Any]) -> dict[str, object]:
    """An entry with the names of a server's log."""
    request = _object_at(entry, "request")
    response = _object_at(entry, "response")
    # No server saw what the browser took from its own cache, or from a `data:` URL.
    is_from_cache = entry.get("_fromCache") or _was_not_transferred(response)
    is_local = is_from_cache or str(request.get("url")).startswith(("data:", "blob:", "chrome-extension:"))
    response_headers = _headers(response)
    row = {
        "time": entry.get("startedDateTime"),
        "method": request.get("method"),
        "url": request.get("url"),
        "status": 0 if is_local else response.get("status"),
        "body_bytes_sent": _body_bytes(response, response_headers),
    }
    return row | {column: response_headers.get(name) for name, column in _HAR_HEADERS.items()}


def _was_not_transferred(response: dict[str, Any]) -> bool:
    """`_transferSize` is no part of the standard, by which a cached response has content but a `bodySize` of 0."""
    if "_transferSize" in response:
        return bool(response["_transferSize"] == 0)
    has_content = bool(_object_at(response, "content").get("size"))
    return has_content and response.get("bodySize") == 0 and response.get("status") != 304


def _body_bytes(response: dict[str, Any], headers: dict[str, object]) -> int:
    """The body's size as it was sent. Browsers write -1 for a size that they do not know, as over HTTP/2."""
    if response.get("status") == 304:
        return 0
    unpacked_size = _object_at(response, "content").get("size")
    sizes = [response.get("bodySize"), headers.get("content-length"), response.get("_transferSize"), unpacked_size]
    return next((int(str(size)) for size in sizes if re.fullmatch(r"[1-9]\d{0,17}", str(size))), 0)


def _object_at(parent: dict[str, Any], key: str) -> dict[str, Any]:
    value = parent.get(key)
    return value if isinstance(value, dict) else {}


def _headers(message: dict[str, Any]) -> dict[str, object]:
    listed = message.get("headers")
    if not isinstance(listed, list):
        return {}
    return {str(header.get("name")).lower(): header.get("value") for header in listed if isinstance(header, dict)}


def _blocks(rows: Iterable[str]) -> Iterator[Block]:
    first_line = 1
    lines: list[str] = []
    characters = 0
    for row in rows:
        lines.append(row.replace("\n", " ") + "\n")
        characters += len(row)
        if characters >= _BLOCK_CHARACTERS:
            yield Block("".join(lines).encode(), first_line, len(lines))
            first_line += len(lines)
            lines = []
            characters = 0
    if lines:
        yield Block("".join(lines).encode(), first_line, len(lines))
