"""Checks of plain values, such as numbers, quantities and choices, and the `Codec` that ties a check to a key.

A *check* is a function from what the user wrote to the value that it stands for. If it cannot make sense of that, it
raises a `ValueError` that says what to write instead. The caller adds the key's name and where it was set. Functions
such as `whole` and `choice` make a check from its limits.

`cellcache --help` imports this module, through the trace options. So it must not import NumPy or pydantic at its top.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from cellcache.errors import quoted
from cellcache.files.units import SIZE, Dimension, split_quantity

if TYPE_CHECKING:
    from pydantic_core import CoreSchema

    from cellcache.state.cache import Capacity

MAX_STATIONS = 100_000
MAX_UES = 5_000_000
MAX_CAPACITY = 10**18
FARTHEST = 10**8  # No coordinate on the map is larger, in metres.

Points = tuple[tuple[float, float], ...]


def _unchanged(value: object) -> object:
    return value


@dataclass(frozen=True)
class Codec:
    """How a key's value is read, and how it is written back. Pydantic finds it in the key's annotation."""

    parse: Callable[[object], Any]
    write: Callable[[Any], object] = _unchanged

    def __get_pydantic_core_schema__(self, *_: object) -> "CoreSchema":
        from pydantic_core import core_schema

        writer = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=writer)


def measured(dimension: Dimension, low: float, high: float) -> Codec:
    """The codec of a quantity that is written back with its unit."""
    return Codec(quantity(dimension, low, high), dimension.format)


def per_station(one: Codec) -> Codec:
    """The codec of a key that takes one value for all stations, or a list with a value for each."""

    def parse(value: object) -> object:
        if isinstance(value, list | tuple):
            return [one.parse(each) for each in value]
        return one.parse(value)

    def write(value: object) -> object:
        if isinstance(value, list):
            return [one.write(each) for each in value]
        return one.write(value)

    return Codec(parse, write)


def is_number(text: str) -> bool:
    """Whether text is meant as a number and not as a name. It may still be a faulty number."""
    return bool(re.fullmatch(r"[-+\d\s_.,]+(e[-+]?\d+)?", text, re.IGNORECASE))


def _plain_number(value: object, example: str) -> Decimal:
    number, suffix = split_quantity(value, example)
    if suffix:
        raise ValueError(f"{quoted(value)} is not a plain number. Write it like {example}.")
    return number


def whole(low: int, high: int) -> Callable[[object], int]:
    """A check for a whole number within these limits. It takes spellings such as 2e6 too."""

    def parse(value: object) -> int:
        number = _plain_number(value, "1000")
        if number != int(number) or not low <= number <= high:
            raise ValueError(f"{quoted(value)} is out of range. Use a whole number from {low:,} to {high:,}.")
        return int(number)

    return parse


def real(low: float, high: float) -> Callable[[object], float]:
    """A check for a number within these limits."""

    def parse(value: object) -> float:
        number = float(_plain_number(value, "0.5"))
        if not low <= number <= high:
            raise ValueError(f"{quoted(value)} is out of range. Use a number from {low:g} to {high:g}.")
        return number

    return parse


def quantity(dimension: Dimension, low: float, high: float) -> Callable[[object], float]:
    """A check for a number with a unit. The result and the limits are in the dimension's base unit."""

    def parse(value: object) -> float:
        amount = dimension.parse(value)
        if not low <= amount <= high:
            limits = f"{dimension.format(low)} to {dimension.format(high)}"
            raise ValueError(f"{quoted(value)} is out of range. Use a value from {limits}.")
        return amount

    return parse


def unit(dimension: Dimension) -> Callable[[object], str]:
    """A check for the name of one of a dimension's units."""

    def parse(value: object) -> str:
        name = text(value)
        dimension.factor(name, value)  # This raises if the unit is unknown or ambiguous.
        return name

    return parse


def choice(*options: str) -> Callable[[object], str]:
    """A check for one of these names, in any letter case. It gives the name as it is spelled here."""

    def parse(value: object) -> str:
        for option in options:
            if str(value).strip().lower() == option.lower():
                return option
        raise ValueError(f"{quoted(value)} is not one of the choices. Use {' or '.join(options)}.")

    return parse


def version(known: int) -> Callable[[object], int]:
    """A check that a file's `format` is the one that this release reads."""

    def parse(value: object) -> int:
        if str(value) != str(known):
            raise ValueError(f"this cellcache reads format {known}, not {quoted(value)}. Upgrade cellcache.")
        return known

    return parse


def fraction(value: object) -> float:
    """A number from 0 to 1, which may be written as a percentage."""
    if isinstance(value, str) and value.endswith("%"):
        return real(0, 100)(value[:-1]) / 100
    return real(0, 1)(value)


def switch(value: object) -> bool:
    spelled = str(value).lower()
    if spelled not in ("true", "false"):
        raise ValueError(f"{quoted(value)} is not a switch. Write true or false.")
    return spelled == "true"


def text(value: object) -> str:
    """Text that is not empty. It has no NUL either, since it may become a path."""
    if not isinstance(value, str) or not value or "\0" in value:
        raise ValueError("write it as text in quotes.")
    return value


@dataclass(frozen=True)
class Share:
    """A capacity as a part of the catalogue's bytes."""

    percent: float


def capacity(value: object) -> "Capacity | Share":
    """A cache's capacity, written as "50 GB", "100 files" or "1%"."""
    from cellcache.state.cache import Capacity

    number, suffix = split_quantity(value, "50 GB")
    if suffix == "%":
        return Share(real(0, 100)(number))
    if suffix.lower() in ("file", "files", "object", "objects"):
        files = whole(0, MAX_CAPACITY)(str(number))
        return Capacity(files, counts_files=True)
    size = quantity(SIZE, 0, MAX_CAPACITY)(value)
    return Capacity(round(size))


def format_capacity(value: "Capacity | Share") -> str:
    if isinstance(value, Share):
        return f"{value.percent}%"
    if value.counts_files:
        return f"{value.amount} files"
    return SIZE.format(value.amount)
