"""What a refusal says of a table whose names or order of columns have misled.

Advice is given only where the values leave one reading, and only after that reading has been tried on the first rows.
No trace is read by it until the user passes the option. Otherwise the user is shown the columns, and chooses.
"""

import re

import numpy as np

from cellcache.errors import InputError
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import ENOUGH_TO_REPEAT, Holds, Values, joined, splits
from cellcache.readers.traces.rows.statuses import COMPLETE

_ID_LIKE = re.compile(r"offset|lba|block|asin|movie|video|song|track|hash|name")
_HIGHEST_RATING = 10
_NEEDED = (
    "Give --columns a list of `role=column`, by name or number. One of `id`, `url` and `request` is needed. Add "
    "`time`, `host`, `status`, `method`, and `size` or `sent`, if the trace has them"
)
_FOR_NO_HEADER = (
    ". Or name all the columns in --fields, as for Akamai DataStream 2's structured form, or pass a web server's "
    "--log-format"
)


class _Unclear(Exception):
    """The values allow several readings, or none."""


def refusal_with_advice(guess: Guess, problem: str, otherwise: str = "") -> InputError:
    """A refusal that gives a --columns option which works, or else says what is needed. It ends with `otherwise`."""
    fix = _tried_advice(guess) or _NEEDED + (_FOR_NO_HEADER if guess.dialect.is_headerless else "")
    return guess.refusal_with_columns(problem, f"{fix}. {otherwise}" if otherwise else fix)


def _tried_advice(guess: Guess) -> str | None:
    try:
        roles = _Adviser(guess).roles()
    except _Unclear:
        return None
    choices: dict[str, int | None] = dict(roles)
    if not guess.dialect.is_headerless:
        for role in ("time", "id", "size"):
            if guess.is_guessed(role) and role not in roles:
                choices[role] = None  # Its name would give the column that role again.
    if not guess.works_with(guess.choices_afresh(choices)):
        return None
    meaning = ", ".join(f"{guess.describe(index)} is `{role}`" for role, index in roles.items())
    return f"If {meaning}, pass {guess.option_afresh(choices)}; if not, put the right columns there"


def likeliest_size(guess: Guess) -> int | None:
    """The unused column that holds the objects' sizes, if the values leave only one."""
    try:
        roles = _Adviser(guess).with_size()
    except _Unclear:
        return None
    return roles.get("sent", roles.get("size"))


def may_be_size(sizes: Values, objects: Values) -> bool:
    """Whether a column could hold the objects' sizes, which seldom change."""
    if not _may_count_bytes(sizes) or sizes.is_length_of(objects):
        return False
    changes = sizes.changes_within(objects)
    return changes.changed <= changes.repeats / 4


def _may_count_bytes(values: Values) -> bool:
    if not values.is_numeric:
        return False
    return values.finite.max() > _HIGHEST_RATING or values.rows < ENOUGH_TO_REPEAT


class _Adviser:
    """Hands out the roles one by one, the easiest to recognise first."""

    def __init__(self, guess: Guess) -> None:
        self._guess = guess
        self._values = guess.values
        self._roles: dict[str, int] = {}

    def roles(self) -> dict[str, int]:
        """The index of each role's column."""
        self._keep_named_roles()
        self._find_dated_time()
        urls = self._holding(Holds.REQUEST_LINES) or self._holding(Holds.URLS)
        statuses = self._holding(Holds.STATUSES)
        if not urls and not self._holding(Holds.METHODS):
            statuses = [index for index in statuses if self._values[index].is_surely_statuses]
        self._take_only("status", statuses)
        if urls:
            self._take_only("method", self._holding(Holds.METHODS))
            self._find_rising_time()
            self._find_url_host_and_size(urls)
        elif statuses:
            raise _Unclear  # This is an HTTP log, and any id that could be found in it would be something else.
        elif self._ends_in_ratings():
            self._find_rated_item()
        else:
            self._find_rising_time()
            self._find_id_and_size()
        return self._roles

    def with_size(self) -> dict[str, int]:
        """The roles so far, and that of the size."""
        self._roles = dict(self._guess.indexes)
        role = self._guess.object_role or "id"
        if role == "id":
            self._take_only("size", self._sizes_for(self._roles[role]))
        else:
            self._find_url_host_and_size([self._roles.pop(role)])
        return self._roles

    def _holding(self, *kinds: Holds) -> list[int]:
        """The columns of these kinds that have no role yet."""
        taken = self._roles.values()
        return [index for index, values in enumerate(self._values) if values.holds in kinds and index not in taken]

    @property
    def _plain(self) -> list[int]:
        """The columns of text or numbers that could still be the id or the size."""
        found = self._holding(Holds.TEXT, Holds.NUMBERS, Holds.STATUSES, Holds.TIMES)
        return [index for index in found if not self._values[index].is_surely_statuses]

    def _take_only(self, role: str, candidates: list[int]) -> None:
        """Give the role to the first of these columns, if any. They must all be alike."""
        if not candidates or role in self._roles:
            return
        candidates = self._guess.preferring_own_hop(candidates)
        first = self._values[candidates[0]]
        if not all(np.array_equal(first.ids, self._values[other].ids) for other in candidates):
            raise _Unclear
        self._roles[role] = candidates[0]

    def _keep_named_roles(self) -> None:
        if self._guess.dialect.is_headerless:
            return
        for role in ("time", "size", "sent", "status", "method", "host"):
            if self._guess.has(role):
                self._roles[role] = self._guess.indexes[role]

    def _find_dated_time(self) -> None:
        times = self._holding(Holds.TIMES)
        if not times or "time" in self._roles:
            return
        best = min(times, key=lambda index: (self._values[index].steps_back, -self._values[index].distinct))
        clocks = self._holding(Holds.CLOCKS)
        if clocks and self._values[best].holds_only_days:
            self._take_only("time", clocks)
            self._roles["date"] = best
        else:
            self._roles["time"] = best

    def _find_rising_time(self) -> None:
        """Take rising numbers for the time, if they are in the first column or that one never changes."""
        rising = [index for index in self._plain if _rises(self._values[index])]
        if "time" in self._roles or not rising:
            return
        if rising[0] == 0 or self._values[0].distinct == 1:
            self._roles["time"] = rising[0]

    def _find_url_host_and_size(self, urls: list[int]) -> None:
        """These three are found together, since the right URL and host are those under which a size stays the same."""
        urls = self._guess.preferring_own_hop(urls)
        # A column that never changes is rather the log's own path, and a referrer always has a host.
        urls = [index for index in urls if self._values[index].distinct > 1]
        urls = [index for index in urls if not self._values[index].holds_whole_urls] or urls
        sizes = [self._roles[role] for role in ("sent", "size") if role in self._roles][:1]
        sizes = sizes or [index for index in self._plain if self._may_be_sent(index)]
        readings = [(url, host) for url in urls for host in self._hosts_for(url)]
        if sizes:
            fits = [(url, host, size) for url, host in readings for size in sizes if self._is_steady(size, url, host)]
            # A host that the sizes do not call for may be a server's or a client's.
            fits = [fit for fit in fits if fit[1] is None or not self._is_steady(fit[2], fit[0], None)]
            readings = [(url, host) for url, host, _ in fits]
            size_role = "sent" if "status" in self._roles else "size"
            if "size" not in self._roles:
                self._take_only(size_role, [size for _, _, size in fits])
        if not readings:
            raise _Unclear

        first_url = readings[0][0]
        is_request = self._values[first_url].holds == Holds.REQUEST_LINES
        self._take_only("request" if is_request else "url", [url for url, _ in readings])
        hosts = [host for _, host in readings if host is not None]
        if sizes and hosts:
            self._take_only("host", hosts)
        elif "host" not in self._roles:
            self._take_harmless_host(first_url)

    def _hosts_for(self, url: int) -> list[int | None]:
        """The columns that could be part of these URLs' names. None stands for doing without."""
        if self._values[url].holds_whole_urls:
            return [None]
        if "host" in self._roles:
            return [None, self._roles["host"]]
        return [None, *(index for index in self._holding(Holds.TEXT) if self._values[index].may_be_hosts)]

    def _take_harmless_host(self, url: int) -> None:
        """With no sizes to tell by, a host is advised only where it makes no further objects."""
        hosts = [host for host in self._hosts_for(url) if host is not None]
        if any(splits(self._values[url].paths, self._values[host].ids) for host in hosts):
            raise _Unclear
        if len(hosts) == 1:
            self._roles["host"] = hosts[0]

    def _may_be_sent(self, index: int) -> bool:
        values = self._values[index]
        return values.holds != Holds.TIMES and _may_count_bytes(values) and values.varies_widely

    def _is_steady(self, size: int, url: int, host: int | None) -> bool:
        """Whether whole responses for one object have about one size, and there are some to show it."""
        objects = self._values[url].paths
        if host is not None:
            objects = joined(objects, self._values[host].ids)
        is_whole = np.ones(len(objects), bool)
        if "status" in self._roles:
            is_whole = self._values[self._roles["status"]].numbers == COMPLETE
        is_jump = self._values[size].jumps_within(objects, is_whole).is_jump
        return len(is_jump) > 0 and bool(is_jump.mean() < 0.25)

    def _ends_in_ratings(self) -> bool:
        """Whether the table is of the form `user, item, rating`."""
        if len(self._plain) < 2:
            return False
        items = self._values[self._plain[-2]]
        ratings = self._values[self._plain[-1]]
        has_users_and_time = len(self._plain) > 2 and "time" in self._roles
        return ratings.may_be_ratings and (has_users_and_time or ratings.changes_within(items).changed > 0)

    def _find_rated_item(self) -> None:
        before_ratings = self._plain[-2]
        self._roles["id"] = before_ratings if self._values[before_ratings].repeats else self._plain[0]

    def _find_id_and_size(self) -> None:
        """An id repeats. It also needs a fitting name, or sizes that go with it, or to be the only choice."""
        varying = [index for index in self._plain if self._values[index].distinct > 1]
        repeating = [index for index in varying if self._values[index].repeats]
        named = [index for index in repeating if _ID_LIKE.search(self._guess.plain_name(index))]
        sized = [index for index in named or repeating if self._has_telling_sizes(index)]
        sized = [index for index in sized if index in named or self._is_placed_as_id(index)]
        if sized:
            self._roles["id"] = max(sized, key=lambda index: self._values[index].distinct)
        elif named or len(varying) == 1:
            self._take_only("id", named or repeating)
        elif self._is_user_item_time(repeating):
            self._roles["id"] = 1
        if "id" not in self._roles:
            raise _Unclear
        self._take_only("size", self._sizes_for(self._roles["id"]))

    def _is_user_item_time(self, repeating: list[int]) -> bool:
        """Whether the table has that form, in which users ask for several items and items have several users."""
        if not self._guess.dialect.is_headerless or not self._plain == repeating == [0, 1] or "time" not in self._roles:
            return False
        users = self._values[0].ids
        items = self._values[1].ids
        return splits(users, items) and splits(items, users)

    def _is_placed_as_id(self, index: int) -> bool:
        """A number that goes with another could be the id or the size. Only the order `time, id, size` tells."""
        if not self._values[index].is_numeric:
            return True
        if "time" in self._roles:
            return index > self._roles["time"]
        return index == 1 and len(self._values) == 3

    def _has_telling_sizes(self, objects: int) -> bool:
        sizes = [self._roles["size"]] if "size" in self._roles else self._sizes_for(objects)
        names = self._values[objects]
        return any(self._values[size].distinct > 1 and may_be_size(self._values[size], names) for size in sizes)

    def _sizes_for(self, objects: int) -> list[int]:
        """The columns that could hold these ids' sizes. A size follows its id, and varies unless it is a block's."""
        later = [index for index in self._plain if index > objects]
        sizes = [index for index in later if may_be_size(self._values[index], self._values[objects])]
        varying = [index for index in sizes if self._values[index].distinct > 1]
        return varying or [index for index in sizes if self._values[index].holds_whole_sectors]


def _rises(values: Values) -> bool:
    return values.is_numeric and not values.steps_back and values.distinct > 1
