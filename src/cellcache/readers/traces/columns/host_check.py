"""Checks whether a column named `host` is the site or the client.

The site is part of an object's name. But old web logs call the client `host`, and as part of the name it would split
each object by client, so that hits are lost.
"""

import re

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.values import Holds, is_address
from cellcache.readers.traces.rows.statuses import COMPLETE

_NOTABLE_SPLIT = 1.2  # The choice matters if the hosts multiply the number of objects by this.
_MANY_DOMAINS = 8
_SITE = re.compile(
    r"(www|cdn|img|images?|static|api|media|videos?|tv|assets|site|shop|blog|news|app|web|dl)\d*[-.].*"
    r"|[a-z]\..*|[^.]+\.[a-z]+(:\d+)?",
    re.I,
)


def check_host(guess: Guess) -> None:
    if not guess.is_guessed_from("host", "host", "domain") or guess.object_role in (None, "id"):
        return
    hosts = guess["host"]
    index = guess.indexes["host"]
    has_other_client = guess.has("client") and guess["client"].holds == Holds.ADDRESSES
    addresses = sum(is_address(text) for text in hosts.texts)
    if addresses >= max(2, len(hosts.texts) / 10) and not has_other_client:
        _read_as_client(guess, "it holds addresses")
        return

    paths = guess.objects.ids
    if _distinct(paths, hosts.ids) < _NOTABLE_SPLIT * _distinct(paths) or _sizes_differ_by_host(guess):
        return

    domains = {text.lower().partition(".")[2] for text in hosts.texts}
    if has_other_client or hosts.share(_SITE.fullmatch) > 0.5:
        guess.notes.append(
            f"one path under two values of {guess.describe(index)} counts as two objects. If they are one, pass "
            f"{guess.option(host=None)}."
        )
    elif len(domains) >= _MANY_DOMAINS:
        _read_as_client(guess, "many hosts ask for the same paths")
    else:
        raise guess.refusal(
            f"{guess.describe(index)} could be the client or the site",
            f"If it is the client, pass {guess.option(client=index)}; if it is the site, and so part of the object's "
            f"name, {guess.option(host=index)}",
        )


def _read_as_client(guess: Guess, reason: str) -> None:
    """Take the host out of the object's name. A column that the user chose as the client keeps that role."""
    index = guess.indexes.pop("host")
    former_client = guess.indexes.get("client", index)
    guess.take("client", index, reason, guess.option(host=index))
    if guess.is_chosen("client"):
        guess.indexes["client"] = former_client


def _distinct(*columns: Ints) -> int:
    """How many different rows these columns have together."""
    return len(np.unique(np.column_stack(columns), axis=0))


def _sizes_differ_by_host(guess: Guess) -> bool:
    """Whether a path mostly has another size under another host. Then these are different objects, on several sites."""
    size_role = guess.first_role("size", "length", "sent")
    if size_role is None:
        return False
    rows = guess[size_role].numbers > 0
    if guess.has("status"):
        rows &= guess["status"].numbers == COMPLETE
    paths = guess.objects.ids[rows]
    hosts = guess["host"].ids[rows]
    sizes = guess[size_role].ids[rows]

    # Each of these counts what the paths have beyond their first host or size.
    further_hosts = _distinct(paths, hosts) - _distinct(paths)
    further_sizes = _distinct(paths, sizes) - _distinct(paths)
    further_sizes_within_hosts = _distinct(paths, hosts, sizes) - _distinct(paths, hosts)
    return further_sizes - further_sizes_within_hosts > further_hosts / 2
