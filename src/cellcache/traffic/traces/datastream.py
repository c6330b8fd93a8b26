"""One JSON object a line: Akamai DataStream 2, and any other log with usual or chosen keys."""

import json
from collections.abc import Iterator
from contextlib import suppress

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.header import MAX_COLUMNS, Line, plain_name, sample
from cellcache.files.json_lines import MAX_JSON_DEPTH, NOT_AN_OBJECT, TOO_DEEP, pick
from cellcache.files.text import text_blocks
from cellcache.traffic.traces.layout import Fields, Layout, assign_roles
from cellcache.traffic.traces.options import TraceOptions

# DataStream leaves out a key that has no value, so the first lines need not show these.
_SOMETIMES_ABSENT = ("objSize", "bytes", "queryStr", "reqHost")


def _keys(lines: list[Line], label: str) -> list[str]:
    keys: dict[str, str] = {}
    for line in lines:
        with suppress(ValueError, RecursionError):
            if isinstance(row := json.loads(line.text), dict):
                keys |= {plain_name(key): key for key in row if key.isprintable()}
    if not keys:
        raise InputError(
            f"{label}, line {lines[0].number}: a JSON trace has one whole object a line, nested at most "
            f"{MAX_JSON_DEPTH} deep. `jq -c '.[]'` makes that of a list."
        )
    if "reqpath" in keys:
        keys = {plain_name(key): key for key in _SOMETIMES_ABSENT} | keys
    return list(keys.values())[:MAX_COLUMNS]


def read_json(content: Content, options: TraceOptions) -> Iterator[Fields]:
    lines, blocks = sample(text_blocks(content))
    if not lines:
        return
    keys = _keys(lines, content.label)
    names = {role: keys[position] for role, position in assign_roles(keys, options, content.label).items()}
    layout = Layout("datastream-json" if plain_name(names.get("url", "")) == "reqpath" else "json", names)
    wanted = list(dict.fromkeys(names.values()))
    for block in blocks:
        numbers, faults, columns = pick(block, wanted)
        broken = {
            "it is not a whole JSON object": faults == NOT_AN_OBJECT,
            f"its JSON nests deeper than {MAX_JSON_DEPTH}": faults == TOO_DEEP,
        }
        if len(numbers):
            yield Fields(layout, numbers, {role: columns[wanted.index(key)] for role, key in names.items()}, broken)
