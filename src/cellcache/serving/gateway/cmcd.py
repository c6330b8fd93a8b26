"""Reads what a video player says of itself with a request: Common Media Client Data (CMCD, CTA-5004).

It comes in the query's argument `CMCD`, or is spread over four headers. Either way it is a list such as
`br=3200,bs,d=4004,ot=v,sid="6e2f"`, in which a key with no value is true. Version 2 may give a number for each track,
as in `br=(3200;v 128;a)`. All of it is the client's text, so a value that is malformed or absurd counts as not sent.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

_ARGUMENT = "CMCD"
_HEADERS = ("CMCD-Object", "CMCD-Request", "CMCD-Session", "CMCD-Status")
_MOST_CHARACTERS = 8192  # Of one list. A longer one is not read, since that would hold up other responses.
_MOST_KILOBITS_A_SECOND = 10**7
_MOST_MILLISECONDS = 24 * 3600 * 1000

# A comma within quotes ends no member. A quote that is never closed takes the rest of the list with it.
_MEMBER = re.compile(r'(?:[^,"]|"(?:[^"\\]|\\.?)*"?)+', re.DOTALL)
_STRING = re.compile(r'"((?:[^"\\]|\\.)*)"', re.DOTALL)
_ESCAPE = re.compile(r'\\(["\\])')
_TOKEN = re.compile(r"[\w.:/-]+")
_NUMBER = re.compile(r"[0-9]{1,15}(?:\.[0-9]+)?")
_TRUE = "?1"


class Cmcd(NamedTuple):
    """The keys that viewings need, in seconds and bit/s. What the player did not send is None."""

    sid: str
    object_type: str | None  # `ot`
    bitrate: float | None  # `br`
    duration: float | None  # `d`, of the media in the object.
    buffered: float | None  # `bl`
    start_delay: float | None  # `msd`
    is_urgent: bool  # `su`, which is set at start-up, and again after a seek or a stall.
    was_starved: bool  # `bs`


def read_cmcd(query: Mapping[str, str], headers: Mapping[str, str]) -> Cmcd | None:
    """A request's CMCD, if it has a `sid`. Where the query and a header have the same key, the header's counts."""
    values = _values_in(query.get(_ARGUMENT, ""))
    for header in _HEADERS:
        values |= _values_in(headers.get(header, ""))
    sid = _text(values.get("sid", ""))
    if not sid:
        return None
    object_type = _text(values.get("ot", ""))
    kilobits = _number(values.get("br", ""), object_type, _MOST_KILOBITS_A_SECOND)

    def seconds(key: str) -> float | None:
        milliseconds = _number(values.get(key, ""), object_type, _MOST_MILLISECONDS)
        return None if milliseconds is None else milliseconds / 1000

    return Cmcd(
        sid=sid,
        object_type=object_type,
        bitrate=1000 * kilobits if kilobits else None,  # hls.js sends 0 if its playlist states no bit rate.
        duration=seconds("d") or None,
        buffered=seconds("bl"),
        start_delay=seconds("msd"),
        is_urgent=values.get("su") in (_TRUE, "true"),
        was_starved=values.get("bs") in (_TRUE, "true"),
    )


def _values_in(members: str) -> dict[str, str]:
    """Each key's value, as it is written."""
    if len(members) > _MOST_CHARACTERS:
        return {}
    values = {}
    for member in _MEMBER.findall(members):
        key, equals, value = member.partition("=")
        values[key.strip()] = value.strip() if equals else _TRUE
    return values


def _text(value: str) -> str | None:
    if string := _STRING.fullmatch(value):
        # A header's bytes that are not UTF-8 arrive as lone surrogates, which JSON cannot hold.
        return _ESCAPE.sub(r"\1", string[1]).encode(errors="replace").decode()
    return value if _TOKEN.fullmatch(value) else None


def _number(value: str, object_type: str | None, most: int) -> float | None:
    if value.startswith("(") and value.endswith(")"):
        value = _item_for(object_type, value[1:-1].split())
    if not _NUMBER.fullmatch(value) or float(value) > most:
        return None
    return float(value)


def _item_for(object_type: str | None, items: list[str]) -> str:
    """The number in a list that is marked with this object type, or else one that has no mark."""
    by_mark = {}
    for item in items:
        number, _, mark = item.partition(";")
        by_mark[mark] = number
    return by_mark.get(object_type or "", by_mark.get("", ""))
