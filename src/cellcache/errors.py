"""Errors that users are meant to read, and the helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, option or file is wrong. The message names the place and the fix."""


class ClusterError(RuntimeError):
    """The broker or an agent failed."""


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def quoted(value: object, limit: int = 80) -> str:
    """A user's value, short enough for a message."""
    text = repr(value.decode(errors="replace") if isinstance(value, bytes) else value)
    return text if len(text) <= limit else text[:limit] + "…"


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = sorted(known)
    nearest = [name for name in names if len(wrong) > 2 and name.startswith(wrong.lower())]
    nearest = nearest or get_close_matches(wrong.lower(), names, n=1, cutoff=0.5)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Known: {', '.join(names)}."
