"""What a column holds, as far as the first rows of a trace show. The checks of guessed roles all draw on this."""

import re
from collections import Counter
from collections.abc import Callable
from enum import StrEnum
from functools import cached_property
from http import HTTPStatus
from typing import NamedTuple

import numpy as np

from cellcache.files.columns import Column
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.readers.traces.columns.operations import OTHER, operation_of
from cellcache.readers.traces.rows.statuses import ANSWERED, WORDED_STATUS, status_numbers

SAMPLE_ROWS = 10_000
SECTOR = 512  # Bytes.
ENOUGH_TO_REPEAT = 12  # In fewer rows than this, it means nothing if no object is named twice.
_TEXTS_LOOKED_AT = 500  # Rows, spread over the sample.
_LONGEST_TEXT = 300  # Characters. The rest of a field is not looked at.
_MOST = 0.9  # This share of the rows is enough, since damaged rows must not hide what the others hold.
_NEARLY_ALL = 0.98
_NOTABLE_FACTOR = 1.2  # Two responses for one object differ by less, though their headers count.
_MOST_OPERATIONS = 30  # A column of operations has fewer distinct values.

# The standard statuses, with those that nginx, AWS and Cloudflare have added, and 0 for no response.
_STATUSES = [0, *map(int, HTTPStatus), 444, 460, 463, *range(494, 500), *range(520, 531), 599]
_METHODS = r"GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|TRACE|PURGE|PROPFIND"
_RATINGS = np.arange(0, 10.5, 0.5)

_YEAR_1989 = 6e8  # As a Unix time.
_YEAR_2052 = 2.6e9
_TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)
# Windows counts steps of 100 ns from 1601. As ns from 1970, the times between these two would all be before 1975.
EARLIEST_WINDOWS_TIME = 1.2e17
LATEST_WINDOWS_TIME = 1.45e17
PACKED_DAY = r"(19|20)\d\d(0\d|1[0-2])[0-3]\d"  # 20231010
PACKED_DATE = PACKED_DAY + r"[0-2]\d[0-5]\d[0-5]\d"  # 20231010135536
_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[a-z]{3})[-/. ]\d{4}|[a-z]{3,9} \d\d?(st|nd|rd|th)?,? \d{4}"
HOST_NAME = r"(?:[\w-]+\.)+[A-Za-z]{2,}(?::\d+)?"
_WHOLE_URL = re.compile(r"([A-Z]+ +)?https?://", re.I)


class Holds(StrEnum):
    """The kinds of value that a column can hold, in the words of notes and refusals."""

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


# The kinds that their spelling gives away. The first that fits wins.
_PATTERNS = {
    Holds.REQUEST_LINES: rf"({_METHODS}) +[^ ].*",
    Holds.URLS: r"(https?:/)?/.*",
    Holds.CLOCKS: r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?",
    Holds.TIMES: rf"\[?({_DAY})([T :_,].*)?|{PACKED_DATE}",
    Holds.ADDRESSES: r"\d{1,3}(\.\d{1,3}){3}(:\d+)?|[\da-f]{1,4}:[\da-f:]*:[\da-f.]+",
    Holds.METHODS: _METHODS,
    Holds.RANGES: r"(bytes(=|%3D| |%20)\d*-\d*|\d+-\d*)(, ?\d*-\d*)*(/(\d+|\*))?",
}


def is_address(text: str) -> bool:
    return bool(re.fullmatch(_PATTERNS[Holds.ADDRESSES], text))


def count_distinct(*columns: Ints) -> int:
    """How many different rows these columns have together."""
    return len(np.unique(np.column_stack(columns), axis=0))


def joined(first: Ints, second: Ints) -> Ints:
    """A number for each row, which two rows share if they agree in both columns."""
    return np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)[1].ravel()


def splits(objects: Ints, column: Ints) -> bool:
    """Whether some object comes with several values of the column."""
    return count_distinct(objects, column) > count_distinct(objects)


def _are_statuses(numbers: Floats) -> bool:
    return bool(np.isin(numbers, _STATUSES).mean() >= _NEARLY_ALL and np.isin(numbers, ANSWERED).any())


def _are_times(numbers: Floats) -> bool:
    """Whether these are Unix times of recent decades, in any unit from s to ns, or Windows file times."""
    for ticks in _TICKS_PER_SECOND:
        seconds = numbers / ticks
        is_recent = (seconds > _YEAR_1989) & (seconds < _YEAR_2052)
        if is_recent.mean() >= _NEARLY_ALL:
            return True
    return bool(((numbers > EARLIEST_WINDOWS_TIME) & (numbers < LATEST_WINDOWS_TIME)).all())


class Changes(NamedTuple):
    """How steady a column of numbers is from one row of an object to the object's next."""

    repeats: int  # The rows whose object has come before.
    changed: int  # Those of them that hold another number than the object's row before.


class Jumps(NamedTuple):
    """Pairs of rows for one object, and whether a column's number differs notably between them."""

    earlier: Ints
    later: Ints
    is_jump: Flags


class Values:
    """One column of the sample. Each fact about it is worked out when it is first asked for."""

    def __init__(self, column: Column, opens_file: Flags) -> None:
        """`opens_file` marks each file's first row, since a sample can span several small files."""
        self.column = column
        self.rows = len(opens_file)
        self._opens_file = opens_file

    @cached_property
    def is_present(self) -> Flags:
        return ~self.column.missing()

    @cached_property
    def texts(self) -> Counter[str]:
        """How often each value occurs, in some rows from all over the sample."""
        rows = np.flatnonzero(self.is_present)
        step = len(rows) // _TEXTS_LOOKED_AT + 1
        return Counter(self.column.raw(row)[:_LONGEST_TEXT] for row in rows[::step].tolist())

    @cached_property
    def numbers(self) -> Floats:
        """Each row's number, with either decimal mark, or NaN. A status such as `200 OK` counts as its number."""
        if self.share(re.compile(WORDED_STATUS).fullmatch) >= _MOST:
            return status_numbers(self.column)
        numbers = self.column.numbers()
        return np.where(np.isnan(numbers), self.column.numbers(","), numbers)

    @cached_property
    def finite(self) -> Floats:
        """The numbers of just those rows that have one."""
        finite: Floats = self.numbers[np.isfinite(self.numbers)]
        return finite

    @cached_property
    def ids(self) -> Ints:
        return self.column.ids()

    @cached_property
    def paths(self) -> Ints:
        """A number for each row's URL or request line, less its query."""
        texts = [self.column.raw(row).partition("?")[0] for row in range(self.rows)]
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(text, len(numbers)) for text in texts])

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.ids[self.is_present]))

    @property
    def repeats(self) -> bool:
        """Whether any value occurs twice."""
        return self.distinct < int(self.is_present.sum())

    @property
    def may_name_objects(self) -> bool:
        """Whether there are several values and some of them come again, as the objects of a trace do."""
        return self.repeats and self.distinct > 1

    @property
    def is_full(self) -> bool:
        """Whether most rows have a value."""
        return bool(self.is_present.mean() >= _MOST)

    def share(self, test: Callable[[str], object]) -> float:
        """The share of the values that pass a test."""
        passing = sum(count for text, count in self.texts.items() if test(text))
        return passing / max(self.texts.total(), 1)

    @property
    def share_of_operations(self) -> float:
        return self.share(lambda text: operation_of(text) != OTHER)

    @cached_property
    def holds(self) -> Holds:
        if not self.texts:
            return Holds.NOTHING
        for kind, pattern in _PATTERNS.items():
            if self.share(re.compile(pattern, re.I).fullmatch) >= _MOST:
                return kind
        if self.is_numeric:
            if _are_statuses(self.finite):
                return Holds.STATUSES
            return Holds.TIMES if _are_times(self.finite) else Holds.NUMBERS
        if len(self.texts) < _MOST_OPERATIONS and self.share_of_operations >= _MOST:
            return Holds.OPERATIONS
        return Holds.TEXT

    @property
    def is_numeric(self) -> bool:
        return len(self.finite) > 0 and bool(len(self.finite) >= _MOST * self.is_present.sum())

    @property
    def is_surely_statuses(self) -> bool:
        """Whether it holds statuses beyond doubt. Prices and bit rates can be 200 and 400, but hardly 304 or 404."""
        return self.holds == Holds.STATUSES and bool((self.finite % 100).any())

    @property
    def may_be_hosts(self) -> bool:
        return self.holds == Holds.TEXT and self.share(re.compile(HOST_NAME).fullmatch) > 0.5

    @property
    def holds_whole_urls(self) -> bool:
        """Whether its URLs or request lines have their own hosts."""
        return self.share(_WHOLE_URL.match) >= _MOST

    @property
    def holds_only_days(self) -> bool:
        return self.share(re.compile(_DAY, re.I).fullmatch) >= _MOST

    @property
    def holds_whole_sectors(self) -> bool:
        return self.is_numeric and not (self.finite % SECTOR).any()

    @property
    def varies_widely(self) -> bool:
        """Whether it holds whole numbers that differ as the sizes of different objects do."""
        positive = self.finite[self.finite > 0]
        if not len(positive) or (self.column.numbers() % 1 > 0).any():
            return False
        return bool(positive.max() > _NOTABLE_FACTOR * positive.min())

    @property
    def may_be_ratings(self) -> bool:
        return self.is_numeric and self.distinct > 1 and bool(np.isin(self.finite, _RATINGS).all())

    @property
    def _steps(self) -> Floats:
        """The difference between each row's number and the one before it in the same file."""
        steps: Floats = np.diff(self.numbers)[~self._opens_file[1:]]
        return steps

    @property
    def steps_back(self) -> int:
        """How many rows hold a smaller number than the row before."""
        return int((self._steps < 0).sum())

    @property
    def jumps_about(self) -> bool:
        """Whether it often goes back, and far. A log that is written as requests end goes back often, but not far."""
        if self.steps_back < max(3, self.rows / 5):
            return False
        steps = self._steps
        usual_step_back = np.median(-steps[steps < 0])
        low, high = np.quantile(self.finite, [0.1, 0.9])
        return bool(usual_step_back > (high - low) / 10)

    def changes_within(self, objects: "Values", rows: Flags | bool = True) -> Changes:
        """How often the number changes for one object, among those of the given rows that have a positive one."""
        is_counted = (self.numbers > 0) & rows
        ids = objects.ids[is_counted]
        by_object = np.argsort(ids, kind="stable")
        ids = ids[by_object]
        numbers = self.numbers[is_counted][by_object]
        is_repeat = ids[1:] == ids[:-1]
        is_change = is_repeat & (np.diff(numbers) != 0)
        return Changes(repeats=int(is_repeat.sum()), changed=int(is_change.sum()))

    def jumps_within(self, objects: Ints, rows: Flags) -> Jumps:
        """Compare each of the given rows that has a positive number with the same object's row before it."""
        counted = np.flatnonzero((self.numbers > 0) & rows)
        counted = counted[np.argsort(objects[counted], kind="stable")]
        is_repeat = objects[counted[1:]] == objects[counted[:-1]]
        earlier = counted[:-1][is_repeat]
        later = counted[1:][is_repeat]
        factors = self.numbers[later] / self.numbers[earlier]
        return Jumps(earlier, later, is_jump=np.maximum(factors, 1 / factors) > _NOTABLE_FACTOR)

    def is_length_of(self, objects: "Values") -> bool:
        """Whether each number is the length of the object's name, which key-value stores log."""
        rows = range(0, self.rows, self.rows // _TEXTS_LOOKED_AT + 1)
        return all(self.numbers[row] == len(objects.column.raw(row)) for row in rows)
