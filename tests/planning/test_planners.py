import itertools
import json
from pathlib import Path

import naive
import numpy as np
import pytest
from helpers import busy_scenario, cli, figures
from hypothesis import given, settings
from hypothesis import strategies as st
from memory_cluster import run_in_memory

from cellcache import InputError, load_scenario, run, simulate
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.preparing import prepare
from cellcache.planning.full_coverage import conditions
from cellcache.planning.plan import make_plan


def setting_of(source="demo", **keys):
    return set_up(
        load_scenario(source, overrides={k.replace("__", "."): v for k, v in keys.items()}), whole_catalogue=True
    )


@st.composite
def tiny_settings(draw, snrs=(10, [3, 10, 20])):
    return setting_of(
        seed=draw(st.integers(0, 99)),
        network__stations=[[0, 0], [60, 10], [30, 50]],
        network__radius=draw(st.sampled_from([35, 50, 100])),
        network__ues=6,
        network__capacity=draw(st.sampled_from(["1 files", "2 files", "3 MB", ["1 files", "2 MB", "4 MB"]])),
        radio__snr=draw(st.sampled_from(snrs)),
        backhaul__latency=draw(st.sampled_from(["1 ms", "200 ms", "5 s"])),
        traffic__files=4,
        traffic__size=draw(st.sampled_from(["1.5 MB", {"min": "1 MB", "max": "3 MB"}])),
    )


class BruteForce:
    def __init__(self, setting):
        self.problem, radio = setting.problem(), setting.deployment.radio
        links = [slice(*radio.coverage.starts[zone : zone + 2]) for zone in setting.deployment.ue_zones]
        ues = [dict(zip(radio.coverage.stations[at].tolist(), radio.coverage.snrs[at], strict=True)) for at in links]
        self.costs = {}
        for file, holders in itertools.product(range(4), map(frozenset, subsets(range(3)))):
            size, share = self.problem.sizes[file], self.problem.popularity[file]
            delay = np.mean([naive.delivery(radio.channel, size, snrs, holders & set(snrs))[0] for snrs in ues])
            self.costs[file, holders] = share * np.array([delay, np.mean([not holders & set(snrs) for snrs in ues])])

    def cost(self, caches):
        """The mean delay and the miss ratio."""
        return sum(self.costs[f, frozenset(b for b in range(3) if f in caches[b])] for f in range(4))

    def room(self, station, files):
        amount, counts_files = self.problem.capacities[station]
        return amount - (len(files) if counts_files else sum(self.problem.sizes[file] for file in files))

    def best_delay(self):
        choices = [[files for files in subsets(range(4)) if self.room(b, files) >= 0] for b in range(3)]
        return min(self.cost(caches)[0] for caches in itertools.product(*choices))

    def follows_greedy(self, placement, objective, overfill):
        """Whether some order of the plan's copies takes a best allowed step each time, until none gains."""

        def search(caches):
            steps = {
                (b, f): (self.cost(caches) - self.cost([c + [f] * (i == b) for i, c in enumerate(caches)]))[objective]
                / self.problem.costs(f)[b]
                for b, f in itertools.product(range(3), range(4))
                if f not in caches[b]
                and (
                    self.room(b, caches[b]) > 0 <= self.room(b, [f]) if overfill else self.room(b, [*caches[b], f]) >= 0
                )
            }
            best = max(steps.values(), default=0)
            if best <= 0:
                return caches == placement
            return any(
                search([c + [f] * (i == b) for i, c in enumerate(caches)])
                for (b, f), gain in steps.items()
                if gain >= best * (1 - 1e-9) and placement[b][len(caches[b]) :][:1] == [f]
            )

        return search([[], [], []])


def subsets(items):
    return [chosen for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)]


def caches_of(plan):
    return [rows[:, 0].tolist() for rows in plan.contents()]


@settings(max_examples=40)
@given(tiny_settings())
def test_planners_against_brute_force(setting):
    brute = BruteForce(setting)
    best, optimal = brute.best_delay(), make_plan(brute.problem, "optimal")
    assert optimal.mean_delay_s == pytest.approx(best, rel=1e-7) and optimal.within_capacity and optimal.gap < 1e-6
    for planner, objective in (("greedy-ad", 0), ("greedy-hr", 1), ("iga", 0)):
        plan = make_plan(brute.problem, planner)
        assert brute.follows_greedy(caches_of(plan), objective, overfill=planner == "iga")
        assert [plan.mean_delay_s, 1 - plan.hit_ratio] == pytest.approx(brute.cost(caches_of(plan)))
        assert plan.within_capacity or planner == "iga"
    if brute.problem.has_equal_snrs:
        assert make_plan(brute.problem, "bound").mean_delay_s <= best * (1 + 1e-12)
    else:
        with pytest.raises(InputError, match="equal SNRs"):
            make_plan(brute.problem, "bound")


@pytest.mark.parametrize("stations", [2, 3])
def test_full_coverage_conditions_say_which_placement_is_optimal(stations):
    seen = set()
    for latency in np.geomspace(1e-4, 1, 14):
        keys = {"network__stations": "full-coverage", "network__count": stations, "network__ues": 1}
        keys |= {"network__capacity": "1 files", "traffic__files": 8, "traffic__zipf": 2.5}
        problem = setting_of("delay-policies", backhaul__latency=f"{latency} s", **keys).problem()
        plans = [make_plan(problem, planner) for planner in ("optimal", "greedy-ad", "bound")]
        assert [plan.mean_delay_s for plan in plans] == pytest.approx([plans[0].mean_delay_s] * 3)  # Proposition IV.1.
        kept = sorted(file for files in caches_of(plans[0]) for file in files)
        assert conditions(problem) == (kept == list(range(stations)), kept == [0] * stations)
        seen.add(conditions(problem))
    assert len(seen) == stations  # Two stations with one file each have no mixed placement.


def test_greedy_and_the_bound_at_the_papers_size():
    problem = setting_of("delay-policies").problem()
    greedy, bound = (make_plan(problem, planner).mean_delay_s for planner in ("greedy-ad", "bound"))
    assert greedy == pytest.approx(0.0666, rel=0.005) and 0.98 * greedy < bound < greedy


def test_the_solver_reports_its_gap_or_refuses_a_large_case():
    with pytest.raises(InputError, match="variables, over 500,000"):
        make_plan(setting_of().problem(), "optimal")
    with pytest.raises(InputError, match="time limit"):
        make_plan(setting_of(traffic__files=300).problem(), "optimal", time_limit=0.001)


def test_a_plan_from_a_trace_serves_it_as_planned_on_the_cluster():
    Path("trace").write_text("".join(f"{n} /{n * n % 23} {10 + n * n % 23}\n" for n in range(2300)))
    keys = ["--trace", "trace", "--set", "network.capacity=40 B", "--set", "network.density=10"]
    plan = json.loads(cli("plan", *keys, "--out", "plan", "--json").stdout)
    overrides = {"network.capacity": "40 B", "network.density": 10, "policy.plan": "plan"}
    scenario = load_scenario(trace="trace", policy="static", overrides=overrides)
    result = run(scenario)
    assert (result.mean_delay_s, result.hit_ratio) == pytest.approx((plan["mean_delay_s"], plan["hit_ratio"]))
    assert figures(result) == figures(simulate(scenario))
    with pytest.raises(InputError, match="other files"):
        simulate(load_scenario(policy="static", overrides={"policy.plan": "plan"}))


def test_iga_is_served_beyond_the_capacity_with_a_warning():
    with pytest.warns(UserWarning, match="enlarged"):
        assert simulate(busy_scenario("iga")).policy == "iga"


def test_occupancy_distance():
    keys = {"metrics__compare_with": "greedy-ad"}
    assert simulate(busy_scenario("greedy-ad", **keys)).occupancy_distance == pytest.approx(0, abs=1e-12)
    counts = [
        np.bincount(
            np.concatenate(caches_of(make_plan(set_up(busy_scenario(), whole_catalogue=True).problem(), name))),
            minlength=60,
        )
        for name in ("greedy-ad", "greedy-hr")
    ]
    cosine = counts[0] @ counts[1] / np.linalg.norm(counts[0]) / np.linalg.norm(counts[1])
    assert simulate(busy_scenario("greedy-hr", **keys)).occupancy_distance == pytest.approx(1 - cosine)
    scenario = busy_scenario("2lru-dd", 600, **keys)
    assert figures(run_in_memory(prepare(scenario), faults=0.1).result) == figures(simulate(scenario))


def test_a_small_q_takes_longer_to_settle():
    keys = {"traffic.requests": 1_000_000, "traffic.warmup": 0, "traffic.files": 10_000}
    quick, slow = (simulate(load_scenario("delay-policies", overrides=keys | {"policy.q": q})) for q in (1, 0.03))
    assert 0 < quick.settled_after < slow.settled_after / 5


def test_regions_command():
    assert json.loads(cli("regions", "--json", "--set", "backhaul.latency=1000 s").stdout)["full_diversity"] is True
