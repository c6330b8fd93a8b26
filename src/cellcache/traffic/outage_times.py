"""Turns the clock times in a scenario's [[outages]] into the numbers of requests, which is all that the engines know.

A time stands for the first request that is made at or after it. The scenario itself keeps its times, so a stored one
still means the same hours if it is run again at another rate or with another seed.
"""

from collections.abc import Mapping

import numpy as np

from cellcache.errors import InputError
from cellcache.settings.clock import ClockTime, clock_time
from cellcache.traffic.arrival_times import never_falling
from cellcache.traffic.source import Remarks, Source


def requests_at_times(
    keys: Mapping[ClockTime, str], source: Source, limit: int, *, is_live: bool
) -> dict[ClockTime, int]:
    """The number of the request that each time stands for. The traffic is read as far as the latest of them.

    `keys` has the name of the key that gives each time, and `limit` is the most requests that the run has.
    """
    pending = sorted(keys, key=lambda time: time.seconds)
    if not pending:
        return {}
    if is_live:
        raise InputError(
            f"{keys[pending[0]]}: a live run cannot know which request will come at {pending[0].text}. Give a "
            "request's number, or use the time in a replay of the recording."
        )

    numbers = {}
    passed = 0
    latest = 0.0
    for arrivals in never_falling(source.batches(Remarks())):
        times = arrivals.times[: limit - passed]
        latest = times[-1]
        while pending and pending[0].seconds <= latest:
            time = pending.pop(0)
            numbers[time] = passed + int(np.searchsorted(times, time.seconds))
        passed += len(times)
        if not pending or passed == limit:
            break
    if pending:
        key = keys[pending[0]]
        other_fix = "leave the end out" if key.endswith(".end") else "use more requests"
        raise InputError(
            f"{key}: {pending[0].text} is after the traffic, whose clock runs from 0 to {clock_time(latest)}. Give an "
            f"earlier time, or {other_fix}."
        )
    return numbers
