"""The demand that a placement is chosen for, and the demand that it is judged by.

Zipf traffic is a law, and plans for it are in expectation. Any other traffic is a fixed list of requests, which is
played here just as a run plays it. If the list does not say who makes a request, a run draws a UE for it. A placer must
not foresee that draw, so it takes every UE to ask for the files by their popularity. Where a file of movements has its
UEs start says little of where they go, so those count wherever they make a measured request.
"""

from dataclasses import replace

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import Setting
from cellcache.experiment.outages import outages_of
from cellcache.jit.arrays import Ints
from cellcache.model.coverage import Coverage
from cellcache.model.mobility import Tracks
from cellcache.model.outages import Phases, with_outages
from cellcache.planning.problem import Audience, Demand, Problem, groups_of
from cellcache.traffic.folding_by_key import Keyed
from cellcache.traffic.workload import Playback
from cellcache.traffic.zipf import ZipfTraffic

_NOBODY = "network: no station hears any request after the warm-up, so there is nobody to plan for."


def is_in_expectation(setting: Setting) -> bool:
    return isinstance(setting.source, ZipfTraffic)


def measured_problem(setting: Setting) -> Problem:
    """The requests that a run measures: those after the warm-up that a station hears, each where it is made."""
    if is_in_expectation(setting):
        return _problem_asked_alike(setting)
    outages = outages_of(setting.scenario, setting.deployment.stations)
    return _played_problem(setting, *with_outages(setting.deployment.radio.coverage, outages))


def predicted_problem(setting: Setting) -> Problem:
    """What a placement's figures are for. If UEs are drawn and their neighbours stay, it is the mean over that draw."""
    if _ties_requests(setting) or setting.deployment.mobility or setting.scenario.outages:
        return measured_problem(setting)
    return _problem_after_warmup(setting)


def problem_to_solve(setting: Setting, planner: str) -> Problem:
    """What a placement is chosen for. No placer foresees an outage."""
    if _ties_requests(setting):
        return _played_problem(setting, setting.deployment.radio.coverage, None)
    # For the greedy placers, a file's popularity is its share of the whole trace. That is no basis for an optimum.
    return _problem_after_warmup(setting) if planner == "optimal" else _problem_asked_alike(setting)


def _ties_requests(setting: Setting) -> bool:
    """Whether the traffic says who makes its requests, and that can matter to a placement."""
    if not setting.catalogue.names_askers:
        return False
    deployment = setting.deployment
    return deployment.places is not None or bool(groups_of(deployment.radio.coverage, deployment.ue_zones).any())


def _problem_asked_alike(setting: Setting) -> Problem:
    """Every UE asks alike, by the files' shares of all requests."""
    if not isinstance(setting.deployment.mobility, Tracks):
        return setting.problem()
    setting.check_warmup()
    radio = setting.deployment.radio
    is_covered = radio.coverage.neighbour_counts > 0
    visits = np.zeros(len(is_covered), np.int64)
    for requests in Playback(setting.workload(None), first=setting.scenario.traffic.warmup):
        visits += np.bincount(requests.zones, minlength=len(visits))
    zones = np.flatnonzero(visits * is_covered)
    if not len(zones):
        raise InputError(_NOBODY)
    groups = groups_of(radio.coverage, zones)
    over_spread = setting.scenario.radio.plans == "spread"
    audience = Audience.of_groups(radio, zones, groups, visits[zones], over_spread=over_spread)
    catalogue = setting.catalogue
    return Problem(audience, setting.capacities(), catalogue.files, catalogue.sizes, catalogue.popularity)


def _problem_after_warmup(setting: Setting) -> Problem:
    """Every UE asks alike, by the files' shares of the measured requests."""
    if is_in_expectation(setting) or not setting.scenario.traffic.warmup:
        return _problem_asked_alike(setting)
    played = _played_problem(setting, setting.deployment.radio.coverage, None)
    return replace(_problem_asked_alike(setting), popularity=played.popularity)


def _played_problem(setting: Setting, coverage: Coverage, phases: Phases | None) -> Problem:
    setting.check_warmup()
    catalogue = setting.catalogue
    files, zones, counts = _count_requests(setting, coverage, phases)
    if not len(files):
        raise InputError(_NOBODY)
    groups = groups_of(coverage, zones)
    radio = setting.deployment.radio._replace(coverage=coverage)
    audience = Audience.of_groups(radio, zones, groups, counts, over_spread=setting.scenario.radio.plans == "spread")

    by_group = Keyed(np.add)
    by_group.add(files * len(audience.shares) + groups, counts)
    keys, counts = by_group.folded()
    files, groups = np.divmod(keys, len(audience.shares))
    of_file = np.bincount(files, counts, len(catalogue.files))
    demand = Demand(files.searchsorted(np.arange(len(catalogue.files) + 1)), groups, counts / of_file[files])
    return Problem(audience, setting.capacities(), catalogue.files, catalogue.sizes, of_file / counts.sum(), demand)


def _count_requests(setting: Setting, coverage: Coverage, phases: Phases | None) -> tuple[Ints, Ints, Ints]:
    """Each pair of a file, by its place in the catalogue, and a zone that asks for it; and how often it does."""
    is_covered = coverage.neighbour_counts > 0
    table = Keyed(np.add)
    for requests in Playback(setting.workload(phases), first=setting.scenario.traffic.warmup):
        heard = requests.select(np.flatnonzero(is_covered[requests.zones]))
        files = setting.catalogue.files.searchsorted(heard.files)
        table.add(files * len(is_covered) + heard.zones, np.ones(heard.length, np.int64))
    keys, counts = table.folded()
    files, zones = np.divmod(keys, len(is_covered))
    return files, zones, counts
