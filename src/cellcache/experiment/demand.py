"""States the placement `Problem`: the demand that a placement is chosen for, and the demand that it is judged by.

Zipf traffic is a law, and plans for it are in expectation. Any other traffic is a fixed list of requests, which is
played here just as a run plays it. If the list does not say who makes a request, a run draws a UE for it. A placer must
not foresee that draw, so it takes every UE to ask for the files by their popularity. Where a file of movements has its
UEs start says little of where they go, so those count wherever they make a measured request.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import Setting
from cellcache.experiment.outages import outages_of
from cellcache.jit.arrays import Ints
from cellcache.model.coverage import Coverage
from cellcache.model.mobility import Tracks
from cellcache.model.outages import Phases
from cellcache.planning.audience import Audience, groups_of
from cellcache.planning.problem import Demand, Problem
from cellcache.traffic.folding_by_key import FoldedColumns
from cellcache.traffic.workload import Playback
from cellcache.traffic.zipf import ZipfTraffic

_NOBODY = "network: no station hears any request after the warm-up, so there is nobody to plan for."


class _Counts(NamedTuple):
    """A row for each pair of a file and a zone that asks for it."""

    files: Ints  # Indices into the catalogue.
    zones: Ints
    requests: Ints


def is_in_expectation(setting: Setting) -> bool:
    """Whether the traffic is a law, and not a fixed list of requests."""
    return isinstance(setting.source, ZipfTraffic)


def measured_problem(setting: Setting) -> Problem:
    """The problem of the requests that a run measures: those after the warm-up that a station hears, zone by zone."""
    if is_in_expectation(setting):
        return _problem_asked_alike(setting)
    outages = outages_of(setting, setting.deployment.stations)
    deployment, phases = setting.deployment.with_outages(outages)
    return _played_problem(setting, deployment.radio.coverage, phases)


def predicted_problem(setting: Setting) -> Problem:
    """The problem that a placement's figures are for.

    If a run draws a UE for each request, and the UEs' neighbours never change, it is the mean over that draw.
    """
    if _ties_requests(setting) or setting.deployment.mobility or setting.scenario.outages:
        return measured_problem(setting)
    return _problem_after_warmup(setting)


def problem_to_solve(setting: Setting, planner: str) -> Problem:
    """The problem that a placement is chosen for. No placer foresees an outage."""
    if _ties_requests(setting):
        return _played_problem(setting, setting.deployment.radio.coverage, None)
    if planner == "optimal":
        return _problem_after_warmup(setting)
    # For the greedy placers, a file's popularity is its share of the whole trace. That is no basis for an optimum.
    return _problem_asked_alike(setting)


def _ties_requests(setting: Setting) -> bool:
    """Whether the traffic says who makes its requests, and that can matter to a placement."""
    if not setting.catalogue.names_askers:
        return False
    deployment = setting.deployment
    if deployment.places is not None:
        return True
    groups = groups_of(deployment.radio.coverage, deployment.ue_zones)
    return bool(groups.any())  # If all UEs are in group 0, they have the same neighbours, so any may ask.


def _problem_asked_alike(setting: Setting) -> Problem:
    """Every UE asks alike, by the files' shares of all requests."""
    if not isinstance(setting.deployment.mobility, Tracks):
        return setting.problem()
    return setting.problem_of(_audience_on_tracks(setting))


def _audience_on_tracks(setting: Setting) -> Audience:
    """Each covered zone, weighted by the measured requests that are made in it."""
    setting.check_warmup()
    radio = setting.deployment.radio
    is_covered = radio.coverage.neighbour_counts > 0
    visits = np.zeros(len(is_covered), np.int64)
    for requests in Playback(setting.workload(None), first=setting.scenario.traffic.warmup):
        visits += np.bincount(requests.zones, minlength=len(visits))
    zones = np.flatnonzero(is_covered & (visits > 0))
    if not len(zones):
        raise InputError(_NOBODY)
    groups = groups_of(radio.coverage, zones)
    over_spread = setting.scenario.radio.plans == "spread"
    return Audience.of_groups(radio, zones, groups, visits[zones], over_spread=over_spread)


def _problem_after_warmup(setting: Setting) -> Problem:
    """Every UE asks alike, by the files' shares of the measured requests."""
    if is_in_expectation(setting) or not setting.scenario.traffic.warmup:
        return _problem_asked_alike(setting)
    played = _played_problem(setting, setting.deployment.radio.coverage, None)
    return replace(_problem_asked_alike(setting), popularity=played.popularity)


def _played_problem(setting: Setting, coverage: Coverage, phases: Phases | None) -> Problem:
    """Play the measured requests, and count how often each group of zones asks for each file."""
    setting.check_warmup()
    counts = _count_requests(setting, coverage, phases)
    if not len(counts.files):
        raise InputError(_NOBODY)
    groups = groups_of(coverage, counts.zones)
    radio = setting.deployment.radio._replace(coverage=coverage)
    over_spread = setting.scenario.radio.plans == "spread"
    audience = Audience.of_groups(radio, counts.zones, groups, counts.requests, over_spread=over_spread)

    # Sum over each group's zones. A key packs a file and a group, so the sums come in the order of the files.
    group_count = len(audience.shares)
    sums = FoldedColumns(np.add)
    sums.add(counts.files * group_count + groups, counts.requests)
    keys, requests = sums.folded()
    files, groups = np.divmod(keys, group_count)

    catalogue = setting.catalogue
    requests_by_file = np.bincount(files, weights=requests, minlength=len(catalogue.files))
    demand = Demand(
        starts=files.searchsorted(np.arange(len(catalogue.files) + 1)),
        groups=groups,
        shares=requests / requests_by_file[files],
    )
    popularity = requests_by_file / requests.sum()
    return setting.problem_of(audience, popularity, demand)


def _count_requests(setting: Setting, coverage: Coverage, phases: Phases | None) -> _Counts:
    """Count the requests after the warm-up that a station hears."""
    is_covered = coverage.neighbour_counts > 0
    zone_count = len(is_covered)
    sums = FoldedColumns(np.add)
    for requests in Playback(setting.workload(phases), first=setting.scenario.traffic.warmup):
        heard = requests.select(np.flatnonzero(is_covered[requests.zones]))
        files = setting.catalogue.files.searchsorted(heard.files)
        sums.add(files * zone_count + heard.zones, np.ones(heard.length, np.int64))
    keys, counts = sums.folded()
    files, zones = np.divmod(keys, zone_count)
    return _Counts(files, zones, counts)
