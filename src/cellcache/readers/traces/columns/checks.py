"""Checks the time, the id and the size against their columns' values, where those roles were only guessed.

Each check may move a role to another column, add a note, or refuse the trace.
"""

import numpy as np

from cellcache.readers.traces.columns.advice import refusal_with_advice
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import Holds
from cellcache.readers.traces.rows.ranges import parse_ranges
from cellcache.readers.traces.rows.statuses import ANSWERED, COMPLETE, NOT_MODIFIED, PARTIAL

_ENOUGH_REPEATS = 4  # Fewer repeated requests say nothing of whether sizes change.
# An id that never repeats is doubted from so many rows on. A column that no header names needs more.
_ROWS_TO_DOUBT_AN_ID = 5
_ROWS_TO_DOUBT_A_NAMELESS_ID = 10
_MAY_BE_SENT = ("size", "responsesize", "contentsize")  # Some logs give these names to the bytes sent.
_NOT_SENT_WHOLE = (PARTIAL, NOT_MODIFIED)


def check_time(guess: Guess) -> None:
    """A column named `time` can also be a time of day beside a date, or how long a request took."""
    other_times = _other_times(guess)
    if guess.is_open("time") and other_times:
        other = other_times[0]
        guess.notes.append(
            f"no column was read as the time. If {guess.describe(other)} is, pass {guess.option(time=other)}."
        )
    if not guess.is_guessed("time") or guess["time"].holds == Holds.TIMES:
        return

    times = guess["time"]
    index = guess.indexes["time"]
    if times.holds == Holds.CLOCKS:
        if other_times and guess.is_open("date"):
            guess.take("date", other_times[0], "it holds dates", guess.option(date=None))
    elif other_times and not guess.dialect.is_headerless and (times.steps_back or not times.is_numeric):
        reason = f"it holds times and {guess.describe(index)} does not"
        guess.take("time", other_times[0], reason, guess.option(time=index))
        guess.indexes.pop("date", None)
    elif times.is_numeric and times.jumps_about and (other_times or guess.options.order != "time"):
        problem = f"{guess.describe(index)} jumps about, so it seems to be no time"
        if_it_is = f"If it is the time and the rows are out of order, pass {guess.option(time=index)} --order time"
        if guess.dialect.is_headerless:
            raise refusal_with_advice(guess, problem, if_it_is)
        raise guess.refusal(problem, f"To do without, pass {guess.option(time=None)}. {if_it_is}")


def _other_times(guess: Guess) -> list[int]:
    """The columns that are full of times, and have no role or only that of the date."""
    candidates = guess.unused()
    if guess.has("date"):
        candidates.append(guess.indexes["date"])
    return [index for index in candidates if guess.values[index].holds == Holds.TIMES and guess.values[index].is_full]


def check_id(guess: Guess) -> None:
    """An id that never repeats may number the rows. It is refused if another column could name the objects."""
    if not guess.is_guessed("id"):
        return
    ids = guess["id"]
    if ids.repeats or ids.rows < _ROWS_TO_DOUBT_AN_ID:
        return

    # A name such as `object_id` is believed unless there are URLs. A bare `id` could be that of anything.
    has_enough_rows = ids.rows >= _ROWS_TO_DOUBT_A_NAMELESS_ID or not guess.dialect.is_headerless
    is_vague = guess.is_guessed_from("id", "id") and has_enough_rows
    candidates = guess.unused(Holds.URLS, Holds.TEXT, Holds.NUMBERS) if is_vague else guess.unused(Holds.URLS)
    if not any(guess.values[index].may_name_objects for index in candidates):
        return
    index = guess.indexes["id"]
    raise refusal_with_advice(
        guess,
        f"no value of {guess.describe(index)} repeats, so it seems to name the row and not the object",
        f"If it does name the object, pass {guess.option(id=index)}",
    )


def check_size(guess: Guess) -> None:
    """An id with a new size is a new object, so a `size` that is really the bytes sent would lose hits."""
    if not guess.has("size") or guess.options.size_rule:
        return
    index = guess.indexes["size"]
    if guess.is_guessed_from("size", *_MAY_BE_SENT) and guess.is_open("sent") and _is_what_was_sent(guess):
        del guess.indexes["size"]
        guess.take("sent", index, "it differs between responses for one object", guess.option(size=index))
    elif size_often_changes(guess):
        _refuse_ratings(guess)
        guess.notes.append(
            f"most requests give their id another size in {guess.describe(index)}, and each size makes a new object. "
            "If it holds the bytes sent, pass --size-rule transferred."
        )
    elif guess.plain_name(index) in _MAY_BE_SENT and _count_not_sent_whole(guess):
        guess.notes.append(
            "each size of a URL makes a new object. If sizes are the bytes sent, pass --size-rule transferred."
        )


def size_often_changes(guess: Guess) -> bool:
    """Whether most requests for a known object give it another size."""
    changes = guess["size"].changes_within(guess.objects)
    return changes.repeats >= _ENOUGH_REPEATS and changes.changed > changes.repeats / 2


def _refuse_ratings(guess: Guess) -> None:
    index = guess.indexes["size"]
    is_by_name = guess.is_guessed("size") and not guess.dialect.is_headerless
    if is_by_name and guess["size"].may_be_ratings and not guess.options.size_unit:
        raise guess.refusal(
            f"{guess.describe(index)} holds ratings rather than sizes",
            f"To do without, pass {guess.option(size=None)}; if they are sizes, {guess.option(size=index)}",
        )


def _count_not_sent_whole(guess: Guess) -> int:
    """How many responses sent a part of their object, or nothing."""
    if not guess.has("status"):
        return 0
    return int(np.isin(guess["status"].numbers, _NOT_SENT_WHOLE).sum())


def _is_what_was_sent(guess: Guess) -> bool:
    return _ranges_start_past_size(guess) or _size_follows_status(guess)


def _ranges_start_past_size(guess: Guess) -> bool:
    """Whether most ranges that start after byte 0 start past the `size`, which then cannot be the object's."""
    if not guess.has("range") and not guess.has("range_start"):
        return False
    firsts = parse_ranges(guess["range"].column).firsts if guess.has("range") else guess["range_start"].numbers
    sizes = guess["size"].numbers
    is_later_part = (firsts > 0) & (sizes > 0)
    return bool(is_later_part.any() and (firsts >= sizes)[is_later_part].mean() > 0.5)


def _size_follows_status(guess: Guess) -> bool:
    """Whether an object's `size` changes more often once 206 and 304 responses are counted, and not just rarely."""
    if not guess.has("status"):
        return False
    statuses = guess["status"].numbers
    among_whole = guess["size"].changes_within(guess.objects, statuses == COMPLETE)
    among_all = guess["size"].changes_within(guess.objects, np.isin(statuses, ANSWERED))
    further_changes = among_all.changed - among_whole.changed
    return further_changes > 0 and further_changes >= _count_not_sent_whole(guess) / 20
