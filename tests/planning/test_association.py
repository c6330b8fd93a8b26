import itertools
import json

import numpy as np
import pytest
from helpers import cli, figures
from hypothesis import given, settings
from hypothesis import strategies as st

from cellcache import InputError, load_scenario, run, simulate
from cellcache.experiment.association import instance_of, tastes_of
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.plans import plan_for
from cellcache.planning.association import heuristics
from cellcache.planning.association.exact import by_user_groups, linearised
from cellcache.planning.association.instance import Instance
from cellcache.planning.association.knapsack import knapsack
from cellcache.planning.association.search import search

SMALL = {"network.count": 4, "network.density": 2, "network.ues": 20, "traffic.files": 60, "traffic.requests": 100_000}
SMALL |= {"association.cell_capacity": 30, "association.clusters": 3}


def setting_of(**keys):
    return set_up(load_scenario("association", overrides=SMALL | keys), whole_catalogue=True)


def brute_force(instance):
    subsets = np.array(list(itertools.product([0, 1], repeat=len(instance.sizes))))
    best = 0
    for cell_of in map(np.array, itertools.product([-1, *instance.cells], repeat=len(instance.demand))):
        if is_allowed(instance, cell_of):
            wanted = [instance.demand[cell_of == cell].sum(axis=0) for cell in instance.cells]
            best = max(
                best,
                sum(
                    (subsets[subsets @ instance.sizes <= room] @ each).max()
                    for each, room in zip(wanted, instance.room, strict=True)
                ),
            )
    return best / len(instance.demand)


def is_allowed(instance, cell_of):
    costs = [instance.costs[cell_of == cell, cell] for cell in instance.cells]
    return all(each.all() and each.sum() <= budget for each, budget in zip(costs, instance.budgets, strict=True))


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_planners_against_brute_force(seed):
    draws = np.random.default_rng(seed)
    instance = Instance(
        draws.dirichlet(np.ones(6) / 2, 5),
        draws.integers(1, 5, 6),
        draws.integers(0, 9, 2),
        draws.integers(0, 5, (5, 2)),
        draws.integers(1, 9, 2),
    )
    best = brute_force(instance)
    plans = {
        planner: planner(instance)
        for planner in (heuristics.iterative, heuristics.greedy, heuristics.decoupled, search)
    }
    plans |= {program: program(instance, 10)[:2] for program in (by_user_groups, linearised)}
    ratios = {planner: instance.hit_ratio(*plan) for planner, plan in plans.items()}
    for cell_of, caches in plans.values():
        assert is_allowed(instance, cell_of) and (caches @ instance.sizes <= instance.room).all()
    assert [ratios[by_user_groups], ratios[linearised], max(ratios.values())] == pytest.approx([best] * 3, abs=1e-7)
    assert ratios[search] >= max(ratios[heuristics.iterative], ratios[heuristics.decoupled])


def test_the_papers_heuristics_on_a_case_worked_by_hand():
    """Cell 0 is cheaper for everyone but takes only two users; users 0 and 2 like the same item."""
    instance = Instance(
        np.array([[0.9, 0.1], [0.2, 0.8], [0.7, 0.3]]),
        np.ones(2, int),
        np.ones(2, int),
        np.array([[1, 3], [1, 2], [1, 4]]),
        np.array([2, 9]),
    )
    assert heuristics.decoupled(instance)[0].tolist() == [0, 0, 1]
    assert (
        heuristics.greedy(instance)[0].tolist()
        == heuristics.iterative(instance)[0].tolist()
        == search(instance)[0].tolist()
        == [0, 1, 0]
    )


def test_a_knapsack_too_large_for_its_table_stays_within_its_room():
    draws = np.random.default_rng(1)
    values, sizes = draws.random(300), draws.integers(10**8, 10**9, 300)
    chosen, order = knapsack(values, sizes, 10**10), np.argsort(-values / sizes)
    assert (
        sizes[chosen].sum() <= 10**10 and values[chosen].sum() >= values[order][np.cumsum(sizes[order]) <= 10**10].sum()
    )


def test_clusters_are_places_with_one_demand():
    setting = setting_of()
    groups, ues = tastes_of(setting).groups, setting.deployment.ues
    assert len(np.unique(instance_of(setting).demand, axis=0)) == 3
    assert all(
        np.hypot(*(ue - ues[group])) == min(np.hypot(*(ue - ues[:3]).T)) for ue, group in zip(ues, groups, strict=True)
    )
    assert len(np.unique(instance_of(setting_of(**{"association.demand": "random"})).demand, axis=0)) == 20


@pytest.mark.long
def test_a_plan_runs_on_the_cluster_with_its_planned_hit_ratio():
    options = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
    plan = json.loads(cli("plan", "association", *options, "--out", "plan", "--json").stdout)
    scenario = load_scenario("association", policy="static", overrides=SMALL | {"policy.plan": "plan"})
    result = run(scenario)
    assert figures(result) == figures(simulate(scenario))
    assert result.hit_ratio == pytest.approx(plan["hit_ratio"], abs=4 * 0.5 / 100_000**0.5)
    assert result.mean_delay_s == pytest.approx(plan["mean_delay_s"], rel=0.01)
    shares = [plan["association"].count(cell) / 20 for cell in (0, 1, 2, 3, -1)]
    assert [each.requests / 100_000 for each in result.stations] == pytest.approx(shares, abs=0.01) and shares[-1] > 0
    online = simulate(load_scenario("association", policy="lfu-all", overrides=SMALL))
    assert [each.requests for each in online.stations] == [each.requests for each in result.stations]
    assert online.stations[-1].name == "macro" and 0.5 * result.hit_ratio < online.hit_ratio < result.hit_ratio


@pytest.mark.parametrize(
    ("scenario", "planner", "message"),
    [
        ("association", "assoc-optimal", "over 500,000"),
        ("association", "iga", "cannot plan"),
        ("demo", "assoc-search", "needs a scenario"),
    ],
)
def test_a_wrong_or_oversized_case_is_refused(scenario, planner, message):
    with pytest.raises(InputError, match=message):
        plan_for(set_up(load_scenario(scenario), whole_catalogue=True), planner)
