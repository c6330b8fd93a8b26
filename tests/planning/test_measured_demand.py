"""Plans are made for the requests that a run measures, and no trace's start stands for all of it."""

import itertools
from pathlib import Path
from random import Random

import numpy as np
import pytest

from cellcache import InputError, load_scenario, plan, simulate
from cellcache.experiment.demand import measured_problem
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.preparing import prepare
from cellcache.planning.plan import make_plan
from cellcache.traffic.recording import RECORD, Recorder, RecordingFile

APART = [[0, 0], [1000, 0], [2000, 0], [3000, 0]]
CELLS = {"network.stations": APART, "network.radius": 100, "network.capacity": "1 files"}
ONE_CELL = {"network.stations": [[0, 0]], "network.capacity": "1 files"}
BY_PLACE = {"traffic.by_place": True}
PLACERS = ["greedy-ad", "greedy-hr", "iga", "optimal"]


def on_trace(rows, policy, keys, columns="object,size"):
    Path("t.csv").write_text(columns + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return load_scenario(trace="t.csv", policy=policy, overrides=keys)


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("planner", PLACERS)
def test_each_place_gets_the_file_that_is_asked_for_there(planner):
    rows = [("f0", 10, 0)] * 5000 + [(f"f{n % 4}", 10, n % 4) for n in range(1000)]
    scenario = on_trace(rows, planner, CELLS | BY_PLACE, "object,size,station")
    assert plan(scenario, planner).hit_ratio == pytest.approx(1)
    assert simulate(scenario).hit_ratio == 1


@pytest.mark.parametrize("trace", [None, "t.csv"])
@pytest.mark.parametrize("start", [0, -500])  # No station covers the second.
def test_a_plan_follows_a_file_of_movements_past_its_start(start, trace):
    Path("m.csv").write_text(f"time,ue,x,y\n0,a,{start},0\n1,a,3000,0\n")
    Path("t.csv").write_text("object,size\n" + "a,10\n" * 100)
    keys = CELLS | {"network.mobility": "m.csv", "traffic.rate": 1, "traffic.requests": 100, "traffic.warmup": 10}
    keys |= {} if trace else {"traffic.files": 1}
    scenario = load_scenario(trace=trace, policy="greedy-ad", overrides=keys)
    served = simulate(scenario)
    assert served.hit_ratio == plan(scenario).hit_ratio == 1
    assert plan(scenario, "bound").mean_delay_s == pytest.approx(served.mean_delay_s)


def test_the_density_is_that_of_all_rows():
    rows = [("a", 10, 0, 0)] * 5000 + [("a", 10, 50, 0)] * 5000
    keys = {"network.stations": [[0, 0], [100, 0]], "network.radius": 60} | BY_PLACE
    assert simulate(on_trace(rows, "lru-all", keys, "object,size,x,y")).density == 1.5


def test_a_plan_follows_the_clients():
    rows = [(f"f{n % 2}", 10, f"c{n % 2}") for n in range(100)]
    scenario = on_trace(rows, "greedy-ad", CELLS | {"traffic.by_client": True}, "object,size,client")
    served = simulate(scenario)
    assert sorted(station.requests for station in served.stations) == [0, 0, 50, 50]
    assert served.hit_ratio == plan(scenario).hit_ratio == 1
    assert plan(scenario, "bound").mean_delay_s == pytest.approx(served.mean_delay_s)


def test_a_plan_follows_a_recordings_ues():
    recording = RecordingFile(Path("requests.recording"))
    recording.create()
    Recorder(recording).append(np.array([(n, n % 4, 10, n % 4, 0, np.nan, np.nan, 0, 0) for n in range(100)], RECORD))
    scenario = load_scenario(trace="requests.recording", policy="greedy-ad", overrides=CELLS | {"network.ues": APART})
    assert simulate(scenario).hit_ratio == plan(scenario).hit_ratio == 1


def test_the_warm_up_counts_in_no_figure_and_in_no_optimum():
    rows = [(f"early{n % 2}", 10**6) for n in range(300)] + [("late", 10**6)] * 100
    scenario = on_trace(rows, "optimal", ONE_CELL | {"traffic.warmup": 300})
    served = simulate(scenario)
    assert served.hit_ratio == 1
    assert plan(scenario, "bound").mean_delay_s == pytest.approx(served.mean_delay_s)
    assert plan(scenario, "greedy-ad").hit_ratio == 0  # It goes by the whole trace, as its run does.
    with pytest.raises(InputError, match="leaves none"):
        plan(on_trace(rows, "optimal", ONE_CELL | {"traffic.warmup": 400}), "bound")


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_and_the_optimum_against_every_placement(seed):
    random = Random(seed)
    places = [(0, 0), (100, 0), (50, 80), (50, 0), (50, 30), (25, 40)]
    rows = [(f"f{file}", 10**6 * (1 + file % 2), *random.choice(places)) for file in random.choices(range(4), k=25)]
    capacity = random.choice(["1 files", "2 MB", ["1 files", "2 MB", "3 MB"]])
    keys = {"network.stations": places[:3], "network.radius": 70, "network.capacity": capacity}
    keys |= {"backhaul.latency": random.choice(["10 ms", "1 s"])} | BY_PLACE
    problem = measured_problem(set_up(on_trace(rows, "optimal", keys, "object,size,x,y"), whole_catalogue=True))
    every = range(len(problem.files))
    sets = [np.array(each, np.int64) for count in range(3) for each in itertools.combinations(every, count)]
    choices = [
        [files for files in sets if (len(files) if counts_files else problem.sizes[files].sum()) <= amount]
        for amount, counts_files in problem.capacities
    ]
    best = min(problem.evaluate(list(placement))[0] for placement in itertools.product(*choices))
    assert make_plan(problem, "optimal").mean_delay_s == pytest.approx(best)
    assert make_plan(problem, "bound").mean_delay_s <= best * (1 + 1e-12)


def test_the_bound_stays_tight_where_each_group_of_ues_makes_few_requests():
    keys = {"traffic.requests": 5000, "traffic.files": 1000, "traffic.warmup": 0, "network.capacity": "10 files"}
    scenario = load_scenario("synthetic-cdn", policy="greedy-ad", overrides=keys)
    served = simulate(scenario).delay_saving
    assert served <= plan(scenario, "bound").delay_saving < 1.1 * served


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "by chance"),
        ({"network.mobility": "waypoint"}, "the UEs' first places"),
        ({"outages": [{"station": 0, "start": 5}]}, "no outages"),
    ],
)
def test_a_bound_for_zipf_traffic_says_what_it_bounds(keys, words):
    assert words in said(plan(load_scenario(overrides=keys | {"traffic.files": 100}), "bound"))


@pytest.mark.parametrize("planner", [*PLACERS, "bound"])
def test_a_cache_that_counts_files_is_not_filled_by_the_byte(planner):
    def saving(nothing):
        keys = {"network.stations": [[0, 0], [50, 0]], "network.radius": 200, "network.capacity": ["3 files", nothing]}
        keys |= {"traffic.files": 50, "traffic.size": {"min": "1 kB", "max": "1 GB"}}
        return plan(load_scenario(overrides=keys), planner).delay_saving

    assert saving("1 B") == pytest.approx(saving("0 files"))


def test_the_users_of_a_cell_that_is_off_go_to_the_macro_cell():
    def served(*off):
        keys = {"network.count": 4, "network.density": 2, "network.ues": 20, "traffic.files": 60}
        keys |= {"traffic.requests": 2000, "outages": [{"station": station, "start": 0} for station in off]}
        result = simulate(load_scenario("association", policy="assoc-greedy", overrides=keys))
        return [station.requests for station in result.stations], result.uncovered_requests

    (first, *others, macro), _ = served()
    assert first and served(0) == ([0, *others, macro + first], 0)
    assert served(0, 4) == ([0, *others, 0], macro + first)


@pytest.mark.parametrize("policy", ["greedy-ad", "static"])
def test_a_warning_says_that_a_lost_plan_stays_lost(policy):
    def warnings(cache):
        keys = {"traffic.files": 100, "traffic.requests": 1000} | (
            {"policy.plan": "plan"} if policy == "static" else {}
        )
        keys |= {"outages": [{"station": 2, "start": 10, "end": 20, "cache": cache}]}
        return said(simulate(load_scenario(policy=policy, overrides=keys)))

    plan(load_scenario(overrides={"traffic.files": 100}), out="plan")
    assert "empties station 2" in warnings("lose") and "empties" not in warnings("keep")


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"network.ues": 50}, "network.ues is not used"),
        ({"network.ues": [[0, 0]], "network.radius": None}, "network.ues only sets the radius"),
        ({"network.area": [[0, 0], [10, 10]]}, "network.area is not used"),
        ({"traffic.by_client": True}, "traffic.by_client is not used"),
        ({"traffic.by_place": None, "network.mobility": "m.csv", "network.ues": 50}, "network.ues is not used"),
        ({"network.ues": 1000}, None),
    ],
)
def test_a_key_that_places_override_draws_a_warning(keys, warning):
    Path("m.csv").write_text("time,ue,x,y\n0,a,0,0\n")
    scenario = on_trace([("a", 5, "c", 0)], "lru-all", CELLS | BY_PLACE | keys, "object,size,client,station")
    warnings = said(prepare(scenario))
    assert warning in warnings if warning else "not used" not in warnings


class TestPastTheSample:
    """The survey's sample is the trace's first file."""

    @pytest.fixture(autouse=True)
    def small_sample(self, monkeypatch):
        monkeypatch.setattr("cellcache.traffic.catalogue_survey._SAMPLE", 10)
        Path("t").mkdir()
        Path("t/1.csv").write_text("object,size\n" + "".join(f"large{n % 10},1000\n" for n in range(20)))
        Path("t/2.csv").write_text("size,object\n" + "10,small\n" * 20)  # Its other layout starts a new batch.

    def scenario(self, policy, keys):
        return load_scenario(trace="t", policy=policy, overrides=ONE_CELL | keys)

    def test_a_small_file_fits(self):
        assert "nothing fits" not in said(simulate(self.scenario("lru-all", {"network.capacity": "50 B"})))
        assert "file is 10 B" in said(simulate(self.scenario("lru-all", {"network.capacity": "5 B"})))

    def test_belady_is_no_bound_for_mixed_sizes(self):
        assert "no bound" in said(prepare(self.scenario("belady", {"network.capacity": "2 kB"})))

    def test_a_stored_plan_is_for_this_trace(self):
        plan(self.scenario("greedy-hr", {}), "greedy-hr", out="plan")
        assert simulate(self.scenario("static", {"policy.plan": "plan"})).hits == 20

    def test_a_warm_up_leaves_nothing(self):
        with pytest.raises(InputError, match="leaves none of the 40"):
            simulate(self.scenario("lru-all", {"traffic.warmup": 40}))

    def test_the_warning_of_a_small_q_says_what_it_rests_on(self):
        assert "is like its start" in said(simulate(self.scenario("qlru-hs", {"policy.q": 0.0001})))
