"""`size` gives answers that plain runs bear out, and no number where there is no answer."""

import json
import math
from pathlib import Path

import pytest
from helpers import cli, settings

from cellcache import InputError, RunFailed, load_scenario, simulate, size
from cellcache.metrics.table import METRICS
from cellcache.observer import Observer
from cellcache.studies.sizing import splitting
from cellcache.studies.sizing.keys import BYTES, FILES, REQUESTS
from cellcache.studies.sizing.search import Reading, Search
from cellcache.studies.sizing.targets import Target
from cellcache.studies.sizing.trials import Trials

pytestmark = pytest.mark.filterwarnings("ignore")

# One station and files of 1 MB. A fetch takes 10 ms + 8 Mbit / rate, and the air 8 Mbit / (5 MHz · log2(11)).
AIR = 8 / (5 * math.log2(11))
ONE_CELL = {
    "network.stations": [[0, 0]],
    "network.ues": [[0, 0]],
    "network.radius": 100,
    "network.capacity": "10 MB",
    "traffic.files": 50,
    "traffic.size": "1 MB",
    "traffic.requests": 500,
}
# Nine UEs are at the first station, one is at the second, and none is at the third.
UNEVEN = {"network.stations": [[0, 0], [1000, 0], [2000, 0]], "network.ues": [[0, 0]] * 9 + [[1000, 0]]}
LOADED = {"delay.model": "loaded", "traffic.rate": 1}


def scenario(*changes):
    keys = dict(ONE_CELL)
    for change in changes:
        keys |= change
    return load_scenario(policy="lru-all", overrides=keys)


def searched(scale, target, figure_at, start):
    search = Search(scale, Target.parse(target), lambda value: Reading(figure_at(value)))
    return search, search.edge(start, 2)


@pytest.mark.parametrize("start", [1, 3, 50, 10**6])
@pytest.mark.parametrize("least", [1, 2, 3, 7, 99, 101])
def test_a_search_finds_a_small_whole_number_exactly(start, least):
    _, edge = searched(FILES, "hits>=1", lambda files: float(files >= least), start)
    assert edge == (least, least - 1)


@pytest.mark.parametrize("start", [0.01, 5, 1e5])
def test_a_search_comes_within_a_fiftieth_of_a_queues_limit(start):
    search, edge = searched(REQUESTS, "mean_delay_s<=0.5", lambda rate: 1 / (14 - rate) if rate < 14 else None, start)
    assert edge.met <= 12 < edge.missed <= 1.02 * edge.met
    assert len(search.tried) <= 16 and search.reversal() is None


def test_a_search_notices_an_easier_value_that_misses():
    search, edge = searched(BYTES, "hits>=1", lambda room: float(500 <= room <= 520), 500)
    search.look_beyond(edge.met)
    assert edge.met == 500 and search.reversal() == (500, 600)


@pytest.mark.parametrize(
    ("text", "limit"),
    [("p95_delay_s<=1", 1), (" mean_delay_s < 250 ms", 0.25), ("hit_ratio>=80%", 0.8), ("origin_bytes<=2GB", 2e9)],
)
def test_a_target_is_read_in_its_base_unit(text, limit):
    assert Target.parse(text).limit == limit


def test_the_least_backhaul_rate_is_the_one_that_the_formula_gives():
    found = size(scenario(), find="backhaul.rate", target="p95_delay_s<=1")
    exact = 8e6 / (1 - 0.01 - AIR)
    assert exact <= found.value <= 1.01 * exact
    assert found.low == found.value == found.high and found.unit == "bit/s" and found.moves_one_way
    assert found.replays == found.runs - 1


def test_the_least_capacity_holds_a_loop_of_files():
    Path("loop.csv").write_text("id,size\n" + "".join(f"{number % 23},1000000\n" for number in range(500)))
    for capacity, least in (("10 MB", 23e6), ("5 files", 23), ("10%", 23e6)):
        looping = load_scenario(scenario({"network.capacity": capacity}), trace="loop.csv")
        assert least <= size(looping, find="network.capacity", target="hit_ratio>=0.5").value <= 1.01 * least


def test_each_seeds_highest_rate_meets_the_target_and_a_little_more_does_not():
    random = {"traffic.arrivals": "poisson"}
    found = size(scenario(LOADED, random), find="traffic.rate", target="mean_delay_s<=1", seeds=[3, 4])
    assert [found.low, found.high] == sorted(found.values) and found.low < found.value < found.high
    for seed, rate in zip((3, 4), found.values, strict=True):
        at, above = (simulate(scenario(LOADED, random, {"seed": seed, "traffic.rate": rate * x})) for x in (1, 1.021))
        assert at.mean_delay_s <= 1 < above.mean_delay_s


def test_an_overloaded_run_meets_no_delay_target():
    found = size(scenario(LOADED), find="traffic.rate", target="mean_delay_s<=1e6")
    assert not simulate(scenario(LOADED, {"traffic.rate": found.value})).load.overloads
    assert simulate(scenario(LOADED, {"traffic.rate": found.value * 1.021})).load.overloads
    assert any("the target is not what sets this answer" in warning for warning in found.warnings)


def test_an_overload_that_warm_caches_cure_sets_no_limit():
    """All 1,000 files fit, so the slow backhaul has work only at first. The air carries 2.16 requests a second."""
    keys = {"traffic.files": 1000, "traffic.zipf": 0, "network.capacity": "1 GB", "backhaul.rate": "2 Mbit/s"}
    cold_at_first = scenario(LOADED, keys, {"traffic.requests": 14_000, "traffic.warmup": 12_000})
    found = size(cold_at_first, find="traffic.rate", target="mean_delay_s<=1")
    plain = simulate(load_scenario(cold_at_first, overrides={"traffic.rate": found.value}))
    assert found.value > 1 and plain.load.overloads and plain.mean_delay_s <= 1
    assert any("overloaded in the warm-up" in warning for warning in found.warnings)


def test_an_overload_that_outlasts_the_warmup_sets_a_limit():
    """The backhaul carries a quarter of a file a second, and hardly a file is asked for twice."""
    keys = {"traffic.files": 100_000, "traffic.zipf": 0, "backhaul.rate": "2 Mbit/s", "traffic.warmup": 495}
    fetching = scenario(LOADED, keys)
    found = size(fetching, find="traffic.rate", target="mean_delay_s<=1e6")
    assert found.value < 0.6 and any("a longer traffic.warmup may cure it" in warning for warning in found.warnings)


@pytest.mark.parametrize("parent", [{}, {"parent.capacity": "30 MB", "parent.latency": "1 s"}])
def test_an_estimate_is_a_runs_figure_if_no_ue_moves(parent):
    steady = scenario(LOADED, parent, {"traffic.requests": 9000, "traffic.warmup": 8000, "traffic.arrivals": "poisson"})
    trials = Trials(METRICS["mean_delay_s"], Observer(), stops_at_overload=True)
    estimates = trials.rate_estimates(steady, {"traffic.rate": 0.3})
    assert estimates.at(1.5) == pytest.approx(trials.run(steady, {"traffic.rate": 1.5}).figure)
    assert estimates.at(5) is None


def test_an_overload_does_not_change_the_capacity_for_a_hit_ratio():
    overloaded = scenario(LOADED, {"traffic.rate": 1000})
    idle, loaded = (size(each, find="network.capacity", target="hit_ratio>=0.5") for each in (scenario(), overloaded))
    assert idle.value == loaded.value


def test_a_rate_that_leaves_out_the_days_peak_draws_a_warning():
    found = size(scenario(LOADED, {"traffic.peak": 1.7}), find="traffic.rate", target="air_utilisation<=0.5")
    assert any("miss the day's peak" in warning for warning in found.warnings)


def test_a_target_that_needs_no_cache_gives_0():
    assert size(scenario({"network.capacity": "2 files"}), find="network.capacity", target="mean_delay_s<=9").value == 0


@pytest.mark.parametrize(
    ("keys", "key", "target", "message"),
    [
        ({}, "network.capacity", "hit_ratio>=0.95", "nothing meets .* The nearest is 90.00%"),
        ({}, "backhaul.rate", "mean_delay_s<=0.4", "nothing meets"),
        ({}, "backhaul.rate", "hit_ratio>=0.1", "sets no limit"),
        ({}, "network.capacity", "hit_ratio<=0.1", "does not move one way"),
        (LOADED, "traffic.rate", "mean_delay_s<=0.4", "nothing meets"),
        (LOADED | {"traffic.rate": 100}, "backhaul.rate", "mean_delay_s<=9", "nothing meets .* overloaded: the air"),
    ],
)
def test_there_is_no_number_without_an_answer(keys, key, target, message):
    with pytest.raises(RunFailed, match=message) as failure:
        size(scenario(keys), find=key, target=target)
    assert failure.value.result.value is None


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {}, "give --find KEY"),
        ({}, {"find": "backhaul.rate"}, "give --find KEY"),
        ({}, {"find": "backhaul.rate", "budget": 9}, "Keep one"),
        ({}, {"find": "backhaul.rates", "target": "hits>=1"}, "Did you mean 'backhaul.rate'"),
        ({}, {"find": "backhaul.rate", "target": "p95_delay<=1"}, "Did you mean 'p95_delay_s'"),
        ({}, {"find": "backhaul.rate", "target": "hits=1"}, "<= or >="),
        ({}, {"find": "backhaul.rate", "target": "hit_ratio>=80"}, "0.8 or 80%"),
        ({}, {"find": "backhaul.rate", "target": "mean_delay_s<=1 GB"}, "unknown unit"),
        ({}, {"find": "backhaul.rate", "target": "air_utilisation<=0.5"}, "gives no air_utilisation"),
        ({}, {"find": "traffic.rate", "target": "mean_delay_s<=1"}, "delay.model=loaded"),
        ({"network.capacity": ["1 MB"]}, {"find": "network.capacity", "target": "hits>=1"}, "a value of its own"),
        ({}, {"budget": "10 files"}, "--budget"),
        ({}, {"budget": 0}, "less than a byte"),
        ({}, {"budget": "1 GB", "minimise": "hit_ratio"}, "such as origin_bytes"),
        ({}, {"budget": "1 GB", "seeds": 0}, "--seeds"),
    ],
)
def test_bad_input_names_its_fix(keys, arguments, message):
    with pytest.raises(InputError, match=message):
        size(scenario(keys), **arguments)


def test_a_budget_goes_where_the_requests_are_and_its_gain_is_that_of_plain_runs():
    split = size(scenario(UNEVEN), budget="30 MB")
    busy, quiet, unused = split.capacities
    assert busy > quiet and unused == 0 and busy + quiet == 30e6 and split.parent_capacity == 0
    even = simulate(scenario(UNEVEN)).mean_delay_s
    chosen = simulate(scenario(UNEVEN, {"network.capacity": split.capacities})).mean_delay_s
    assert (split.figure, split.even_figure) == (chosen, even)
    assert split.gain == pytest.approx(1 - chosen / even) and split.gain > 0.02


def test_a_budget_goes_to_a_parent_if_the_origin_is_far_and_to_the_stations_if_the_backhaul_is_slow():
    apart = UNEVEN | {"network.ues": UNEVEN["network.stations"]}
    far = apart | {"parent.latency": "1 s"}
    split = size(scenario(far), budget="32 MB")
    assert split.parent_capacity > 24e6 and sum(split.capacities) + split.parent_capacity == 32e6
    even = {"network.capacity": "8 MB", "parent.capacity": "8 MB"}
    chosen = {"network.capacity": split.capacities, "parent.capacity": split.parent_capacity}
    assert split.even_figure == simulate(scenario(far, even)).mean_delay_s
    assert split.figure == simulate(scenario(far, chosen)).mean_delay_s
    slow = apart | {"parent.latency": "1 ms", "backhaul.latency": "1 s"}
    assert size(scenario(slow), budget="32 MB").parent_capacity == 0


def test_the_least_parent_is_the_least_station_if_stations_have_no_cache():
    station = size(scenario(), find="network.capacity", target="origin_bytes<=200MB")
    parent = size(scenario({"network.capacity": 0}), find="parent.capacity", target="origin_bytes<=200MB")
    assert parent.value // 1e6 == station.value // 1e6 and parent.replays == parent.runs - 1


def test_the_least_rate_to_the_origin_is_the_one_that_the_formula_gives():
    found = size(scenario({"backhaul.rate": None}), find="parent.rate", target="p95_delay_s<=1")
    assert 1 <= found.value / (8e6 / (1 - 0.01 - AIR)) <= 1.01


def test_a_split_that_the_check_finds_worse_gives_way_to_the_even_one(monkeypatch):
    monkeypatch.setattr(splitting._Splitter, "search", lambda _: splitting.Capacities((0, 0, 30_000_000), 0))
    split = size(scenario(UNEVEN), budget="30 MB")
    assert split.capacities == [10e6] * 3 and split.gain == 0 and split.figure == split.even_figure


def test_a_budget_that_cannot_avoid_an_overload_has_no_split():
    with pytest.raises(RunFailed, match="every split tried overloads"):
        size(scenario(UNEVEN, LOADED, {"traffic.rate": 100}), budget="30 MB")


def test_a_station_files_capacities_do_not_overrule_a_split():
    Path("sites.csv").write_text("x,y,capacity\n0,0,1 MB\n1000,0,2 MB\n2000,0,3 MB\n")
    from_file = scenario(UNEVEN, {"network.stations": "sites.csv"})
    assert size(from_file, budget="30 MB").figure == size(scenario(UNEVEN), budget="30 MB").figure
    with pytest.raises(InputError, match="station file"):
        size(from_file, find="network.capacity", target="hits>=1")


@pytest.mark.slow
def test_the_command_prints_an_answer_or_fails():
    command = ["size", "--policy", "lru-all", *settings(ONE_CELL), "--find", "backhaul.rate", "--target"]
    assert "Least backhaul.rate  15.2 Mbit/s" in cli(*command, "p95_delay_s<=1", "--out", "out").stdout
    assert json.loads(Path("out/size.json").read_text())["value"] == 15.2e6
    failed = cli(*command, "p95_delay_s<=0.1", "--json")
    assert failed.returncode == 1 and "nothing meets" in failed.stderr and json.loads(failed.stdout)["value"] is None
