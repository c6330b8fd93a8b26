"""Works out a scenario that has a routing policy.

The small cells, the UEs and the catalogue are set up as for a caching run. This adds the macro cells, the wires, the
router's settings and the events.
"""

from dataclasses import dataclass

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network import Deployment
from cellcache.experiment.network_and_traffic import Setting, set_up
from cellcache.jit.arrays import Flags, Ints
from cellcache.model.draws import Purpose, uniforms
from cellcache.routing.network import Laws, Router, wired_neighbours
from cellcache.routing.replayed import Replayed, replay
from cellcache.scenarios.schema import Routing, Scenario
from cellcache.traffic.catalogue_survey import Survey

_MOST_STATIONS = 2000
_MOST_CHOICES = 5_000_000  # Stations times live requests, which is the size of a router's tables.

# The defaults for Poisson arrivals. With a trace, both follow from that.
_DEFAULT_EVENTS = 100
_DEFAULT_INTERVAL = 1.0


@dataclass(frozen=True)
class RoutingExperiment:
    """All that the parties of a routing run need to know."""

    scenario: Scenario  # It is resolved: running it gives the same result.
    keys: Routing  # Its `[routing]` section.
    small_cells: Deployment
    deployment: Deployment  # The small cells, and after them the macro cells.
    neighbours: list[list[int]]  # The nodes that each station is wired to.
    room: Ints  # Each station's capacity, in bytes.
    catalogue: Survey  # A content is named by its index here.
    router: Router
    warnings: list[str]
    events: int
    interval: float  # The seconds of the traffic's clock for each event.
    has_wired_origin: bool
    replayed: Replayed | None  # None if requests arrive as a Poisson process.

    @property
    def stations(self) -> int:
        """How many small and macro cells there are."""
        return len(self.room)

    @property
    def expected_requests(self) -> int:
        """About how many requests the figures will count, since each counts at every event of its lifetime."""
        arrivals = self.replayed.events.searchsorted(self.events) if self.replayed else self.events * self.keys.arrivals
        return round(arrivals * self.keys.lifetime)

    def hosts_of(self, contents: Ints) -> Flags | None:
        """By content and station, whether the station may host it. None means that all may.

        The hosts are the stations with the lowest draws for the content's file, so they are the same at every event.
        """
        if self.keys.hosts is None:
            return None
        stations = np.arange(self.stations)
        may_host = np.zeros((len(contents), self.stations), bool)
        for row, file in enumerate(self.catalogue.files[contents].tolist()):
            draws = uniforms(self.scenario.seed, Purpose.HOSTING, stations, lane=file)
            hosts = draws.argsort()[: self.keys.hosts]
            may_host[row, hosts] = True
        return may_host


def prepare_routing(scenario: Scenario) -> RoutingExperiment:
    """Work the scenario out, or raise `InputError` if a routing run cannot take it."""
    keys = scenario.routing or Routing()
    if scenario.association or scenario.outages or scenario.traffic.warmup:
        raise InputError(f"policy.name: {scenario.policy.name} takes no warm-up, outage or association. Drop it.")
    setting = set_up(scenario, whole_catalogue=True)
    if len(setting.catalogue.uncacheable):
        setting.notes.append(
            "a routing run caches even the requests that the trace calls uncacheable, so hits are overstated."
        )
    small_cells = setting.deployment
    room = _room_of_stations(setting, keys)
    if keys.hosts and keys.hosts > len(room):
        raise InputError(f"routing.hosts: there are only {len(room):,} stations. Lower it, or drop it.")

    replayed = None
    if scenario.traffic.trace or scenario.traffic.synthetic == "shot-noise":
        replayed = replay(setting, keys)
        events = keys.events or int(replayed.events[-1]) + 1
        interval = replayed.interval
    else:
        events = keys.events or _DEFAULT_EVENTS
        interval = keys.interval or _DEFAULT_INTERVAL
        keys = keys.model_copy(update={"events": events})
    _check_size(len(room), _most_live_requests(keys, replayed, events))

    strips = _strips(small_cells, keys.macro_cells)
    macro_of = _macro_of_small_cells(strips, small_cells.stations)
    has_wired_origin = keys.origin == "macro" and scenario.policy.name != "non-cooperative"
    return RoutingExperiment(
        scenario=_resolved(setting.scenario, keys, replayed),
        keys=keys,
        small_cells=small_cells,
        deployment=small_cells.with_macro_cells(strips),
        neighbours=wired_neighbours(macro_of, keys.macro_cells, has_wired_origin),
        room=room,
        catalogue=setting.catalogue,
        router=_router(scenario.policy.name, keys, setting.catalogue, macro_of),
        warnings=_warnings(scenario, setting, replayed, events),
        events=events,
        interval=interval,
        has_wired_origin=has_wired_origin,
        replayed=replayed,
    )


def _room_of_stations(setting: Setting, keys: Routing) -> Ints:
    """The capacities of the small cells, and then those of the macro cells."""
    capacities = setting.capacities()
    if keys.macro_cells > setting.deployment.stations or any(capacity.counts_files for capacity in capacities):
        raise InputError("routing: it needs capacities in bytes, and no more macro cells than small cells.")
    of_small_cells = [capacity.amount for capacity in capacities]
    of_macro_cells = [round(keys.macro_capacity)] * keys.macro_cells
    return np.array(of_small_cells + of_macro_cells)


def _most_live_requests(keys: Routing, replayed: Replayed | None, events: int) -> float:
    """The most requests that are live together. For Poisson arrivals it is their mean number."""
    if not replayed:
        return keys.arrivals * keys.lifetime
    arrivals = replayed.events[: replayed.events.searchsorted(events)]
    # From each request on, so many arrive before it ends.
    overlapping = arrivals.searchsorted(arrivals + keys.lifetime) - np.arange(len(arrivals))
    return float(overlapping.max())


def _check_size(stations: int, live_requests: float) -> None:
    if stations > _MOST_STATIONS or stations * live_requests > _MOST_CHOICES:
        raise InputError(
            f"routing: it takes {_MOST_STATIONS:,} stations, and {_MOST_CHOICES:,} stations times requests."
        )


def _strips(small_cells: Deployment, macro_cells: int) -> list[Ints]:
    """The small cells of each macro cell. They form strips with about equally many, from west to east."""
    xs, ys = small_cells.cells.positions.T
    west_to_east = np.lexsort((ys, xs))  # The last key comes first.
    return np.array_split(west_to_east, macro_cells)


def _macro_of_small_cells(strips: list[Ints], small_cell_count: int) -> Ints:
    macro_of = np.empty(small_cell_count, np.int64)
    for macro, strip in enumerate(strips, start=small_cell_count):
        macro_of[strip] = macro
    return macro_of


def _router(name: str, keys: Routing, catalogue: Survey, macro_of_small_cells: Ints) -> Router:
    laws = Laws(
        base_rtt=keys.base_rtt,
        origin_rtt=keys.origin_rtt,
        buffer=8 * keys.buffer,  # The keys are in bytes, and the laws in bits.
        doubling_load=8 * keys.doubling_load,
        min_throughput=keys.min_throughput,
    )
    first_macro = len(macro_of_small_cells)
    macros = range(first_macro, first_macro + keys.macro_cells)
    return Router(
        name=name,
        laws=laws,
        origin_cost=None if isinstance(keys.origin_cost, str) else keys.origin_cost,  # The one word is "storage".
        network_weight=keys.network_weight,
        time_limit=keys.time_limit,
        catalogue_bytes=float(catalogue.sizes.sum(dtype=float)),
        drops=keys.infeasible == "drop",
        macro_of=(*macro_of_small_cells.tolist(), *macros),
    )


def _resolved(scenario: Scenario, keys: Routing, replayed: Replayed | None) -> Scenario:
    """The scenario as the run stores it. With Poisson arrivals it has no `traffic.requests`, which is not used."""
    traffic = scenario.traffic
    if not replayed:
        traffic = traffic.model_copy(update={"requests": None})
    return scenario.model_copy(update={"routing": keys, "traffic": traffic})


def _warnings(scenario: Scenario, setting: Setting, replayed: Replayed | None, events: int) -> list[str]:
    warnings = list(setting.notes)
    if replayed:
        total = len(replayed.events)
        too_late = int((replayed.events >= events).sum())
        if too_late:
            warnings.append(f"routing.events ends the run before the last {too_late:,} of {total:,} requests.")
    elif scenario.traffic.requests:
        warnings.append("traffic.requests is not used: routing.events and routing.arrivals set the length.")
    return warnings
