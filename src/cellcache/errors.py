"""Errors that users are meant to read, and the helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches

_SHORTEST_PREFIX = 3  # Fewer letters than this say too little about which name was meant.
_LEAST_SIMILARITY = 0.5  # On difflib's scale, from 0 to 1.


class InputError(ValueError):
    """A scenario, option or file is wrong. The message says where, and how to mend it."""


class ClusterError(RuntimeError):
    """The broker or an agent failed."""


def printable(text: str) -> str:
    """Spell out control characters other than the newline, so that users' text cannot steer a terminal."""
    return "".join(char if char.isprintable() or char == "\n" else _escaped(char) for char in text)


def _escaped(char: str) -> str:
    """The character as Python source would have it, without the quotes."""
    return repr(char)[1:-1]


def quoted(value: object, limit: int = 80) -> str:
    """A user's value as a message shows it: its `repr`, cut off after `limit` characters."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = repr(value)
    return text if len(text) <= limit else text[:limit] + "…"


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the name that was probably meant, if any, and all the known ones."""
    names = sorted(known)
    listing = f"Known: {', '.join(names)}."
    nearest = _nearest_name(wrong, names)
    if nearest is None:
        return listing
    return f"Did you mean {nearest!r}? {listing}"


def _nearest_name(wrong: str, names: list[str]) -> str | None:
    """The first name that begins with the wrong one, or else the most similar name."""
    if len(wrong) >= _SHORTEST_PREFIX:
        for name in names:
            if name.startswith(wrong.lower()):
                return name
    similar = get_close_matches(wrong.lower(), names, n=1, cutoff=_LEAST_SIMILARITY)
    return similar[0] if similar else None
