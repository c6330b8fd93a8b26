"""The paper's three programs. The numbers of the equations are the paper's.

Each minimises a sum over the requests, of a *storage term* for the request's source and a *weight* for each link on its
path. The storage term is the share of the source's room that the content leaves unused. The programs differ in weights:

    network-aware     the link's strain: the throughput that a request needs, over what the link gives (equation 1)
    multi-hop         1 for each link (equation 9)
    non-cooperative   the same, but no wired link between stations may be used

RTTs are those of the last sample, and links have no capacity. So requests do not compete for links, and a request's
best path from a given source is the shortest one. That leaves three steps of the paper's flow program:

1. Find the shortest path from each source to each request's UE.
2. Choose the copies that the stations hold, and so each request's source. `placing.py` or `heuristic.py` does that.
3. Give each request the path from its source.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.routing.network import MOST_CELLS, ORIGIN, NodePath, Router, Routes, Sample
from cellcache.routing.routers.heuristic import place_quickly
from cellcache.routing.routers.placing import Choices, place_exactly

_DROPPING_SURCHARGE = 10.0  # What a dropped request adds to the objective, beyond the dearest route.

# How near to the optimum the solver must come, as a share of what the caches save. Under equation 1's own cost of a
# miss, an idle link's weight is about 1e-4 of that, so the finer gap is needed.
_GAP = 1e-4
_FINE_GAP = 1e-6


class _ShortestPaths(NamedTuple):
    """The lightest way from each node to each request's UE. The nodes are the stations, and last any wired origin."""

    cells: Ints  # For each request, its UE's two cells, the lighter link first. The second may have no link.
    lengths: Floats  # By request, by which of those cells it uses, and by source: the sum of the weights.
    last_hops: Floats  # For each request, the weight of its lighter wireless link.
    previous: Ints  # By source and node: the node before it on the path.

    def path(self, request: int, source: int) -> NodePath:
        side = self.lengths[request, :, source].argmin()
        source_node = len(self.previous) - 1 if source == ORIGIN else source
        backwards = []
        node = int(self.cells[request, side])
        while node != source_node:
            backwards.append(node)
            node = int(self.previous[source_node, node])
        return [source, *reversed(backwards)]


def route_by_the_paper(router: Router, sample: Sample) -> Routes:
    shortest = _shortest_paths(router, sample)
    station_costs = _station_costs(sample, shortest)
    origin_costs = _origin_costs(router, sample, shortest)
    choices = _choices(sample, station_costs, origin_costs)

    if router.name.endswith("fast"):
        sources = place_quickly(choices)
        gap = 0.0
    else:
        wanted_gap = _FINE_GAP if router.origin_cost is None else _GAP
        sources, gap = place_exactly(choices, router.time_limit, wanted_gap)

    paths: list[NodePath] = []
    for request, source in enumerate(sources.tolist()):
        if source == ORIGIN and np.isinf(origin_costs[request]):  # The request is dropped.
            paths.append([])
        elif source == ORIGIN and sample.from_origin is None:  # It takes the direct link.
            paths.append([ORIGIN, int(shortest.cells[request, 0])])
        else:
            paths.append(shortest.path(request, source))
    return Routes(paths, choices.objective(sources), gap)


def _weights(router: Router, rtts: Floats) -> Floats:
    """The weights of links with these RTTs. Equation 6 rules out the slow ones, whose weight is infinite."""
    strain = router.laws.strain(rtts)
    weights = router.network_weight * strain if router.name.startswith("network-aware") else 1.0
    return np.where(strain <= 1, weights, np.inf)


def _wired_weights(router: Router, sample: Sample) -> Floats:
    """The weights from node to node."""
    weights = _weights(router, sample.wired)
    if sample.from_origin is not None:  # The origin is one more node, the last, with no way in.
        weights = np.pad(weights, (0, 1), constant_values=np.inf)
        weights[ORIGIN, : len(sample.room)] = _weights(router, sample.from_origin)
    if router.name == "non-cooperative":
        weights.fill(np.inf)
    return weights


def _shortest_paths(router: Router, sample: Sample) -> _ShortestPaths:
    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra  # SciPy is slow to import, and few runs need it.

    # Given a dense matrix itself, `dijkstra` would take any weight up to 1e-8 for no link.
    graph = csgraph_from_dense(_wired_weights(router, sample), null_value=np.inf)
    wired_lengths, previous = dijkstra(graph, return_predecessors=True)

    wireless = _weights(router, sample.wireless)
    cells = np.argsort(wireless, axis=1, kind="stable")[:, :MOST_CELLS]
    to_cells = wired_lengths.T[cells]
    from_cells = np.take_along_axis(wireless, cells, axis=1)
    return _ShortestPaths(cells, to_cells + from_cells[:, :, None], wireless.min(axis=1), previous)


def _station_costs(sample: Sample, shortest: _ShortestPaths) -> Floats:
    """By request and station, what it costs to serve the request from there. It is infinite where that cannot be."""
    with np.errstate(divide="ignore"):  # A station may have no room at all.
        storage_terms = np.where(sample.can_host(), 1 - sample.sizes[:, None] / sample.room, np.inf)
    path_lengths = shortest.lengths.min(axis=1)[:, : len(sample.room)]
    costs: Floats = path_lengths + storage_terms
    return costs


def _origin_costs(router: Router, sample: Sample, shortest: _ShortestPaths) -> Floats:
    """What it costs to serve each request from the origin. It is infinite if no usable path leads from there."""
    miss_cost = 1 - sample.sizes / router.catalogue_bytes if router.origin_cost is None else router.origin_cost
    costs: Floats
    if sample.from_origin is None:
        direct_link = _weights(router, np.array([router.laws.origin_rtt]))
        costs = miss_cost + direct_link + shortest.last_hops
    else:
        costs = miss_cost + shortest.lengths[:, :, ORIGIN].min(axis=1)
    return costs


def _choices(sample: Sample, station_costs: Floats, origin_costs: Floats) -> Choices:
    """The placing problem. In it the origin can serve every request: where it has no path, at the cost of a drop."""
    dearest_route = max(costs[np.isfinite(costs)].max(initial=0) for costs in (station_costs, origin_costs))
    dropping_cost = _DROPPING_SURCHARGE + dearest_route
    contents, first_requests = sample.renumbered_contents()
    return Choices(
        costs=station_costs,
        origin_costs=np.minimum(origin_costs, dropping_cost),
        contents=contents,
        sizes=sample.sizes[first_requests],
        room=sample.room,
    )
