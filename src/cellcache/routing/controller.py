"""The controller. At each event it gathers the stations' reports, routes all live requests anew, and gives orders.

It is a generator, which yields its questions and is sent their answers. So it has no I/O, and the same code serves in
one process and on a cluster. `messages.py` lists the questions.
"""

from collections.abc import Callable, Generator, Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.messages import (
    COLLECTOR,
    UE,
    Briefing,
    Demand,
    EventRecord,
    Holding,
    LinkReport,
    Orders,
    Poll,
    Tick,
    station_names,
)
from cellcache.routing.network import ORIGIN, NodePath, Router, Routes, Sample
from cellcache.routing.routers.choosing import route

# It yields a question for each of some parties, by name, and is sent their answers in that order.
Conversation = Generator[dict[str, Any], list[Any]]
Solver = Callable[[Router, Sample], Routes]


class Start(NamedTuple):
    """Where a run goes on from. The defaults are those of a new run."""

    event: int = 0
    last: EventRecord | None = None  # The event before, whose routes still load the links.
    dropped: frozenset[int] = frozenset()  # The numbers of dropped requests that may still be live.


def control(experiment: RoutingExperiment, start: Start, solve: Solver = route) -> Conversation:
    """The whole conversation of a run, from `start` on."""
    yield _to_stations(_briefings(experiment, start.last))

    dropped = set(start.dropped)  # The UEs know nothing of drops, and go on naming such a request while it is live.
    for event in range(start.event, experiment.events):
        (live,) = yield {UE: Tick(event)}
        dropped.intersection_update(live.numbers)
        demand = _to_be_routed(live, dropped)
        uncovered = len(live.numbers) - len(demand.numbers) - len(dropped)

        reports = yield _to_stations(_polls(experiment, demand))
        sample = _sample(experiment, demand, reports)
        routes = solve(experiment.router, sample)
        holdings = yield _to_stations(_orders(experiment, demand.contents, routes.paths))

        routed = [request for request, path in enumerate(routes.paths) if path]
        paths = [routes.paths[request] for request in routed]
        record = EventRecord(
            contents=[demand.contents[request] for request in routed],
            numbers=[demand.numbers[request] for request in routed],
            paths=paths,
            wireless_rtts=_wireless_latencies(sample, routes.paths),
            sampled_wired_rtts=wired_latencies(experiment, reports, paths),
            holdings=holdings,
            dropped=[number for number, path in zip(demand.numbers, routes.paths, strict=True) if not path],
            uncovered=uncovered,
            objective=routes.objective,
            gap=routes.gap,
        )
        dropped.update(record.dropped)
        yield {COLLECTOR: record}


def _to_stations(questions: Sequence[Any]) -> dict[str, Any]:
    """Address one question to each station, in order."""
    return dict(zip(station_names(len(questions)), questions, strict=True))


def _briefings(experiment: RoutingExperiment, last: EventRecord | None) -> list[Briefing]:
    orders = _orders(experiment, last.contents, last.paths) if last else _orders(experiment, [], [])
    rooms = experiment.room.tolist()
    radii = experiment.deployment.cells.radii.tolist()
    return [
        Briefing(experiment.router.laws, room, neighbours, radius, own_orders)
        for room, neighbours, radius, own_orders in zip(rooms, experiment.neighbours, radii, orders, strict=True)
    ]


def _to_be_routed(live: Demand, dropped: set[int]) -> Demand:
    """The live requests that are in some cell, and have not been dropped."""
    is_kept = [bool(cells) and number not in dropped for cells, number in zip(live.cells, live.numbers, strict=True)]
    return Demand(
        contents=list(compress(live.contents, is_kept)),
        cells=list(compress(live.cells, is_kept)),
        numbers=list(compress(live.numbers, is_kept)),
    )


def _polls(experiment: RoutingExperiment, demand: Demand) -> list[Poll]:
    polls = [Poll(distances=[]) for _ in range(experiment.stations)]
    for request, cells in enumerate(demand.cells):
        for cell, distance in cells:
            polls[cell].distances.append((request, distance))
    return polls


def _sample(experiment: RoutingExperiment, demand: Demand, reports: list[LinkReport]) -> Sample:
    """The stations' reports, put together for the router."""
    stations = experiment.stations
    contents = np.array(demand.contents, np.int64)
    wired = np.full((stations, stations + 1), np.inf)  # The last column is the origin's.
    wireless = np.full((len(contents), stations), np.inf)
    for station, report in enumerate(reports):
        for neighbour, rtt in report.wired:
            wired[station, neighbour] = rtt
        for request, rtt in report.wireless:
            wireless[request, station] = rtt
    return Sample(
        wired=wired[:, :stations].copy(),
        wireless=wireless,
        room=np.array([report.room for report in reports]),
        contents=contents,
        sizes=experiment.catalogue.sizes[contents],
        from_origin=wired[:, ORIGIN] if experiment.has_wired_origin else None,
        hosts=experiment.hosts_of(contents),
    )


def _orders(experiment: RoutingExperiment, contents: list[int], paths: list[NodePath]) -> list[Orders]:
    """Each station's orders, given each request's content and path."""
    orders = [Orders(contents=[], next_hops=[]) for _ in range(experiment.stations)]
    sizes = experiment.catalogue.sizes[contents].tolist()
    for content, size, path in zip(contents, sizes, paths, strict=True):
        if path and path[0] != ORIGIN:
            held_at_source = orders[path[0]].contents
            if (content, size) not in held_at_source:
                held_at_source.append((content, size))
        for node, next_hop in pairwise(path):
            if node != ORIGIN:
                orders[node].next_hops.append(next_hop)
            elif experiment.has_wired_origin:  # The origin is no party, so the macro cell measures its link.
                orders[next_hop].next_hops.append(ORIGIN)
    return orders


def _wireless_latencies(sample: Sample, paths: list[NodePath]) -> list[float]:
    """For each request that has a path, the RTT from that path's cell to its UE."""
    return [float(sample.wireless[request, path[-1]]) for request, path in enumerate(paths) if path]


def wired_latencies(
    experiment: RoutingExperiment, reports: Sequence[LinkReport | Holding], paths: list[NodePath]
) -> list[float]:
    """The sum of each path's RTTs up to its cell, as the stations report them."""
    rtt_of_hop = {}
    for station, report in enumerate(reports):
        for neighbour, rtt in report.wired:
            hop = (ORIGIN, station) if neighbour == ORIGIN else (station, neighbour)
            rtt_of_hop[hop] = rtt

    latencies = []
    for path in paths:
        if path[0] == ORIGIN and not experiment.has_wired_origin:
            latencies.append(experiment.router.laws.origin_rtt)
        else:
            latencies.append(sum(rtt_of_hop[hop] for hop in pairwise(path)))
    return latencies
