"""What happens to a copy that has outlived its time to live. `docs/reference/http.md` has the rules.

Nothing watches the clock. A station deals with its stale copies when it hears a request, just before its policy does:

    the requested copy is      the lookup says   and then the copy is
    within its grace           held              renewed
    stale, to be revalidated   held              renewed, and the station also sets its bit as an inserter
    stale otherwise            not held          evicted

The two bits together tell the delay models that the copy was revalidated, and so was no hit; see `Committed.of`.

To free stale copies, a station ranks its files by their expiry. Evictions leave their entries behind in that ranking,
which does no harm, and a few entries are checked at each request so that they do not pile up.

The compiled loop and the plain Python one both call these functions, each with its own kind of station.
"""

import math
from typing import NamedTuple

from cellcache.jit.kernels import inline, maybe_inline
from cellcache.policies.station_and_request import Request, Station
from cellcache.state.cache import Cache

_ENTRIES_CHECKED = 2
_SCATTERING = 7919  # A prime, so that successive requests check entries that lie far apart.


class StaleRules(NamedTuple):
    """A scenario's `traffic.grace` and `traffic.stale`. With none of the three switches, a stale copy is dropped."""

    grace: float = 0.0
    revalidates: bool = False
    frees: bool = False
    refetches: bool = False  # This is for a planned placement, where no policy would put a dropped copy back.


@inline
def counts_as_held(cache: Cache, file: int, time: float, rules: StaleRules) -> bool:
    if rules.revalidates:
        return cache.holds(file)
    return cache._holds_fresh(file, time - rules.grace)


@maybe_inline
def settle_copy(station: Station, request: Request, ttl: float, rules: StaleRules, has_policy: bool) -> bool:
    """Renew or evict the requested copy if it has expired, and return whether it was revalidated.

    What is renewed or inserted for this request gets `ttl` seconds to live. `has_policy` says whether the station's
    policy will hear of the request, and so can put its own queues in order.
    """
    cache = station.cache
    file = request.file
    cache._expire_at(request.time + ttl)
    if not cache.holds(file) or cache._holds_fresh(file, request.time):
        return False
    if request.held:
        is_past_grace = not cache._holds_fresh(file, request.time - rules.grace)
        cache._renew(file, request.time + ttl)
        return is_past_grace

    cache.evict(file)
    station.ranking.remove(file)
    if not has_policy:
        station.queues.remove(file)
    if rules.refetches:
        cache.insert(file, request.size)
    return False


@maybe_inline
def free_stale_copies(station: Station, request: Request, grace: float) -> None:
    """Evict every copy whose grace is over."""
    cache = station.cache
    expiring = station._expiring
    while expiring.count and expiring.lowest_priority <= request.time - grace:
        file = expiring.lowest
        expiring.remove(file)
        if cache.holds(file) and not cache._holds_fresh(file, request.time - grace):
            cache.evict(file)
            station.ranking.remove(file)
            station.queues.remove(file)
    for turn in range(_ENTRIES_CHECKED):
        if expiring.count > cache.count:
            file = expiring._any_file(request.number * _SCATTERING + turn)
            if not cache.holds(file):
                expiring.remove(file)


@maybe_inline
def note_expiry(station: Station, file: int) -> None:
    """Rank the requested file by its expiry, which an insertion or a renewal may just have set."""
    expiry = station.cache._expiry_of(file)
    if expiry < math.inf:
        station._expiring.set(file, expiry)
