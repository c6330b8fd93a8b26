"""Finds a table's delimiter and its columns' names in its first lines."""

import re

from cellcache.errors import InputError
from cellcache.files.fields import WHITESPACE
from cellcache.files.header import DELIMITERS, Line, cells, chosen_names, find_header, match_roles, plain_name
from cellcache.readers.traces.columns.names import FORMAT_1_NAMES, USUAL_NAMES
from cellcache.readers.traces.formats.known_headerless import known_table
from cellcache.readers.traces.formats.table import WHOLE_LINE, Table, numbered_names
from cellcache.readers.traces.options import TraceOptions

NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?", re.I)
_TIME = re.compile(r"[-+]?\d[\dTZe .,:/+-]*([AP]M)?", re.I)
_METHODS = {"GET", "HEAD", "POST", "PUT"}
_RARE_DELIMITERS = ("::", "||", "<SEP>", "\x01", "^", "~")
_TRAGEN = "sizes were read as bytes. If Tragen or JEDI wrote this trace they are kB: pass --size-unit kB."
_Tables = dict[str, list[list[str]]]  # Some rows, as each delimiter would split them.


def table_dialect(lines: list[Line], options: TraceOptions, label: str) -> tuple[Table, int]:
    """Also returns the header's line, or 0."""
    if options.format == "ids":
        return Table("ids", ("id",), WHOLE_LINE), 0
    data = [line for line in lines if not line.is_comment]
    is_described = options.fields or options.columns or options.format not in (None, "csv") or options.format_1_rules
    if not is_described and (published := known_table(data, options.delimiter)):
        return published, 0
    probe = data[:: max(len(data) // 20, 1)]
    delimiters = [options.delimiter] if options.delimiter else _delimiters(data, options)
    if options.format != "time-id-size" and (
        header := find_header(lines, delimiters, lambda names: _header_score(names, options))
    ):
        is_first = header.line <= data[0].number
        if len(header.names) > 1 or is_first:
            return Table("csv", options.fields or tuple(header.names), header.delimiter, has_header=True), header.line

    tables = {delimiter: [cells(line.text, delimiter) for line in probe] for delimiter in delimiters}
    widths = {delimiter: sorted(map(len, table))[len(table) // 2] for delimiter, table in tables.items()}
    if options.fields:
        return _listed(tables, widths, options.fields, label), 0
    if options.columns:
        return _numbered(data, tables, widths, options)
    return _guess(data, tables, widths, options, label)


def _delimiters(data: list[Line], options: TraceOptions) -> list[str]:
    """A rare one counts where it parts every line alike. Ids such as `a::b::c` are told from rows by repeating."""
    texts = [line.text for line in data]
    may_be_ids = len(set(texts)) < len(texts) and not options.columns
    if options.format_1_rules or may_be_ids:
        return list(DELIMITERS)
    counts = {rare: {text.count(rare) for text in texts} for rare in _RARE_DELIMITERS}
    usual = max(texts[0].count(delimiter) for delimiter in "\t;,")
    rare = [each for each, seen in counts.items() if len(seen) == 1 and min(seen) > max(usual, 1)]
    return [*rare[:1], *(each for each in DELIMITERS if each != "|" or "||" not in rare[:1])]


def _header_score(names: list[str], options: TraceOptions) -> int:
    """How many roles these names fill, if they could be a trace's header."""
    if not options.format_1_rules and 2 * sum(map(str.isdecimal, names)) > len(names):
        return 0  # A row that happens to hold a word such as `key`.
    chosen = chosen_names(options.columns)
    usual = FORMAT_1_NAMES if options.format_1_rules else USUAL_NAMES
    roles = set(match_roles(names, usual)) | (chosen & set(map(plain_name, names)))
    return len(roles) if len(roles) > 1 or roles & {"id", "url", *chosen} else 0


def _listed(tables: _Tables, widths: dict[str, int], fields: tuple[str, ...], label: str) -> Table:
    is_datastream = "reqpath" in map(plain_name, fields)
    delimiter = min(
        widths, key=lambda choice: (widths[choice] == 1 < len(fields) - 1, abs(widths[choice] - len(fields)))
    )
    width = widths[delimiter]
    # DataStream opens each line with its version and the stream's id, which the customer does not pick.
    unlisted = [name for name in ("version", "streamId") if plain_name(name) not in map(plain_name, fields)]
    if is_datastream and 0 < (extra := width - len(fields)) <= len(unlisted):
        rows = [row for row in tables[delimiter] if len(row) == width]
        if all(re.fullmatch(r"\d{1,7}", cell) for row in rows for cell in row[:extra]):
            has_version = plain_name(fields[0]) == "version"
            fields = (*fields[:has_version], *unlisted[:extra], *fields[has_version:])
    if not len(fields) - 1 <= width <= len(fields):
        raise InputError(
            f"{label}: --fields names {len(fields)} fields, but rows have {width}. List them all in order, with x for "
            "any that you do not know."
        )
    return Table("datastream-structured" if is_datastream else "csv", fields, delimiter, is_listed=True)


def _has_words_over_numbers(table: list[list[str]]) -> bool:
    first, *rows = table
    is_numeric = [all(i < len(row) and _TIME.fullmatch(row[i]) for row in rows) for i in range(len(first))]
    has_word = [bool(re.fullmatch(r"\D*[^\W\d]\D*", cell)) for cell in first]
    return (
        bool(rows)
        and any(is_numeric)
        and all(word for word, numeric in zip(has_word, is_numeric, strict=True) if numeric)
    )


def _numbered(data: list[Line], tables: _Tables, widths: dict[str, int], options: TraceOptions) -> tuple[Table, int]:
    """Columns chosen by number. The first line is a header if it has a word where a number belongs."""
    needed = max((choice for choice in options.columns.values() if isinstance(choice, int)), default=2)
    delimiter = next(
        (choice for choice in widths if widths[choice] >= max(needed, 2)), max(widths, key=widths.__getitem__)
    )
    first = cells(data[0].text, delimiter)
    numeric = [c - 1 for role, c in options.columns.items() if role in ("time", "size") and isinstance(c, int)]
    if (
        chosen_names(options.columns)
        or any(i < len(first) and not re.search(r"\d", first[i]) for i in numeric)
        or (_has_words_over_numbers(tables[delimiter]) and not options.format_1_rules)
    ):
        return Table("csv", tuple(first), delimiter, has_header=True), data[0].number
    return Table("csv", numbered_names(1, widths[delimiter]), delimiter), 0


def _is_request(row: list[str]) -> bool:
    return len(row) >= 3 and bool(_TIME.fullmatch(row[0]) and NUMBER.fullmatch(row[2]))


def _has_numeric_column(table: list[list[str]]) -> bool:
    is_even = len(table) > 1 and len(set(map(len, table))) == 1
    return is_even and any(all(map(NUMBER.fullmatch, column)) for column in zip(*table, strict=True))


def _guess(
    data: list[Line], tables: _Tables, widths: dict[str, int], options: TraceOptions, label: str
) -> tuple[Table, int]:
    """A file that has no known header and came with no options. Where no role is found, the caller says so."""
    is_told = options.format == "time-id-size"
    is_log = any(widths[d] > 4 and all(_METHODS & set(row) for row in table) for d, table in tables.items())
    if options.format == "datastream-structured" or (is_log and not is_told):
        raise InputError(
            f"{label}, line {data[0].number}: this log has no header. For Akamai DataStream 2's structured form, list "
            "your stream's fields in order, such as --fields reqTimeSec,cliIP,statusCode,reqMethod,reqHost,reqPath,"
            "objSize. For a web server's own format, pass --log-format; for a table, number its --columns."
        )
    delimiter = max(tables, key=lambda choice: sum(map(_is_request, tables[choice])))
    table = tables[delimiter]
    if any(map(_is_request, table)) or is_told:
        if len(table[0]) >= widths[delimiter] and not any(map(NUMBER.fullmatch, table[0])) and not is_told:
            return Table("csv", tuple(table[0]), delimiter, has_header=True), data[0].number
        notes = (_TRAGEN,) if delimiter == "," and not options.size_unit else ()
        return Table(
            "time-id-size", ("time", "id", "size", *numbered_names(4, widths[delimiter])), delimiter, notes=notes
        ), 0
    has_urls = all(re.match(r'"?(\w+:/)?/', line.text) for line in data)
    has_urls &= options.format_1_rules or not any(map(_has_numeric_column, tables.values()))
    if max(widths.values()) <= 1 or (has_urls and widths.get(WHITESPACE) == 1):
        return Table("ids", ("id",), WHITESPACE), 0
    delimiter = next(choice for choice in widths if widths[choice] > 1)
    if _has_words_over_numbers(tables[delimiter]):
        return Table("csv", tuple(tables[delimiter][0]), delimiter, has_header=True), data[0].number
    return Table("csv", numbered_names(1, widths[delimiter]), delimiter), 0
