"""Picks values out of lines of JSON, by dotted paths such as `request.uri`.

The libraries' readers give up on a whole block for one damaged line, or for a value that is a number in one line and
a string in the next. This scanner judges each line alone. It checks a line's strings and nesting, but not the spelling
of its bare values, which are those without quotes. A list stands for its first item, as Caddy's headers need.

It builds no objects. It goes through a line token by token, and notes where each wanted value starts and ends. The
line's own object, and each object on the way to a wanted value, is *followed*: its keys are looked up, and its members
must go key, colon, value, comma. In any other object, and in lists, the scanner only keeps count of the depth.

                {"status": 200, "request": {"uri": "/a", "tls": {"version": 772}}}      wanted: request.uri
    depth       111111111111111111111111111222222222222222222222333333333333333210
    followed    111111111111111111111111111222222222222222222222222222222222222210
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellcache.files.columns import ENDS, STARTS, TextColumn, columns_of_spans, empty_spans
from cellcache.files.json_paths import NO_PATH, Paths, find_path
from cellcache.files.json_strings import plain_end, unescape
from cellcache.files.text import Block
from cellcache.jit.arrays import Bytes, Ints
from cellcache.jit.instructions import MATCH_BYTES, eight_bytes, int_pointer
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.views import View

MAX_JSON_DEPTH = 64

# What can be wrong with a line.
FINE = 0
NOT_AN_OBJECT = 1
TOO_DEEP = 2

# What must come next in an object.
_EXPECT_KEY = 0
_EXPECT_COLON = 1
_EXPECT_VALUE = 2
_EXPECT_COMMA = 3

_NEWLINE = ord("\n")
_SPACE = ord(" ")  # Any byte up to this one counts as white space.
_QUOTE = ord('"')
_BACKSLASH = ord("\\")
_COLON = ord(":")
_COMMA = ord(",")
_HASH = ord("#")
_OPEN_OBJECT = ord("{")
_CLOSE_OBJECT = ord("}")
_OPEN_LIST = ord("[")
_CLOSE_LIST = ord("]")
_START_OF_NULL = ord("n")

# Pairs of bytes, as they stand in the low end of what `eight_bytes` returns.
_ONE_BYTE = 0xFF
_TWO_BYTES = 0xFFFF
_SPACE_QUOTE = int.from_bytes(b' "', "little")
_QUOTE_COLON = int.from_bytes(b'":', "little")
_QUOTE_COMMA = int.from_bytes(b'",', "little")


class Picked(NamedTuple):
    """A row for each line of a block, but for blank lines and comments."""

    lines: Ints  # Each row's line number.
    faults: Ints  # `FINE`, `NOT_AN_OBJECT` or `TOO_DEEP`.
    columns: list[TextColumn]  # One for each path. A value that is absent or null is empty.


def paths_in(line: str | bytes) -> list[str] | None:
    """The paths that `pick` can take from this line, or None if the line is no JSON object."""
    try:
        row = json.loads(line)
        return list(_paths_below(row, "")) if isinstance(row, dict) else None
    except (ValueError, RecursionError):
        return None


def _paths_below(table: dict[str, object], prefix: str) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _paths_below(value, f"{prefix}{key}.")
        elif key and key.isprintable():
            yield prefix + key


def pick(block: Block, keys: list[str]) -> Picked:
    """Take the values at these dotted paths from each line. Keys match in any ASCII case."""
    # The scanner needs a copy of the text, since it decodes strings where they lie, and reads `MATCH_BYTES` bytes at a
    # time.
    text = np.empty(len(block.text) + MATCH_BYTES, np.uint8)
    text[:-MATCH_BYTES] = np.frombuffer(block.text, np.uint8)
    text[-MATCH_BYTES:] = 0
    spans = empty_spans(len(keys), block.lines)
    lines = np.empty(block.lines, np.int64)
    faults = np.empty(block.lines, np.int64)
    state_words = np.zeros(_State.words, np.int64)
    rows = _scan_lines(text, Paths.of(keys, MAX_JSON_DEPTH), state_words, spans, lines, faults)
    text.flags.writeable = False  # Other readers' text is read-only, and so the same compiled code can read this.
    return Picked(lines[:rows] + block.first_line, faults[:rows], columns_of_spans(text, spans, rows))


class _State(View):
    """What the scanner knows of the line that it is in."""

    row: int
    fault: int
    depth: int  # How many objects and lists are open.
    followed: int  # How many of those, from the outermost, are followed objects.
    expected: int
    key_start: int  # The span of the last key in a followed object.
    key_end: int
    path: int  # The path that the next value belongs to, or `NO_PATH`.


@scalar_kernel
def _scan_lines(text: Bytes, paths: Paths, state_words: Ints, spans: Ints, lines: Ints, faults: Ints) -> int:
    """Fill a row of `spans`, `lines` and `faults` for each line that is no blank or comment. Returns their number."""
    state = _State(int_pointer(state_words, 0), 0)
    at = 0
    for line in range(len(lines)):
        while text[at] <= _SPACE and text[at] != _NEWLINE:
            at += 1
        if text[at] != _NEWLINE and text[at] != _HASH:
            if text[at] == _OPEN_OBJECT:
                at = _scan_object(text, at + 1, paths, state, spans)
            else:
                state.fault = NOT_AN_OBJECT
            lines[state.row] = line
            faults[state.row] = state.fault
            state.row += 1
        while text[at] != _NEWLINE:
            at += 1
        at += 1
    return state.row


@inline
def _scan_object(text: Bytes, at: int, paths: Paths, state: _State, spans: Ints) -> int:
    """Scan from just after a line's opening brace to the line's end or its first fault. Returns where it stopped."""
    state.fault = FINE
    state.depth = 1
    state.followed = 1
    state.expected = _EXPECT_KEY
    state.path = NO_PATH
    while text[at] != _NEWLINE and state.fault == FINE:
        if state.depth == 1 and state.expected == _EXPECT_KEY:
            at = _scan_plain_members(text, at, paths, spans, state.row)
        byte = text[at]
        at += 1
        if byte <= _SPACE:
            continue
        if state.depth == 0:  # Something follows the line's object.
            state.fault = NOT_AN_OBJECT
        elif byte == _CLOSE_OBJECT or byte == _CLOSE_LIST:
            state.depth -= 1
            state.followed = min(state.followed, state.depth)
            state.expected = _EXPECT_COMMA
        elif byte == _OPEN_OBJECT or byte == _OPEN_LIST:
            _go_deeper(text, paths, state, byte == _OPEN_LIST)
        elif byte == _COLON:
            if state.depth == state.followed and state.expected != _EXPECT_COLON:
                state.fault = NOT_AN_OBJECT
            state.expected = _EXPECT_VALUE
        elif byte == _COMMA:
            if state.depth == state.followed and state.expected != _EXPECT_COMMA:
                state.fault = NOT_AN_OBJECT
            state.expected = _EXPECT_KEY
        else:
            at = _scan_key_or_value(text, at, paths, state, spans)
    if state.fault == FINE and state.depth > 0:  # The line is cut short.
        state.fault = NOT_AN_OBJECT
    return at


@inline
def _go_deeper(text: Bytes, paths: Paths, state: _State, is_list: bool) -> None:
    """Enter a list or an object. An object is followed if a wanted path leads into it."""
    depth = state.depth
    is_member = depth == state.followed
    if is_member and not is_list and state.expected == _EXPECT_VALUE:
        path = find_path(paths, depth, text, state.key_start, state.key_end, True)
        if path != NO_PATH:
            paths.prefix_paths[depth + 1] = path
            paths.prefix_lengths[depth + 1] = paths.prefix_lengths[depth] + state.key_end - state.key_start + 1
            state.followed = depth + 1
            state.expected = _EXPECT_KEY
    if not (is_member and is_list):  # Only a member's own list hands the member's path on, to its first item.
        state.path = NO_PATH
    state.depth = depth + 1
    if state.depth > MAX_JSON_DEPTH:
        state.fault = TOO_DEEP


@inline
def _scan_key_or_value(text: Bytes, at: int, paths: Paths, state: _State, spans: Ints) -> int:
    """Scan the string or bare value whose first byte is just before `at`. Returns the offset after its last."""
    first_byte = text[at - 1]
    if first_byte == _QUOTE:
        start = at
        at = plain_end(text, at)
        end = at
        if text[at] == _BACKSLASH:
            end, at = unescape(text, at)
        if text[at] == _QUOTE:
            at += 1
        else:
            state.fault = NOT_AN_OBJECT
    else:
        start = at - 1
        while text[at] > _QUOTE and text[at] != _COMMA and text[at] != _CLOSE_OBJECT and text[at] != _CLOSE_LIST:
            at += 1
        end = start if first_byte == _START_OF_NULL else at

    is_followed = state.depth == state.followed
    if is_followed and state.expected == _EXPECT_KEY and first_byte == _QUOTE:
        state.path = find_path(paths, state.depth, text, start, end, False)
        state.key_start = start
        state.key_end = end
        state.expected = _EXPECT_COLON
    elif state.expected == _EXPECT_VALUE:
        if state.path != NO_PATH:
            spans[state.path, STARTS, state.row] = start
            spans[state.path, ENDS, state.row] = end
        state.path = NO_PATH
        state.expected = _EXPECT_COMMA
    elif is_followed:
        state.fault = NOT_AN_OBJECT
    return at


@inline
def _scan_plain_members(text: Bytes, at: int, paths: Paths, spans: Ints, row: int) -> int:
    """A short cut over each `"key": "value",` with no escapes, which is nearly all of a DataStream line.

    Returns the offset of the first member that is of another form, or that ends the line. So a token always follows.
    """
    while True:
        key_start = _string_start(text, at)
        if not key_start:
            return at
        key_end = plain_end(text, key_start)
        if eight_bytes(text, key_end) & _TWO_BYTES != _QUOTE_COLON:
            return at
        value_start = _string_start(text, key_end + 2)
        if not value_start:
            return at
        value_end = plain_end(text, value_start)
        if eight_bytes(text, value_end) & _TWO_BYTES != _QUOTE_COMMA:
            return at
        if eight_bytes(text, value_end + 2) & _ONE_BYTE == _NEWLINE:
            return at
        path = find_path(paths, 1, text, key_start, key_end, False)
        if path != NO_PATH:
            spans[path, STARTS, row] = value_start
            spans[path, ENDS, row] = value_end
        at = value_end + 2


@inline
def _string_start(text: Bytes, at: int) -> int:
    """The offset after an opening quote that stands at `at`, or after one space there. It is 0 if there is none."""
    word = eight_bytes(text, at)
    if word & _ONE_BYTE == _QUOTE:
        return at + 1
    if word & _TWO_BYTES == _SPACE_QUOTE:
        return at + 2
    return 0
