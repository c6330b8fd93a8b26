"""Works a scenario out into an `Experiment`, which is all that a caching run needs.

Both engines start from the same `Experiment`, and each host of a cluster prepares its own from the same scenario. Bad
input is found here, before a run starts.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from cellcache.experiment.association import joined, tastes_of
from cellcache.experiment.capacities import capacity_warnings, parent_capacity_warnings, popular_shares, stretched
from cellcache.experiment.foresight import with_foresight
from cellcache.experiment.network import Deployment
from cellcache.experiment.network_and_traffic import Setting, has_shares, set_up
from cellcache.experiment.outages import falling_back, lost_plan_warnings, outages_of
from cellcache.experiment.pause_points import Stop, plan_stops
from cellcache.experiment.plans import placement_for, plan_for
from cellcache.experiment.timing import Timing, missing_time_warnings, timing_of
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.largest_gain import largest_gain
from cellcache.model.outages import Outage
from cellcache.model.radio import Radio
from cellcache.model.reception import Reception
from cellcache.planning.plan import PLACERS, Plan
from cellcache.policies.definition import Policy
from cellcache.policies.expiry import StaleRules
from cellcache.policies.finding import PolicySource
from cellcache.policies.hosting import host_stations
from cellcache.policies.lone_cache import LoneSpec
from cellcache.policies.station_group import StationSpec, Tuning
from cellcache.scenarios.policy_keys import policy_settings, policy_source
from cellcache.scenarios.schema import Scenario
from cellcache.state.cache import Capacity
from cellcache.traffic.catalogue_survey import Survey
from cellcache.traffic.workload import Workload

_NO_FILES = np.empty((0, 2), np.int64)  # In place of a station's planned rows of file and size.


class ParentSpec(NamedTuple):
    """The cache that all fetches pass, and its link to the origin."""

    cache: LoneSpec
    latency: float  # In seconds.
    rate: float  # In bit/s.


class Shortcuts(NamedTuple):
    """Work that the loaded model may leave out, for a search that needs only one figure of a run."""

    skips_no_caches: bool = False  # Then `no_cache_delay_s` and `delay_saving` are unknown.
    stops_at_overload: bool = False  # Then the run fails as soon as a link is overloaded after the warm-up.


_NO_SHORTCUTS = Shortcuts()


@dataclass(frozen=True)
class Experiment:
    """A caching run that is ready to start."""

    scenario: Scenario  # With all that was worked out written into it. Running it gives the same result.
    deployment: Deployment
    stations: list[StationSpec]
    policy_source: PolicySource
    tuning: Tuning
    workload: Workload
    warnings: list[str]
    reference: Ints | None  # The files of a plan to compare the caches with, once for each copy.
    stops: list[Stop]
    outages: list[Outage]
    # These two are the deployment's, with the further zones that outages make.
    radio: Radio
    reception: Reception
    trace_notes: Collection[str]  # Those of the warnings that come from a look at the trace's start.
    time_rounding: float | None  # See `Timing.rounding`.
    popular: Floats | None  # See `popular_shares`.
    popular_is_sampled: bool  # Whether those shares are from the trace's start alone.
    parent: ParentSpec | None
    shortcuts: Shortcuts = _NO_SHORTCUTS

    @property
    def is_loaded(self) -> bool:
        return self.scenario.delay.model == "loaded"

    @property
    def revalidates(self) -> bool:
        return self.tuning.stale.revalidates

    @property
    def policy(self) -> Policy:
        return self.policy_source.policy

    @property
    def policy_name(self) -> str:
        """The name to show. All placers run the same static policy, so they go by their own names."""
        chosen = self.scenario.policy.name
        return chosen if chosen in PLACERS else self.policy.name

    @property
    def station_names(self) -> list[str | None]:
        network = self.scenario.network
        names: list[str | None] = list(network.names) if network.names else [None] * len(network.stations)
        if len(self.stations) > len(names):
            names.append("macro")
        return names

    def warnings_after(self, notes: Mapping[str, str] | None) -> list[str]:
        """The warnings, with the notes of a pass over all the traffic, if there was one, for those on its start."""
        if notes is None:
            return self.warnings
        kept = [warning for warning in self.warnings if warning not in self.trace_notes]
        return [*kept, *notes.values()]


class _Choice(NamedTuple):
    """What a scenario's [policy] asks for."""

    source: PolicySource
    keys: dict[str, Any]
    beta: str | float  # "exact", "online" or a number.
    plan: str | None  # The placer or the plan file that fills the caches before the first request.

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        name = scenario.policy.name
        source = policy_source(name)
        keys: dict[str, Any] = policy_settings(scenario.policy)
        is_zipf = not scenario.traffic.trace and scenario.traffic.synthetic != "shot-noise"
        default_beta = "exact" if is_zipf and source.policy.beta else "online"
        plan = name if name in PLACERS else keys.get("plan")
        return cls(source, keys, keys.get("beta", default_beta), plan)

    @property
    def policy(self) -> Policy:
        return self.source.policy


class _Caches(NamedTuple):
    """The stations as a run starts with them."""

    deployment: Deployment  # With [association], each UE has one cell in it, and the last station is the macro cell.
    specs: list[StationSpec]
    first_capacity: Capacity  # That of station 0, before any stretching for a plan.
    has_plan: bool


def prepare(scenario: Scenario, *, is_live: bool = False) -> Experiment:
    """Work the scenario out. A live run's trace is the recording that it is about to make."""
    choice = _Choice.of(scenario)
    setting = set_up(scenario, whole_catalogue=_needs_whole_catalogue(scenario, choice, is_live), is_live=is_live)
    setting.check_warmup()
    catalogue = setting.catalogue
    warnings = list(setting.notes)

    caches = _caches(setting, choice, warnings, is_live)
    parent = _parent(setting)
    if parent and not is_live:
        warnings += parent_capacity_warnings(parent.cache.capacity, setting)
    tuning = _tuning(setting, choice, caches)
    timing = timing_of(setting, is_live=is_live)
    warnings += missing_time_warnings(setting)
    warnings += timing.notes
    warnings += _unused_stale_warnings(setting)
    _compile_users_policy(choice.policy, caches, tuning)

    outages = outages_of(setting, len(caches.specs))
    workload, all_zones = _workload_and_zones(setting, caches.deployment, outages, timing)
    radio = all_zones.radio
    if choice.policy.foresees:
        workload = with_foresight(workload, radio.coverage, choice.policy.name, len(caches.specs), is_live)
    if scenario.policy.name == "belady":
        warnings += _belady_warnings(setting, caches.first_capacity)
    reference, compared_requests = _comparison(setting)
    return Experiment(
        scenario=_with_beta(setting.scenario, choice),
        deployment=caches.deployment,
        stations=caches.specs,
        policy_source=choice.source,
        tuning=tuning,
        workload=workload,
        warnings=warnings,
        reference=reference,
        stops=plan_stops(outages, compared_requests),
        outages=outages,
        radio=radio,
        reception=all_zones.reception,
        trace_notes=[*catalogue.notes.values(), *timing.notes],
        time_rounding=timing.rounding,
        popular=popular_shares(choice.policy, bool(choice.keys.get("fill")), caches.first_capacity, catalogue),
        popular_is_sampled=not catalogue.complete,
        parent=parent,
    )


def _needs_whole_catalogue(scenario: Scenario, choice: _Choice, is_live: bool) -> bool:
    """Whether all files must be known in advance. That costs a pass over a trace, and a live run cannot do it."""
    size = scenario.traffic.size
    has_one_size = size is not None and size.smallest == size.largest
    return bool(
        (choice.beta == "exact" and not has_one_size)
        or choice.plan in PLACERS
        or (choice.plan and is_live)  # A stored plan is checked against the catalogue.
        or scenario.metrics.compare_with
        or (choice.policy.foresees and not is_live)  # `with_foresight` refuses a live run in better words.
        or has_shares(choice.keys.get("virtual_capacity", []))
        or (scenario.parent and has_shares(scenario.parent.capacity))
    )


def _caches(setting: Setting, choice: _Choice, warnings: list[str], is_live: bool) -> _Caches:
    capacities = setting.capacities()
    virtual_capacities = setting.capacities(choice.keys.get("virtual_capacity"), "policy.virtual_capacity")
    plan = placement_for(setting, choice.plan) if choice.plan else None
    contents = plan.contents() if plan else [_NO_FILES] * len(capacities)
    if not is_live:
        warnings += capacity_warnings(capacities, setting)
    if plan:
        warnings += plan.warnings
        warnings += lost_plan_warnings(setting, plan)
    deployment = _associated(setting, plan)

    enlarged = stretched(capacities, contents, warnings)
    specs = [
        StationSpec(station, enlarged[station], virtual_capacities[station], contents[station])
        for station in range(len(capacities))
    ]
    if setting.scenario.association:  # The macro cell has no cache.
        specs.append(StationSpec(len(specs), Capacity(0), Capacity(0), _NO_FILES))
    if setting.scenario.delay.model == "loaded":
        channel = deployment.radio.channel
        specs = [spec._replace(backhaul_byte_time=8 / channel.backhaul_rate(spec.id)) for spec in specs]
    return _Caches(deployment, specs, first_capacity=capacities[0], has_plan=plan is not None)


def _associated(setting: Setting, plan: Plan | None) -> Deployment:
    """The network that the run uses. With [association], a plan joins UEs to cells even if it fills no cache."""
    association = setting.scenario.association
    if not association:
        return setting.deployment
    if plan is None:
        plan = plan_for(setting, association.planner)
    return joined(setting, np.array(plan.association))


def _tuning(setting: Setting, choice: _Choice, caches: _Caches) -> Tuning:
    radio = caches.deployment.radio
    return Tuning(
        parameters=tuple(choice.keys.get(name, default) for name, default in choice.policy.defaults.items()),
        largest_gain=_inverse_beta(choice, radio, setting.catalogue),
        learns_beta=choice.beta == "online",
        first_expiry=setting.default_ttl,
        stale=_stale_rules(setting, caches.has_plan),
    )


def _stale_rules(setting: Setting, has_plan: bool) -> StaleRules:
    if setting.default_ttl is None:
        return StaleRules()
    traffic = setting.scenario.traffic
    # A plan's room is for its own files alone, so there is nothing to free it for.
    frees = traffic.stale == "free" and not has_plan
    return StaleRules(traffic.grace or 0.0, traffic.revalidates, frees, refetches=has_plan)


def _parent(setting: Setting) -> ParentSpec | None:
    keys = setting.scenario.parent
    if keys is None:
        return None
    policy = policy_source(f"{keys.policy}-all").policy
    capacity = setting.capacities(keys.capacity, "parent.capacity")[0]
    cache = LoneSpec(policy, capacity, _stale_rules(setting, has_plan=False))
    return ParentSpec(cache, keys.latency, keys.rate or math.inf)


def _unused_stale_warnings(setting: Setting) -> list[str]:
    traffic = setting.scenario.traffic
    has_rules = traffic.stale not in (None, "drop") or traffic.grace
    if not has_rules or traffic.ttl is not None:
        return []
    if setting.is_recording:
        return ["with no traffic.ttl, traffic.stale and traffic.grace apply only to lifetimes that a gateway is told."]
    return ['traffic.stale and traffic.grace are not used, since no copy expires. Set traffic.ttl, or "trace".']


def _inverse_beta(choice: _Choice, radio: Radio, catalogue: Survey) -> float:
    """1 / beta. The exact one is the largest gain that any request can have, and one that is learnt starts from 0."""
    if not isinstance(choice.beta, str):
        return 1 / choice.beta
    if choice.beta == "online":
        return 0.0
    # The gain grows with a file's size, and the gain per byte falls with it.
    if choice.policy.beta == "gain per byte":
        smallest = int(catalogue.sizes.min())
        return largest_gain(radio, smallest) / smallest
    return largest_gain(radio, int(catalogue.sizes.max()))


def _compile_users_policy(policy: Policy, caches: _Caches, tuning: Tuning) -> None:
    """Hosting one station compiles a user's function, and so finds its mistakes before any process starts."""
    if not policy.is_class and not policy.react.__module__.startswith("cellcache."):
        host_stations(caches.specs[:1], caches.deployment.radio, policy, tuning)


def _workload_and_zones(
    setting: Setting, deployment: Deployment, outages: list[Outage], timing: Timing
) -> tuple[Workload, Deployment]:
    """The run's requests, and a deployment that has all their zones, including those that outages make."""
    deployment, phases = deployment.with_outages(outages)
    workload = replace(setting.workload(phases), ttl=setting.default_ttl, opening=timing.opening)
    if setting.scenario.association:
        if phases:  # Each cell is one zone here, and the macro cell comes after the small ones.
            phases = falling_back(phases, deployment.radio.coverage, macro_zone=setting.deployment.stations)
        workload = replace(workload, ue_zones=deployment.ue_zones, phases=phases, tastes=tastes_of(setting))
    return workload, deployment


def _belady_warnings(setting: Setting, capacity: Capacity) -> list[str]:
    sizes = setting.catalogue.sizes
    copies_expire = setting.scenario.traffic.ttl is not None or setting.catalogue.has_lifetimes
    if copies_expire or (not capacity.counts_files and sizes.min() < sizes.max()):
        return ["belady is optimal only for files of one size that never expire, so here it is no bound."]
    return []


def _comparison(setting: Setting) -> tuple[Ints | None, range]:
    """For `metrics.compare_with`: that plan's files, and the requests during which the caches are held against it."""
    planner_or_path = setting.scenario.metrics.compare_with
    if not planner_or_path:
        return None, range(0)
    copies = np.concatenate(placement_for(setting, planner_or_path).contents())
    return copies[:, 0], range(setting.scenario.traffic.warmup, setting.catalogue.requests or 0)


def _with_beta(scenario: Scenario, choice: _Choice) -> Scenario:
    """Write the beta out, if the policy has one, since its default depends on the traffic."""
    if not choice.policy.beta:
        return scenario
    return scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"beta": choice.beta})})
