"""A scenario worked out into all that a caching run needs. Bad input is found here, before a run starts."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cellcache.experiment.association import joined, tastes_of
from cellcache.experiment.foresight import with_foresight
from cellcache.experiment.network import Deployment
from cellcache.experiment.network_and_traffic import Setting, has_shares, set_up
from cellcache.experiment.outages import falling_back, lost_plan_warnings, outages_of
from cellcache.experiment.pause_points import Stop, plan_stops
from cellcache.experiment.plans import placement_for, plan_for
from cellcache.experiment.timing import timing_of
from cellcache.files.units import SIZE
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.outages import Outage, with_outages
from cellcache.model.radio import Radio, largest_gain
from cellcache.planning.plan import PLACERS
from cellcache.policies.definition import Policy
from cellcache.policies.finding import PolicySource
from cellcache.policies.hosting import host_stations
from cellcache.policies.station_group import StationSpec, Tuning
from cellcache.scenarios.policy_keys import policy_settings, policy_source
from cellcache.scenarios.schema import Scenario
from cellcache.state.cache import Capacity
from cellcache.traffic.catalogue_survey import Survey
from cellcache.traffic.workload import Workload

_POPULAR_KEPT = 10_000
_NOTHING = np.empty((0, 2), np.int64)


@dataclass(frozen=True)
class Experiment:
    scenario: Scenario  # Resolved: running it gives the same result.
    deployment: Deployment
    stations: list[StationSpec]
    policy_source: PolicySource
    tuning: Tuning
    workload: Workload
    warnings: list[str]
    reference: Ints | None  # The files of a plan to compare the caches with, once for each copy.
    stops: list[Stop]
    outages: list[Outage]
    radio: Radio  # With the zones that outages make.
    trace_notes: Collection[str]  # The warnings that come from a look at the trace's start.
    time_rounding: float | None  # As in `Timing`.
    popular: Floats | None  # If `q` limits insertions: the shares of the requests of the files that would fill a cache.
    popular_is_sampled: bool  # Whether those shares are from the trace's start alone.

    @property
    def is_loaded(self) -> bool:
        return self.scenario.delay.model == "loaded"

    def warnings_after(self, notes: Mapping[str, str] | None) -> list[str]:
        """With the notes of a pass over all the traffic, if there has been one, in place of those on its start."""
        if notes is None:
            return self.warnings
        return [*(warning for warning in self.warnings if warning not in self.trace_notes), *notes.values()]

    @property
    def policy(self) -> Policy:
        return self.policy_source.policy

    @property
    def station_names(self) -> list[str | None]:
        network = self.scenario.network
        given: list[str | None] = [*network.names] if network.names else [None] * len(network.stations)
        return [*given, "macro"][: len(self.stations)]

    @property
    def policy_name(self) -> str:
        return self.scenario.policy.name if self.scenario.policy.name in PLACERS else self.policy.name


def prepare(scenario: Scenario, *, is_live: bool = False) -> Experiment:
    """A live run's trace is the recording that it is about to make."""
    source, name = policy_source(scenario.policy.name), scenario.policy.name
    policy, compared = source.policy, scenario.metrics.compare_with
    keys: dict[str, Any] = policy_settings(scenario.policy)
    is_zipf = not scenario.traffic.trace and scenario.traffic.synthetic != "shot-noise"
    beta = keys.get("beta", "exact" if is_zipf and policy.beta else "online")
    planned = name if name in PLACERS else keys.get("plan")
    has_one_size = scenario.traffic.size and scenario.traffic.size.smallest == scenario.traffic.size.largest
    needs_catalogue = (
        (beta == "exact" and not has_one_size)
        or planned in PLACERS
        or compared
        or (policy.foresees and not is_live)
        or has_shares(keys.get("virtual_capacity", []))
    )
    setting = set_up(scenario, whole_catalogue=bool(needs_catalogue or (is_live and planned)), is_live=is_live)
    traffic, catalogue = setting.scenario.traffic, setting.catalogue
    setting.check_warmup()

    capacities, warnings = setting.capacities(), list(setting.notes)
    virtual = setting.capacities(keys.get("virtual_capacity"), "policy.virtual_capacity")
    plan = placement_for(setting, planned) if planned else None
    contents = plan.contents() if plan else [_NOTHING] * len(capacities)
    if not is_live:
        warnings += _capacity_warnings(capacities, setting)
    if plan:
        warnings += [*plan.warnings, *lost_plan_warnings(setting, plan)]
    deployment = setting.deployment
    if scenario.association:
        deployment = joined(setting, np.array((plan or plan_for(setting, scenario.association.planner)).association))
        capacities, virtual, contents = [*capacities, Capacity(0)], [*virtual, Capacity(0)], [*contents, _NOTHING]
    specs = list(
        map(StationSpec, range(len(capacities)), _stretched(capacities, contents, warnings), virtual, contents)
    )
    parameters = tuple(keys.get(parameter, default) for parameter, default in policy.defaults.items())
    ttl = traffic.ttl if not isinstance(traffic.ttl, str) else 0.0  # A prefetched copy has no row to give it one.
    inverse_beta = _inverse_beta(beta, policy, deployment.radio, catalogue)
    byte_time = 8 / deployment.radio.channel.rate if scenario.delay.model == "loaded" else 0.0
    tuning = Tuning(parameters, inverse_beta, beta == "online", ttl, bool(plan), byte_time)
    timing = timing_of(setting, is_live=is_live)
    warnings += [*_time_warnings(setting), *timing.notes]
    if not policy.is_class and not policy.react.__module__.startswith("cellcache."):
        host_stations(specs[:1], deployment.radio, policy, tuning)  # Compiles it, and so finds its mistakes.
    choice = scenario.policy.model_copy(update={"beta": beta} if policy.beta else {})
    outages = outages_of(scenario, len(specs))
    coverage, phases = with_outages(deployment.radio.coverage, outages)
    workload = replace(setting.workload(phases), ttl=ttl, opening=timing.opening)
    if scenario.association:
        # Each cell is one zone there, and the macro cell comes after the small ones.
        phases = phases and falling_back(phases, coverage, macro_zone=setting.deployment.stations)
        workload = replace(workload, ue_zones=deployment.ue_zones, phases=phases, tastes=tastes_of(setting))
    if policy.foresees:
        workload = with_foresight(workload, coverage, len(specs), is_live)
        if ttl is not None or (not capacities[0].counts_files and catalogue.sizes.min() < catalogue.sizes.max()):
            warnings.append("belady is optimal only for files of one size that never expire, so here it is no bound.")
    return Experiment(
        setting.scenario.model_copy(update={"policy": choice}),
        deployment,
        specs,
        source,
        tuning,
        workload,
        warnings,
        np.concatenate(placement_for(setting, compared).contents())[:, 0] if compared else None,
        plan_stops(outages, range(traffic.warmup, catalogue.requests or 0) if compared else range(0)),
        outages,
        deployment.radio._replace(coverage=coverage),
        [*catalogue.notes.values(), *timing.notes],
        timing.rounding,
        _popular(policy, bool(keys.get("fill")), capacities[0], catalogue),
        popular_is_sampled=not catalogue.complete,
    )


def _popular(policy: Policy, fills: bool, capacity: Capacity, catalogue: Survey) -> Floats | None:
    if policy.name not in ("qlru-hs", "qlru-dd", "qlru-lazy"):
        return None
    order = np.argsort(-catalogue.popularity, kind="stable")
    costs = np.ones(len(order)) if capacity.counts_files else catalogue.sizes[order]
    fitting = order[costs <= capacity.amount]
    popular = fitting[np.cumsum(costs[costs <= capacity.amount], dtype=float) <= capacity.amount]
    if (fills or policy.name == "qlru-hs") and len(popular) == len(fitting):  # It fills free room whatever q is.
        return None
    return catalogue.popularity[popular[:: len(popular) // _POPULAR_KEPT + 1]]


def _time_warnings(setting: Setting) -> Iterator[str]:
    scenario, mobility = setting.scenario, setting.deployment.mobility
    needs_time = scenario.delay.model == "loaded" or mobility or scenario.traffic.ttl is not None
    if needs_time and scenario.traffic.rate is None and setting.catalogue.start is None:
        yield "the traffic has no times of its own, so it makes one request a second. Set traffic.rate."


def _stretched(capacities: list[Capacity], contents: list[Ints], warnings: list[str]) -> list[Capacity]:
    needs = [
        len(rows) if each.counts_files else int(rows[:, 1].sum())
        for each, rows in zip(capacities, contents, strict=True)
    ]
    stretched = [each._replace(amount=max(each.amount, need)) for each, need in zip(capacities, needs, strict=True)]
    if stretched != capacities:
        warnings.append("the plan does not fit network.capacity, so caches were enlarged to hold it.")
    return stretched


def _inverse_beta(beta: str | float, policy: Policy, radio: Radio, catalogue: Survey) -> float:
    if not isinstance(beta, str):
        return 1 / beta
    if beta == "online":
        return 0.0
    # The gain grows with a file's size, and the gain per byte falls with it.
    if policy.beta == "gain per byte":
        smallest = int(catalogue.sizes.min())
        return largest_gain(radio, smallest) / smallest
    return largest_gain(radio, int(catalogue.sizes.max()))


def _nothing_fits(capacities: list[Capacity], catalogue: Survey) -> bool:
    smallest = int(catalogue.sizes.min())
    return all(amount < (1 if counts_files else smallest) for amount, counts_files in capacities)


def _capacity_warnings(capacities: list[Capacity], setting: Setting) -> list[str]:
    catalogue = setting.catalogue
    if _nothing_fits(capacities, catalogue):  # A smaller file may come later in the trace.
        catalogue = setting.whole_catalogue()
    if _nothing_fits(capacities, catalogue):
        smallest = SIZE.format(int(catalogue.sizes.min()))
        return [f"network.capacity: nothing fits, since the smallest file is {smallest}. Raise it."]
    files = len(catalogue.sizes)
    total = catalogue.sizes.sum(dtype=float)
    if catalogue.complete and all(amount >= (files if counts_files else total) for amount, counts_files in capacities):
        return [
            f"network.capacity: all {files:,} files ({SIZE.format(float(f'{total:.3g}'))}) fit in every cache, "
            "so no policy has to evict. Lower it."
        ]
    return []
