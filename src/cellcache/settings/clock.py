"""Moments on the traffic's own clock, as a summary prints them and as a scenario gives them."""

import re
from dataclasses import dataclass

from cellcache.errors import quoted
from cellcache.settings.values import Codec, is_number, real, whole

_LATEST = 1e11  # Seconds. Any Unix time is below that.
_IN_SECONDS = re.compile(r"(\d{1,9}(?:\.\d+)?) *s")
_IN_HOURS = re.compile(r"(?:(\d{1,4}) *d +)?(\d{1,4}):([0-5]\d)(?::([0-5]\d))?")


@dataclass(frozen=True)
class ClockTime:
    """A moment that a scenario names."""

    seconds: float  # Since the clock started.
    text: str  # As the user wrote it.


def clock_time(value: float) -> str:
    """A moment on the traffic's own clock, which starts at 0: "12.5 s", "0:59:53" or "2 d 20:00:00"."""
    if value < 100:
        return f"{value:.3g} s"
    minutes, second = divmod(int(value), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    time_of_day = f"{hour}:{minute:02}:{second:02}"
    return f"{days} d {time_of_day}" if days else time_of_day


def read_clock_time(text: str) -> ClockTime | None:
    """The reverse of `clock_time`, in which a time of day may lack its seconds."""
    if found := _IN_SECONDS.fullmatch(text):
        return ClockTime(float(found[1]), text)
    if found := _IN_HOURS.fullmatch(text):
        days, hours, minutes, seconds = map(int, found.groups(default="0"))
        return ClockTime(((days * 24 + hours) * 60 + minutes) * 60 + seconds, text)
    return None


def seconds_or_time(value: object) -> float:
    """A moment on some other clock, as a number of seconds or as a time."""
    text = str(value).strip()
    if is_number(text):
        return real(-_LATEST, _LATEST)(value)
    if time := read_clock_time(text):
        return time.seconds
    raise ValueError(f'{quoted(value)} is no time. Write it like "8:00", "1 d 8:00:30", or as a number of seconds.')


def request_or_time(low: int, high: int) -> Codec:
    """The codec of a key that takes a request's number within these limits, or a time."""

    def parse(value: object) -> int | ClockTime:
        text = str(value).strip()
        if is_number(text):
            return whole(low, high)(value)
        if time := read_clock_time(text):
            return time
        raise ValueError(
            f'{quoted(value)} is no request\'s number and no time. Write it like 1000, "20:00", "1 d 20:00:30" or '
            '"90 s".'
        )

    def write(value: object) -> object:
        return value.text if isinstance(value, ClockTime) else value

    return Codec(parse, write)
