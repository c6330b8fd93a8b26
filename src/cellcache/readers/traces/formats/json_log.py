"""One JSON object a line: Akamai DataStream 2, and any other log with usual or chosen keys.

A column's name is the path to its key, with dots where objects nest, as in `request.uri`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cellcache.errors import InputError
from cellcache.files.columns import Column
from cellcache.files.header import MAX_COLUMNS, Line, chosen_names, plain_name
from cellcache.files.json_lines import MAX_JSON_DEPTH, NOT_AN_OBJECT, TOO_DEEP, paths_in, pick
from cellcache.files.text import Block
from cellcache.readers.traces.columns.names import USUAL_NAMES, sometimes_absent
from cellcache.readers.traces.formats.dialect import Dialect, Fields
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions

FORMATS = ("json", "datastream-json")
OBJECT_ROLES = frozenset({"id", "url", "request"})  # Any one of these names what was asked for.
_USUAL = frozenset(" ".join(USUAL_NAMES.values()).split())
_LATER_LINES = 200  # About so many lines from all over the first block are searched for further keys.


@dataclass(frozen=True)
class JsonLines(Dialect):
    """Lines of JSON objects, whose `names` are the paths that have been seen in them."""

    def split(self, data: Any, indexes: Mapping[str, int]) -> Iterator[Fields]:
        distinct = list(dict.fromkeys(indexes.values()))  # Two keys can ask for one column.
        lines, faults, picked = pick(data, [self.names[index] for index in distinct])
        if not len(lines):
            return
        columns: dict[str, Column] = {key: picked[distinct.index(index)] for key, index in indexes.items()}
        broken = {
            "it is not a whole JSON object": faults == NOT_AN_OBJECT,
            f"its JSON nests deeper than {MAX_JSON_DEPTH}": faults == TOO_DEEP,
        }
        yield Fields(lines, columns, broken)


def json_dialect(lines: list[Line], first: Block, options: TraceOptions, label: str) -> JsonLines:
    """The dialect of a file, from its first lines and the block that they are in."""
    paths = _paths_seen(lines, first, options)
    if not paths:
        raise InputError(
            f"{label}, line {lines[0].number}: a JSON trace has one whole object a line, or is a list of objects, "
            f"nested at most {MAX_JSON_DEPTH} deep. Export it again in one of those forms."
        )
    names = list(paths.values())
    names += [name for name in sometimes_absent(paths) if name.casefold() not in paths]
    if len(names) > MAX_COLUMNS:  # Some must go, so those that could have a role move to the front.
        wanted = _USUAL | _named_by_user(options)
        names.sort(key=lambda name: plain_name(name) not in wanted)
    format = "datastream-json" if "reqpath" in paths else "json"
    return JsonLines(format, tuple(names[:MAX_COLUMNS]))


def _paths_seen(lines: list[Line], first: Block, options: TraceOptions) -> dict[str, str]:
    """The paths in some of a file's lines, each under a spelling that ignores letter case."""
    rules = rules_for(options)
    texts = [line.text for line in lines]
    if rules.seeks_later_json_keys:
        step = max(first.lines // _LATER_LINES, 1)
        texts += [text.decode() for text in first.text.split(b"\n")[::step]]
    paths = {}
    for text in texts:
        for path in paths_in(text) or ():
            paths[path.casefold()] = path
    if rules.reads_nested_json:
        return paths
    return {plain_name(path): path for path in paths.values() if "." not in path}


def _named_by_user(options: TraceOptions) -> frozenset[str]:
    """The plain names of the columns in --columns and --where."""
    filtered = {plain_name(column) for column, _ in options.where}
    return frozenset(chosen_names(options.columns) | filtered)


def roles_among(paths: Iterable[str], options: TraceOptions) -> set[str]:
    """The roles that some of these paths could have, by their usual names or by --columns."""
    names = {plain_name(path) for path in paths}
    roles = {role for role, usual in USUAL_NAMES.items() if names.intersection(usual.split())}
    return roles | {role for role, choice in options.columns.items() if choice and plain_name(str(choice)) in names}


def telling_keys(line: bytes, options: TraceOptions) -> frozenset[str] | None:
    """The paths in a line that bear on the roles. Files whose first lines agree in these are read alike."""
    paths = paths_in(line)
    return _telling_among(tuple(paths), _named_by_user(options)) if paths else None


@lru_cache(1024)
def _telling_among(paths: tuple[str, ...], named_by_user: frozenset[str]) -> frozenset[str]:
    optional = {plain_name(name) for name in sometimes_absent(paths)}
    telling = (_USUAL | named_by_user) - optional
    return frozenset(path for path in paths if plain_name(path) in telling)
