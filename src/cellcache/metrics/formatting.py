"""Figures as short text, and tables of them, for terminals, reports and notebooks."""

import html
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from cellcache.errors import printable
from cellcache.settings.clock import clock_time as clock_time

_MOST_DIGITS = 6
_COLUMN_GAP = 2  # Characters.
_SIZE_UNITS = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
# What a value is multiplied by to be in each unit.
_UNIT_FACTORS = {"": 1, "s": 1, "ms": 1000, "%": 100, "dB": 1, "kbit/s": 1e-3, "Mbit/s": 1e-6}
_UNIT_FACTORS |= {unit: 1000.0**-power for power, unit in enumerate(_SIZE_UNITS)}


def seconds(value: float | None) -> str:
    if value is None:
        return "n/a"
    return f"{value:,.3f} s" if value >= 1 else f"{value * 1000:.4g} ms"


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{share:.2%}"


def size(amount: float) -> str:
    """Bytes, to four digits, in the largest unit that leaves a whole number in front."""
    for unit in _SIZE_UNITS[:-1]:
        if amount < 999.95:  # From here on it would be rounded to 1000.
            return f"{amount:.4g} {unit}"
        amount /= 1000
    return f"{amount:,.4g} EB"


def bit_rate(bits_per_second: float) -> str:
    if bits_per_second < 999_950:  # From here on it would be rounded to 1000.
        return f"{bits_per_second / 1e3:.4g} kbit/s"
    return f"{bits_per_second / 1e6:,.1f} Mbit/s"


def with_interval(wording: Callable[[float], str], mean: float, width: float | None) -> str:
    """A mean and half its interval in one unit, such as "12.3 ± 0.4 ms". `wording` decides the unit.

    Both are rounded at the interval's first digit, or at its second if the first is a 1.
    """
    if width is None:
        return wording(mean)
    if width == 0:
        return f"{wording(mean)} ± 0"
    larger = max(abs(mean), width)
    unit = re.sub(r"^[-+\d.,e]*", "", wording(larger))
    factor = _UNIT_FACTORS[unit.strip()]
    # Each is the power of ten of a last digit.
    by_the_interval = math.floor(math.log10(width * factor / 1.95))
    by_the_most_digits = math.floor(math.log10(larger * factor)) + 1 - _MOST_DIGITS
    last_digit = max(by_the_interval, by_the_most_digits)
    rounded_mean = round(mean * factor, -last_digit) + 0  # Adding 0 turns -0.0 into 0.0.
    rounded_width = round(width * factor, -last_digit)
    decimals = max(-last_digit, 0)
    return f"{rounded_mean:,.{decimals}f} ± {rounded_width:,.{decimals}f}{unit}"


def in_parts(cells: list[list[str]], naming_columns: int, room: int) -> Iterator[list[list[str]]]:
    """Cut a wide table into tables of at most `room` characters, where that can be done.

    Each part repeats the first `naming_columns` columns, which name the rows.
    """
    widths = [max(map(len, column)) + _COLUMN_GAP for column in zip(*cells, strict=True)]
    naming_width = sum(widths[:naming_columns])
    start = naming_columns
    for column in range(start + 1, len(widths)):
        width_with_it = naming_width + sum(widths[start : column + 1]) - _COLUMN_GAP
        if width_with_it > room:
            yield [row[:naming_columns] + row[start:column] for row in cells]
            start = column
    yield [row[:naming_columns] + row[start:] for row in cells]


def html_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    lines = [_html_row("th", header)] if header else []
    lines += [_html_row("td", row) for row in rows]
    # Without these classes, a notebook would read a $ in a user's text as the start of a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def _html_row(tag: str, cells: Sequence[str]) -> str:
    texts = [html.escape(printable(cell)) for cell in cells]
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts) + "</tr>"
