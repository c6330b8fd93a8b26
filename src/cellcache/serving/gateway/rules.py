"""What RFC 9111 lets a shared cache do with a response. Nothing here does I/O, reads a clock or remembers anything.

A real cache decides from the response that it stored. The gateway stores none, but sees the origin's response to every
request. So it decides from that one, and tells the model two things: how long a copy may live, and what sets the copy
apart from others of the same URL. The stations do the rest.
"""

import math
import re
from collections.abc import Iterable
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import NamedTuple, Self

from cellcache.traffic.cache_control import ALWAYS_STALE, UNCACHEABLE, directives_of, time_to_live

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS", "TRACE")
_SHARING_DIRECTIVES = ("public", "s-maxage", "must-revalidate")  # Each lets a cache ignore `Authorization`.
# The three forms of a date in HTTP. Python's parser would take many more.
_DATE = re.compile(
    r"""[a-z]{3},\ \d\d\ [a-z]{3}\ \d{4}\ \d\d:\d\d:\d\d\ GMT      # Sun, 06 Nov 1994 08:49:37 GMT
      | [a-z]{6,9},\ \d\d-[a-z]{3}-\d\d\ \d\d:\d\d:\d\d\ GMT       # Sunday, 06-Nov-94 08:49:37 GMT
      | [a-z]{3}\ [a-z]{3}\ [\ \d]\d\ \d\d:\d\d:\d\d\ \d{4}        # Sun Nov  6 08:49:37 1994
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


class Headers:
    """The headers of a request or a response, in which a name may have several lines. Ask for names in lower case."""

    def __init__(self, lines: Iterable[tuple[str, str]]) -> None:
        self._lines: dict[str, list[str]] = {}
        for name, value in lines:
            self._lines.setdefault(name.lower(), []).append(value.strip())

    def __contains__(self, name: str) -> bool:
        return name in self._lines

    def first(self, name: str) -> str:
        """The first line of this name. It is empty if there is none."""
        return self._lines.get(name, [""])[0]

    def members(self, name: str) -> list[str]:
        """What stands between the commas in all the lines of this name."""
        return [member.strip() for line in self._lines.get(name, []) for member in line.split(",")]

    def directives(self) -> dict[str, str]:
        return directives_of(", ".join(self._lines.get("cache-control", [])))


class Terms(NamedTuple):
    """What a response's headers say about keeping it, whoever asked for it and however old it is."""

    ttl: float | None = None  # By `Cache-Control`, in the terms of `traffic/cache_control.py`.
    forbidden_by: str | None = None  # The directive that keeps it out of a shared cache, if one does.
    is_for_all_users: bool = False  # Whether it may be shared even if the request had `Authorization`.
    expires: float | None = None  # By `Expires`, as a Unix time.
    varies_by_anything: bool = False  # By `Vary: *`.

    def updated_by(self, response: Headers) -> Self:
        """Each header that the response has takes the place of the one before. A 304 may leave some out."""
        terms = self
        if "cache-control" in response:
            directives = response.directives()
            terms = terms._replace(
                ttl=time_to_live(directives),
                forbidden_by=_forbidding_directive(directives),
                is_for_all_users=any(name in directives for name in _SHARING_DIRECTIVES),
            )
        if "expires" in response:
            expires = _unix_time(response.first("expires"))
            terms = terms._replace(expires=-math.inf if expires is None else expires)  # An invalid date is past.
        if "vary" in response:
            terms = terms._replace(varies_by_anything="*" in response.members("vary"))
        return terms


class Lifetime(NamedTuple):
    """How long a copy of a response may live from now."""

    ttl: float | None  # As in `Ask`.
    why_uncacheable: str | None = None  # A word for `Cache-Status`, if no copy can be of any use.


def lifetime_of(terms: Terms, request: Headers, response: Headers, now: float, *, revalidates: bool) -> Lifetime:
    """`now` is a Unix time, and stands in for a missing `Date`. `revalidates` says whether the caches do."""
    if terms.forbidden_by:
        return Lifetime(UNCACHEABLE, terms.forbidden_by)
    if "no-store" in request.directives():
        return Lifetime(UNCACHEABLE, "no-store")
    if "authorization" in request and not terms.is_for_all_users:
        return Lifetime(UNCACHEABLE, "authorization")
    if terms.varies_by_anything:
        return Lifetime(UNCACHEABLE, "vary")
    if terms.ttl == ALWAYS_STALE:
        return Lifetime(ALWAYS_STALE, None if revalidates else "no-cache")

    if terms.ttl is not None:
        stated = terms.ttl
    elif terms.expires is not None:
        date = _unix_time(response.first("date"))
        stated = terms.expires - (now if date is None else date)
    else:
        return Lifetime(None)
    left = stated - _age_of(response)
    return Lifetime(left) if left > 0 else Lifetime(UNCACHEABLE, "expired")


def varying_headers(response: Headers) -> tuple[str, ...]:
    """The names in `Vary`, whose order and case mean nothing."""
    return tuple(sorted({name.lower() for name in response.members("vary") if name}))


def variant_of(request: Headers, varying: Iterable[str]) -> list[tuple[str, list[str]]]:
    """Two requests may share a response if this is the same for both. A missing header differs from an empty one."""
    return [(name, request.members(name)) for name in varying]


def entity_tag(response: Headers) -> str:
    """It is empty if there is none. Revalidation takes a weak tag and a strong one to be the same."""
    return response.first("etag").removeprefix("W/")


def invalidates(method: str, status: int) -> bool:
    """Whether this exchange may have changed its URL's object. A method that is not known counts as unsafe."""
    return method not in _SAFE_METHODS and HTTPStatus.OK <= status < HTTPStatus.BAD_REQUEST


def _forbidding_directive(directives: dict[str, str]) -> str | None:
    for name in ("no-store", "private"):
        if name in directives and time_to_live({name: directives[name]}) == UNCACHEABLE:
            return name
    return None


def _age_of(response: Headers) -> float:
    """Of several values the first counts, and one that is no whole number of seconds is ignored."""
    ages = response.members("age")
    return float(ages[0]) if ages and re.fullmatch(r"[0-9]+", ages[0]) else 0.0


def _unix_time(text: str) -> float | None:
    """None unless the text is a date in one of HTTP's forms."""
    if not _DATE.fullmatch(text):
        return None
    try:
        return parsedate_to_datetime(text).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None
