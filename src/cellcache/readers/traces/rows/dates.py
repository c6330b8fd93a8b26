"""Dates and times of day as seconds since 1970. One with no zone is taken as UTC."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cellcache.files.columns import Column, TextColumn
from cellcache.jit.arrays import Floats

_CLOCK = (
    r"(?:[T\s:_]*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?\]?$"
)
_YEAR, _MONTH, _DAY = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_DATES = [
    f"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    rf"{_DAY}[-/ ](?P<month>[a-z]{{3}})[-/ ]{_YEAR}",
    rf"{_DAY}\.{_MONTH}\.{_YEAR}",
    _YEAR + r"(?P<month>\d\d)(?P<day>\d\d)",
]
_PACKED_CLOCK = r"^(\d{8})T?(\d\d)(\d\d)(\d\d)"
_SLASHED = r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]\d{4}"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_ORDERED = {"day-first": f"{_DAY}[-/]{_MONTH}[-/]{_ANY_YEAR}", "month-first": f"{_MONTH}[-/]{_DAY}[-/]{_ANY_YEAR}"}
DATE_ORDERS = tuple(_ORDERED)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def parse_dates(strings: Any, order: str | None) -> Floats:
    """NaN where an Arrow string is no date. `order` settles dates like 01/02/2024, which are otherwise none."""
    import pyarrow.compute as pc

    seconds = np.full(len(strings), np.nan)
    for date in [*_DATES, *([_ORDERED[order]] if order else [])]:
        texts = pc.replace_substring_regex(strings, _PACKED_CLOCK, r"\1 \2:\3:\4") if date is _DATES[-1] else strings
        parts = pc.extract_regex(texts, rf"(?i)^\[?{date}{_CLOCK}")
        if parts.null_count < len(parts):
            seconds = np.where(np.isnan(seconds), _seconds(parts), seconds)
            if not np.isnan(seconds).any():
                break
    return seconds


def date_order(parts: Iterable[Column]) -> str | None:
    """The order that a column's own dates show, as 13/03/2024 does."""
    import pyarrow.compute as pc

    for part in parts:
        dates = pc.extract_regex(part.to_arrow(), f"^{_SLASHED}")
        first, second = (TextColumn.from_arrow(pc.struct_field(dates, i)).numbers() for i in range(2))
        shown = [bool(((a > 12) & (a <= 31) & (b <= 12)).any()) for a, b in ((first, second), (second, first))]
        if any(shown):
            return None if all(shown) else DATE_ORDERS[shown.index(True)]
    return None


def _seconds(parts: Any) -> Floats:
    import pyarrow as pa
    import pyarrow.compute as pc

    def number(name: str) -> Floats:
        return np.nan_to_num(
            TextColumn.from_arrow(pc.replace_substring(pc.struct_field(parts, name), ",", ".")).numbers()
        )

    def place(name: str, words: list[str]) -> Floats:
        found = pc.index_in(pc.ascii_lower(pc.struct_field(parts, name)), pa.array(words, pa.large_string()))
        places: Floats = found.fill_null(-1).to_numpy() + 1.0
        return places

    month, day, hour, half = (
        number("month") + place("month", _MONTHS),
        number("day"),
        number("hour"),
        place("half", ["am", "pm"]),
    )
    minute, second = number("minute"), number("second")
    year = number("year")
    year += np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    is_valid &= (hour <= 24) & (minute < 60) & (second < 61)
    hour = np.where(half > 0, hour % 12 + 12 * (half - 1), hour)
    zone = (number("zone_hour") * 60 + number("zone_minute")) * np.where(place("sign", ["-"]) > 0, -60, 60)
    return np.where(is_valid, (first + day - 1) * 86400 + hour * 3600 + minute * 60 - zone + second, np.nan)
