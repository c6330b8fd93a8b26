"""What a user is told of links that are overloaded. `links/sharing.py` decides when one is."""

import numpy as np

from cellcache.delays.loaded.event_loop import MOST_UNDER_WAY
from cellcache.delays.loaded.link_list import LinkKind
from cellcache.delays.loaded.network import LoadedNetwork
from cellcache.metrics.formatting import clock_time
from cellcache.metrics.load_figures import Overload

_MOST_NAMED = 3
# On a link that is busy 80% of the time, a transfer that comes at random meets 4 others on average.
_MET_NEAR_OVERLOAD = 4
_FEWEST_TRANSFERS_TO_JUDGE = 1000
# Transfers that come in bursts meet each other on any link. So the busiest must also be this busy over the whole run.
_LEAST_UTILISATION = 0.3
_WORDS_AND_KEYS = {
    LinkKind.ORIGIN: ("link to the origin", "parent.rate"),
    LinkKind.BACKHAUL: ("backhaul", "backhaul.rate"),
    LinkKind.AIR: ("air", "radio.bandwidth"),
}
NOTHING_TO_COMPARE_WITH = "with no caches this network is overloaded, so there is no delay to compare with."


def find_overloads(network: LoadedNetwork) -> list[Overload]:
    """The earliest comes first."""
    since = network.links["overloaded_since"]
    overloads = []
    for link in np.flatnonzero(np.isfinite(since)).tolist():
        kind, station = network.link_list.describe(link)
        overloads.append(Overload(station=station, link=kind, since_s=since[link]))
    return sorted(overloads, key=lambda overload: overload.since_s)


def overload_warning(overloads: list[Overload]) -> str:
    return (
        f"overloaded: {_in_words(overloads)}. Transfers came faster than they could end, so delays grew for as long as "
        "that lasted."
    )


def warmup_overload_warning(overloads: list[Overload]) -> str:
    return (
        f"overloaded in the warm-up only: {_in_words(overloads)}. Empty caches can cause that, but so can a peak that "
        "the measured requests miss."
    )


def _in_words(overloads: list[Overload]) -> str:
    named = ", ".join(
        f"{_link_in_words(overload.link, overload.station)} from {clock_time(overload.since_s)}"
        for overload in overloads[:_MOST_NAMED]
    )
    if len(overloads) > _MOST_NAMED:
        named += f", and {len(overloads) - _MOST_NAMED:,} more links"
    return named


def _link_in_words(kind: str, station: int | None) -> str:
    return "the parent's link to the origin" if station is None else f"the {kind} of station {station}"


def near_overload_warnings(no_caches: LoadedNetwork, real: LoadedNetwork, now: float) -> list[str]:
    """A warning if the delay saved comes mostly from the queues of a network with no caches that can barely cope."""
    for kind, (words, key) in _WORDS_AND_KEYS.items():
        others_met = _mean_others_met(no_caches, kind)
        busiest = no_caches.busy_time(now)[no_caches.links["kind"] == kind].max(initial=0.0)
        if busiest >= _LEAST_UTILISATION * now and others_met >= max(
            _MET_NEAR_OVERLOAD, 2 * _mean_others_met(real, kind)
        ):
            return [
                f"with no caches this network is close to overload: a transfer shares its {words} with "
                f"{others_met:.0f} others on average. So the delay saved is mostly queueing, and would be far less "
                f"with a higher {key}."
            ]
    return []


def _mean_others_met(network: LoadedNetwork, kind: LinkKind) -> float:
    """How many transfers a new one has found on a link of this kind. It is 0 if too few have come to say."""
    links = network.links[network.links["kind"] == kind]
    arrivals = int(links["all_arrivals"].sum())
    return int(links["sharers_met"].sum()) / arrivals if arrivals >= _FEWEST_TRANSFERS_TO_JUDGE else 0.0


def backlog_message(network: LoadedNetwork, now: float) -> str:
    """Why a network that is full has stopped."""
    fullest = network.links["sharers"].argmax()
    if not np.isfinite(network.links["overloaded_since"][fullest]):
        cause = "requests come faster than backhaul.latency lets them go"
    else:
        kind, station = network.link_list.describe(fullest)
        since = clock_time(network.links["busy_since"][fullest])
        cause = f"{_link_in_words(kind, station)} is overloaded, and has been busy since {since}"
    keys = "parent.rate, backhaul.rate" if network.link_list.has_parent else "backhaul.rate"
    return (
        f"{cause}. At {clock_time(now)}, {MOST_UNDER_WAY:,} transfers were under way, which is the limit. "
        f"Raise {keys} or radio.bandwidth, or make requests more slowly."
    )
