"""Delimited text: CSV and TSV, the research traces, one id a line, and Akamai DataStream 2 in structured form."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cellcache.errors import InputError
from cellcache.files.compression import Content
from cellcache.files.fields import WHITESPACE, split
from cellcache.files.header import DELIMITERS, Header, Line, cells, chosen_names, find_header, plain_name, sample
from cellcache.files.text import Block, text_blocks
from cellcache.traffic.traces.layout import Fields, Layout, assign_roles, header_score
from cellcache.traffic.traces.options import TraceOptions

_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?", re.I)
_TIME = re.compile(r"[-+]?\d[\dTZe .,:/+-]*([AP]M)?", re.I)
_METHODS = {"GET", "HEAD", "POST", "PUT"}
_WHOLE_LINE = "\x1f"  # A delimiter that no line has.
_OVERLONG = "some rows have more fields than there are column names. Check that none is out of place."
_TRAGEN = "sizes were read as bytes. If Tragen or JEDI wrote this trace they are kB: pass --size-unit kB."


def read_table(content: Content, options: TraceOptions) -> Iterator[Fields]:
    lines, blocks = sample(text_blocks(content))
    if lines:
        header, name = _find_layout(lines, options, content.label)
        yield from read_rows(blocks, header, name, options, content.label)


def read_rows(
    blocks: Iterator[Block], header: Header, name: str, options: TraceOptions, label: str
) -> Iterator[Fields]:
    positions = assign_roles(header.names, options, f"{label}, line {header.line}" if header.line else label)
    is_tragen_like = name == "time-id-size" and header.delimiter == "," and not options.size_unit
    names = {role: header.names[position] for role, position in positions.items()}
    layout = Layout(name, names, (_TRAGEN,) if is_tragen_like else (), header.delimiter == ";")
    key = "id" if "id" in names else "url"
    own_name = split(Block.of(f"{names[key]}\n".encode(), 1), _WHOLE_LINE, [0]).columns[0].ids()[:1]
    for rows, oddities in header.rows(blocks, list(positions.values())):
        columns = {role: rows.columns[position] for role, position in positions.items()}
        broken = {}
        if name == "ids":
            broken["it has several fields, but the trace has one id a line"] = rows.widths > 1
        elif header.delimiter == WHITESPACE:  # Elsewhere a short row merely ends in empty fields.
            broken["it has too few fields"] = rows.widths <= max(positions.values())
        notes: tuple[str, ...] = ()
        if (header.line or options.fields) and (overlong := oddities.overlong()).any():
            if len(header.names) - 1 in positions.values() and not overlong.all():
                broken["it has more fields than there are column names"] = overlong
            else:  # The rest may be an unnamed column, or part of an unused one, such as a user agent with commas.
                notes = (_OVERLONG,)
        repeats = np.isin(columns[key].ids(), own_name) if header.line and len(header.names) > 1 else None
        if repeats is not None and repeats.any():
            for role in columns.keys() & {"size", "sent", "status"}:
                repeats &= np.isnan(columns[role].numbers())
        yield Fields(layout, rows.lines, dict(columns), broken, repeats, oddities.commented * (name != "w3c"), notes)


def _find_layout(lines: list[Line], options: TraceOptions, label: str) -> tuple[Header, str]:
    delimiters = [options.delimiter] if options.delimiter else DELIMITERS
    data = [line for line in lines if not line.is_comment]
    if options.format == "ids":
        return Header(_WHOLE_LINE, ["id"], 0), "ids"
    if options.format != "time-id-size" and (
        header := find_header(lines, delimiters, lambda names: header_score(names, options))
    ):
        is_first = header.line <= data[0].number
        if len(header.names) > 1 or is_first:
            return replace(header, names=list(options.fields) or header.names), "csv"

    probe = data[:: max(len(data) // 20, 1)]
    tables = {delimiter: [cells(line.text, delimiter) for line in probe] for delimiter in delimiters}
    widths = {delimiter: sorted(map(len, table))[len(table) // 2] for delimiter, table in tables.items()}
    if options.fields:
        delimiter = min(widths, key=lambda choice: abs(widths[choice] - len(options.fields)))
        if not len(options.fields) - 1 <= widths[delimiter] <= len(options.fields):
            raise InputError(
                f"{label}: --fields names {len(options.fields)} fields, but rows have {widths[delimiter]}. List them "
                "all in order, with x for any that you do not know."
            )
        is_datastream = "reqpath" in map(plain_name, options.fields)
        return Header(delimiter, list(options.fields), 0), "datastream-structured" if is_datastream else "csv"
    if options.columns:
        return _numbered(data, widths, options), "csv"
    return _guess(data, tables, widths, options, label)


def _numbered(data: list[Line], widths: dict[str, int], options: TraceOptions) -> Header:
    """Columns chosen by number. The first line is a header if it has a word where a number belongs."""
    needed = max((choice for choice in options.columns.values() if isinstance(choice, int)), default=2)
    delimiter = next(
        (choice for choice in widths if widths[choice] >= max(needed, 2)), max(widths, key=widths.__getitem__)
    )
    first = cells(data[0].text, delimiter)
    numeric = [c - 1 for role, c in options.columns.items() if role in ("time", "size") and isinstance(c, int)]
    if chosen_names(options.columns) or any(i < len(first) and not re.search(r"\d", first[i]) for i in numeric):
        return Header(delimiter, first, data[0].number)
    return Header(delimiter, [f"column {i + 1}" for i in range(widths[delimiter])], 0)


def _is_request(row: list[str]) -> bool:
    return len(row) >= 3 and bool(_TIME.fullmatch(row[0]) and _NUMBER.fullmatch(row[2]))


def _guess(
    data: list[Line], tables: dict[str, list[list[str]]], widths: dict[str, int], options: TraceOptions, label: str
) -> tuple[Header, str]:
    """A file that has no known header and came with no options."""
    place, is_told = f"{label}, line {data[0].number}", options.format == "time-id-size"
    is_log = any(widths[d] > 4 and all(_METHODS & set(row) for row in table) for d, table in tables.items())
    if options.format == "datastream-structured" or (is_log and not is_told):
        raise InputError(
            f"{place}: this log has no header, as in Akamai DataStream 2's structured form. List its fields in "
            "order, such as --fields reqTimeSec,cliIP,statusCode,reqMethod,reqHost,reqPath,objSize."
        )
    delimiter = max(tables, key=lambda choice: sum(map(_is_request, tables[choice])))
    table = tables[delimiter]
    if any(map(_is_request, table)) or is_told:
        if len(table[0]) >= widths[delimiter] and not any(map(_NUMBER.fullmatch, table[0])) and not is_told:
            raise InputError(f"{place}: these column names are unknown. Map them: --columns time=A,id=B,size=C.")
        return Header(delimiter, ["time", "id", "size"], 0), "time-id-size"
    has_urls = all(re.match(r'"?(\w+:/)?/', line.text) for line in data)
    if max(widths.values()) <= 1 or (has_urls and widths.get(WHITESPACE) == 1):
        return Header(WHITESPACE, ["id"], 0), "ids"
    raise InputError(
        f"{place}: this is not `time id size`, one id a line, or a table with known column names. Say which column "
        "is which, such as --columns time=1,id=2,size=3, or pass --format."
    )
