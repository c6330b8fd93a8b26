"""The likeliest roles by the values alone, for a table whose names or order of columns have misled.

This is only ever advice in a refusal. No trace is read by it until the user passes the option that it suggests.
"""

import re
from typing import NamedTuple

from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.layout import OBJECT_ROLES
from cellcache.readers.traces.columns.values import ENOUGH_TO_REPEAT, Holds, Values

_ID_LIKE = re.compile(r"offset|lba|block|asin|movie|video|song|track|hash|name")
_HIGHEST_RATING = 10


def likeliest(guess: Guess) -> str:
    """A sentence that says which --columns option to try."""
    roles = _Adviser(guess).roles()
    on_log_format = ""
    if guess.dialect.is_headerless and "id" not in roles:
        on_log_format = "; a server's own layout is best read with --log-format"
    if roles.keys().isdisjoint(OBJECT_ROLES):
        return f"Say which column is which, in the form --columns time=A,id=B,size=C{on_log_format}"

    choices: dict[str, int | None] = dict(roles)
    if not guess.dialect.is_headerless:
        for role in ("time", "size"):
            if guess.is_guessed(role) and role not in roles:
                choices[role] = None  # Its name would give the column that role again.
    meaning = ", ".join(f"{guess.describe(index)} is `{role}`" for role, index in roles.items())
    return f"If {meaning}, pass {guess.option_afresh(choices)}; if not, put the right columns there{on_log_format}"


def may_be_size(sizes: Values, objects: Values, *, is_sent: bool = False) -> bool:
    """Whether a column could hold the objects' sizes. Those seldom change, unless they are the bytes sent."""
    if not sizes.is_numeric:
        return False
    is_rating = sizes.finite.max() <= _HIGHEST_RATING and sizes.rows >= ENOUGH_TO_REPEAT
    if is_rating or sizes.is_length_of(objects):
        return False
    changes = sizes.changes_within(objects)
    return is_sent or changes.changed <= changes.repeats / 4


class _IdEvidence(NamedTuple):
    """What speaks for a column as the objects' ids. Columns are compared by these fields, in this order."""

    has_id_like_name: bool
    follows_user: bool
    is_text: bool
    has_sizes: bool
    distinct: int
    nearness_to_front: int


class _Adviser:
    """Hands out the roles one by one, the easiest to recognise first."""

    def __init__(self, guess: Guess) -> None:
        self._guess = guess
        self._values = guess.values
        self._roles: dict[str, int] = {}
        self._plain: list[int] = []  # The columns of text or numbers that could still be the id or the size.

    def roles(self) -> dict[str, int]:
        """The index of each role's likeliest column."""
        self._keep_named_roles()
        self._find_dated_time()
        objects = self._find_urls()
        statuses = self._find_statuses(has_urls=objects is not None)
        others = self._holding(Holds.TEXT, Holds.NUMBERS, Holds.STATUSES, Holds.TIMES)
        self._plain = [index for index in others if index not in statuses]
        if objects is None and self._ends_in_ratings():
            self._find_rated_item()
            return self._roles
        self._find_rising_time()
        if objects is None:
            objects = self._find_id()
        if objects is not None:
            self._find_size(objects)
        return self._roles

    def _holding(self, *kinds: Holds) -> list[int]:
        """The columns of these kinds that have no role yet."""
        taken = self._roles.values()
        return [index for index, values in enumerate(self._values) if values.holds in kinds and index not in taken]

    def _keep_named_roles(self) -> None:
        if self._guess.dialect.is_headerless:
            return
        for role in ("time", "size"):
            if self._guess.has(role):
                self._roles[role] = self._guess.indexes[role]

    def _find_dated_time(self) -> None:
        times = self._holding(Holds.TIMES)
        if times and "time" not in self._roles:
            self._roles["time"] = min(times, key=lambda index: self._values[index].steps_back)

    def _find_urls(self) -> int | None:
        """Returns the column of request lines or URLs, if there is one."""
        for role, kind in (("request", Holds.REQUEST_LINES), ("url", Holds.URLS)):
            if found := self._holding(kind):
                self._roles[role] = found[0]
                return found[0]
        return None

    def _find_statuses(self, *, has_urls: bool) -> list[int]:
        """Returns all the columns of statuses, of which the first gets the role."""
        statuses = self._holding(Holds.STATUSES)
        if not has_urls:
            statuses = [index for index in statuses if self._values[index].is_surely_statuses]
        if statuses:
            self._roles["status"] = statuses[0]
        return statuses

    def _ends_in_ratings(self) -> bool:
        """Whether the table is of the form `user, item, rating`."""
        if len(self._plain) < 2:
            return False
        items = self._values[self._plain[-2]]
        ratings = self._values[self._plain[-1]]
        return ratings.may_be_ratings and ("time" in self._roles or ratings.changes_within(items).changed > 0)

    def _find_rated_item(self) -> None:
        before_ratings = self._plain[-2]
        self._roles["id"] = before_ratings if self._values[before_ratings].repeats else self._plain[0]

    def _find_rising_time(self) -> None:
        """Take rising numbers for the time, if they are in the first column or that one never changes."""
        rising = [index for index in self._plain if _rises(self._values[index])]
        if "time" in self._roles or not rising:
            return
        if rising[0] == 0 or self._values[0].distinct == 1:
            self._roles["time"] = rising[0]
            self._plain.remove(rising[0])

    def _find_id(self) -> int | None:
        """Returns the column of ids, if any could be it."""
        candidates = [index for index in self._plain if self._values[index].may_name_objects]
        if not candidates:
            candidates = [index for index in self._plain if self._values[index].rows < ENOUGH_TO_REPEAT]
        if not candidates:
            return None
        self._roles["id"] = max(candidates, key=self._id_evidence)
        return self._roles["id"]

    def _id_evidence(self, index: int) -> _IdEvidence:
        starts_with_user = self._guess.dialect.is_headerless and 0 in self._plain and self._values[0].repeats
        return _IdEvidence(
            has_id_like_name=bool(_ID_LIKE.search(self._guess.plain_name(index))),
            follows_user=starts_with_user and index == 1,
            is_text=self._values[index].holds == Holds.TEXT,
            has_sizes=bool(self._sizes_for(index)),
            distinct=self._values[index].distinct,
            nearness_to_front=-index,
        )

    def _find_size(self, objects: int) -> None:
        if "size" in self._roles:
            return
        if sizes := self._sizes_for(objects):
            role = "sent" if "status" in self._roles else "size"
            self._roles[role] = max(sizes, key=lambda index: self._values[index].finite.mean())

    def _sizes_for(self, objects: int) -> list[int]:
        """The columns that could hold these objects' sizes. A size follows its id, but may come before a URL."""
        names = self._values[objects]
        if names.holds in (Holds.URLS, Holds.REQUEST_LINES):
            candidates = [index for index in self._plain if index != objects]
        else:
            candidates = [index for index in self._plain if index > objects]
        is_sent = "status" in self._roles
        return [index for index in candidates if may_be_size(self._values[index], names, is_sent=is_sent)]


def _rises(values: Values) -> bool:
    return values.is_numeric and not values.steps_back and values.distinct > 1
