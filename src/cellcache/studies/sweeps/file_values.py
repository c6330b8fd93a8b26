"""Checks the values in a sweep file, and brings each into one form. A `ValueError` tells the user what to write."""

from typing import Any

from cellcache.settings import values
from cellcache.studies.wording import as_text

_LARGEST_SEED = 2**63 - 1
_MOST_SEEDS = 10_000
_KEYS_THAT_CANNOT_VARY = ("seed", "policy", "policy.name")


def parse_seeds(value: object) -> list[int]:
    """The seeds in a list, without repeats, or so many seeds from 1."""
    if isinstance(value, list) and value:
        seeds = map(values.whole(0, _LARGEST_SEED), value)
        return list(dict.fromkeys(seeds))
    count = values.whole(1, _MOST_SEEDS)(value)
    return list(range(1, count + 1))


def parse_dotted_keys(table: object) -> dict[str, Any]:
    """A flat table with keys like "network.capacity". Without the quotes, TOML reads that as a table in a table."""
    if not isinstance(table, dict):
        raise ValueError('write it as a table of scenario keys, such as "network.capacity".')
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_section = isinstance(value, dict) and "." not in key
        if is_section:
            flat |= {f"{key}.{inner_key}": inner_value for inner_key, inner_value in value.items()}
        else:
            flat[key] = value
    return flat


def parse_varied_keys(table: object) -> dict[str, list[Any]]:
    """Each dotted key's choices, without repeats."""
    varied = {}
    for key, choices in parse_dotted_keys(table).items():
        if not isinstance(choices, list) or not choices or key in _KEYS_THAT_CANNOT_VARY:
            raise ValueError(f"give {key!r} a list of values. Seeds and policies go in `seeds` and `policies`.")
        by_text = {as_text(choice): choice for choice in choices}
        varied[key] = list(by_text.values())
    return varied


def parse_policies(value: object) -> list[dict[str, Any]]:
    """An entry for each policy, with its `name` and any parameters and `label`."""
    listed = value if isinstance(value, list) else []
    entries = [entry if isinstance(entry, dict) else {"name": entry} for entry in listed]
    if not entries or not all(isinstance(entry.get("name"), str) for entry in entries):
        raise ValueError('write a list of names or tables, such as ["iga", { name = "qlru-hs", q = 0.01 }].')
    return entries
