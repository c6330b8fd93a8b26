"""Checks of the keys that say how to read a table, be it a trace or a station file.

Most take two forms: a TOML table or list, as a scenario file has it, and text, as the command line has it.
Like `values.py`, this module must be quick to import.
"""

import csv
import re

from cellcache.errors import quoted
from cellcache.settings.values import choice, text, whole

# Columns, each with the values for which a row is kept.
Conditions = tuple[tuple[str, tuple[str, ...]], ...]

_MOST_COLUMNS = 500
_DELIMITERS_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " "}

decimal_mark = choice(".", ",")


def encoding(value: object) -> str:
    name = text(value)
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f'{quoted(value)} is no text encoding. Write one like "cp1251" or "shift_jis".') from None
    return name


def delimiter(value: object) -> str:
    written = text(value)
    characters = _DELIMITERS_BY_NAME.get(written, written)
    if characters.isalnum() or set(characters) & set('"\r\n'):
        raise ValueError('write the characters between two fields, such as ";" or "::", or "tab" or "space".')
    return characters


def names(value: object) -> tuple[str, ...]:
    """A list of names, or one text that parts them with commas or else with spaces."""
    if isinstance(value, list | tuple) and value:
        return tuple(text(name) for name in value)
    listed = text(value)
    parts = listed.split(",") if "," in listed else listed.split()
    return tuple(name.strip() for name in parts)


def columns(value: object) -> dict[str, str | int]:
    """Roles and their columns: a table, or text like `id=url,size=3`. An empty column leaves its role out."""
    advice = "give each role a column's name, or its number from 1, as in id=url,size=3."
    if isinstance(value, dict):
        pairs = list(value.items())
    else:
        pairs = []
        for pair in _pairs_of(value):
            role, equals, column = pair.partition("=")
            if not equals:
                raise ValueError(advice)
            pairs.append((role, column))
    by_role = {str(role).strip().lower(): str(column).strip() for role, column in pairs}
    if "0" in by_role.values():
        raise ValueError(advice)
    return {role: _name_or_number(column) for role, column in by_role.items()}


def _pairs_of(value: object) -> tuple[str, ...]:
    """A column's name may have spaces, so a space parts two pairs only before a role."""
    if not isinstance(value, str) or "=" not in value:
        return names(value)
    return tuple(pair for pair in re.split(r",|\s+(?=\w+=)", value.strip()) if pair.strip())


def _name_or_number(column: str) -> str | int:
    return whole(1, _MOST_COLUMNS)(column) if column.isdecimal() else column


def conditions(value: object) -> Conditions:
    """Columns and the values to keep: a table, or one or more texts like `host=a,b`."""
    pairs = list(value.items()) if isinstance(value, dict) else _written_conditions(value)
    found = []
    for column, kept in pairs:
        items = kept if isinstance(kept, list) else [kept]
        spellings = tuple(_as_in_a_log(item) for item in items)
        found.append((_as_in_a_log(column), spellings))
    return tuple(found)


def _written_conditions(value: object) -> list[tuple[str, list[str]]]:
    """Splits texts like `host=a,b`. The values are a row of CSV, so that one with a comma can be quoted."""
    listed = value if isinstance(value, list | tuple) else [value]
    parts = [text(condition).partition("=") for condition in listed]
    if not parts or not all(column.strip() and equals for column, equals, _ in parts):
        raise ValueError("write a column and the values to keep, as in host=a.example,b.example.")
    pairs = []
    for column, _, row in parts:
        kept = next(csv.reader([row], skipinitialspace=True))
        pairs.append((column, kept or [""]))  # `host=` keeps the rows in which that column is empty.
    return pairs


def _as_in_a_log(item: object) -> str:
    """A TOML value as text. Python would write a truth value with a capital, and logs do not."""
    if isinstance(item, bool):
        return str(item).lower()
    return str(item).strip()


def format_conditions(value: Conditions) -> list[str]:
    written = []
    for column, kept in value:
        row = ",".join(_as_csv_cell(item) for item in kept)
        written.append(f"{column}={row}")
    return written


def _as_csv_cell(item: str) -> str:
    if set(item) & set(',"\n'):
        return '"' + item.replace('"', '""') + '"'
    return item
