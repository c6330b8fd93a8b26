"""Gives roles to columns that have no usual name, where what they hold leaves no doubt."""

import re

import numpy as np

from cellcache.files.header import plain_name
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.operations import OTHER, operation_of
from cellcache.readers.traces.columns.values import Holds, Values

_OF_ANOTHER_HOP = re.compile(r"refer|origin|upstream|backend|target|cache|parent|location")


def find_object(guess: Guess) -> None:
    if guess.is_named("id", "id") and "url" in guess.columns and not guess["id"].repeats and guess["url"].repeats:
        del guess.columns["id"]  # It numbers the rows.
    if guess.is_named("url", "uri") and "request" in guess.columns:
        del guess.columns["url"]  # nginx's `uri` is the one after its rewrites.
    if guess.is_guessed("url") and guess["url"].holds == Holds.REQUEST_LINES and guess.is_open("request"):
        guess.columns["request"] = guess.columns.pop("url")
    for role, kind in (("request", Holds.REQUEST_LINES), ("url", Holds.URLS)):
        found = _own_hop(guess, _full(guess, kind))
        if not guess.key and len(found) == 1 and guess.is_open(role) and not guess.dialect.is_headerless:
            _take(guess, role, found[0])


def find_filters(guess: Guess) -> None:
    """The columns that tell requests from other rows, and parts from whole objects."""
    _find_method(guess)
    _find_status(guess)
    ranges = guess.unused(Holds.RANGES)
    if "status" in guess.columns and len(ranges) == 1 and guess.is_open("range") and guess.is_open("range_start"):
        is_partial = guess["status"].numbers == 206
        if is_partial.any() and guess.values[ranges[0]].is_present[is_partial].mean() > 0.5:
            _take(guess, "range", ranges[0])


def _full(guess: Guess, *kinds: Holds) -> list[int]:
    return [position for position in guess.unused(*kinds) if guess.values[position].is_full]


def _own_hop(guess: Guess, positions: list[int]) -> list[int]:
    return [i for i in positions if not _OF_ANOTHER_HOP.search(plain_name(guess.dialect.names[i]))]


def _take(guess: Guess, role: str, position: int) -> None:
    guess.take(role, position, f"it holds {guess.values[position].holds}", guess.option(**{role: None}))


def _choose(guess: Guess, role: str, found: list[int]) -> None:
    first = guess.values[found[0]]
    if not all(np.array_equal(first.ids, guess.values[other].ids) for other in found[1:]):
        raise guess.refusal(
            f"both {guess.name(found[0])} and {guess.name(found[-1])} hold {first.holds}",
            f"Name the one that is the client's, as in {guess.option(**{role: found[0]})}",
        )
    _take(guess, role, found[0])


def _find_method(guess: Guess) -> None:
    if guess.is_guessed("method") and guess["method"].holds == Holds.OPERATIONS and guess.is_open("operation"):
        guess.columns["operation"] = guess.columns.pop("method")
    if not all(map(guess.is_open, ("method", "operation", "request"))):
        return
    for role, kind in (("method", Holds.METHODS), ("request", Holds.REQUEST_LINES)):
        # Outside an HTTP log, `get` is an operation.
        if (found := _full(guess, kind)) and (role == "request" or _is_http(guess, guess.values[found[0]])):
            _choose(guess, role, _own_hop(guess, found) or found)
            return
    if found := [i for i in _full(guess, Holds.OPERATIONS, Holds.METHODS) if _spells_operations(guess, i)]:
        _choose(guess, "operation", found)


def _is_http(guess: Guess, methods: Values) -> bool:
    return guess.key != "id" or all(map(str.isupper, methods.texts))


def _spells_operations(guess: Guess, position: int) -> bool:
    """Lone letters are also grades and regions, so they count only as a read and a write, under a fitting name."""
    words = {text.lower() for text in guess.values[position].texts if operation_of(text) != OTHER}
    is_named_so = re.search("column|type|mode|^rw|^io|access", plain_name(guess.dialect.names[position]))
    return any(len(word) > 2 for word in words) or ({"r", "w"} <= words and bool(is_named_so))


def _find_status(guess: Guess) -> None:
    found = [i for i in _full(guess, Holds.STATUSES) if np.isin(guess.values[i].finite, (200, 206, 304)).mean() > 0.05]
    found = _own_hop(guess, found) or found
    if guess.is_guessed("status") and guess["status"].holds not in (Holds.STATUSES, Holds.NOTHING):
        is_only_failures = guess["status"].is_numeric and guess["status"].finite.max() >= 300
        if not found and not is_only_failures and guess["status"].is_full:
            raise guess.refusal(
                f"{guess.name(guess.columns['status'])} holds no HTTP statuses",
                f"To count every row, pass {guess.option(status=None)}; --where keeps only some",
            )
        if found:
            del guess.columns["status"]
    if not found or not guess.is_open("status"):
        return
    statuses, key = guess.values[found[0]], guess.key
    is_http = "method" in guess.columns or (key and (key != "id" or guess[key].holds == Holds.URLS))
    is_named_so = re.search("status|code|response|result", plain_name(guess.dialect.names[found[0]]))
    is_nameless = guess.dialect.is_headerless or statuses.distinct == 1
    if (is_http and is_nameless) or is_named_so or statuses.is_surely_statuses:
        _choose(guess, "status", found)
    elif statuses.distinct > 1:
        guess.notes.append(
            f"{guess.name(found[0])} is not used. If it holds HTTP statuses, pass {guess.option(status=found[0])}."
        )
