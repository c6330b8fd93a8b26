"""From a scenario's [association] to users' own demands, a plan, and a network in which each UE has one cell."""

import time
from dataclasses import replace

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network import Deployment
from cellcache.experiment.network_and_traffic import Setting
from cellcache.jit.arrays import Flags, Ints
from cellcache.model.coverage import Coverage
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.radio import make_radio
from cellcache.planning.association import heuristics
from cellcache.planning.association.exact import exact
from cellcache.planning.association.instance import MACRO, Instance
from cellcache.planning.association.search import search
from cellcache.planning.plan import Plan, gap_warnings
from cellcache.planning.problem import Audience, Problem
from cellcache.traffic.workload import Tastes
from cellcache.version import VERSION

_MOST_DEMANDS = 20_000_000
_HEURISTICS = {
    "assoc-iterative": heuristics.iterative,
    "assoc-greedy": heuristics.greedy,
    "assoc-decoupled": heuristics.decoupled,
    "assoc-search": search,
}


def tastes_of(setting: Setting) -> Tastes:
    """Each UE, or each cluster of nearby UEs, ranks the catalogue in its own random order."""
    keys, ues, files = setting.scenario.association, setting.deployment.ues, len(setting.catalogue.files)
    assert keys
    if len(ues) * max(files, setting.deployment.stations) > _MOST_DEMANDS:
        raise InputError(f"association: UEs times files, or times stations, may be {_MOST_DEMANDS:,}. Use fewer.")
    groups = np.arange(len(ues))
    if keys.demand == "clustered":  # The first UEs, which stand at random, are the clusters' centres.
        groups = np.array([((ues[: keys.clusters] - ue) ** 2).sum(axis=1).argmin() for ue in ues])
    draws = uniforms(setting.scenario.seed, Purpose.TASTE, np.arange((groups.max() + 1) * files))
    return Tastes(groups, np.argsort(draws.reshape(-1, files), axis=1), setting.catalogue.sizes)


def instance_of(setting: Setting) -> Instance:
    keys, deployment, tastes = setting.scenario.association, setting.deployment, tastes_of(setting)
    assert keys
    demands = np.empty(tastes.orders.shape)
    np.put_along_axis(demands, tastes.orders, setting.catalogue.popularity[None], axis=1)
    reach = deployment.radio.coverage.only(deployment.ue_zones)
    costs = np.zeros((len(deployment.ues), deployment.stations), np.int64)
    draws = uniforms(
        setting.scenario.seed, Purpose.JOINING_COST, reach.link_zones * deployment.stations + reach.stations
    )
    costs[reach.link_zones, reach.stations] = 1 + draws * keys.max_cost
    amounts, counts_files = np.array(setting.capacities(), np.int64).T
    if counts_files.min() != counts_files.max():
        raise InputError("network.capacity: with [association], give all capacities in bytes, or all in files.")
    sizes = np.ones_like(tastes.sizes) if counts_files[0] else tastes.sizes
    return Instance(
        demands[tastes.groups], sizes, amounts.copy(), costs, np.full(deployment.stations, keys.cell_capacity)
    )


def joined(setting: Setting, cell_of: Ints) -> Deployment:
    """The macro cell is one more station, with no cache, at the mean of the others' SNRs in dB."""
    deployment, radio = setting.deployment, setting.deployment.radio
    snrs = np.broadcast_to(setting.scenario.radio.snr, deployment.stations)
    every = np.arange(deployment.stations + 1)
    coverage = Coverage(np.arange(len(every) + 1), every, 10 ** (np.append(snrs, snrs.mean()) / 10))
    zones = np.where(cell_of == MACRO, deployment.stations, cell_of)
    grown = deployment.with_macro_cells([np.arange(deployment.stations)])
    return replace(grown, ue_zones=zones, radio=make_radio(radio.seed, radio.channel, coverage))


def plan_association(setting: Setting, planner: str, time_limit: float) -> Plan:
    instance, started, solution = instance_of(setting), time.perf_counter(), None
    if planner in _HEURISTICS:
        cell_of, caches = _HEURISTICS[planner](instance)
    else:
        cell_of, caches, solution = exact(instance, time_limit)
    elapsed, sizes = time.perf_counter() - started, setting.catalogue.sizes
    delay, no_cache = _delays(setting, instance, cell_of, caches)
    return Plan(
        version=VERSION,
        planner=planner,
        mean_delay_s=delay,
        hit_ratio=instance.hit_ratio(cell_of, caches),
        no_cache_delay_s=no_cache,
        delay_saving=1 - delay / no_cache,
        gap=solution.gap if solution else None,
        warnings=gap_warnings(solution),
        elapsed_s=elapsed,
        placement=[{str(file): int(sizes[file]) for file in np.flatnonzero(cache)} for cache in caches],
        association=cell_of.tolist(),
    )


def _delays(setting: Setting, instance: Instance, cell_of: Ints, caches: Flags) -> tuple[float, float]:
    """The mean delay with the plan, and with no cache."""
    deployment, catalogue = joined(setting, cell_of), setting.catalogue
    delay = no_cache = 0.0
    for cell in np.unique(cell_of):
        radio = deployment.radio._replace(
            coverage=deployment.radio.coverage.only(np.array([cell % deployment.stations]))
        )
        alone = Audience.of(
            radio._replace(coverage=radio.coverage._replace(stations=np.zeros(1, np.int64))), np.zeros(1, np.int64)
        )
        problem = Problem(alone, setting.capacities()[:1], catalogue.files, catalogue.sizes, catalogue.popularity)
        demand, misses = instance.demand[cell_of == cell].sum(axis=0) / len(cell_of), problem.miss_delays()
        no_cache += (demand * misses).sum()
        delay += (demand * np.where(caches[cell] & (cell != MACRO), problem.miss_delays(held=True), misses)).sum()
    return float(delay), float(no_cache)
