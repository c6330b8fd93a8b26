"""The load-aware router. It puts one event to the search in `balancing.py`, and reads the paths from its answer.

The search chooses only a source and a cell for each request. The path between them is always

    source -> the source's macro cell -> the cell's macro cell -> cell

less any hop from a node to itself. A wired origin could use any macro cell, so it counts as one source behind each.
"""

from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.routing.network import MOST_CELLS, ORIGIN, NodePath, Router, Routes, Sample
from cellcache.routing.routers.balancing import NONE, Options, balance

_ROOM_OF_ORIGIN = 1 << 62


class _Wires(NamedTuple):
    """The wired links, numbered. Their ends are numbered as the sources are: the stations, and then the origin."""

    stations: int
    macro_of: Ints  # By source. An origin with direct links has `NONE`.
    links: Ints  # As in `Options`.
    link_starts: Ints  # By link.
    link_ends: Ints

    def path(self, source: int, cell: int) -> NodePath:
        if source == NONE:
            return []
        if source == cell:
            return [cell]
        first = source if source < self.stations else ORIGIN
        if self.macro_of[source] == NONE:
            return [first, cell]
        nodes = [first, int(self.macro_of[source]), int(self.macro_of[cell]), cell]
        return [node for node, _ in groupby(nodes)]  # A node that comes twice running is named once.


def route_by_load(router: Router, sample: Sample) -> Routes:
    wires = _wires(router.macro_of, has_wired_origin=sample.from_origin is not None)
    options = _options(router, sample, wires)
    found = balance(options)
    cells = options.cells[np.arange(len(options.cells)), found.sides]
    paths = [wires.path(source, cell) for source, cell in zip(found.sources.tolist(), cells.tolist(), strict=True)]
    return Routes(paths, found.objective)


@lru_cache(maxsize=1)  # The wires are the same at every event.
def _wires(macro_of_stations: tuple[int, ...], has_wired_origin: bool) -> _Wires:
    stations = len(macro_of_stations)
    macro_of_origins = sorted(set(macro_of_stations)) if has_wired_origin else [NONE]
    macro_of = np.array([*macro_of_stations, *macro_of_origins])
    source_count = len(macro_of)

    # Each of the path's four nodes is an array by source and cell. The hops' ends have the hop as a third index.
    sources = np.arange(source_count)[:, None]
    cells = np.arange(stations)[None, :]
    nodes = np.broadcast_arrays(sources, macro_of[sources], macro_of[cells], cells)
    hop_starts = np.stack(nodes[:-1], axis=2)
    hop_ends = np.stack(nodes[1:], axis=2)
    uses_wires = (sources != cells) & (macro_of[sources] != NONE)
    is_link = (hop_starts != hop_ends) & uses_wires[:, :, None]

    # Coding a hop's two ends as one number lets `np.unique` number the distinct links.
    codes, link_of_hop = np.unique(hop_starts[is_link] * source_count + hop_ends[is_link], return_inverse=True)
    links = np.full(is_link.shape, NONE)
    links[is_link] = link_of_hop
    link_starts, link_ends = np.divmod(codes, source_count)
    return _Wires(stations, macro_of, links, link_starts, link_ends)


def _options(router: Router, sample: Sample, wires: _Wires) -> Options:
    laws = router.laws
    origins = len(wires.macro_of) - wires.stations
    contents, first_requests = sample.renumbered_contents()
    origin_may_host = np.ones((len(first_requests), origins), bool)

    # A miss is charged `origin_rtt` even if the origin is wired, so that the caches are used.
    is_origin_too_slow = sample.from_origin is None and laws.strain(np.array(laws.origin_rtt)) > 1
    miss_surcharge = np.inf if is_origin_too_slow else laws.origin_rtt

    cells = np.ascontiguousarray(np.argsort(sample.wireless, axis=1, kind="stable")[:, :MOST_CELLS])
    wireless_rtts = np.take_along_axis(sample.wireless, cells, axis=1)

    possible_loads = np.arange(len(contents) + 2)
    total_latencies = possible_loads * laws.wired_rtt(possible_loads)
    return Options(
        contents=contents,
        sizes=sample.sizes[first_requests],
        may_host=np.column_stack([sample.can_host()[first_requests], origin_may_host]),
        room=np.append(sample.room, np.full(origins, _ROOM_OF_ORIGIN)),
        surcharges=np.append(np.zeros(wires.stations), np.full(origins, miss_surcharge)),
        cells=cells,
        wireless=np.where(laws.strain(wireless_rtts) <= 1, wireless_rtts, np.inf),
        links=wires.links,
        is_usable=laws.strain(_sampled_rtts(sample, wires)) <= 1,
        rises=np.diff(total_latencies),
    )


def _sampled_rtts(sample: Sample, wires: _Wires) -> Floats:
    """Each wired link's RTT in the sample."""
    # A link from the origin reads the last station's row here, only to stay within the array.
    rtts: Floats = sample.wired[np.minimum(wires.link_starts, wires.stations - 1), wires.link_ends]
    if sample.from_origin is None:
        return rtts
    return np.where(wires.link_starts < wires.stations, rtts, sample.from_origin[wires.link_ends])
