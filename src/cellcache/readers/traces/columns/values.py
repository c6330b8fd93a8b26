"""What a column holds, as far as the first rows of a trace show."""

import re
from collections import Counter
from collections.abc import Callable
from enum import StrEnum
from functools import cached_property
from http import HTTPStatus

import numpy as np

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.readers.traces.columns.operations import OTHER, operation_of
from cellcache.readers.traces.rows.statuses import WORDED_STATUS, status_numbers

SAMPLE_ROWS = 10_000
_LOOKED_AT = 500  # Rows, spread over the sample.
_MOST = 0.9  # Damaged rows must not hide what the others hold.
_ANSWERED = (200, 206, 304)
_STATUSES = [0, *map(int, HTTPStatus), 444, 460, 463, *range(494, 500), *range(520, 531), 599]
_METHODS = r"GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE|PURGE|PROPFIND"
_EPOCH = (6e8, 2.6e9)  # 1989 to 2052.
FILETIME = (1.2e17, 1.45e17)  # Windows counts 100 ns from 1601. As ns from 1970, these would all be before 1975.
PACKED_DAY = r"(19|20)\d\d(0\d|1[0-2])[0-3]\d"
PACKED_DATE = PACKED_DAY + r"[0-2]\d[0-5]\d[0-5]\d"


class Holds(StrEnum):
    NOTHING = "nothing"
    REQUEST_LINES = "request lines"
    URLS = "URLs"
    ADDRESSES = "addresses"
    METHODS = "HTTP methods"
    TIMES = "times"
    CLOCKS = "times of day"
    RANGES = "byte ranges"
    STATUSES = "HTTP statuses"
    OPERATIONS = "operations"
    NUMBERS = "numbers"
    TEXT = "text"


_PATTERNS = {
    Holds.REQUEST_LINES: rf"({_METHODS}) +[^ ].*",
    Holds.URLS: r"(https?:/)?/.*",
    Holds.CLOCKS: r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?",
    Holds.TIMES: r"\[?(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[a-z]{3})[-/. ]\d{4})([T :_].*)?|" + PACKED_DATE,
    Holds.ADDRESSES: r"\d{1,3}(\.\d{1,3}){3}(:\d+)?|[\da-f]{1,4}:[\da-f:]*:[\da-f.]+",
    Holds.METHODS: _METHODS,
    Holds.RANGES: r"(bytes(=|%3D| |%20)\d*-\d*|\d+-\d*)(, ?\d*-\d*)*(/(\d+|\*))?",
}


def is_address(text: str) -> bool:
    return bool(re.fullmatch(_PATTERNS[Holds.ADDRESSES], text))


class Values:
    def __init__(self, column: Column, opens_file: Flags) -> None:
        self.column, self.rows, self._opens_file = column, len(opens_file), opens_file

    @cached_property
    def is_present(self) -> Flags:
        return ~self.column.missing()

    @cached_property
    def texts(self) -> Counter[str]:
        rows = np.flatnonzero(self.is_present)
        return Counter(self.column.raw(row)[:300] for row in rows[:: len(rows) // _LOOKED_AT + 1].tolist())

    @cached_property
    def numbers(self) -> Floats:
        if self.share(re.compile(WORDED_STATUS).fullmatch) >= _MOST:
            return status_numbers(self.column)
        numbers = self.column.numbers()
        return np.where(np.isnan(numbers), self.column.numbers(","), numbers)

    @cached_property
    def finite(self) -> Floats:
        finite: Floats = self.numbers[np.isfinite(self.numbers)]
        return finite

    @cached_property
    def ids(self) -> Ints:
        return self.column.ids()

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.ids[self.is_present]))

    @property
    def repeats(self) -> bool:
        return self.distinct < int(self.is_present.sum())

    @property
    def is_full(self) -> bool:
        return bool(self.is_present.mean() >= _MOST)

    def share(self, test: Callable[[str], object]) -> float:
        return sum(count for text, count in self.texts.items() if test(text)) / max(self.texts.total(), 1)

    @cached_property
    def holds(self) -> Holds:
        if not self.texts:
            return Holds.NOTHING
        for kind, pattern in _PATTERNS.items():
            if self.share(re.compile(pattern, re.I).fullmatch) >= _MOST:
                return kind
        if len(numbers := self.finite) >= _MOST * self.is_present.sum():
            if np.isin(numbers, _STATUSES).mean() >= 0.98 and np.isin(numbers, _ANSWERED).any():
                return Holds.STATUSES
            scaled = (numbers / unit for unit in (1, 1e3, 1e6, 1e9))
            is_epoch = any(((_EPOCH[0] < each) & (each < _EPOCH[1])).mean() >= 0.98 for each in scaled)
            is_epoch |= bool(((FILETIME[0] < numbers) & (numbers < FILETIME[1])).all())
            return Holds.TIMES if is_epoch else Holds.NUMBERS
        is_operations = len(self.texts) < 30 and self.share(lambda text: operation_of(text) != OTHER) >= _MOST
        return Holds.OPERATIONS if is_operations else Holds.TEXT

    @property
    def is_numeric(self) -> bool:
        return len(self.finite) > 0 and bool(len(self.finite) >= _MOST * self.is_present.sum())

    @property
    def is_surely_statuses(self) -> bool:
        """Prices and bit rates can be 200 and 400 too, but hardly 304 or 404."""
        return self.holds == Holds.STATUSES and bool((self.finite % 100).any())

    @property
    def may_be_ratings(self) -> bool:
        return self.is_numeric and self.distinct > 1 and bool(np.isin(self.finite, np.arange(0, 10.5, 0.5)).all())

    @property
    def steps_back(self) -> int:
        return int(((np.diff(self.numbers) < 0) & ~self._opens_file[1:]).sum())

    @property
    def jumps_about(self) -> bool:
        """Whether it often goes back, and far. A log that is written as requests end goes back often, but not far."""
        if self.steps_back < max(3, self.rows / 5):
            return False
        steps = np.diff(self.numbers)[~self._opens_file[1:]]
        low, high = np.quantile(self.finite, [0.1, 0.9])
        return bool(np.median(-steps[steps < 0]) > (high - low) / 10)

    def changes_within(self, key: "Values", rows: Flags | bool = True) -> tuple[int, int]:
        """Of the rows that repeat a key: how many hold another number than the one before, and how many they are."""
        known = (self.numbers > 0) & rows
        keys, numbers = key.ids[known], self.numbers[known]
        order = np.argsort(keys, kind="stable")
        is_repeat = keys[order][1:] == keys[order][:-1]
        return int((is_repeat & (np.diff(numbers[order]) != 0)).sum()), int(is_repeat.sum())

    def is_length_of(self, key: "Values") -> bool:
        rows = range(0, self.rows, self.rows // _LOOKED_AT + 1)
        return all(self.numbers[row] == len(key.column.raw(row)) for row in rows)
