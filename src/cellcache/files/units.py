"""Reads and writes quantities as people write them, such as "50 GB", "100Mbps" or "1e-3 s".

Each kind of quantity is a `Dimension`, which gives values in one base unit: bytes, bit/s, Hz, seconds, metres, m/s or
dB. The arithmetic is in decimals, so that "1.1 kB" is just 1,100 bytes. What could mean two things, such as "1,500" or
"5 Mb", is refused. Errors are `ValueError`s, to which the caller adds the key or the line that held the text.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from cellcache.errors import quoted

_QUANTITY = re.compile(r"([-+]?[\d_.,]*\d[\d_.,]*(?:e[-+]?\d{1,3})?)\s*(\D*)", re.IGNORECASE | re.ASCII)
_SURELY_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3}){2,}(\.\d*)?")  # Such as 1,500,000.
_PERHAPS_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")  # Such as 1,500.
_TOO_MANY_CHARACTERS = 100
_LARGEST = 10**100

_DECIMAL_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "P": 10**15}
_ALL_PREFIXES = _DECIMAL_PREFIXES | {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40, "Pi": 2**50}


def split_quantity(value: object, example: str) -> tuple[Decimal, str]:
    """A quantity's number, and its unit, which may be empty. An error shows the user the `example`."""
    text = " ".join(str(value).replace("\N{MINUS SIGN}", "-").split())
    match = _QUANTITY.fullmatch(text) if len(text) < _TOO_MANY_CHARACTERS else None
    if not match:
        raise _no_quantity(value, example)
    number, unit = match.groups()
    number = number.replace("_", "")
    if _PERHAPS_GROUPED.fullmatch(number):
        raise ValueError(f"the comma in {quoted(value)} could mark thousands or decimals. Use a point, or none.")
    number = number.replace(",", "" if _SURELY_GROUPED.fullmatch(number) else ".")
    if number.count(".") > 1 or abs(Decimal(number)) > _LARGEST:
        raise _no_quantity(value, example)
    return Decimal(number), unit


def _no_quantity(value: object, example: str) -> ValueError:
    return ValueError(f'{quoted(value)} is not a quantity. Write it like "{example}".')


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. Its units may be written in any letter case, except where that is ambiguous."""

    example: str
    units: dict[str, Decimal]  # Each one's size in the base unit.
    written_in: tuple[str, ...]  # The units for output, smallest first.
    needs_unit: bool = True  # Otherwise a bare number is in the base unit.
    ambiguous: str | None = None  # A pattern for the units that could mean bits or bytes.

    def parse(self, value: object) -> float:
        """The value in the base unit. Zero never needs a unit."""
        number, unit = split_quantity(value, self.example)
        if not unit and (number == 0 or not self.needs_unit):
            return float(number)
        return float(number * self.factor(unit, value))

    def factor(self, unit: str, context: object) -> Decimal:
        """The unit's size in the base unit. `context` is the text that it came from, which an error quotes."""
        if self.ambiguous and re.fullmatch(self.ambiguous, unit):
            raise ValueError(f'{quoted(context)} could mean bits or bytes. Write "bit" or "B", as in "{self.example}".')
        if unit in self.units:
            return self.units[unit]
        in_any_case = {name.casefold(): factor for name, factor in self.units.items()}
        if unit.casefold() in in_any_case:
            return in_any_case[unit.casefold()]
        problem = f"has the unknown unit {quoted(unit)}" if unit else "needs a unit"
        units = ", ".join(self.written_in)
        raise ValueError(f'{quoted(context)} {problem}. Write it like "{self.example}", in {units}.')

    def format(self, value: float) -> str:
        """Text that parses back to exactly this value, in the largest unit that is no larger than the value."""
        exact = Decimal(repr(value))
        fitting = [unit for unit in self.written_in if self.units[unit] <= abs(exact)]
        unit = fitting[-1] if fitting else self.written_in[0]
        number = (exact / self.units[unit]).normalize()
        return f"{number:f} {unit}"


def _prefixed(prefixes: Mapping[str, int], units: Mapping[str, Decimal | int]) -> dict[str, Decimal]:
    """Each unit with each prefix."""
    combined = {}
    for unit, factor in units.items():
        for prefix, scale in prefixes.items():
            combined[prefix + unit] = Decimal(scale) * factor
    return combined


def _spellings(units: Mapping[str, str]) -> dict[str, Decimal]:
    """An entry for each spelling of a unit. Each key of `units` lists one unit's spellings, with spaces between."""
    factors: dict[str, Decimal] = {}
    for spellings, factor in units.items():
        factors |= dict.fromkeys(spellings.split(), Decimal(factor))
    return factors


_BIT = Decimal("0.125")
SIZE = Dimension(
    example="50 GB",
    units=_prefixed(_ALL_PREFIXES, {"B": 1, "byte": 1, "bytes": 1, "bit": _BIT, "bits": _BIT}),
    written_in=("B", "kB", "MB", "GB", "TB"),
    needs_unit=False,
    ambiguous="[KMGTP]i?b",
)
RATE = Dimension(
    example="100 Mbit/s",
    # Of two spellings that differ only in case, the later wins. Bits come last, so that "MBPS" and "mbps" are bits.
    units=_prefixed(_ALL_PREFIXES | {"K": 10**3}, {"B/s": 8, "Bps": 8, "bit/s": 1, "bits/s": 1, "b/s": 1, "bps": 1}),
    written_in=("bit/s", "kbit/s", "Mbit/s", "Gbit/s"),
    ambiguous="[mg]b/s|[KMGT]?B/S|[mg]B(/s|ps)",
)
FREQUENCY = Dimension(
    example="5 MHz",
    units=_prefixed(_DECIMAL_PREFIXES, {"Hz": 1}),
    written_in=("Hz", "kHz", "MHz", "GHz"),
)
DURATION = Dimension(
    example="10 ms",
    units=_spellings(
        {
            "ns": "1e-9",
            "us \N{MICRO SIGN}s": "1e-6",
            "ms msec": "1e-3",
            "s sec second seconds": "1",
            "min minute minutes": "60",
            "h hour hours": "3600",
            "d day days": "86400",
        }
    ),
    written_in=("ms", "s"),
)
LENGTH = Dimension(
    example="400 m",
    units=_spellings({"m metre metres meter meters": "1", "km": "1000"}),
    written_in=("m",),
    needs_unit=False,
)
SPEED = Dimension(
    example="3 km/h",
    units={"m/s": Decimal(1), "mph": Decimal("0.44704"), "km/h": 1 / Decimal("3.6")},
    written_in=("m/s",),
)
DECIBELS = Dimension(example="10 dB", units={"dB": Decimal(1)}, written_in=("dB",), needs_unit=False)
