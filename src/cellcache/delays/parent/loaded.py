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
from cellcache.jit.kernels import maybe_inline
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
        elif verdict == Verdict.HIT.value:
            send_on_route(network, slot)
            continue
        else:
            size = bytes_from_origin(verdict, asked_size)
            totals.parent_fetched_bytes += size
            # Only a copy that the parent keeps can be waited for, so any other goes under a name that nobody asks for.
            name = mix(header.transfers_begun) ^ file if verdict == Verdict.PASSED_ON.value else file
            origin_fetch = begin_fetch(network, header.parent, name, size)
            send_on_route(network, origin_fetch)
        wait_for_fetch(network, origin_fetch, slot)


@maybe_inline
def send_waiting_fetches(network: Network, slot: int) -> None:
    """The parent has a file now. Send the list of fetches that begins at this slot on their way."""
    while slot != NONE:
        following = network.transfer(slot).next
        send_on_route(network, slot)
        slot = following
