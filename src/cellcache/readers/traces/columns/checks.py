"""Checks each role that was guessed from a name or a place against the column's values.

Where the values settle what a column is, it is read so, with a note. Where they only contradict the guess, the trace
is refused. A role that the user chose is never refused.
"""

import re

import numpy as np

from cellcache.files.header import plain_name
from cellcache.jit.arrays import Flags
from cellcache.readers.traces.columns.advice import likeliest, may_be_size
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import Holds, Values, is_address
from cellcache.readers.traces.rows.ranges import parse_ranges

_ENOUGH_REPEATS, _MANY_HOSTS = 4, 8
_LONGEST_KEY = 250  # In memcached.
_SITE = re.compile(
    r"(www|cdn|img|images?|static|api|media|videos?|tv|assets|site|shop|blog|news|app|web|dl)\d*[-.].*"
    r"|[a-z]\..*|[^.]+\.[a-z]+(:\d+)?",
    re.I,
)
_MAY_BE_SENT = ("size", "responsesize", "contentsize")


def check_places(guess: Guess) -> None:
    """A file with no header was taken for `time id size`."""
    time, key, size = guess.values[:3]
    rest = [guess.values[position] for position in guess.unused()]
    has_other_times = time.holds != Holds.TIMES and bool(guess.unused(Holds.TIMES))
    may_be_users = time.repeats or time.steps_back > 0
    if key.holds == Holds.REQUEST_LINES or (rest and key.holds in (Holds.ADDRESSES, Holds.METHODS, Holds.OPERATIONS)):
        problem = f"column 2 holds {key.holds}"
    elif key.distinct == 1 and key.rows >= 5 and any(other.repeats and other.distinct > 1 for other in rest):
        problem = "column 2 never changes"
    elif size.holds == Holds.STATUSES and (size.is_surely_statuses or key.holds == Holds.URLS) and rest:
        problem = "column 3 holds HTTP statuses"
    elif (
        size.holds == Holds.TIMES != time.holds and size.distinct > 1 and (_size_changes(guess) or not size.steps_back)
    ):
        problem = "column 3 holds times"
    elif (
        size.may_be_ratings
        and may_be_users
        and not guess.options.size_unit
        and (has_other_times or _size_changes(guess))
    ):
        problem = "column 3 holds ratings rather than sizes"
    elif rest and key.holds != Holds.NUMBERS and size.is_length_of(key):
        problem = "column 3 is the length of the id"
    elif rest and key.holds == Holds.TEXT and size.is_numeric and _is_dwarfed(size, rest[0], key):
        problem = "column 3 seems to be the key's size, and column 4 the value's"
    elif has_other_times and _size_changes(guess):
        problem = f"the times are in {guess.name(guess.unused(Holds.TIMES)[0])}"
    else:
        return
    raise guess.refusal(
        f"this is not `time id size`, since {problem}",
        f"{likeliest(guess)}. If it is after all, pass {guess.option()}",
    )


def _is_dwarfed(size: Values, other: Values, key: Values) -> bool:
    is_key_size = size.finite.max() <= _LONGEST_KEY and other.holds in (Holds.NUMBERS, Holds.STATUSES)
    return bool(is_key_size and may_be_size(other, key) and other.finite.mean() > 2 * size.finite.mean())


def _size_changes(guess: Guess, rows: Flags | bool = True) -> bool:
    """Whether most requests for a known object give it another size."""
    changes, repeats = guess["size"].changes_within(guess[guess.key or "id"], rows)
    return repeats >= _ENOUGH_REPEATS and changes > repeats / 2


def check_time(guess: Guess) -> None:
    others = [i for i in (*guess.unused(), guess.columns.get("date")) if i is not None]
    others = [i for i in others if guess.values[i].holds == Holds.TIMES and guess.values[i].is_full]
    if guess.is_open("time") and others:
        guess.notes.append(
            f"no column was read as the time. If {guess.name(others[0])} is, pass {guess.option(time=others[0])}."
        )
    if not guess.is_guessed("time") or guess["time"].holds == Holds.TIMES:
        return
    time, position = guess["time"], guess.columns["time"]
    if time.holds == Holds.CLOCKS:
        if others and guess.is_open("date"):
            guess.take("date", others[0], "it holds dates", guess.option(date=None))
    elif others and not guess.dialect.is_headerless and (time.steps_back or not time.is_numeric):
        reason = f"it holds times and {guess.name(position)} does not"
        guess.take("time", others[0], reason, guess.option(time=position))
        guess.columns.pop("date", None)
    elif time.is_numeric and time.jumps_about and (others or guess.options.order != "time"):
        fix = likeliest(guess) if guess.dialect.is_headerless else f"To do without, pass {guess.option(time=None)}"
        raise guess.refusal(
            f"{guess.name(position)} jumps about, so it seems to be no time",
            f"{fix}. If it is the time and the rows are out of order, pass {guess.option(time=position)} --order time",
        )


def check_id(guess: Guess) -> None:
    if not guess.is_guessed("id") or guess["id"].repeats or guess["id"].rows < 5:
        return
    is_vague = guess.is_named("id", "id") and (guess["id"].rows >= 10 or not guess.dialect.is_headerless)
    kinds = (Holds.URLS, Holds.TEXT, Holds.NUMBERS) if is_vague else (Holds.URLS,)
    if rivals := [i for i in guess.unused(*kinds) if guess.values[i].repeats and guess.values[i].distinct > 1]:
        best = max(rivals, key=lambda i: (guess.values[i].holds == Holds.URLS, guess.values[i].distinct))
        raise guess.refusal(
            f"no value of {guess.name(guess.columns['id'])} repeats, so it seems to name the row and not the object",
            f"If {guess.name(best)} names the object, pass {guess.option(id=best)}; "
            f"if not, {guess.option(id=guess.columns['id'])}",
        )


def check_size(guess: Guess) -> None:
    if "size" not in guess.columns or guess.options.size_rule:
        return
    position = guess.columns["size"]
    if guess.is_named("size", *_MAY_BE_SENT) and guess.is_open("sent") and _is_what_was_sent(guess):
        del guess.columns["size"]
        guess.take("sent", position, "it differs between responses for one object", guess.option(size=position))
    elif _size_changes(guess):
        is_by_name = guess.is_guessed("size") and not guess.dialect.is_headerless
        if is_by_name and guess["size"].may_be_ratings and not guess.options.size_unit:
            raise guess.refusal(
                f"{guess.name(position)} holds ratings rather than sizes",
                f"To do without, pass {guess.option(size=None)}; if they are sizes, {guess.option(size=position)}",
            )
        guess.notes.append(
            f"most requests give their id another size in {guess.name(position)}, and each size makes a new object. "
            "If it holds the bytes sent, pass --size-rule transferred."
        )
    elif (
        plain_name(guess.dialect.names[position]) in _MAY_BE_SENT
        and "status" in guess.columns
        and np.isin(guess["status"].numbers, (206, 304)).any()
    ):
        guess.notes.append(
            "each size of a URL makes a new object. If sizes are the bytes sent, pass --size-rule transferred."
        )


def _is_what_was_sent(guess: Guess) -> bool:
    size, key = guess["size"], guess[guess.key or "id"]
    if "range" in guess.columns or "range_start" in guess.columns:
        firsts = (
            parse_ranges(guess["range"].column).firsts if "range" in guess.columns else guess["range_start"].numbers
        )
        is_later = (firsts > 0) & (size.numbers > 0)
        if is_later.any() and (firsts >= size.numbers)[is_later].mean() > 0.5:
            return True
    if "status" not in guess.columns:
        return False
    statuses = guess["status"].numbers
    among_whole, _ = size.changes_within(key, statuses == 200)
    among_all, _ = size.changes_within(key, np.isin(statuses, (200, 206, 304)))
    return among_all > among_whole and among_all - among_whole >= np.isin(statuses, (206, 304)).sum() / 20


def check_host(guess: Guess) -> None:
    """Old web logs call the client `host`. As part of the object's name, it would split each object by client."""
    key = guess.key
    if not guess.is_named("host", "host", "domain") or key in (None, "id"):
        return None
    host, position, paths = guess["host"], guess.columns["host"], guess[key].ids
    addresses = sum(map(is_address, host.texts))
    has_client = "client" in guess.columns and guess["client"].holds == Holds.ADDRESSES
    if addresses >= max(2, len(host.texts) / 10) and not has_client:
        return _host_is_client(guess, "it holds addresses")
    if _distinct(paths, host.ids) < 1.2 * _distinct(paths) or _sizes_differ_by_host(guess, key):
        return None
    apart, together = guess.option(host=position), guess.option(client=position)
    if has_client or host.share(_SITE.fullmatch) > 0.5:
        guess.notes.append(
            f"one path under two values of {guess.name(position)} counts as two objects. If they are one, pass "
            f"{guess.option(host=None)}."
        )
        return None
    if len({text.lower().partition(".")[2] for text in host.texts}) >= _MANY_HOSTS:
        return _host_is_client(guess, "many hosts ask for the same paths")
    raise guess.refusal(
        f"{guess.name(position)} could be the client or the site",
        f"If it is the client, pass {together}; if it is the site, and so part of the object's name, {apart}",
    )


def _host_is_client(guess: Guess, reason: str) -> None:
    position = guess.columns.pop("host")
    client = guess.columns.get("client", position)
    guess.take("client", position, reason, guess.option(host=position))
    guess.columns["client"] = client if "client" in guess.options.columns else position


def _distinct(*columns: np.ndarray) -> int:
    return len(np.unique(np.column_stack(columns), axis=0))


def _sizes_differ_by_host(guess: Guess, key: str) -> bool:
    role = next((role for role in ("size", "length", "sent") if role in guess.columns), None)
    if role is None:
        return False
    rows = (guess[role].numbers > 0) & (guess["status"].numbers == 200 if "status" in guess.columns else True)
    paths, hosts, sizes = guess[key].ids[rows], guess["host"].ids[rows], guess[role].ids[rows]
    within_hosts = _distinct(paths, hosts, sizes) - _distinct(paths, hosts)
    between_hosts = _distinct(paths, sizes) - _distinct(paths) - within_hosts
    return between_hosts > (_distinct(paths, hosts) - _distinct(paths)) / 2
