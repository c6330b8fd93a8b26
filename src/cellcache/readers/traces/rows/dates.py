"""Dates and times of day as seconds since 1970. One that names no time zone is taken as UTC.

Arrow matches each form of date against a whole column, and NumPy adds up the parts, so no Python loop sees the rows.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.jit.arrays import Floats, Ints

_YEAR = r"(?P<year>\d{4})"
_LONG_OR_SHORT_YEAR = r"(?P<year>\d{4}|\d\d)"
_MONTH = r"(?P<month>\d\d?)"
_DAY = r"(?P<day>\d\d?)"

# These forms can be read in only one way.
_PACKED_DATE = _YEAR + r"(?P<month>\d\d)(?P<day>\d\d)"  # 20231010
_DATES = (
    f"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",  # 2023-10-10
    rf"{_DAY}[-/ ](?P<month>[a-z]{{3}})[-/ ]{_YEAR}",  # 10/Oct/2023
    rf"{_DAY}\.{_MONTH}\.{_YEAR}",  # 10.10.2023
    rf"(?P<month>[a-z]{{3}})[a-z]* {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",  # Oct 10, 2023
    _PACKED_DATE,
)
# These are the two ways to read 01/02/2024.
_DATE_OF_ORDER = {
    "day-first": f"{_DAY}[-/]{_MONTH}[-/]{_LONG_OR_SHORT_YEAR}",
    "month-first": f"{_MONTH}[-/]{_DAY}[-/]{_LONG_OR_SHORT_YEAR}",
}
DATE_ORDERS = tuple(_DATE_OF_ORDER)
_UNORDERED_DATE = r"^(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]\d{4}"

# Either of these two may follow any date.
_CLOCK = (
    r"(?:[T\s:_,@]*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[AP]M)?)?"  # Browsers put a space that does not break before AM.
)
_UTC_OFFSET = r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?)?"
_PACKED_DATE_AND_CLOCK = r"^(\d{8})T?(\d\d)(\d\d)(\d\d)"

_MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def parse_dates(strings: Any, order: str | None) -> Floats:
    """The time in each Arrow string, or NaN if it is no date. Without an `order`, one like 01/02/2024 is none."""
    import pyarrow.compute as pc

    forms = list(_DATES)
    if order:
        forms.append(_DATE_OF_ORDER[order])
    seconds = np.full(len(strings), np.nan)
    for form in forms:
        texts = strings
        if form == _PACKED_DATE:  # Its clock gets the colons that `_CLOCK` expects.
            texts = pc.replace_substring_regex(strings, _PACKED_DATE_AND_CLOCK, r"\1 \2:\3:\4")
        matches = pc.extract_regex(texts, rf"(?i)^\[?{form}{_CLOCK}{_UTC_OFFSET}\]?$")
        if matches.null_count < len(matches):
            seconds = np.where(np.isnan(seconds), _seconds(matches), seconds)
            if not np.isnan(seconds).any():
                break
    return seconds


def with_times_of_day(dates: Any, times_of_day: Any) -> Any:
    """Join two columns of Arrow strings into one that `parse_dates` can read."""
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.binary_join_element_wise(dates, times_of_day, pa.scalar(" ", pa.large_string()))


def date_order(batches: Iterable[Column]) -> str | None:
    """The order that a column's own dates show, as 13/03/2024 does. None if they show neither order, or both."""
    import pyarrow.compute as pc

    for batch in batches:
        matches = pc.extract_regex(batch.to_arrow(), _UNORDERED_DATE)
        first = TextColumn.from_arrow(pc.struct_field(matches, "first")).numbers()
        second = TextColumn.from_arrow(pc.struct_field(matches, "second")).numbers()
        shows_day_first = _only_fit_as(days=first, months=second)
        shows_month_first = _only_fit_as(days=second, months=first)
        if shows_day_first and shows_month_first:
            return None
        if shows_day_first:
            return "day-first"
        if shows_month_first:
            return "month-first"
    return None


def _only_fit_as(days: Floats, months: Floats) -> bool:
    """Whether some pair of numbers is a day and a month this way round, and cannot be the other way round."""
    return bool(((days > 12) & (days <= 31) & (months <= 12)).any())


def _seconds(matches: Any) -> Floats:
    """The time in each match of a date's pattern. It is NaN where there is no match, or no such day or time."""
    year = _number(matches, "year")
    year[year < 70] += 2000
    year[year < 100] += 1900
    month = _number(matches, "month") + _word_number(matches, "month", _MONTH_NAMES)  # One of the two is 0.
    day = _number(matches, "day")
    hour = _number(matches, "hour")
    minute = _number(matches, "minute")
    second = _number(matches, "second")

    months_since_1970 = ((year - 1970) * 12 + month - 1).astype(np.int64)
    days_before_month = _days_before(months_since_1970)
    days_in_month = _days_before(months_since_1970 + 1) - days_before_month
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= days_in_month)
    is_valid &= (hour <= 24) & (minute < 60) & (second < 61)

    half_of_day = _word_number(matches, "half", ["am", "pm"])
    hour = np.where(half_of_day > 0, hour % 12 + 12 * (half_of_day - 1), hour)
    days = days_before_month + day - 1
    seconds = days * 86400 + hour * 3600 + minute * 60 - _seconds_ahead_of_utc(matches) + second
    return np.where(is_valid, seconds, np.nan)


def _days_before(months_since_1970: Ints) -> Ints:
    """The days from the start of 1970 to the start of each month."""
    return months_since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _seconds_ahead_of_utc(matches: Any) -> Floats:
    minutes = _number(matches, "offset_hours") * 60 + _number(matches, "offset_minutes")
    is_behind = _word_number(matches, "sign", ["-"]) > 0
    seconds: Floats = minutes * np.where(is_behind, -60, 60)
    return seconds


def _number(matches: Any, group: str) -> Floats:
    """The number in a group of each match, or 0 if it has none."""
    import pyarrow.compute as pc

    with_points = pc.replace_substring(pc.struct_field(matches, group), ",", ".")
    return np.nan_to_num(TextColumn.from_arrow(with_points).numbers())


def _word_number(matches: Any, group: str, words: list[str]) -> Floats:
    """Which of the words a group of each match holds, counted from 1, or 0 if it holds none of them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    in_lower_case = pc.ascii_lower(pc.struct_field(matches, group))
    indexes = pc.index_in(in_lower_case, pa.array(words, pa.large_string()))
    numbers: Floats = indexes.fill_null(-1).to_numpy() + 1.0
    return numbers
