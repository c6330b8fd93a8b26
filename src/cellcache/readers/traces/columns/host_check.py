"""Finds the column of the site, and checks whether one that is named `host` is the site or the client.

The site is part of an object's name. But old web logs call the client `host`, and as part of the name it would split
each object by client, so that hits are lost. A site that goes unused does the opposite: it makes one object of two.
"""

import re

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.names import USUAL_NAMES
from cellcache.readers.traces.columns.values import Holds, count_distinct, is_address, joined, splits
from cellcache.readers.traces.rows.statuses import COMPLETE

_NOTABLE_SPLIT = 1.2  # The choice matters if the hosts multiply the number of objects by this.
_MANY_DOMAINS = 8
_SITE = re.compile(
    r"(www|cdn|img|images?|static|api|media|videos?|tv|assets|site|shop|blog|news|app|web|dl)\d*[-.].*"
    r"|[a-z]\..*|[^.]+\.[a-z]+(:\d+)?",
    re.I,
)
_NAMES_THE_SITE = re.compile(r"authority|hostheader|(request|req|http|url|virtual)(host|domain)")
_DISTRIBUTION = re.compile(r"\w+\.cloudfront\.")  # CloudFront logs this name of its own beside the viewer's host.


def find_host(guess: Guess) -> None:
    """Take an unused column of host names if it is surely the site's, and point out any other that would matter."""
    if guess.object_role in (None, "id") or guess.is_chosen("host") or guess.objects.holds_whole_urls:
        return
    hosts = [index for index in _spare_columns(guess) if guess.values[index].may_be_hosts]
    hosts = [index for index in hosts if guess.values[index].distinct > 1]
    if not hosts:
        return
    objects = guess.objects.paths
    if guess.has("host"):
        objects = joined(objects, guess["host"].ids)
    for index in sorted(guess.preferring_own_hop(hosts), key=lambda index: guess.values[index].distinct):
        if reason := _why_it_is_the_site(guess, index, objects):
            guess.take("host", index, reason, guess.option(host=guess.indexes.get("host")))
            guess.was_misread = True
            return
    for index in hosts:
        if "refer" in guess.plain_name(index):
            continue  # A referrer is a site too, but not the one that has the object.
        if splits(objects, guess.values[index].ids) and (guess.of_own_hop([index]) or not guess.has("host")):
            guess.notes.append(
                f"{guess.describe(index)} holds host names and is not used, so one path under two of them counts as "
                f"one object. If they are sites, pass {guess.option(host=index)}."
            )


def _spare_columns(guess: Guess) -> list[int]:
    """The columns that are not read. One named `site` has the role of the station, which only --by-place reads."""
    spare = guess.unused()
    if guess.is_guessed("station") and not guess.options.by_place:
        spare.append(guess.indexes["station"])
    return spare


def _why_it_is_the_site(guess: Guess, index: int, objects: Ints) -> str | None:
    """`objects` tells the rows' objects apart as the roles so far do."""
    if _sizes_jump_with(guess, index, objects):
        return "it holds host names, and a path's size differs between them"
    has_no_site = not guess.has("host") or guess["host"].share(_DISTRIBUTION.match) > 0.5
    name = guess.plain_name(index)
    is_named = _NAMES_THE_SITE.search(name) or name in USUAL_NAMES["host"].split()
    if has_no_site and is_named and guess.of_own_hop([index]):
        return "it holds the names of sites"
    return None


def _sizes_jump_with(guess: Guess, index: int, objects: Ints) -> bool:
    """Whether an object's size mostly changes where this column does, and seldom elsewhere."""
    size_role = guess.first_role("size", "length", "sent")
    if size_role is None:
        return False
    is_whole = guess["status"].numbers == COMPLETE if guess.has("status") else np.ones(len(objects), bool)
    jumps = guess[size_role].jumps_within(objects, is_whole)
    hosts = guess.values[index].ids
    is_other_host = hosts[jumps.earlier] != hosts[jumps.later]
    if not is_other_host.any() or jumps.is_jump[is_other_host].mean() <= 0.5:
        return False
    within_hosts = guess[size_role].jumps_within(joined(objects, hosts), is_whole).is_jump
    return bool(within_hosts.sum() <= len(within_hosts) / 4)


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
    if count_distinct(paths, hosts.ids) < _NOTABLE_SPLIT * count_distinct(paths) or _sizes_differ_by_host(guess):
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
    further_hosts = count_distinct(paths, hosts) - count_distinct(paths)
    further_sizes = count_distinct(paths, sizes) - count_distinct(paths)
    further_sizes_within_hosts = count_distinct(paths, hosts, sizes) - count_distinct(paths, hosts)
    return further_sizes - further_sizes_within_hosts > further_hosts / 2
