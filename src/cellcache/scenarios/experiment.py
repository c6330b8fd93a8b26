"""A scenario worked out into everything that an engine needs. Bad input is found here, before a run starts."""

from dataclasses import dataclass
from typing import Any

from cellcache.errors import InputError
from cellcache.files.units import SIZE
from cellcache.model.delay import Radio, largest_gain
from cellcache.policies.cache import Capacity
from cellcache.policies.group import StationSpec, Tuning
from cellcache.policies.registry import Policy, find_policy
from cellcache.scenarios.network import Deployment, deploy, each_station
from cellcache.scenarios.schema import Scenario
from cellcache.scenarios.sites.choosing import place_stations
from cellcache.scenarios.traffic import open_source, with_defaults
from cellcache.scenarios.tuning import policy_settings
from cellcache.scenarios.values import MAX_CAPACITY, Share
from cellcache.traffic.survey import Survey, survey
from cellcache.traffic.workload import Workload
from cellcache.traffic.zipf import ZipfTraffic


@dataclass(frozen=True)
class Experiment:
    scenario: (
        Scenario  # With every default filled in, the stations written out, and the radius in place of the density.
    )
    deployment: Deployment
    stations: list[StationSpec]
    tuning: Tuning
    workload: Workload
    warnings: list[str]

    @property
    def policy(self) -> Policy:
        return find_policy(self.scenario.policy.name)

    @property
    def radio(self) -> Radio:
        return self.deployment.radio


def prepare(scenario: Scenario) -> Experiment:
    scenario, notes = place_stations(scenario)
    deployment = deploy(scenario)
    traffic, policy = with_defaults(scenario.traffic), find_policy(scenario.policy.name)
    source = open_source(traffic, scenario.seed, notes)
    settings: dict[str, Any] = policy_settings(scenario.policy)
    beta = settings.get("beta", "exact" if isinstance(source, ZipfTraffic) and policy.beta else "online")
    wanted: list[Capacity | Share] = each_station(scenario.network.capacity, deployment.stations, "network.capacity")
    wanted_virtual = each_station(settings.get("virtual_capacity", wanted), len(wanted), "policy.virtual_capacity")
    has_shares = any(isinstance(capacity, Share) for capacity in wanted + wanted_virtual)
    catalogue = survey(source, traffic.requests, whole=has_shares or beta == "exact")
    requests = catalogue.requests
    if requests is not None and traffic.warmup >= requests:
        raise InputError(
            f"traffic.warmup: a warm-up of {traffic.warmup:,} leaves none of the {requests:,} requests to "
            "measure. Lower it, or use more requests."
        )

    total = catalogue.sizes.sum(dtype=float)
    capacities, virtual = ([_in_bytes(capacity, total) for capacity in each] for each in (wanted, wanted_virtual))
    parameters = tuple(settings[name] for name in policy.defaults)
    return Experiment(
        _resolved(scenario.model_copy(update={"traffic": traffic}), deployment, beta if policy.beta else None),
        deployment,
        [StationSpec(station, *pair) for station, pair in enumerate(zip(capacities, virtual, strict=True))],
        Tuning(parameters, _inverse_beta(beta, policy, deployment.radio, catalogue), beta == "online"),
        Workload(source, scenario.seed, deployment.ue_zones, traffic.requests),
        notes + catalogue.notes + _capacity_warnings(capacities, catalogue),
    )


def _in_bytes(capacity: Capacity | Share, catalogue_bytes: float) -> Capacity:
    if isinstance(capacity, Share):
        return Capacity(min(round(catalogue_bytes * capacity.percent / 100), MAX_CAPACITY))
    return capacity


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


def _resolved(scenario: Scenario, deployment: Deployment, beta: str | float | None) -> Scenario:
    radii = deployment.cells.radii.tolist()
    network = scenario.network.model_copy(
        update={"density": None, "radius": radii[0] if len(set(radii)) == 1 else radii}
    )
    policy = scenario.policy.model_copy(update={"beta": beta} if beta else {})
    return scenario.model_copy(update={"network": network, "policy": policy})


def _capacity_warnings(capacities: list[Capacity], catalogue: Survey) -> list[str]:
    files, smallest, total = (len(catalogue.sizes), int(catalogue.sizes.min()), catalogue.sizes.sum(dtype=float))
    if all(amount < (1 if counts_files else smallest) for amount, counts_files in capacities):
        return [f"network.capacity: nothing fits, since the smallest file is {SIZE.format(smallest)}. Raise it."]
    if catalogue.complete and all(amount >= (files if counts_files else total) for amount, counts_files in capacities):
        return [
            f"network.capacity: all {files:,} files ({SIZE.format(float(f'{total:.3g}'))}) fit in every cache, "
            "so no policy has to evict. Lower it."
        ]
    return []
