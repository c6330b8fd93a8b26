"""The types of a scenario's values: how each is read, checked and written back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pydantic_core import core_schema

from cellcache.errors import quoted
from cellcache.model.catalogue import SizeLaw
from cellcache.model.requests import MAX_FILE_BYTES
from cellcache.policies.cache import Capacity
from cellcache.scenarios.units import SIZE, Dimension, split_quantity

MAX_STATIONS = 100_000
MAX_UES = 5_000_000
MAX_CAPACITY = 10**18
FARTHEST = 10**8  # Metres.

Points = tuple[tuple[float, float], ...]


def _plain_number(value: object, example: str) -> Decimal:
    number, unit = split_quantity(value, example)
    if unit:
        raise ValueError(f"{quoted(value)} is not a plain number. Write it like {example}.")
    return number


def whole(low: int, high: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        number = _plain_number(value, "1000")
        if number != int(number) or not low <= number <= high:
            raise ValueError(f"{quoted(value)} is out of range. Use a whole number from {low:,} to {high:,}.")
        return int(number)

    return parse


def real(low: float, high: float) -> Callable[[object], float]:
    def parse(value: object) -> float:
        number = float(_plain_number(value, "0.5"))
        if not low <= number <= high:
            raise ValueError(f"{quoted(value)} is out of range. Use a number from {low:g} to {high:g}.")
        return number

    return parse


def flag(value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError(f"{quoted(value)} is not a switch. Write true or false.")
    return str(value).lower() == "true"


def choice(*options: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        for option in options:
            if str(value).strip().lower() == option.lower():
                return option
        raise ValueError(f"{quoted(value)} is not one of the choices. Use {' or '.join(options)}.")

    return parse


def quantity(dimension: Dimension, low: float, high: float) -> Callable[[object], float]:
    def parse(value: object) -> float:
        amount = dimension.parse(value)
        if not low <= amount <= high:
            limits = f"{dimension.format(low)} to {dimension.format(high)}"
            raise ValueError(f"{quoted(value)} is out of range. Use a value from {limits}.")
        return amount

    return parse


def capacity(value: object) -> Capacity:
    number, unit = split_quantity(value, "50 GB")
    if unit.lower() in ("file", "files", "object", "objects"):
        return Capacity(whole(0, MAX_CAPACITY)(str(number)), counts_files=True)
    return Capacity(round(quantity(SIZE, 0, MAX_CAPACITY)(value)))


def format_capacity(value: Capacity) -> str:
    return f"{value.amount} files" if value.counts_files else SIZE.format(value.amount)


def size_law(value: object) -> SizeLaw:
    size = quantity(SIZE, 1, MAX_FILE_BYTES)
    bounds = value if isinstance(value, dict) else {"min": value, "max": value}
    if not {"min", "max"} <= bounds.keys() <= {"min", "max", "scale"}:
        raise ValueError('write one size, or { min = "1 GB", max = "10 GB" } with an optional scale.')
    smallest, largest = round(size(bounds["min"])), round(size(bounds["max"]))
    if smallest > largest:
        raise ValueError("min is above max. Swap them.")
    scale = quantity(SIZE, 0.5, MAX_CAPACITY)(bounds["scale"]) if "scale" in bounds else (largest - smallest) / 2
    return SizeLaw(smallest, largest, scale)


def format_size_law(law: SizeLaw) -> str | dict[str, str]:
    if law.smallest == law.largest:
        return SIZE.format(law.smallest)
    return {"min": SIZE.format(law.smallest), "max": SIZE.format(law.largest), "scale": SIZE.format(law.scale)}


def points(value: object, most: int) -> Points:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= most:
        raise ValueError(f"write from 1 to {most:,} positions as [[x, y], ...] in metres.")
    for index, point in enumerate(value):
        is_pair = isinstance(point, list | tuple) and len(point) == 2
        if not is_pair or not all(
            type(c) is not bool and isinstance(c, int | float) and abs(c) <= FARTHEST for c in point
        ):
            raise ValueError(f"position {index} is {quoted(point)}. Write it as [x, y] in metres.")
    return tuple((float(x), float(y)) for x, y in value)


def beta(value: object) -> str | float:
    if str(value).strip().lower() in ("exact", "online"):
        return str(value).strip().lower()
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not number > 0:
        raise ValueError(f'{quoted(value)} is no beta. Use "exact", "online" or a number above 0.')
    return number


@dataclass(frozen=True)
class Codec:
    """In an annotation: how a key's value is read, and how it is written back."""

    parse: Callable[[object], Any]
    write: Callable[[Any], object] = lambda value: value

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        writer = core_schema.plain_serializer_function_ser_schema(lambda value: self.write(value))
        return core_schema.no_info_plain_validator_function(lambda value: self.parse(value), serialization=writer)


def measured(dimension: Dimension, low: float, high: float) -> Codec:
    return Codec(quantity(dimension, low, high), dimension.format)


def per_station(one: Codec) -> Codec:
    """One value for all stations, or a list with one for each."""
    return Codec(
        lambda value: [*map(one.parse, value)] if isinstance(value, list | tuple) else one.parse(value),
        lambda value: [*map(one.write, value)] if isinstance(value, list) else one.write(value),
    )
