"""The parent cache: by hand, against one cache and a second implementation, and in both delay models."""

import json
import re
from pathlib import Path
from random import Random

import naive
import naive_load
import numpy as np
import pytest
from helpers import all_requests, busy_scenario, cli, figures, settings
from memory_cluster import run_in_memory

from cellcache import InputError, load_scenario, plan, run, simulate, size
from cellcache.experiment.preparing import prepare
from cellcache.metrics.table import figures_in
from cellcache.results.storing.checkpoint import Checkpoints
from cellcache.scenarios.schema import PARENT_POLICIES

MODELS = ["papers", "loaded"]
PARENT = {"parent.capacity": "60 GB", "parent.latency": "20 s", "parent.rate": "1 Gbit/s"}
# Two stations that share no UE. A file takes 1 s of each latency, 2 s of the origin's link, and no time in the air.
APART = {
    "network.stations": [[0, 0], [1000, 0]],
    "network.radius": 100,
    "network.capacity": 0,
    "traffic.by_place": True,
    "radio.bandwidth": "1000 GHz",
    "backhaul.latency": "1 s",
    "backhaul.rate": None,
    "parent.capacity": "1 MB",
    "parent.latency": "1 s",
    "parent.rate": "4 kbit/s",
}
CROWDED = {
    "delay.model": "loaded",
    "network.stations": [[0, 0], [90, 0], [0, 90], [90, 90]],
    "network.radius": 80,
    "network.ues": 20,
    "network.capacity": "300 kB",
    "radio.bandwidth": "10 MHz",
    "backhaul.latency": "30 ms",
    "backhaul.rate": "20 Mbit/s",
    "parent.capacity": "600 kB",
    "parent.latency": "200 ms",
    "parent.rate": "30 Mbit/s",
}
STALE = {
    "fresh": {},
    "expiring": {"traffic.ttl": "1.5 s"},
    "revalidating": {"traffic.ttl": "1.5 s", "traffic.stale": "revalidate"},
}
SLOW_POLICIES = [pytest.param(name, marks=pytest.mark.long) for name in PARENT_POLICIES if name != "lru"]


def replay(rows, keys):
    """Each row has a time, a station, an object of 1,000 bytes, and perhaps its time to live."""
    lines = [f"{time},{1000 * station},0,{name},1000,{''.join(map(str, ttl))}\n" for time, station, name, *ttl in rows]
    Path("log.csv").write_text("time,x,y,object,size,ttl\n" + "".join(lines))
    return simulate(load_scenario(trace="log.csv", policy="lru-all", overrides=APART | keys))


def with_parent(policy="qlru-hs", keys=()):
    return load_scenario(busy_scenario(policy), overrides=PARENT | dict(keys))


@pytest.mark.parametrize("model", MODELS)
def test_a_hit_at_the_parent_saves_the_trip_to_the_origin(model):
    result = replay([(0.5, 0, "a"), (10.5, 1, "a"), (20.5, 1, "b")], {"delay.model": model})
    assert (result.hits, result.parent.requests, result.parent.hits) == (0, 3, 1)
    assert (result.backhaul_bytes, result.origin_bytes, result.parent.byte_hit_ratio) == (3000, 2000, 1 / 3)
    assert (result.mean_delay_s, result.no_cache_delay_s) == pytest.approx(((4 + 1 + 4) / 3, 4))


def test_a_fetch_waits_for_the_one_that_the_parent_has_begun():
    result = replay([(0.5, 0, "a"), (2.5, 1, "a"), (10.5, 1, "a")], {"delay.model": "loaded"})
    assert (result.parent.hits, result.parent.delayed_hits, result.origin_bytes) == (2, 1, 1000)
    assert result.mean_delay_s == pytest.approx((4 + 2 + 1) / 3)
    assert result.parent.utilisation == pytest.approx(2 / 10)


def test_a_parent_with_no_room_is_only_a_shared_link():
    result = replay([(0.5, 0, "a"), (0.75, 1, "a")], {"delay.model": "loaded", "parent.capacity": 0})
    assert (result.parent.hits, result.parent.delayed_hits, result.origin_bytes) == (0, 0, 2000)
    assert result.mean_delay_s == result.no_cache_delay_s == pytest.approx(1 + (0.25 + 2 * 1.75) + 1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("stale", "delay", "origin_bytes"), [("drop", 4, 4000), ("revalidate", 2, 3000)])
def test_the_parent_follows_the_rules_of_http(model, stale, delay, origin_bytes):
    rows = [(0.5, 0, "a", 15), (10.5, 1, "a", 15), (20.5, 0, "a", 15), (30.5, 0, "b", 0), (40.5, 0, "b", 0)]
    result = replay(rows, {"delay.model": model, "traffic.ttl": "trace", "traffic.stale": stale})
    assert (result.parent.hits, result.origin_bytes) == (1, origin_bytes)
    assert result.mean_delay_s == pytest.approx((4 + 1 + delay + 4 + 4) / 5)


@pytest.mark.parametrize("model", MODELS)
def test_a_stations_revalidation_is_answered_by_a_fresh_parent(model):
    rows = [(0.5, 0, "a", 10), (20.5, 1, "a", 10), (25.5, 0, "a", 10)]
    keys = {"delay.model": model, "traffic.ttl": "trace", "traffic.stale": "revalidate", "network.capacity": "1 MB"}
    result = replay(rows, keys)
    assert (result.revalidations, result.parent.requests, result.parent.hits, result.origin_bytes) == (1, 3, 1, 1000)
    assert result.mean_delay_s == pytest.approx((4 + 2 + 1) / 3)


@pytest.mark.parametrize("policy", ["lru", *SLOW_POLICIES])
@pytest.mark.parametrize(
    "expiry", [{}, pytest.param({"traffic.ttl": "2000 s", "traffic.stale": "free"}, marks=pytest.mark.long)]
)
def test_with_empty_stations_its_hits_are_one_caches(policy, expiry):
    """The catalogue is large enough that the parent's memory has to grow."""
    keys = {
        "traffic.files": 40_000,
        "traffic.requests": 60_000,
        "traffic.warmup": 5000,
        "traffic.size": "1 kB",
    } | expiry
    one_station = {"network.stations": [[0, 0]], "network.capacity": "20 MB"}
    alone = simulate(load_scenario(policy=f"{policy}-all", overrides=keys | one_station))
    keys |= {"network.capacity": 0, "parent.capacity": "20 MB", "parent.policy": policy}
    for model in MODELS:
        result = simulate(load_scenario(policy="lru-all", overrides=keys | {"delay.model": model}))
        assert (result.parent.requests, result.parent.hits) == (alone.requests, alone.hits), model
        assert result.origin_bytes == alone.origin_bytes


@pytest.mark.parametrize("model", MODELS)
def test_a_revalidation_that_the_parent_cannot_answer_moves_no_bytes(model):
    keys = {"delay.model": model, "traffic.ttl": "trace", "traffic.stale": "revalidate", "network.capacity": "1 MB"}
    result = replay([(0.5, 0, "a", 10), (20.5, 0, "a", 10)], keys | {"parent.capacity": 0})
    assert (result.revalidations, result.origin_bytes, result.mean_delay_s) == (1, 1000, pytest.approx((4 + 2) / 2))


def crowded(seed, policy, keys):
    """Four cells that overlap, with fetches that overlap too. The largest files do not fit the parent."""
    random = Random(seed)
    lines = ["time,object,size"]
    time = 0.0
    for _ in range(400):
        time += random.expovariate(8)
        file = int(random.expovariate(0.15))
        size = 700_000 if file % 7 == 6 else 20_000 + 29_001 * (file % 7)
        lines.append(f"{time},{file},{size}")
    Path("log.csv").write_text("\n".join(lines) + "\n")
    return load_scenario(trace="log.csv", policy=policy, overrides=CROWDED | keys)


def check_against_the_second_implementation(scenario):
    experiment = prepare(scenario)
    served, _ = naive.serve(experiment, all_requests(experiment))
    delays, counts, busy = naive_load.serve(experiment.radio.channel, served, scenario)
    result = simulate(scenario)
    assert result.parent.requests == counts["parent requests"]
    assert result.parent.hits == counts["parent hits"]
    assert result.parent.delayed_hits == counts["parent delayed hits"]
    assert result.origin_bytes == counts["origin bytes"]
    assert result.delayed_hits == counts["delayed hits"]
    assert result.mean_delay_s == pytest.approx(np.mean(delays), rel=1e-8)
    assert result.parent.utilisation == pytest.approx(busy["origin", None] / served[-1].time, abs=1e-8)

    for each in served:
        each.holders = each.inserters = each.revalidators = set()
    only_a_link = load_scenario(scenario, overrides={"parent.capacity": 0})
    uncached_delays, _, _ = naive_load.serve(experiment.radio.channel, served, only_a_link)
    if result.no_cache_delay_s is not None:
        assert result.no_cache_delay_s == pytest.approx(np.mean(uncached_delays), rel=1e-8)
    return result


@pytest.mark.parametrize("stale", STALE)
def test_under_load_it_matches_a_second_implementation(stale):
    result = check_against_the_second_implementation(crowded(1, "lru-all", STALE[stale]))
    assert 0 < result.parent.delayed_hits < result.parent.hits < result.parent.requests


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_under_load_it_matches_a_second_implementation_on_drawn_networks(seed):
    random = Random(seed)
    choices = {
        "network.capacity": [0, "300 kB", "2 MB"],
        "backhaul.latency": ["30 ms", ["2 ms", "150 ms", "30 ms", "31 ms"]],
        "backhaul.rate": [None, "20 Mbit/s", ["4 Mbit/s", "100 Mbit/s", "10 Mbit/s", "7 Mbit/s"]],
        "parent.capacity": [0, "200 kB", "600 kB", "5 MB"],
        "parent.latency": [0, "200 ms", "4 s"],
        "parent.rate": [None, "12 Mbit/s", "30 Mbit/s"],
    }
    keys = {key: random.choice(values) for key, values in choices.items()}
    keys |= random.choice(list(STALE.values()))
    check_against_the_second_implementation(crowded(seed, random.choice(["lru-all", "lru-one"]), keys))


@pytest.mark.parametrize(("capacity", "warns"), [(0, False), ("999 B", True), ("1 kB", False), ("1 file", False)])
def test_a_parent_in_which_nothing_fits_draws_a_warning(capacity, warns):
    result = replay([(0.5, 0, "a")], {"parent.capacity": capacity})
    assert ("parent.capacity: nothing fits, since the smallest file is 1 kB. Raise it." in result.warnings) == warns


def test_an_idle_run_warns_of_a_link_to_the_origin_that_could_not_cope():
    warned = " ".join(replay([(time + 0.5, 0, time) for time in range(30)], {}).warnings)
    assert "times what the parent's link to the origin can carry" in warned and "nothing fits" not in warned


@pytest.mark.long
def test_the_command_that_compares_under_load_spares_the_link_to_the_origin():
    keys = {"traffic.requests": 2000, "traffic.size": "1 MB", "network.capacity": "5 MB", "parent.rate": "80 kbit/s"}
    Path("s.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    command = json.loads(cli("compare", "s.toml", "--policy", "lru-one", "--seeds", 1, "--json").stdout)["under_load"][
        "command"
    ]
    assert float(re.search(r"traffic.rate=(\S+)", command)[1]) < 0.01  # One file takes the link 100 s.


def test_the_search_for_a_rate_refuses_an_outage_by_the_clock():
    keys = {"delay.model": "loaded", "outages": [{"station": 0, "start": "0:10"}]}
    with pytest.raises(InputError, match=r"outages\.0\.start is a time"):
        size(load_scenario(overrides=keys), find="traffic.rate", target="p95_delay_s<=1")


def test_it_changes_no_decision_and_the_models_agree_on_requests_far_apart():
    idle = simulate(with_parent())
    apart = simulate(with_parent(keys={"delay.model": "loaded", "traffic.rate": 1e-5}))
    plain = simulate(busy_scenario())
    assert idle.digest == apart.digest == plain.digest and plain.parent is None
    assert plain.mean_delay_s < idle.mean_delay_s == pytest.approx(apart.mean_delay_s, rel=1e-9)
    assert idle.no_cache_delay_s == pytest.approx(apart.no_cache_delay_s, rel=1e-9)
    for result in (idle, apart):
        assert result.parent.requests == result.backhaul_fetches + result.fill_fetches
    assert 0 < idle.origin_bytes == apart.origin_bytes < plain.origin_bytes


def test_a_parent_that_costs_nothing_changes_no_delay_under_load():
    keys = {"delay.model": "loaded", "traffic.rate": 0.01}
    free = simulate(with_parent(keys=keys | {"parent.latency": 0, "parent.rate": None}))
    plain = simulate(load_scenario(busy_scenario(), overrides=keys))
    assert (free.mean_delay_s, free.delayed_hits) == (pytest.approx(plain.mean_delay_s), plain.delayed_hits)


def test_the_link_to_the_origin_is_a_processor_sharing_queue_and_can_be_overloaded():
    keys = {"traffic.files": 2_000_000, "traffic.zipf": 0, "traffic.size": "1 MB", "traffic.requests": 100_000}
    keys |= {"network.capacity": 0, "radio.bandwidth": "1000 GHz", "backhaul.latency": 0, "backhaul.rate": None}
    keys |= {"delay.model": "loaded", "traffic.arrivals": "poisson", "parent.rate": "80 Mbit/s"}
    half_busy = simulate(load_scenario(policy="lru-all", overrides=keys | {"traffic.rate": 5}))
    assert (half_busy.mean_delay_s, half_busy.parent.utilisation) == pytest.approx((0.1 / (1 - 0.5), 0.5), rel=0.03)
    overloaded = simulate(load_scenario(policy="lru-all", overrides=keys | {"traffic.rate": 12}))
    assert [(overload.link, overload.station) for overload in overloaded.load.overloads] == [("origin", None)]
    assert any("the parent's link to the origin" in warning for warning in overloaded.warnings)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("policy", ["lru", *SLOW_POLICIES])
def test_a_cluster_that_crashes_gives_the_sequential_result_and_answers(model, policy):
    keys = {"delay.model": model, "traffic.rate": 0.005, "traffic.ttl": "30000 s", "traffic.stale": "free"}
    scenario = with_parent(keys=keys | {"parent.policy": policy, "traffic.warmup": 0, "traffic.requests": 600})
    experiment = prepare(scenario)
    answers = []
    crashed = run_in_memory(experiment, seed=1, crashes=3, per_process=5, store=Checkpoints(Path()), answers=answers)
    result = simulate(scenario)
    assert figures(crashed.result) == figures(result)
    delays = {answer.number: answer.delay for answer in answers if answer.is_final}
    assert len(delays) == all_requests(experiment).length
    assert np.mean(list(delays.values())) == pytest.approx(result.mean_delay_s, rel=1e-9)


def test_a_real_cluster_gives_the_sequential_result():
    scenario = with_parent(keys={"delay.model": "loaded", "traffic.rate": 0.005, "parent.capacity": "20%"})
    assert figures(run(scenario)) == figures(simulate(scenario))


def test_it_shows_in_the_summary_and_in_tables_of_runs():
    keys = PARENT | {"traffic.requests": 2000, "traffic.files": 50}
    printed = cli("simulate", *settings(keys), "--out", "run").stdout
    result = json.loads(Path("run/result.json").read_text())
    assert f"{result['parent']['hit_ratio']:.2%} hits of {result['parent']['requests']:,} requests" in printed
    assert figures_in(result)["parent_hit_ratio"] == result["parent"]["hit_ratio"] > 0
    assert load_scenario("run/scenario.toml").parent == load_scenario(overrides=keys).parent


def test_what_cannot_have_a_parent_says_so():
    assert any("no parent" in warning for warning in plan(with_parent(), "greedy-ad").warnings)
    with pytest.raises(InputError, match="parent does not work in a routing run"):
        load_scenario("network-aware", overrides=PARENT)
    with pytest.raises(InputError, match="sieve"):
        load_scenario(overrides={"parent.policy": "qlru-hs"})
