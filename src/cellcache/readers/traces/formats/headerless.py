"""Finds the dialect of a table in which no line has the usual names of columns.

The user may have listed the names in --fields, or chosen some columns in --columns. Failing that, the shape of the
rows decides: they may be `time id size`, or one id a line. The first line may still be a header, of unknown names.
"""

import re
from statistics import median_high
from typing import NamedTuple

from cellcache.errors import InputError
from cellcache.files.fields import WHITESPACE
from cellcache.files.header import Line, cells, chosen_names, plain_name
from cellcache.readers.traces.formats.table import Table, numbered_names
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions

NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?", re.I)
_NUMBER_OR_DATE = re.compile(r"[-+]?\d[\dTZe .,:/+-]*([AP]M)?", re.I)
_WORD = re.compile(r"\D*[^\W\d]\D*")  # It has a letter and no digit.
_URL = re.compile(r'"?(\w+:/)?/')
_METHODS = {"GET", "HEAD", "POST", "PUT"}
_ROWS_TRIED = 20  # About so many lines are split with each delimiter.
# DataStream opens each line with these two, which the customer does not pick and so may not list.
_DATASTREAM_OPENING = ("version", "streamId")
_TRAGEN = "sizes were read as bytes. If Tragen or JEDI wrote this trace they are kB: pass --size-unit kB."


class FoundTable(NamedTuple):
    """A table's dialect, and where its rows begin."""

    table: Table
    header_line: int = 0  # The line's number, or 0 if the file has no header.


class _Trial(NamedTuple):
    """Some lines from all over the sample, starting with the first, as one delimiter splits them."""

    delimiter: str
    rows: list[list[str]]
    width: int  # The median number of fields.

    def with_header(self, names: list[str], line: Line) -> FoundTable:
        return FoundTable(Table("csv", tuple(names), self.delimiter, has_header=True), line.number)

    def with_numbered_columns(self) -> FoundTable:
        return FoundTable(Table("csv", numbered_names(1, self.width), self.delimiter))


def table_without_known_header(
    data: list[Line], delimiters: list[str], options: TraceOptions, label: str
) -> FoundTable:
    """`data` are the first lines that are no comments. Of delimiters that fit equally well, the first is taken."""
    step = max(len(data) // _ROWS_TRIED, 1)
    trials = [_try_delimiter(delimiter, data[::step]) for delimiter in delimiters]
    if options.fields:
        return _by_listed_fields(trials, options.fields, label)
    if options.columns:
        return _by_chosen_columns(data[0], trials, options)
    return _by_shape(data, trials, options, label)


def _try_delimiter(delimiter: str, lines: list[Line]) -> _Trial:
    rows = [cells(line.text, delimiter) for line in lines]
    return _Trial(delimiter, rows, width=median_high(len(row) for row in rows))


def _by_listed_fields(trials: list[_Trial], fields: tuple[str, ...], label: str) -> FoundTable:
    """Take the delimiter that gives about as many fields as --fields lists."""

    def misfit(trial: _Trial) -> tuple[bool, int]:
        splits_nothing = trial.width == 1 and len(fields) > 2
        return splits_nothing, abs(trial.width - len(fields))

    trial = min(trials, key=misfit)
    is_datastream = "reqpath" in map(plain_name, fields)
    if is_datastream:
        fields = _with_datastream_opening(fields, trial)
    if not len(fields) - 1 <= trial.width <= len(fields):
        raise InputError(
            f"{label}: --fields names {len(fields)} fields, but rows have {trial.width}. List them all in order, with "
            "x for any that you do not know."
        )
    format = "datastream-structured" if is_datastream else "csv"
    return FoundTable(Table(format, fields, trial.delimiter, is_listed=True))


def _with_datastream_opening(fields: tuple[str, ...], trial: _Trial) -> tuple[str, ...]:
    """Add the version and the stream's id to the fields, if the rows start with small numbers that are not listed."""
    listed = [plain_name(name) for name in fields]
    unlisted = [name for name in _DATASTREAM_OPENING if plain_name(name) not in listed]
    surplus = trial.width - len(fields)
    if not 0 < surplus <= len(unlisted):
        return fields
    opening_cells = [cell for row in trial.rows if len(row) == trial.width for cell in row[:surplus]]
    if not all(re.fullmatch(r"\d{1,7}", cell) for cell in opening_cells):
        return fields
    if listed[0] == "version":
        return (fields[0], *unlisted[:surplus], *fields[1:])
    return (*unlisted[:surplus], *fields)


def _by_chosen_columns(first_line: Line, trials: list[_Trial], options: TraceOptions) -> FoundTable:
    """Take the first delimiter that gives all the columns that --columns numbers, or else the one that gives most."""
    numbers = [choice for choice in options.columns.values() if isinstance(choice, int)]
    needed = max([2, *numbers])
    wide_enough = [trial for trial in trials if trial.width >= needed]
    trial = wide_enough[0] if wide_enough else max(trials, key=lambda trial: trial.width)

    first_row = cells(first_line.text, trial.delimiter)
    if chosen_names(options.columns) or _has_word_as_time_or_size(first_row, options):
        return trial.with_header(first_row, first_line)
    if rules_for(options).heeds_numbers_in_tables and _has_words_over_numbers(trial.rows):
        return trial.with_header(first_row, first_line)
    return trial.with_numbered_columns()


def _has_word_as_time_or_size(row: list[str], options: TraceOptions) -> bool:
    """Whether a row has no digit in a column that the user numbered as the time or the size."""
    for role in ("time", "size"):
        number = options.columns.get(role)
        if isinstance(number, int) and number <= len(row) and not re.search(r"\d", row[number - 1]):
            return True
    return False


def _has_words_over_numbers(rows: list[list[str]]) -> bool:
    """Whether the first row is a header: there are columns of numbers, and it has a word above each of them."""
    first, *others = rows
    if not others:
        return False
    above_numbers = [cell for index, cell in enumerate(first) if _is_numeric_at(others, index)]
    return bool(above_numbers) and all(_WORD.fullmatch(cell) for cell in above_numbers)


def _is_numeric_at(rows: list[list[str]], index: int) -> bool:
    return all(index < len(row) and _NUMBER_OR_DATE.fullmatch(row[index]) for row in rows)


def _by_shape(data: list[Line], trials: list[_Trial], options: TraceOptions, label: str) -> FoundTable:
    """Guess at a file that came with no options. If no column then gets a role, `columns/` says so."""
    is_told_time_id_size = options.format == "time-id-size"
    if options.format == "datastream-structured":
        raise InputError(
            f"{label}, line {data[0].number}: this log has no header. For Akamai DataStream 2's structured form, list "
            "your stream's fields in order, such as --fields reqTimeSec,cliIP,statusCode,reqMethod,reqHost,reqPath,"
            "objSize. For a web server's own format, pass --log-format; for a table, number its --columns."
        )

    http_logs = [trial for trial in trials if _is_http_log(trial)]
    if http_logs and not is_told_time_id_size:
        return http_logs[0].with_numbered_columns()

    best = max(trials, key=_count_time_id_size)
    if is_told_time_id_size:
        return _time_id_size(best, options)
    if _count_time_id_size(best):
        first_row = best.rows[0]
        is_header = len(first_row) >= best.width and not any(NUMBER.fullmatch(cell) for cell in first_row)
        return best.with_header(first_row, data[0]) if is_header else _time_id_size(best, options)

    splitting = [trial for trial in trials if trial.width > 1]
    if not splitting or _is_list_of_urls(data, trials, options):
        return FoundTable(Table("ids", ("id",), WHITESPACE))
    trial = max(splitting, key=_fit_as_table)
    if _has_words_over_numbers(trial.rows):
        return trial.with_header(trial.rows[0], data[0])
    return trial.with_numbered_columns()


def _is_http_log(trial: _Trial) -> bool:
    return trial.width > 4 and all(_METHODS.intersection(row) for row in trial.rows)


def _fit_as_table(trial: _Trial) -> tuple[bool, int]:
    """The right delimiter splits the first line as it does most, and sets numbers and URLs apart."""
    numbers = sum(1 for row in trial.rows for cell in row if NUMBER.fullmatch(cell))
    urls = sum(1 for row in trial.rows for cell in row if _URL.match(cell))
    return len(trial.rows[0]) == trial.width, numbers + urls


def _count_time_id_size(trial: _Trial) -> int:
    """How many of the rows could be `time id size`."""
    long_enough = [row for row in trial.rows if len(row) >= 3]
    return sum(1 for row in long_enough if _NUMBER_OR_DATE.fullmatch(row[0]) and NUMBER.fullmatch(row[2]))


def _time_id_size(trial: _Trial, options: TraceOptions) -> FoundTable:
    names = ("time", "id", "size", *numbered_names(4, trial.width))
    may_be_tragen = trial.delimiter == "," and not options.size_unit
    notes = (_TRAGEN,) if may_be_tragen else ()
    return FoundTable(Table("time-id-size", names, trial.delimiter, notes=notes))


def _is_list_of_urls(data: list[Line], trials: list[_Trial], options: TraceOptions) -> bool:
    """Whether each line is one URL, whose commas or semicolons only look like delimiters."""
    has_no_spaces = any(trial.delimiter == WHITESPACE and trial.width == 1 for trial in trials)
    if not has_no_spaces or not all(_URL.match(line.text) for line in data):
        return False
    if not rules_for(options).heeds_numbers_in_tables:
        return True
    return not any(_has_numeric_column(trial.rows) for trial in trials)


def _has_numeric_column(rows: list[list[str]]) -> bool:
    """Whether several rows are all equally wide, and all have a number in some column."""
    widths = {len(row) for row in rows}
    if len(rows) <= 1 or len(widths) > 1:
        return False
    return any(all(map(NUMBER.fullmatch, column)) for column in zip(*rows, strict=True))
