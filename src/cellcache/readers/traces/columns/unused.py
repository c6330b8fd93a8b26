"""Gives roles to columns that have no usual name, where what they hold leaves no doubt.

A column of statuses or methods that went unused would let failures and writes count as requests.
"""

import re

import numpy as np

from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.operations import OTHER, operation_of
from cellcache.readers.traces.columns.values import Holds, Values
from cellcache.readers.traces.rows.statuses import ANSWERED, PARTIAL

# Words in a column's name.
_FITS_AN_OPERATION = re.compile("column|type|mode|^rw|^io|access")
_FITS_A_STATUS = re.compile("status|code|response|result")
_LEAST_ANSWERED = 0.05  # A column of statuses has a larger share of 200, 206 and 304.


def find_object(guess: Guess) -> None:
    """Correct the guess at the column that names the object, or find that column."""
    if guess.is_guessed_from("id", "id") and guess.has("url") and not guess["id"].repeats and guess["url"].repeats:
        del guess.indexes["id"]  # It numbers the rows.
    if guess.is_guessed_from("url", "uri") and guess.has("request"):
        del guess.indexes["url"]  # nginx's `uri` is the one after its rewrites.
    if guess.is_guessed("url") and guess["url"].holds == Holds.REQUEST_LINES and guess.is_open("request"):
        guess.indexes["request"] = guess.indexes.pop("url")
    if guess.dialect.is_headerless:
        return
    for role, kind in (("request", Holds.REQUEST_LINES), ("url", Holds.URLS)):
        found = guess.of_own_hop(_full_of(guess, kind))
        if not guess.object_role and len(found) == 1 and guess.is_open(role) and not _is_constant(guess, found[0]):
            _take(guess, role, found[0])


def find_filters(guess: Guess) -> None:
    """Find the columns that tell requests from other rows, and parts from whole objects."""
    _find_method_or_operation(guess)
    _find_status(guess)
    _find_range(guess)


def _full_of(guess: Guess, *kinds: Holds) -> list[int]:
    """The unused columns that have a value of one of these kinds in most rows."""
    return [index for index in guess.unused(*kinds) if guess.values[index].is_full]


def _is_constant(guess: Guess, index: int) -> bool:
    """A path that never changes is rather that of the log's own file, if there are other texts that do change."""
    return guess.values[index].distinct == 1 and any(
        guess.values[text].distinct > 1 for text in guess.unused(Holds.TEXT)
    )


def _take(guess: Guess, role: str, index: int) -> None:
    guess.take(role, index, f"it holds {guess.values[index].holds}", guess.option(**{role: None}))


def _take_if_alike(guess: Guess, role: str, found: list[int]) -> None:
    """Give the role to the first of these columns. If they differ, the choice matters, and is left to the user."""
    first = guess.values[found[0]]
    if not all(np.array_equal(first.ids, guess.values[other].ids) for other in found[1:]):
        raise guess.refusal(
            f"both {guess.describe(found[0])} and {guess.describe(found[-1])} hold {first.holds}",
            f"Name the one that is the client's, as in {guess.option(**{role: found[0]})}",
        )
    _take(guess, role, found[0])


def _find_method_or_operation(guess: Guess) -> None:
    if guess.is_guessed("method") and guess["method"].holds == Holds.OPERATIONS and guess.is_open("operation"):
        guess.indexes["operation"] = guess.indexes.pop("method")
    if not all(guess.is_open(role) for role in ("method", "operation", "request")):
        return

    methods = _full_of(guess, Holds.METHODS)
    request_lines = _full_of(guess, Holds.REQUEST_LINES)
    words = _full_of(guess, Holds.OPERATIONS, Holds.METHODS)
    operations = [index for index in words if _spells_operations(guess, index)]
    if methods and _are_of_http(guess, guess.values[methods[0]]):
        _take_if_alike(guess, "method", guess.preferring_own_hop(methods))
    elif request_lines:
        _take_if_alike(guess, "request", guess.preferring_own_hop(request_lines))
    elif operations:
        _take_if_alike(guess, "operation", operations)


def _are_of_http(guess: Guess, methods: Values) -> bool:
    """Whether these are HTTP's methods. In lower case and with no URLs beside it, `get` is a store's operation."""
    return guess.object_role != "id" or all(text.isupper() for text in methods.texts)


def _spells_operations(guess: Guess, index: int) -> bool:
    """Lone letters are also grades and regions, so they count only as a read and a write, under a fitting name."""
    words = {text.lower() for text in guess.values[index].texts if operation_of(text) != OTHER}
    if any(len(word) > 2 for word in words):
        return True
    return {"r", "w"} <= words and bool(_FITS_AN_OPERATION.search(guess.plain_name(index)))


def _find_status(guess: Guess) -> None:
    candidates = [index for index in _full_of(guess, Holds.STATUSES) if _has_answers(guess.values[index])]
    found = guess.preferring_own_hop(candidates)
    if guess.is_guessed("status") and guess["status"].holds not in (Holds.STATUSES, Holds.NOTHING):
        if found:
            del guess.indexes["status"]
        else:
            _refuse_false_status(guess)
    if not found or not guess.is_open("status"):
        return

    index = found[0]
    if _is_the_status(guess, index):
        _take_if_alike(guess, "status", found)
    elif guess.values[index].distinct > 1:
        guess.notes.append(
            f"{guess.describe(index)} is not used. If it holds HTTP statuses, pass {guess.option(status=index)}."
        )


def _has_answers(statuses: Values) -> bool:
    return bool(np.isin(statuses.finite, ANSWERED).mean() > _LEAST_ANSWERED)


def _refuse_false_status(guess: Guess) -> None:
    """Refuse a column that is named as the status and holds something else, unless the sample is just all failures."""
    statuses = guess["status"]
    may_be_failures = statuses.is_numeric and statuses.finite.max() >= 300
    if statuses.is_full and not may_be_failures:
        raise guess.refusal(
            f"{guess.describe(guess.indexes['status'])} holds no HTTP statuses",
            f"To count every row, pass {guess.option(status=None)}; --where keeps only some",
        )


def _is_the_status(guess: Guess, index: int) -> bool:
    """Whether numbers that could be statuses are beyond doubt, by their values, their name or the other columns."""
    statuses = guess.values[index]
    if statuses.is_surely_statuses or _FITS_A_STATUS.search(guess.plain_name(index)):
        return True
    return _is_http_log(guess) and (guess.dialect.is_headerless or statuses.distinct == 1)


def _is_http_log(guess: Guess) -> bool:
    if guess.has("method"):
        return True
    if guess.object_role == "id":
        return guess["id"].holds == Holds.URLS
    return guess.object_role is not None


def _find_range(guess: Guess) -> None:
    """Take the only column of byte ranges, if it has a value for most partial responses."""
    ranges = guess.unused(Holds.RANGES)
    if guess.has("status") and len(ranges) == 1 and guess.is_open("range") and guess.is_open("range_start"):
        is_partial = guess["status"].numbers == PARTIAL
        if is_partial.any() and guess.values[ranges[0]].is_present[is_partial].mean() > 0.5:
            _take(guess, "range", ranges[0])
