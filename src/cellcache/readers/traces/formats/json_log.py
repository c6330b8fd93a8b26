"""One JSON object a line: Akamai DataStream 2, and any other log with usual or chosen keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cellcache.errors import InputError
from cellcache.files.header import MAX_COLUMNS, Line, chosen_names, plain_name
from cellcache.files.json_lines import MAX_JSON_DEPTH, NOT_AN_OBJECT, TOO_DEEP, paths_in, pick
from cellcache.readers.traces.columns.names import USUAL_NAMES, sometimes_absent
from cellcache.readers.traces.formats.dialect import Dialect, Fields
from cellcache.readers.traces.options import TraceOptions

_USUAL = frozenset(" ".join(USUAL_NAMES.values()).split())


@dataclass(frozen=True)
class JsonLines(Dialect):
    def split(self, data: Any, positions: Mapping[str, int]) -> Iterator[Fields]:
        wanted = list(dict.fromkeys(positions.values()))
        numbers, faults, columns = pick(data, [self.names[position] for position in wanted])
        broken = {
            "it is not a whole JSON object": faults == NOT_AN_OBJECT,
            f"its JSON nests deeper than {MAX_JSON_DEPTH}": faults == TOO_DEEP,
        }
        if len(numbers):
            yield Fields(numbers, {key: columns[wanted.index(i)] for key, i in positions.items()}, broken)


def json_dialect(lines: list[Line], options: TraceOptions, label: str) -> JsonLines:
    paths = {path.casefold(): path for line in lines for path in paths_in(line.text) or ()}
    if options.format_1_rules:
        paths = {plain_name(path): path for path in paths.values() if "." not in path}
    if not paths:
        raise InputError(
            f"{label}, line {lines[0].number}: a JSON trace has one whole object a line, nested at most "
            f"{MAX_JSON_DEPTH} deep. `jq -c '.[]'` makes that of a list."
        )
    names = [*paths.values(), *(name for name in sometimes_absent(paths) if name.casefold() not in paths)]
    if len(names) > MAX_COLUMNS:
        wanted = _USUAL | _chosen(options)
        names.sort(key=lambda name: plain_name(name) not in wanted)
    return JsonLines("datastream-json" if "reqpath" in paths else "json", tuple(names[:MAX_COLUMNS]))


def _chosen(options: TraceOptions) -> frozenset[str]:
    return frozenset(chosen_names(options.columns) | {plain_name(column) for column, _ in options.where})


def telling_keys(line: bytes, options: TraceOptions) -> frozenset[str] | None:
    """Files whose first lines agree in these are read alike."""
    paths = paths_in(line)
    return _telling(tuple(paths), _chosen(options)) if paths else None


@lru_cache(1024)
def _telling(paths: tuple[str, ...], chosen: frozenset[str]) -> frozenset[str]:
    telling = (_USUAL | chosen) - set(map(plain_name, sometimes_absent(paths)))
    return frozenset(path for path in paths if plain_name(path) in telling)
