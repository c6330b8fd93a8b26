"""Numbers in a file that may use a decimal point or a decimal comma."""

import re

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.files.columns import Column
from cellcache.model.compiled import Floats, Ints


class NumberReader:
    """Once the user names the decimal mark, the other mark may group thousands."""

    def __init__(self, label: str, decimal: str | None, option: str, *, comma_is_decimal: bool) -> None:
        self._label, self._decimal, self._option = label, decimal, option
        self._comma_is_decimal, self._point_is_decimal = comma_is_decimal, False

    def refuse_grouping_points(self, column: Column, lines: Ints) -> None:
        """For a file from where 25.000 can mean twenty-five thousand."""
        if self._decimal or self._point_is_decimal or column.is_whole:
            return
        rows = np.flatnonzero(np.isnan(column.numbers(",")) & ~np.isnan(column.numbers()))[:500]
        if len(rows) and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", column.raw(row)) for row in rows):
            raise self._ambiguity("point", column.raw(rows[0]), lines[rows[0]])
        self._point_is_decimal = len(rows) > 0

    def _ambiguity(self, mark: str, value: str, line: int) -> InputError:
        return InputError(
            f"{self._label}, line {line}: the {mark} in {quoted(value)} could mark thousands or decimals. "
            f'Set {self._option} to "." or ",", whichever marks decimals.'
        )

    def read(self, column: Column, lines: Ints) -> Floats:
        if column.is_whole:
            return column.numbers()
        if self._decimal:
            return column.numbers(self._decimal, "," if self._decimal == "." else ".")
        numbers = column.numbers()
        unread = np.isnan(numbers)
        if not unread.any():
            return numbers
        with_comma = column.numbers(",")
        rows = np.flatnonzero(unread & ~np.isnan(with_comma))[:500]
        if len(rows) and not self._comma_is_decimal:
            if all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", column.raw(row)) for row in rows):
                raise self._ambiguity("comma", column.raw(rows[0]), lines[rows[0]])
            self._comma_is_decimal = True
        return np.where(unread, with_comma, numbers)
