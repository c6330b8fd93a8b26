"""The parent in a loaded network.

To the event loop it is one more station, which has a route but no air. A station's fetch that the parent cannot answer
at once waits for the parent's own fetch, just as a transmission waits for a station's:

    request -> the parent's fetch: latency -> origin -> the station's fetch: latency -> backhaul -> transmission
            \\------------- if the parent has the file --------/
"""

import math

import numpy as np

from cellcache.delays.loaded.fetches import begin_fetch, find_fetch, send_on_route, wait_for_fetch
from cellcache.delays.loaded.link_list import NO_LINK, LinkKind, LinkList, LinkSpec
from cellcache.delays.loaded.state import NONE, Network
from cellcache.delays.parent.asking import Asking, ask, bytes_from_origin
from cellcache.experiment.preparing import ParentSpec
from cellcache.jit.kernels import inline, maybe_inline
from cellcache.metrics.spans import TotalsRow
from cellcache.model.draws import mix
from cellcache.model.requests import Requests
from cellcache.policies.lone_cache import Verdict


def with_parent(link_list: LinkList, spec: ParentSpec) -> LinkList:
    """The list with the parent's two links, and with its route as the last row."""
    latency = len(link_list.specs)
    specs = [
        *link_list.specs,
        LinkSpec(LinkKind.LATENCY, latency=spec.latency),
        LinkSpec(LinkKind.ORIGIN, rate=spec.rate),
    ]
    route = [latency] if math.isinf(spec.rate) else [latency, latency + 1]
    stations, hops = link_list.routes.shape
    routes = np.full((stations + 1, max(hops, len(route) + 1)), NO_LINK)
    routes[:stations, :hops] = link_list.routes
    routes[stations, : len(route)] = route
    return link_list._replace(specs=specs, routes=routes, has_parent=True)


@maybe_inline
def pass_through_parent(network: Network, asking: Asking, requests: Requests, row: int, totals: TotalsRow) -> None:
    """Send each fetch that this request has begun on its way, or make it wait for the origin."""
    header = network.header
    file = requests.files[row]
    while header.first_unsent != NONE:
        slot = header.first_unsent
        header.first_unsent = network.transfer(slot).next
        network.transfer(slot).next = NONE
        asked_size = network.transfer(slot).size
        verdict = ask(asking, requests, row, asked_size, totals)
        origin_fetch = find_fetch(network, header.parent, file)
        if origin_fetch != NONE:
            totals.parent_delayed_hits += 1
            wait_for_fetch(network, origin_fetch, slot)
        elif verdict == Verdict.HIT.value:
            send_on_route(network, slot)
        else:
            size = bytes_from_origin(verdict, asked_size)
            totals.parent_fetched_bytes += size
            is_kept = verdict != Verdict.PASSED_ON.value
            key = file if is_kept else _private_key(network, file)
            origin_fetch = begin_fetch(network, header.parent, key, size)
            send_on_route(network, origin_fetch)
            wait_for_fetch(network, origin_fetch, slot)


@inline
def _private_key(network: Network, file: int) -> int:
    """A key for a fetch that no other may join, because the parent keeps no copy of what it brings.

    Every fetch must be in the table of fetches, where `find_fetch` would find this one under its file's own key. So the
    key is scrambled with the count of transfers so far. That count differs for each fetch, which keeps the table's
    chains short, and the result is another file's key only with the chance that two 64-bit hashes are equal.
    """
    key: int = file ^ mix(network.header.transfers_begun)
    return key


@maybe_inline
def send_waiting_fetches(network: Network, slot: int) -> None:
    """The parent has a file now. Send the list of fetches that begins at this slot on their way."""
    while slot != NONE:
        following = network.transfer(slot).next
        send_on_route(network, slot)
        slot = following
