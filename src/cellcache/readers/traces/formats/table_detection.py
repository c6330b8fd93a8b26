"""Finds a table's delimiter and its columns' names in its first lines.

This file looks for a header by the names in it. A table in which it finds none goes on to `headerless.py`.
"""

from functools import partial

from cellcache.files.header import DELIMITERS, Line, chosen_names, find_header, match_roles, plain_name
from cellcache.readers.traces.formats.headerless import FoundTable, table_without_known_header
from cellcache.readers.traces.formats.known_headerless import known_table
from cellcache.readers.traces.formats.table import WHOLE_LINE, Table
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions

_RARE_DELIMITERS = ("::", "||", "<SEP>", "\x01", "^", "~")


def find_table(lines: list[Line], options: TraceOptions, label: str) -> FoundTable:
    """The dialect of a file that starts with these lines. `label` names the file in messages."""
    if options.format == "ids":
        return FoundTable(Table("ids", ("id",), WHOLE_LINE))
    data = [line for line in lines if not line.is_comment]

    is_described = options.fields or options.columns or options.format not in (None, "csv")
    if not is_described and rules_for(options).knows_published_tables:
        published = known_table(data, options.delimiter)
        if published:
            return FoundTable(published)

    delimiters = _possible_delimiters(data, options)
    if options.format != "time-id-size":
        header = find_header(lines, delimiters, partial(_header_score, options=options))
        # A lone word further down is a row of a list of ids.
        if header and (len(header.names) > 1 or header.line <= data[0].number):
            names = options.fields or tuple(header.names)
            return FoundTable(Table("csv", names, header.delimiter, has_header=True), header.line)
    return table_without_known_header(data, delimiters, options, label)


def _possible_delimiters(data: list[Line], options: TraceOptions) -> list[str]:
    """The delimiters to try, in order of preference."""
    if options.delimiter:
        return [options.delimiter]
    rare = _rare_delimiter(data, options)
    if rare is None:
        return list(DELIMITERS)
    if rare == "||":
        return [rare, *(usual for usual in DELIMITERS if usual != "|")]
    return [rare, *DELIMITERS]


def _rare_delimiter(data: list[Line], options: TraceOptions) -> str | None:
    """A rare delimiter counts where it parts every line alike, and into more fields than a usual one does."""
    texts = [line.text for line in data]
    # Ids such as `a::b::c` are told from rows by this: ids repeat, and whole rows do not.
    may_be_ids = len(set(texts)) < len(texts) and not options.columns
    if may_be_ids or not rules_for(options).knows_rare_delimiters:
        return None
    usual_count = max(texts[0].count(usual) for usual in "\t;,")
    for rare in _RARE_DELIMITERS:
        count = texts[0].count(rare)
        if count > max(usual_count, 1) and all(text.count(rare) == count for text in texts):
            return rare
    return None


def _header_score(names: list[str], options: TraceOptions) -> int:
    """How many roles these names fill, or 0 if they could not be a trace's header."""
    rules = rules_for(options)
    numbers = sum(name.isdecimal() for name in names)
    if rules.heeds_numbers_in_tables and numbers > len(names) / 2:
        return 0  # This is a row that happens to hold a word such as `key`.
    chosen = chosen_names(options.columns)
    recognised = set(match_roles(names, rules.column_names))
    recognised |= chosen.intersection(map(plain_name, names))
    # One usual name alone may be chance, unless it is that of the object's column.
    if len(recognised) > 1 or recognised & {"id", "url", *chosen}:
        return len(recognised)
    return 0
