"""A backhaul rate and latency for each station: by hand, against the second implementations, and in both engines."""

import itertools
import json
from math import log2, log10
from pathlib import Path
from random import Random

import naive
import naive_load
import naive_shared_channel
import numpy as np
import pytest
from helpers import all_requests, figures
from memory_cluster import run_in_memory

import cellcache
from cellcache import InputError, load_scenario, plan, run, simulate, sweep
from cellcache.agents.protocol.encoding import Malformed
from cellcache.agents.protocol.messages import Briefing
from cellcache.agents.protocol.validation import check_briefing
from cellcache.delays.choosing import links_of
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.preparing import prepare
from cellcache.model.largest_gain import largest_gain
from cellcache.policies.station_group import StationSpec, Tuning
from cellcache.results.storing.checkpoint import Checkpoints
from cellcache.state.cache import Capacity

LOADED = {"delay.model": "loaded"}
SHARED = {"radio.path_loss": 3, "radio.interference": True, "radio.bandwidth": "4 MHz"}
RADIOS = {
    "equal": {},
    "fast": {"radio.snr": [3, 8, 12, 20], "radio.spread": 3, "radio.regime": "fast"},
    "shared": SHARED,
}
FOUR_CELLS = {
    "network.stations": [[0, 0], [90, 0], [0, 90], [90, 90]],
    "network.radius": 100,
    "network.ues": 20,
    "network.capacity": "700 kB",
    "radio.bandwidth": "2 MHz",
    "backhaul.latency": ["2 ms", "150 ms", "30 ms", "30 ms"],
    "backhaul.rate": ["4 Mbit/s", "100 Mbit/s", "10 Mbit/s", "7 Mbit/s"],
}
REVALIDATING = {"traffic.ttl": "3 s", "traffic.stale": "revalidate"}
# The UE is nearest to station 0. A file of 1 MB takes 1 s of one station's air. It takes 0.1 + 2 s of the first
# backhaul, and 0.5 + 0.1 s of the second. For 100 kB those are 0.1 s, 0.3 s and 0.51 s.
TWO_CELLS = {
    "network.stations": [[0, 0], [50, 0]],
    "network.radius": 100,
    "network.ues": [[10, 0]],
    "radio.snr": 0,
    "radio.bandwidth": "8 MHz",
    "backhaul.latency": ["100 ms", "500 ms"],
    "backhaul.rate": ["4 Mbit/s", "80 Mbit/s"],
}
CHECK = """
    if abs(request.backhaul_delay - (2.1 if station.id == 0 else 0.6)) > 1e-9:
        raise ValueError("the delay")
    if abs(station.backhaul_byte_time - (2e-6 if station.id == 0 else 1e-7)) > 1e-15:
        raise ValueError("the byte time")
    if abs(request.gain - 0.6) > 1e-9:
        raise ValueError("the gain")
"""
AS_FUNCTION = f'from cellcache import policy\n@policy("own")\ndef own(station, request):{CHECK}'
AS_CLASS = f'from cellcache import policy\n@policy("own")\nclass Own:\n  def react(self, station, request):{CHECK}'


def scenario_of(rows, keys, policy):
    Path("log.csv").write_text("time,object,size\n" + "".join(f"{time},{file},{size}\n" for time, file, size in rows))
    return load_scenario(trace="log.csv", policy=policy, overrides=keys)


def in_two_cells(rows, keys, policy="lru-all"):
    return simulate(scenario_of(rows, TWO_CELLS | keys, policy))


def in_four_cells(keys, policy="qlru-dd"):
    random = Random(5)
    times = itertools.accumulate(random.expovariate(8) for _ in range(500))
    files = [int(random.expovariate(0.1)) for _ in range(500)]
    rows = [(time, file, 20_000 + 29_001 * (file % 7)) for time, file in zip(times, files, strict=True)]
    return scenario_of(rows, FOUR_CELLS | keys | ({"policy.q": 0.5} if policy == "qlru-dd" else {}), policy)


@pytest.mark.parametrize("model", ["papers", "loaded"])
@pytest.mark.parametrize(("size", "delay", "fetches"), [(10**6, 1.6, [0, 1]), (10**5, 0.4, [1, 0])])
def test_the_helper_is_the_neighbour_that_is_quickest_for_the_files_size(model, size, delay, fetches):
    result = in_two_cells([(0.5, "a", size)], {"delay.model": model, "network.capacity": 0})
    assert result.mean_delay_s == pytest.approx(delay)
    assert result.no_cache_delay_s == pytest.approx(delay)
    assert [station.backhaul_fetches for station in result.stations] == fetches


@pytest.mark.parametrize(("gap", "wait", "delayed_hits"), [(0.7, 0.6, 0), (1.7, 0.4, 1)])
def test_a_slow_fetch_under_way_is_joined_only_if_it_ends_first(gap, wait, delayed_hits):
    """Station 0 alone inserts the file, and has it after 2.1 s. The air takes no time to speak of."""
    rows = [(0.5, "a", 10**6), (0.5 + gap, "a", 10**6)]
    result = in_two_cells(rows, LOADED | {"radio.bandwidth": "100000 GHz"}, "lru-one")
    assert result.mean_delay_s == pytest.approx((0.6 + wait) / 2, abs=1e-6)
    assert result.delayed_hits == delayed_hits


@pytest.mark.parametrize(("size", "delay"), [(10**6, 0.1 + 1), (10**7, 0.5 + 10 / log2(3))])
def test_a_ue_waits_for_a_slow_revalidation_only_if_that_pays(size, delay):
    result = in_two_cells([(0.5, "a", size), (100.5, "a", size)], REVALIDATING | {"traffic.warmup": 1})
    assert result.mean_delay_s == pytest.approx(delay)


def test_a_copy_that_is_revalidated_too_late_interferes():
    """The UE hears both stations at an SNR of 1."""
    keys = REVALIDATING | SHARED | {"traffic.warmup": 1, "network.ues": [[25, 0]], "radio.snr": -30 * log10(4)}
    result = in_two_cells([(0.5, "a", 1000), (100.5, "a", 1000)], keys)
    assert result.radio.p5_sinr_db == pytest.approx(10 * log10(1 / 1.5), abs=0.01)
    assert result.mean_delay_s == pytest.approx(0.1 + 8000 / 4e6 / log2(1 + 1 / 1.5))


@pytest.mark.parametrize("source", [AS_CLASS, pytest.param(AS_FUNCTION, marks=pytest.mark.long)], ids=["class", "def"])
def test_a_policy_sees_its_own_stations_backhaul(source):
    Path("own.py").write_text(source)
    assert in_two_cells([(0.5, "a", 10**6)], LOADED, "own.py").mean_delay_s == pytest.approx(1.6)


@pytest.mark.parametrize("stale", [{}, REVALIDATING], ids=["fresh", "revalidating"])
@pytest.mark.parametrize("radio", RADIOS)
def test_both_delay_models_match_the_second_implementations(radio, stale):
    scenario = in_four_cells(RADIOS[radio] | stale)
    experiment = prepare(scenario)
    served, _ = naive.serve(experiment, all_requests(experiment))
    idle = simulate(scenario)
    assert idle.hits == sum(bool(each.holders) for each in served)
    assert idle.mean_delay_s == pytest.approx(np.mean([each.delay for each in served]), rel=1e-9)
    fetchers = [each.fetcher for each in served]
    assert [station.backhaul_fetches for station in idle.stations] == [fetchers.count(b) for b in range(4)]

    if radio == "shared":
        network = naive_shared_channel.serve(experiment.radio.channel, served)
        delays = [each.delay for each in network.ended]
        counts = network.counts
    else:
        delays, counts, _ = naive_load.serve(experiment.radio.channel, served)
    loaded = simulate(load_scenario(scenario, overrides=LOADED))
    assert loaded.digest == idle.digest
    assert loaded.mean_delay_s == pytest.approx(np.mean(delays), rel=1e-6)
    assert (loaded.delayed_hits, loaded.backhaul_fetches) == (counts["delayed hits"], counts["helper fetches"])


@pytest.mark.parametrize("model", ["papers", "loaded"])
def test_a_cluster_that_crashes_gives_the_sequential_result_and_answers(model):
    scenario = in_four_cells(REVALIDATING | {"delay.model": model})
    answers = []
    faults = {"faults": 0.05, "crashes": 3, "store": Checkpoints(Path())}
    crashed = run_in_memory(prepare(scenario), seed=2, answers=answers, **faults).result
    expected = simulate(scenario)
    assert figures(crashed) | {"warnings": []} == figures(expected) | {"warnings": []}
    delays = {answer.number: answer.delay for answer in answers if answer.is_final}
    assert np.mean(list(delays.values())) == pytest.approx(expected.mean_delay_s)


@pytest.mark.long
@pytest.mark.parametrize("model", ["papers", "loaded"])
@pytest.mark.parametrize("policy", ["qlru-dd", "gain2"])
def test_a_real_cluster_gives_the_sequential_result(model, policy):
    scenario = in_four_cells(REVALIDATING | {"delay.model": model}, policy)
    assert figures(run(scenario)) == figures(simulate(scenario))


@pytest.mark.long
@pytest.mark.parametrize("model", ["papers", "loaded"])
@pytest.mark.parametrize("policy", ["lru-all", "qlru-dd", "gain2"])
@pytest.mark.parametrize("key", ["backhaul.rate", "backhaul.latency"])
def test_a_sweep_over_lists_gives_what_each_run_gives(model, policy, key):
    """A sweep may replay one point's decisions for another, though these keys move a policy's gains."""
    scenario = in_four_cells({"delay.model": model}, policy)
    own = FOUR_CELLS[key]
    table = sweep(scenario, vary={key: [own, own[::-1], own[0]]}, jobs=1)
    assert len({row.figures["mean_delay_s"] for row in table.points}) == 3
    for row in table.points:
        alone = simulate(load_scenario(scenario, overrides=row.settings))
        assert row.digest == alone.digest
        assert row.figures["mean_delay_s"] == alone.mean_delay_s


@pytest.mark.parametrize("stations", [FOUR_CELLS, {"network.stations": "sites.csv"}], ids=["list", "station file"])
def test_a_search_for_one_rate_refuses_stations_that_have_their_own(stations):
    Path("sites.csv").write_text("x,y,backhaul_rate_mbps\n0,0,4\n90,0,100\n")
    scenario = load_scenario(overrides=stations | {"network.radius": 100, "traffic.files": 10})
    with pytest.raises(InputError, match=r"--find backhaul\.rate: each station has a value of its own"):
        cellcache.size(scenario, find="backhaul.rate", target="mean_delay_s<=1")


def test_a_briefing_that_lacks_a_neighbours_backhaul_is_dropped():
    radio = prepare(in_four_cells({})).radio
    specs = [StationSpec(0, Capacity(1), Capacity(1), np.empty((0, 2), np.int64))]
    zones = np.arange(len(radio.coverage.starts) - 1)
    briefing = Briefing(0, 1, radio.channel, Tuning((), 1.0, False), specs, zones, radio.coverage, 1, False, None)
    check_briefing(briefing, parameters=0)
    short = radio.channel._replace(own_backhauls=radio.channel.own_backhauls[:3])
    with pytest.raises(Malformed, match="backhauls"):
        check_briefing(briefing._replace(channel=short), parameters=0)


@pytest.mark.parametrize("model", ["papers", "loaded"])
def test_a_list_of_equal_values_gives_the_single_values_result(model):
    single = in_four_cells({"delay.model": model, "backhaul.latency": "30 ms", "backhaul.rate": "7 Mbit/s"})
    listed = load_scenario(single, overrides={"backhaul.latency": ["30 ms"] * 4, "backhaul.rate": ["7 Mbit/s"] * 4})
    assert figures(simulate(listed)) | {"scenario": None} == figures(simulate(single)) | {"scenario": None}
    assert links_of(prepare(listed)).routes.tolist() == [[8, 4 + station, -1] for station in range(4)]


@pytest.mark.parametrize("radio", [{}, {"radio.snr": [3, 8, 12, 20]}, SHARED])
@pytest.mark.parametrize("size", [1000, 10**5, 10**7])
def test_no_gain_passes_the_largest(radio, size):
    experiment = prepare(in_four_cells(radio))
    gains = []
    for point in experiment.deployment.ues.tolist():
        snrs, others = naive.heard_at(experiment.scenario, point)
        for count in range(len(snrs)):
            for holders in map(set, itertools.combinations(snrs, count)):
                outside = sum(others.values())
                gains += [naive.gain(experiment.radio.channel, size, snrs, holders, b, outside) for b in snrs]
    assert max(gains) <= largest_gain(experiment.radio, size)


def test_a_planners_miss_delays_follow_the_helper_from_size_to_size():
    keys = FOUR_CELLS | {"traffic.files": 300, "traffic.size": {"min": "1 kB", "max": "400 kB"}}
    setting = set_up(load_scenario(overrides=keys), whole_catalogue=True)
    problem = setting.problem()
    channel = setting.deployment.radio.channel
    ues = [naive.heard_at(setting.scenario, point)[0] for point in setting.deployment.ues.tolist()]
    expected = [np.mean([naive.delivery(channel, size, snrs, set())[0] for snrs in ues]) for size in problem.sizes]
    assert problem.miss_delays() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("planner", ["greedy-ad", "optimal"])
def test_a_planner_puts_the_file_behind_the_slow_backhaul(planner):
    """One UE has only station 0, and the other has both, with station 1 as its nearest."""
    keys = TWO_CELLS | {"network.ues": [[-90, 0], [45, 0]], "network.capacity": ["1 file", "0 files"]}
    keys |= {"traffic.files": 2, "traffic.zipf": 1, "traffic.size": "1 MB"}
    planned = plan(load_scenario(overrides=keys), planner)
    assert planned.no_cache_delay_s == pytest.approx((3.1 + 1.6) / 2)
    assert planned.mean_delay_s == pytest.approx(2 / 3 * 1 + 1 / 3 * (3.1 + 1.6) / 2)


def test_the_idle_model_names_the_backhaul_that_is_busiest_for_its_rate():
    """Each station fetches 20 MB in 19 s."""
    rows = [(0.5 + number, f"file{number}", 10**6) for number in range(20)]
    result = in_two_cells(rows, {"backhaul.rate": ["80 Mbit/s", "4 Mbit/s"]})
    assert any("2.1 times what the backhaul of station 1 can carry" in warning for warning in result.warnings)


def backhaul_from(text, keys=(), name="sites.csv"):
    Path(name).write_text(text)
    overrides = {"network.stations": name, "network.radius": 100, "traffic.files": 10} | dict(keys)
    return set_up(load_scenario(overrides=overrides), whole_catalogue=False).scenario.backhaul


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("backhaul_rate,backhaul_latency", "20 Mbit/s,5 ms"),
        ("backhaul_rate (Mbit/s),backhaul_latency (ms)", "20,5"),
        ("backhaul_rate_mbps,backhaul_latency_ms", "20,5"),
        ("Backhaul rate [MB/s],Backhaul latency in s", "2.5,0.005"),
        ("backhaul_rate_gbit_s,backhaul_latency", "0.02,0.005 s"),
    ],
)
def test_a_station_file_gives_backhauls_and_a_blank_takes_the_scenarios(header, cells):
    backhaul = backhaul_from(f"x,y,{header}\n0,0,{cells}\n500,0,,\n", {"backhaul.rate": "1 Gbit/s"})
    assert (backhaul.rate, backhaul.latency) == ([2e7, 1e9], [0.005, 0.01])


def test_columns_of_other_names_count_only_if_they_are_chosen():
    text = "x,y,rate (kbit/s),latency\n0,0,1,2\n500,0,3,4\n"
    assert backhaul_from(text).latency == 0.01
    assert backhaul_from(text, {"network.columns": {"backhaul_rate": "rate (kbit/s)"}}).rate == [1000, 3000]


def test_geojson_gives_backhauls():
    features = [
        {
            "geometry": {"type": "Point", "coordinates": [13 + rate / 1000, 52]},
            "properties": {"backhaul_rate_mbps": rate},
        }
        for rate in (1, 2)
    ]
    assert backhaul_from(json.dumps(features), name="sites.geojson").rate == [1e6, 2e6]


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match=r"line 3: it has no backhaul_rate.*one value in backhaul\.rate"):
        backhaul_from("x,y,backhaul_rate\n0,0,1 Mbit/s\n500,0,\n", {"backhaul.rate": ["1 Mbit/s"] * 2})
    with pytest.raises(InputError, match=r"line 2: backhaul_latency: "):
        backhaul_from("x,y,backhaul_latency\n0,0,20\n")
    for rates in ([], ["1 Mbit/s"]):
        with pytest.raises(InputError, match=rf"backhaul\.rate: {len(rates)} values for 4 stations"):
            prepare(in_four_cells({"backhaul.rate": rates}))
    with pytest.raises(InputError, match="same rate and latency"):
        plan(in_four_cells({}), "bound")


@pytest.mark.parametrize(("name", "kind"), [("association", "an association"), ("network-aware", "a routing")])
def test_other_kinds_of_run_refuse_backhauls_that_differ(name, kind):
    stations = set_up(load_scenario(name), whole_catalogue=False).deployment.stations
    with pytest.raises(InputError, match=rf"backhaul\.latency: .* does not work in {kind} run"):
        simulate(load_scenario(name, overrides={"backhaul.latency": [f"{station} ms" for station in range(stations)]}))
