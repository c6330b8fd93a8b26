"""Figures as short text, and tables of them."""

import html
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from cellcache.errors import printable

_MOST_DIGITS = 6
_SIZE_UNITS = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
_UNIT_FACTORS = {"": 1, "s": 1, "ms": 1000, "%": 100} | {unit: 1000.0**-power for power, unit in enumerate(_SIZE_UNITS)}


def seconds(value: float | None) -> str:
    if value is None:
        return "n/a"
    return f"{value:,.3f} s" if value >= 1 else f"{value * 1000:.4g} ms"


def clock_time(value: float) -> str:
    """A moment on the traffic's own clock, which starts at 0."""
    if value < 100:
        return f"{value:.3g} s"
    days, minutes = divmod(int(value // 60), 1440)
    return (f"{days} d " if days else "") + f"{minutes // 60}:{minutes % 60:02}:{int(value % 60):02}"


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{share:.2%}"


def size(amount: float) -> str:
    for unit in _SIZE_UNITS[:-1]:
        if amount < 999.95:
            return f"{amount:.4g} {unit}"
        amount /= 1000
    return f"{amount:,.4g} EB"


def with_interval(wording: Callable[[float], str], mean: float, width: float | None) -> str:
    """A mean and half its interval in one unit, rounded where the interval's first digit is, or a 1's second."""
    if not width:
        return wording(mean) + ("" if width is None else " ± 0")
    larger = max(abs(mean), width)
    unit = re.sub(r"^[-+\d.,e]*", "", wording(larger))
    factor = _UNIT_FACTORS[unit.strip()]
    place = max(
        math.floor(math.log10(width * factor / 1.95)), math.floor(math.log10(larger * factor)) + 1 - _MOST_DIGITS
    )
    mean, width = (round(value * factor, -place) for value in (mean, width))
    return f"{mean + 0:,.{max(-place, 0)}f} ± {width:,.{max(-place, 0)}f}{unit}"


def in_parts(cells: list[list[str]], naming_columns: int, room: int) -> Iterator[list[list[str]]]:
    """Tables of at most `room` characters' width where that can be, each with the columns that name the rows."""
    widths = [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]
    start = naming_columns
    for end in range(start + 1, len(widths)):
        if sum(widths[:naming_columns]) + sum(widths[start : end + 1]) - 2 > room:
            yield [row[:naming_columns] + row[start:end] for row in cells]
            start = end
    yield [row[:naming_columns] + row[start:] for row in cells]


def html_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        texts = (html.escape(printable(cell)) for cell in cells)
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts) + "</tr>"

    body = (line("th", header) if header else "") + "".join(line("td", row) for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'  # Or a notebook reads $ as mathematics.
