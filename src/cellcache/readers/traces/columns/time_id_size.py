"""Checks a table with no header that was taken for `time id size`.

Any table with numbers in its first and third columns looks like one, so this looks for the signs of other well-known
kinds: an HTTP log, a key-value store's log, and a table of ratings.
"""

from cellcache.readers.traces.columns.advice import may_be_size, refusal_with_advice
from cellcache.readers.traces.columns.checks import size_often_changes
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import Holds, Values, splits

_LONGEST_KEY = 250  # In memcached.
_ENOUGH_TO_VARY = 5  # Rows.


def check_time_id_size(guess: Guess) -> None:
    problem = _problem_with_ids(guess) or _problem_with_sizes(guess) or _problem_with_times(guess)
    if problem:
        if_it_is = f"If it is after all, pass {guess.option()}"
        raise refusal_with_advice(guess, f"this is not `time id size`, since {problem}", if_it_is)


def _further_columns(guess: Guess) -> list[Values]:
    return [guess.values[index] for index in guess.unused()]


def _problem_with_ids(guess: Guess) -> str | None:
    ids = guess["id"]
    further = _further_columns(guess)
    is_other_field = ids.holds in (Holds.ADDRESSES, Holds.METHODS, Holds.OPERATIONS)
    if ids.holds == Holds.REQUEST_LINES or (further and is_other_field):
        return f"column 2 holds {ids.holds}"
    if ids.distinct == 1 and ids.rows >= _ENOUGH_TO_VARY and any(other.may_name_objects for other in further):
        return "column 2 never changes"
    for index in guess.unused(Holds.URLS, Holds.REQUEST_LINES):
        urls = guess.values[index]
        if ids.holds != Holds.URLS and guess.unused(Holds.STATUSES) and splits(ids.ids, urls.paths):
            return f"{guess.describe(index)} holds {urls.holds}"
    return None


def _problem_with_sizes(guess: Guess) -> str | None:
    ids = guess["id"]
    sizes = guess["size"]
    further = _further_columns(guess)
    if further and sizes.holds == Holds.STATUSES and (sizes.is_surely_statuses or ids.holds == Holds.URLS):
        return "column 3 holds HTTP statuses"
    if _sizes_are_times(guess):
        return "column 3 holds times"
    if _sizes_are_ratings(guess):
        return "column 3 holds ratings rather than sizes"
    if further and ids.holds != Holds.NUMBERS and sizes.is_length_of(ids):
        return "column 3 is the length of the id"
    if further and _are_key_and_value_sizes(ids, sizes, further[0]):
        return "column 3 seems to be the key's size, and column 4 the value's"
    return None


def _problem_with_times(guess: Guess) -> str | None:
    if _has_times_elsewhere(guess) and size_often_changes(guess):
        return f"the times are in {guess.describe(guess.unused(Holds.TIMES)[0])}"
    return None


def _has_times_elsewhere(guess: Guess) -> bool:
    return guess["time"].holds != Holds.TIMES and bool(guess.unused(Holds.TIMES))


def _sizes_are_times(guess: Guess) -> bool:
    """Sizes of about a gigabyte look like Unix times, so these must also behave like times."""
    sizes = guess["size"]
    if sizes.holds != Holds.TIMES or guess["time"].holds == Holds.TIMES:
        return False
    return sizes.distinct > 1 and (size_often_changes(guess) or not sizes.steps_back)


def _sizes_are_ratings(guess: Guess) -> bool:
    """Whether the table is rather of the form `user, item, rating`."""
    first = guess["time"]
    may_be_users = first.repeats or first.steps_back > 0
    if not guess["size"].may_be_ratings or not may_be_users or guess.options.size_unit:
        return False
    return _has_times_elsewhere(guess) or size_often_changes(guess)


def _are_key_and_value_sizes(keys: Values, third: Values, fourth: Values) -> bool:
    """Whether the third column is small enough for a key's size, and the fourth holds much larger sizes."""
    if keys.holds != Holds.TEXT or not third.is_numeric or third.finite.max() > _LONGEST_KEY:
        return False
    if fourth.holds not in (Holds.NUMBERS, Holds.STATUSES) or not may_be_size(fourth, keys):
        return False
    return bool(fourth.finite.mean() > 2 * third.finite.mean())
