"""Works out a scenario with [association], in which each UE joins just one cell and has a demand of its own.

The planners of `planning/association/` choose the caches' contents and the UEs' cells together. This file states the
problem for them, and turns their answer into a `Plan`, and into a network in which each UE has one neighbour. A UE that
joins no small cell uses the macro cell, which has no cache.
"""

import time
from dataclasses import replace

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network import Deployment
from cellcache.experiment.network_and_traffic import Setting
from cellcache.jit.arrays import Flags, Ints
from cellcache.model.coverage import Coverage
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.radio import Radio
from cellcache.model.reception import Reception
from cellcache.planning.association import heuristics
from cellcache.planning.association.exact import exact
from cellcache.planning.association.instance import MACRO, Instance
from cellcache.planning.association.search import search
from cellcache.planning.audience import Audience
from cellcache.planning.plan import Plan, gap_warnings
from cellcache.planning.problem import Problem
from cellcache.traffic.workload import Tastes
from cellcache.version import VERSION

_MOST_DEMANDS = 20_000_000  # The planners hold tables by UE and file, and by UE and station.
_HEURISTICS = {
    "assoc-iterative": heuristics.iterative,
    "assoc-greedy": heuristics.greedy,
    "assoc-decoupled": heuristics.decoupled,
    "assoc-search": search,
}


def tastes_of(setting: Setting) -> Tastes:
    """Each UE, or each cluster of nearby UEs, ranks the catalogue in its own random order."""
    association = setting.scenario.association
    assert association
    ues = setting.deployment.ues
    files = len(setting.catalogue.files)
    if len(ues) * max(files, setting.deployment.stations) > _MOST_DEMANDS:
        raise InputError(f"association: UEs times files, or times stations, may be {_MOST_DEMANDS:,}. Use fewer.")
    if association.demand == "clustered":
        centres = ues[: association.clusters]  # The first UEs serve, since they stand at random.
        group_of_ue = np.array([((centres - ue) ** 2).sum(axis=1).argmin() for ue in ues])
    else:
        group_of_ue = np.arange(len(ues))
    groups = group_of_ue.max() + 1
    draws = uniforms(setting.scenario.seed, Purpose.TASTE, np.arange(groups * files))
    orders = np.argsort(draws.reshape(groups, files), axis=1)
    return Tastes(group_of_ue, orders, setting.catalogue.sizes)


def instance_of(setting: Setting) -> Instance:
    """The problem, as the association planners take it."""
    association = setting.scenario.association
    assert association
    tastes = tastes_of(setting)
    demand_of_group = np.empty(tastes.orders.shape)  # A group's r-th file gets the Zipf law's r-th share.
    np.put_along_axis(demand_of_group, tastes.orders, setting.catalogue.popularity[None], axis=1)
    costs = _joining_costs(setting, association.max_cost)
    capacities = setting.capacities()
    if len({capacity.counts_files for capacity in capacities}) > 1:
        raise InputError("network.capacity: with [association], give all capacities in bytes, or all in files.")
    return Instance(
        demand=demand_of_group[tastes.groups],
        sizes=np.ones_like(tastes.sizes) if capacities[0].counts_files else tastes.sizes,
        room=np.array([capacity.amount for capacity in capacities], np.int64),
        costs=costs,
        budgets=np.full(setting.deployment.stations, association.cell_capacity),
    )


def _joining_costs(setting: Setting, max_cost: int) -> Ints:
    """By UE and cell: a random whole number from 1 to `max_cost`, or 0 if the UE is out of range."""
    deployment = setting.deployment
    links = deployment.radio.coverage.only(deployment.ue_zones)  # Here each UE is a zone of its own.
    ues = links.link_zones
    draws = uniforms(setting.scenario.seed, Purpose.JOINING_COST, ues * deployment.stations + links.stations)
    costs = np.zeros((len(deployment.ues), deployment.stations), np.int64)
    costs[ues, links.stations] = 1 + draws * max_cost
    return costs


def joined(setting: Setting, cell_of: Ints) -> Deployment:
    """The network in which each UE has only the cell that it joined. Zone i has station i as its one neighbour.

    The macro cell is one more station, whose SNR is the mean of the others' in dB.
    """
    deployment = setting.deployment
    small_cells = deployment.stations
    decibels = np.broadcast_to(setting.scenario.radio.snr, small_cells)
    decibels = np.append(decibels, decibels.mean())
    cells = small_cells + 1
    coverage = Coverage(starts=np.arange(cells + 1), stations=np.arange(cells), snrs=10 ** (decibels / 10))
    deployment = deployment.with_macro_cells([np.arange(small_cells)])
    deployment = deployment.with_reception(Reception.within_discs(coverage))
    return replace(deployment, ue_zones=np.where(cell_of == MACRO, small_cells, cell_of))


def plan_association(setting: Setting, planner: str, time_limit: float) -> Plan:
    instance = instance_of(setting)
    started = time.perf_counter()
    if planner in _HEURISTICS:
        cell_of, caches = _HEURISTICS[planner](instance)
        solution = None
    else:
        cell_of, caches, solution = exact(instance, time_limit)
    elapsed = time.perf_counter() - started
    delay, no_cache_delay = _mean_delays(setting, instance, cell_of, caches)
    return Plan(
        version=VERSION,
        planner=planner,
        mean_delay_s=delay,
        hit_ratio=instance.hit_ratio(cell_of, caches),
        no_cache_delay_s=no_cache_delay,
        delay_saving=1 - delay / no_cache_delay,
        gap=solution.gap if solution else None,
        warnings=gap_warnings(solution),
        elapsed_s=elapsed,
        placement=[_sizes_by_file(cache, setting.catalogue.sizes) for cache in caches],
        association=cell_of.tolist(),
    )


def _sizes_by_file(is_cached: Flags, sizes: Ints) -> dict[str, int]:
    return {str(file): int(sizes[file]) for file in np.flatnonzero(is_cached)}


def _mean_delays(setting: Setting, instance: Instance, cell_of: Ints, caches: Flags) -> tuple[float, float]:
    """The mean delay with the plan, and with no caches."""
    radio = joined(setting, cell_of).radio
    macro_zone = setting.deployment.stations
    delay = 0.0
    no_cache_delay = 0.0
    for cell in np.unique(cell_of):
        problem = _one_cell_problem(setting, radio, macro_zone if cell == MACRO else cell)
        shares = instance.demand[cell_of == cell].sum(axis=0) / len(cell_of)  # Of all requests, by file.
        miss_delays = problem.miss_delays()
        file_delays = miss_delays
        if cell != MACRO:
            file_delays = np.where(caches[cell], problem.miss_delays(held=True), miss_delays)
        no_cache_delay += (shares * miss_delays).sum()
        delay += (shares * file_delays).sum()
    return float(delay), float(no_cache_delay)


def _one_cell_problem(setting: Setting, radio: Radio, zone: int) -> Problem:
    """A network of only this zone and its one station, both renumbered as 0. It serves to give each file's delay."""
    coverage = radio.coverage.only(np.array([zone]))._replace(stations=np.zeros(1, np.int64))
    audience = Audience.of(radio._replace(coverage=coverage), np.zeros(1, np.int64))
    catalogue = setting.catalogue
    return Problem(audience, setting.capacities()[:1], catalogue.files, catalogue.sizes, catalogue.popularity)
