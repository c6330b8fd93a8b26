"""Reads the numbers of a file that may use a decimal point or a decimal comma.

`1,250` is over a thousand in one country, and one and a quarter in another. A wrong guess would put every figure out by
a factor of 1,000, so nothing here guesses. Either the user names the decimal mark, or the file shows it by a value that
can be read only one way, such as `0,5` or `1,250,000`. Otherwise the file is refused.
"""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column, TextColumn
from cellcache.files.field_values import NOT_PLAIN
from cellcache.jit.arrays import Bytes, Floats, Ints
from cellcache.jit.kernels import kernel

Where = Callable[[int], str]  # Gives a row's file and line, for a message.

_POINT = ord(".")
_COMMA = ord(",")
_ZERO = ord("0")
_MINUS = ord("-")

# What a column's marks can show. These are bits, since different fields may show different things.
_POINT_IS_DECIMAL = 1
_COMMA_IS_DECIMAL = 2
_MAY_GROUP = 4  # Some field has a mark that groups thousands, or that could.

_GROUP_LENGTH = len(",000")
_GROUP_SPACE = "[ '\u00a0\u2009\u202f\u2019]"  # The spaces and apostrophes that some countries group thousands with.
_AMBIGUOUS_POINT = r"[1-9]\d{0,2}\.\d{3}"
_AMBIGUOUS_COMMA = r"[-+]?[1-9]\d{0,2},\d{3}"
_ROWS_JUDGED = 500  # If a column's first so many values with a mark are all ambiguous, the column is.


@kernel
def _mark_evidence(text: Bytes, starts: Ints, ends: Ints, plain: Ints) -> int:
    """The bits for all that the fields' points and commas show."""
    evidence = 0
    for row in range(len(starts)):
        start = starts[row]
        end = ends[row]
        if plain[row] != NOT_PLAIN or start == end:
            continue
        if text[start] == _MINUS:
            start += 1
        marks = 0
        first_mark = 0
        last_mark = 0
        for at in range(start, end):
            if text[at] == _POINT or text[at] == _COMMA:
                if marks == 0:
                    first_mark = at
                last_mark = at
                marks += 1
            elif not 0 <= text[at] - _ZERO <= 9:  # Anything but digits and marks shows nothing.
                marks = 0
                break
        if marks == 0:
            continue

        last_is_decimal = _POINT_IS_DECIMAL if text[last_mark] == _POINT else _COMMA_IS_DECIMAL
        other_is_decimal = _COMMA_IS_DECIMAL if text[last_mark] == _POINT else _POINT_IS_DECIMAL
        starts_as_grouped = 1 <= first_mark - start <= 3 and text[start] != _ZERO
        ends_as_grouped = end - last_mark == _GROUP_LENGTH
        if marks == 1:
            evidence |= _MAY_GROUP if starts_as_grouped and ends_as_grouped else last_is_decimal  # 1,250 or 0,5
        elif starts_as_grouped and last_mark - first_mark == _GROUP_LENGTH * (marks - 1):
            if text[first_mark] != text[last_mark]:  # 1,250.5
                evidence |= _MAY_GROUP | last_is_decimal
            elif ends_as_grouped:  # 1,250,000
                evidence |= _MAY_GROUP | other_is_decimal
    return evidence


def _evidence(column: Column) -> int:
    if not isinstance(column, TextColumn):
        return 0
    return _mark_evidence(column.text, column.starts, column.ends, column.plain)


def may_group_digits(column: Column) -> bool:
    """Whether any field has a point or a comma that could group thousands."""
    return bool(_evidence(column) & _MAY_GROUP)


def decimal_mark(parts: Iterable[Column]) -> str | None:
    """The decimal mark that a column's own values show, as `1,250,000` and `0.5` do. `1,250` shows none.

    The first part of the column that shows anything decides. If it shows both marks, the answer is None.
    """
    for part in parts:
        shown = _evidence(part) & ~_MAY_GROUP
        if shown:
            return {_POINT_IS_DECIMAL: ".", _COMMA_IS_DECIMAL: ","}.get(shown)
    return None


def without_group_spaces(column: Column) -> Column:
    """The column with `1 250` and `1'250` as `1250`. A space or apostrophe before three digits can only group them."""
    import pyarrow.compute as pc

    strings = column.to_arrow()
    is_grouped = pc.match_substring_regex(strings, rf"^\d{{1,3}}({_GROUP_SPACE}\d{{3}})+([.,]\d+)?$")
    if not pc.any(is_grouped).as_py():
        return column
    joined = pc.replace_substring_regex(strings, _GROUP_SPACE, "")
    return TextColumn.from_arrow(pc.if_else(is_grouped, joined, strings))


def _grouping_mark(decimal: str) -> str:
    return "," if decimal == "." else "."


def grouped_numbers(column: Column, decimal: str) -> Floats:
    """The column's values, given its decimal mark. The other mark may group thousands."""
    return column.numbers(decimal, _grouping_mark(decimal))


def with_decimal_point(text: str, decimal: str | None) -> str:
    """Rewrite a number, with any unit after it, to have a decimal point and no grouping.

    `decimal` is the mark that the user named. Without one, only a number that has both marks is rewritten.
    """
    if not decimal:
        both_marks = re.match(r"-?[1-9]\d{0,2}(?:(?:,\d{3})+(\.)|(?:\.\d{3})+(,))\d", text)
        if not both_marks:
            return text
        decimal = both_marks[1] or both_marks[2]
    grouping = _grouping_mark(decimal)
    if re.match(rf"-?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+(?![\d{grouping}])", text):
        text = text.replace(grouping, "")
    return text.replace(decimal, ".")


class NumberReader:
    """Reads the columns of one file, block after block, and remembers what they have shown of its decimal mark."""

    def __init__(self, decimal: str | None, option: str | None, *, comma_is_decimal: bool) -> None:
        """`decimal` is the mark that the user named, and `option` is how a user names one for this kind of file.

        `comma_is_decimal` says that the file has shown that already, as by semicolons between its fields.
        """
        self._decimal = decimal
        self._option = option
        self._comma_is_decimal = comma_is_decimal
        self._point_is_decimal = False

    def read(self, column: Column, where: Where) -> Floats:
        """The column's values, with NaN for what is no number. Only a named mark lets the other group thousands."""
        if column.is_whole:
            return column.numbers()
        if self._decimal:
            return grouped_numbers(column, self._decimal)
        with_point = column.numbers()
        is_unread = np.isnan(with_point)
        if not is_unread.any():
            return with_point
        with_comma = column.numbers(",")
        comma_rows = np.flatnonzero(is_unread & ~np.isnan(with_comma))
        if len(comma_rows) and not self._comma_is_decimal:
            if _all_match(_AMBIGUOUS_COMMA, column, comma_rows):
                raise self._ambiguity("comma", column.raw(comma_rows[0]), where(comma_rows[0]))
            self._comma_is_decimal = True
        return np.where(is_unread, with_comma, with_point)

    def refuse_grouping_points(self, column: Column, where: Where) -> None:
        """Refuse a column whose points could all group thousands. Call it for a file in which 25.000 may be 25,000."""
        if self._decimal or self._point_is_decimal or column.is_whole:
            return
        point_rows = np.flatnonzero(np.isnan(column.numbers(",")) & ~np.isnan(column.numbers()))
        if len(point_rows):
            if _all_match(_AMBIGUOUS_POINT, column, point_rows):
                raise self._ambiguity("point", column.raw(point_rows[0]), where(point_rows[0]))
            self._point_is_decimal = True

    def refuse_mixed_marks(self, columns: Sequence[Column], where: Where) -> None:
        """Refuse a value such as 1.500 if any of the columns has a decimal comma, since it may be fifteen hundred."""
        if any(decimal_mark([column]) == "," for column in columns):
            for column in columns:
                self.refuse_grouping_points(column, where)

    def _ambiguity(self, mark: str, value: str, where: str) -> InputError:
        if self._option:
            fix = f'Set {self._option} to "." or ",", whichever marks decimals.'
        else:
            fix = "Write numbers with a decimal point, and no mark for thousands."
        return InputError(f"{where}: the {mark} in {quoted(value)} could mark thousands or decimals. {fix}")


def _all_match(pattern: str, column: Column, rows: Ints) -> bool:
    return all(re.fullmatch(pattern, column.raw(row)) for row in rows[:_ROWS_JUDGED])
