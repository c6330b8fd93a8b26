"""What must hold whichever features meet. None of it needs a second implementation."""

from random import Random

import pytest
from drawn_scenarios import SAMPLE, draw_case
from helpers import all_requests, figures
from memory_cluster import run_in_memory

from cellcache import InputError, plan, run, simulate
from cellcache.experiment.preparing import prepare

ONLINE = ["lru-all", "qlru-hs"]
PLACERS = ["greedy-ad", "greedy-hr", "optimal"]
OUTAGES = ["outage", "lost cache", "timed outage"]
# These meetings of features once gave wrong figures.
CHOSEN = [
    (1, ["places", "warm-up"]),
    (2, ["clients", "outage", "sizes"]),
    (3, ["load", "limit"]),
    (4, ["warm-up", "mixed units", "sizes"]),
]
# These change what a station hears of, or the meaning of its answer.
CHOSEN += [(5, ["uncacheable", "warm-up", "places"]), (6, ["revalidation", "uncacheable", "load"])]
# Here the quickest helper depends on the file's size.
CHOSEN += [(7, ["own backhauls", "sizes", "clients"])]
CASES = [pytest.param(each, id="+".join(each[1])) for each in CHOSEN]
CASES += [pytest.param((seed, None), id=str(seed), marks=pytest.mark.long) for seed in range(100, 400)]
# Here groups of UEs ask for files that no planner may place.
CASES += [pytest.param((183, ["clients", "uncacheable"]), id="clients+uncacheable", marks=pytest.mark.long)]


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr("cellcache.traffic.catalogue_survey._SAMPLE", SAMPLE)
    monkeypatch.setattr("cellcache.experiment.request_places._SAMPLE", SAMPLE)
    monkeypatch.setattr("cellcache.readers.traces.trace._SMALL_FILES", 0)  # Each file is then a batch of its own.


@pytest.fixture(params=CASES)
def case(request):
    return draw_case(*request.param)


def without(result, *keys):
    return {key: value for key, value in figures(result).items() if key not in keys}


def test_both_engines_agree(case):
    scenario = case.scenario(Random(case.seed).choice([*ONLINE, "greedy-ad"]))
    in_memory = run_in_memory(prepare(scenario), seed=case.seed, faults=0.05, crashes=1, per_process=2).result
    # The cluster in memory is handed its requests, and so has no notes on the trace.
    assert without(in_memory, "warnings") == without(simulate(scenario), "warnings")


@pytest.mark.long
@pytest.mark.parametrize("seed", range(400, 420))
def test_both_engines_agree_over_a_broker(seed):
    scenario = draw_case(seed).scenario(Random(seed).choice([*ONLINE, "greedy-ad"]))
    assert figures(run(scenario)) == figures(simulate(scenario))


def test_a_plans_prediction_equals_its_run(case):
    # Where UEs are drawn at random, a prediction is a mean over that draw. Here there is then only one UE to draw.
    is_drawn = not {"clients", "places", "movement", "tracks", *OUTAGES} & set(case.names)
    keys = {"network.ues": [[60, 0]]} if is_drawn else {}
    planner = Random(case.seed).choice(["greedy-ad", "greedy-hr", "iga"])
    scenario = case.scenario(planner, keys)
    planned = plan(scenario, planner)
    served = simulate(scenario)
    if any("the plan's figures are" in warning for warning in planned.warnings):
        assert not all(feature.is_predicted for feature in case.features)
        return
    for figure in ("hit_ratio", "mean_delay_s", "no_cache_delay_s"):
        assert getattr(planned, figure) == pytest.approx(getattr(served, figure), rel=1e-9), figure


def test_no_placement_beats_the_bound(case):
    is_bounded = all(feature.is_bounded for feature in case.features)
    try:
        bound = plan(case.scenario("greedy-ad"), "bound")
    except InputError:
        assert not is_bounded
        return
    if any("may beat it" in warning for warning in bound.warnings):
        assert not is_bounded
        return
    for planner in PLACERS:
        assert simulate(case.scenario(planner)).mean_delay_s >= bound.mean_delay_s * (1 - 1e-9), planner


def test_a_metric_changes_nothing_else(case):
    policy = Random(case.seed).choice(ONLINE)
    plain = simulate(case.scenario(policy))
    compared = simulate(case.scenario(policy, {"metrics.compare_with": "greedy-hr"}))
    # A look at all of the trace can warn of more than a look at its start.
    assert without(compared, "occupancy_distance", "warnings") == without(plain, "occupancy_distance", "warnings")


def test_the_unit_of_a_capacity_changes_nothing(case):
    policy = Random(case.seed).choice(["lru-all", "greedy-ad"])
    in_percent = simulate(case.scenario(policy, {"network.capacity": "20%"}))
    in_bytes = simulate(case.scenario(policy, {"network.capacity": in_percent.stations[0].capacity}))
    assert without(in_percent, "warnings") == without(in_bytes, "warnings")


def test_a_cache_that_holds_nothing_may_have_any_unit(case):
    def served(nothing):
        result = simulate(case.scenario("greedy-ad", {"network.capacity": ["3 files", nothing, nothing, nothing]}))
        return result.hits, result.mean_delay_s

    assert served("1 B") == pytest.approx(served("0 files"), rel=1e-9)


def test_requests_do_not_depend_on_the_policy(case):
    online, planned = (all_requests(prepare(case.scenario(policy))) for policy in ("lru-all", "greedy-ad"))
    for name, first, second in zip(online._fields, online, planned, strict=True):
        assert (first is second is None) or (first == second).all(), name
