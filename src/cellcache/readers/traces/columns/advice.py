"""The likeliest roles by the values alone, for a table whose names or places have misled. It is only ever advice."""

import re

from cellcache.files.header import plain_name
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import Holds, Values

_ID_LIKE = re.compile(r"offset|lba|block|asin|movie|video|song|track|hash|name")
_ENOUGH_TO_REPEAT = 12


def likeliest(guess: Guess) -> str:
    roles = _roles(guess)
    lines = "; a server's own layout is best read with --log-format" * (
        guess.dialect.is_headerless and "id" not in roles
    )
    if not roles.keys() & {"id", "url", "request"}:
        return f"Say which column is which, in the form --columns time=A,id=B,size=C{lines}"
    meaning = ", ".join(f"{guess.name(position)} is `{role}`" for role, position in roles.items())
    wrong = [role for role in ("time", "size") if guess.is_guessed(role) and role not in roles]
    option = guess.option_afresh(roles if guess.dialect.is_headerless else roles | dict.fromkeys(wrong))
    return f"If {meaning}, pass {option}; if not, put the right columns there{lines}"


def _roles(guess: Guess) -> dict[str, int]:
    values = guess.values

    def holding(*kinds: Holds) -> list[int]:
        return [i for i, column in enumerate(values) if column.holds in kinds and i not in roles.values()]

    named = () if guess.dialect.is_headerless else ("time", "size")
    roles = {role: guess.columns[role] for role in named if role in guess.columns}
    if times := holding(Holds.TIMES):
        roles.setdefault("time", min(times, key=lambda i: values[i].steps_back))
    if found := holding(Holds.REQUEST_LINES) or holding(Holds.URLS):
        roles["url" if values[found[0]].holds == Holds.URLS else "request"] = found[0]
    key = roles.get("request", roles.get("url"))
    statuses = [i for i in holding(Holds.STATUSES) if key is not None or values[i].is_surely_statuses]
    roles |= {"status": statuses[0]} if statuses else {}
    plain = [i for i in holding(Holds.TEXT, Holds.NUMBERS, Holds.STATUSES, Holds.TIMES) if i not in statuses]
    if key is None and len(plain) > 1 and _is_rating(values[plain[-1]], values[plain[-2]], "time" in roles):
        return roles | {"id": plain[-2] if values[plain[-2]].repeats else plain[0]}  # User, item, rating.
    rising = [i for i in plain if values[i].is_numeric and not values[i].steps_back and values[i].distinct > 1]
    if "time" not in roles and rising and (rising[0] == 0 or values[0].distinct == 1):
        roles["time"] = plain.pop(plain.index(rising[0]))

    def sizes_for(key: int) -> list[int]:
        later = [i for i in plain if i > key or (i < key and values[key].holds in (Holds.URLS, Holds.REQUEST_LINES))]
        return [i for i in later if may_be_size(values[i], values[key], is_sent="status" in roles)]

    def looks(key: int) -> tuple[int, ...]:
        is_id_like = bool(_ID_LIKE.search(plain_name(guess.dialect.names[key])))
        follows_user = guess.dialect.is_headerless and key == 1 and 0 in plain and values[0].repeats
        is_text = values[key].holds == Holds.TEXT
        return is_id_like, follows_user, is_text, bool(sizes_for(key)), values[key].distinct, -key

    if key is None:
        keys = [i for i in plain if values[i].repeats and values[i].distinct > 1]
        keys = keys or [i for i in plain if values[i].rows < _ENOUGH_TO_REPEAT]
        if not keys:
            return roles
        key = roles["id"] = max(keys, key=looks)
    if "size" not in roles and (sizes := sizes_for(key)):
        roles["sent" if "status" in roles else "size"] = max(sizes, key=lambda i: values[i].finite.mean())
    return roles


def _is_rating(ratings: Values, item: Values, has_times: bool) -> bool:
    return ratings.may_be_ratings and (has_times or ratings.changes_within(item)[0] > 0)


def may_be_size(sizes: Values, key: Values, *, is_sent: bool = False) -> bool:
    changes, repeats = sizes.changes_within(key)
    is_rating = sizes.is_numeric and sizes.finite.max() <= 10 and sizes.rows >= _ENOUGH_TO_REPEAT
    return sizes.is_numeric and not is_rating and not sizes.is_length_of(key) and (is_sent or changes <= repeats / 4)
