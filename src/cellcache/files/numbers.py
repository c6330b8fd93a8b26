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
        self._comma_is_decimal = comma_is_decimal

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
                raise InputError(
                    f"{self._label}, line {lines[rows[0]]}: the comma in {quoted(column.raw(rows[0]))} could mark "
                    f'thousands or decimals. Set {self._option} to "." or ",", whichever marks decimals.'
                )
            self._comma_is_decimal = True
        return np.where(unread, with_comma, numbers)
