"""A shared channel, against cases that are worked by hand and a second implementation."""

import json
from dataclasses import replace
from math import log2, log10
from pathlib import Path

import naive
import naive_shared_channel
import numpy as np
import pytest
from helpers import BASELINES, PAPER_POLICIES, all_requests, cli, figures, settings
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from strategies import scenarios

from cellcache import InputError, load_result, load_scenario, plan, simulate, sweep
from cellcache.delays.loaded.shared_channel.air import MOST_SERVED
from cellcache.experiment.preparing import prepare
from cellcache.model import outages, reception
from cellcache.model.largest_gain import largest_gain

# At 100 m the SNR is 1, and at 50 m it is 4. A megabit takes 1 / log2(1 + SINR) seconds.
TWO_STATIONS = {
    "network.stations": [[0, 0], [150, 0]],
    "network.radius": 100,
    "network.capacity": 0,
    "radio.snr": 0,
    "radio.path_loss": 2,
    "radio.bandwidth": "1 MHz",
    "radio.interference": True,
    "backhaul.latency": 0,
    "backhaul.rate": None,
}
MEGABIT = 125_000
ALONE = {"network.max_neighbours": 1}
LOADED = {"delay.model": "loaded"}
AT_ONCE = {"traffic.rate": 1e9}
SHORT = {"traffic.requests": 6000, "traffic.warmup": 1000, "network.mobility": None, "network.speed": None}


def replay(rows, keys, policy="lru-one"):
    """Each row has a time, a file, its megabits and the UE's x."""
    lines = [f"{time},/{file},{round(megabits * MEGABIT)},{x},0\n" for time, file, megabits, x in rows]
    Path("trace.csv").write_text("time,object,size,x,y\n" + "".join(lines))
    keys = TWO_STATIONS | {"traffic.by_place": True} | keys
    return simulate(load_scenario(trace="trace.csv", policy=policy, overrides=keys))


@pytest.mark.parametrize(
    ("keys", "x", "bits_per_hertz"),
    [
        (ALONE, 50, log2(1 + 4 / 1.5)),
        (ALONE | {"radio.activity": 1}, 50, log2(3)),
        (ALONE | {"radio.activity": 0}, 50, log2(5)),
        ({}, -50, log2(1 + 4 / (1 + 0.5 / 4))),  # The other station is heard beyond its disc.
        (ALONE | {"radio.max_snr": 0}, 50, 1),  # The cap is on the SINR, and not on the SNRs.
        (ALONE | {"radio.efficiency": 0.5}, 50, log2(1 + 4 / 1.5) / 2),
        (ALONE | {"radio.max_efficiency": 1.25}, 50, 1.25),
        ({"radio.interference": False, "radio.efficiency": 0.5}, 50, log2(5) / 2),
        ({"radio.interference": None, "radio.path_loss": None, "radio.max_efficiency": 0.25}, 50, 0.25),
        ({}, 0, log2(1001)),
        ({"outages": [{"station": 1, "start": 0}]}, -50, log2(5)),
        (ALONE | {"outages": [{"station": 0, "start": 0}]}, 50, 1),  # The weaker station stands in.
    ],
)
def test_the_rate_on_an_idle_network(keys, x, bits_per_hertz):
    assert replay([(0.5, "a", 1, x)], keys).mean_delay_s == pytest.approx(1 / bits_per_hertz)


def test_a_second_copy_silences_an_interferer():
    keys = {"network.capacity": "1 GB", "traffic.warmup": 1, "backhaul.latency": "10 s"}
    one, both = (replay([(0.5, "a", 1, 50), (99, "a", 1, 50)], keys, policy) for policy in ("lru-one", "lru-all"))
    assert (one.mean_delay_s, both.mean_delay_s) == pytest.approx((1 / log2(1 + 4 / 1.5), 1 / log2(6)))
    assert (one.radio.p50_sinr_db, both.radio.p50_sinr_db) == pytest.approx((10 * log10(4 / 1.5), 10 * log10(5)))
    assert both.radio.p5_throughput_bps == pytest.approx(1e6 * log2(6))


def test_the_strongest_station_serves_and_not_the_nearest():
    result = replay([(0.5, "a", 1, 50)], ALONE | {"radio.snr": [0, 10], "radio.activity": 0})
    assert [station.requests for station in result.stations] == [0, 1]
    assert result.mean_delay_s == pytest.approx(1 / log2(11)) and result.density == 1


def test_speeds_change_as_a_neighbour_starts_and_stops():
    alone, jammed = log2(5), log2(3)
    result = replay([(0.5, "a", 10, 50), (1.5, "b", 1, 100)], ALONE | LOADED)
    second = 1 / jammed
    first = 1 + second + (10 - alone - 1) / alone
    assert result.mean_delay_s == pytest.approx((first + second) / 2)
    assert result.radio.p5_sinr_db == pytest.approx(10 * log10(2))
    assert result.radio.p95_sinr_db == pytest.approx(10 * log10(2 ** (10 / first) - 1))


def test_a_station_does_not_interfere_with_itself():
    result = replay([(0.5, "a", 1, 50), (0.5, "b", 1, -50)], ALONE | LOADED | AT_ONCE)
    assert result.mean_delay_s == pytest.approx(2 / log2(5))


@pytest.mark.parametrize(("latency", "fetches"), [("10 ms", 1), ("10 s", 0)])
def test_a_far_holder_is_used_only_if_a_fetch_takes_longer(latency, fetches):
    keys = LOADED | {"network.capacity": [0, "1 GB"], "traffic.warmup": 1, "backhaul.latency": latency}
    result = replay([(0.5, "a", 1, 150), (1e6, "a", 1, 50)], keys)
    assert (result.hits, result.backhaul_fetches) == (1, fetches)


def test_a_station_serves_a_long_queue_in_turns():
    result = replay([(0.5, file, 1, 50) for file in range(2 * MOST_SERVED)], ALONE | LOADED | AT_ONCE)
    assert result.mean_delay_s == pytest.approx(1.5 * MOST_SERVED / log2(5))
    assert [overload.link for overload in result.load.overloads] == ["air"]


def test_ues_that_jam_each_other_wholly_are_still_served():
    keys = ALONE | LOADED | {"radio.snr": [-50, 100], "network.radius": [100, 1e-3], "radio.path_loss": 0.1}
    assert np.isfinite(replay([(0.5, "a", 1, 99), (0.5, "b", 1000, 150)], keys).mean_delay_s)


def served_by_the_second_implementation(scenario):
    experiment = prepare(scenario)
    in_usual_zones = replace(experiment, workload=replace(experiment.workload, phases=None))
    return experiment, naive.serve(experiment, all_requests(in_usual_zones))[0]


def without_warmup_or_lost_caches(scenario):
    kept = [outage.model_dump() | {"cache": "keep"} for outage in scenario.outages]
    return load_scenario(scenario, overrides={"traffic.warmup": 0, "outages": kept})


@pytest.mark.slow
@hypothesis_settings(max_examples=40)
@given(scenarios(PAPER_POLICIES + BASELINES[:2], models=["papers"], shared=st.just(True), moving=False))
def test_the_idle_model_matches_a_second_implementation(scenario):
    scenario = without_warmup_or_lost_caches(scenario)
    _, served = served_by_the_second_implementation(scenario)
    heard = [request for request in served if request.snrs]
    result = simulate(scenario)
    assert (result.requests, result.hits) == (len(heard), sum(bool(request.holders) for request in heard))
    if heard:
        assert result.mean_delay_s == pytest.approx(np.mean([request.delay for request in heard]))


@pytest.mark.slow
@hypothesis_settings(max_examples=40)
@given(
    scenarios(
        BASELINES[:4], st.integers(2, 6), st.integers(20, 80), models=["loaded"], shared=st.just(True), moving=False
    )
)
def test_the_loaded_model_matches_a_second_implementation(scenario):
    scenario = without_warmup_or_lost_caches(scenario)
    experiment, served = served_by_the_second_implementation(scenario)
    network = naive_shared_channel.serve(experiment.radio.channel, served)
    result = simulate(scenario)
    assert result.requests == len(network.ended)
    assert result.delayed_hits == network.counts["delayed hits"]
    assert result.backhaul_fetches + result.fill_fetches == network.counts["all fetches"]
    if network.ended:
        assert result.mean_delay_s == pytest.approx(np.mean([each.delay for each in network.ended]), rel=1e-7)
        sinr = np.quantile([each.sinr for each in network.ended], 0.05, method="inverted_cdf")
        throughput = np.quantile([8 * each.size / each.delay for each in network.ended], 0.95, method="inverted_cdf")
        assert result.radio.p5_sinr_db == pytest.approx(10 * log10(sinr), abs=0.01)
        assert result.radio.p95_throughput_bps == pytest.approx(throughput, rel=1e-3)


@pytest.mark.parametrize("policy", ["2lru-dd", "lru-all"])
def test_requests_far_apart_have_the_idle_delays_at_no_activity(policy):
    keys = SHORT | {"traffic.files": 100, "radio.activity": 0, "traffic.rate": 1e-5, "traffic.arrivals": "even"}
    idle, loaded = (
        simulate(load_scenario("downtown", policy=policy, overrides=keys | {"delay.model": model}))
        for model in ("papers", "loaded")
    )
    assert loaded.digest == idle.digest and loaded.mean_delay_s == pytest.approx(idle.mean_delay_s, rel=1e-5)


def test_lumping_far_stations_changes_a_large_networks_delay_by_under_one_percent(monkeypatch):
    keys = SHORT | {"network.count": 127, "traffic.rate": 150, "traffic.peak": 1, "traffic.requests": 30_000}
    scenario = load_scenario("downtown", policy="lru-one", overrides=keys)
    lumped = simulate(scenario)
    monkeypatch.setattr(reception, "MOST_STATIONS_LISTED", 127)
    exact = simulate(scenario)
    assert exact.load.air_utilisation > 0.4 and lumped.mean_delay_s != exact.mean_delay_s
    assert lumped.mean_delay_s == pytest.approx(exact.mean_delay_s, rel=0.01)


def test_no_gain_is_above_the_bound_that_scales_it():
    scenario = load_scenario(
        "downtown", overrides=SHORT | {"network.ues": 50, "network.density": 4, "radio.activity": 1}
    )
    experiment = prepare(scenario)
    gains = []
    for point in experiment.deployment.ues:
        snrs, others = naive.heard_at(experiment.scenario, point)
        for mask in range(2 ** len(snrs)):
            holders = {b for rank, b in enumerate(snrs) if mask >> rank & 1}
            gains += [naive.gain(experiment.radio.channel, 10**6, snrs, holders, b, sum(others.values())) for b in snrs]
    assert max(gains) <= largest_gain(experiment.radio, 10**6) < 2 * max(gains)


@pytest.mark.parametrize("model", ["papers", "loaded"])
def test_both_engines_agree_with_moving_ues_and_an_outage(model):
    keys = {"traffic.requests": 40_000, "traffic.warmup": 5000, "delay.model": model, "network.max_neighbours": 2}
    options = ["downtown", *settings(keys), "--set", "outages=[{station = 0, start = 9000, end = 20000}]", "--json"]
    simulated, ran = (json.loads(cli(engine, *options, "--out", engine).stdout) for engine in ("simulate", "run"))
    assert figures(simulated) == figures(ran) and -5 < ran["radio"]["p5_sinr_db"] < ran["radio"]["p50_sinr_db"]
    assert len(json.loads(Path("run/view.json").read_text())["map"]["sinr"]["decibels"]) > 30
    assert simulate(load_scenario("run/scenario.toml")).radio == load_result("run").radio


@pytest.mark.long
def test_a_sweep_turns_interference_on_and_off():
    keys = {"traffic.requests": 3000, "traffic.warmup": 0, "radio.activity": 0.3}
    sweep("downtown", overrides=keys, vary={"radio.interference": [False, True]}, seeds=2, out="out")
    assert "p5_throughput_bps" in Path("out/results.csv").read_text() and cli("report", "out").returncode == 0


def test_outages_that_would_fill_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(outages, "MAX_LINKS", 10_000)
    spans = [{"station": station, "start": 100 * station, "end": 100 * station + 50} for station in range(3)]
    with pytest.raises(InputError, match="outages: each set"):
        prepare(load_scenario("downtown", overrides=SHORT | {"outages": spans}))


def test_the_bound_is_refused():
    with pytest.raises(InputError, match="interference: the bound"):
        plan(load_scenario("downtown", overrides=SHORT), "bound")


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("demo", {"radio.interference": True}, "needs path_loss"),
        ("city", {"radio.activity": 0.3}, "Set interference = true"),
        ("downtown", {"radio.efficiency": 60}, "radio.efficiency"),
        ("downtown", {"radio.max_efficiency": "4 bit/s/Hz"}, "radio.max_efficiency"),
        ("downtown", {"network.max_neighbours": 0}, "network.max_neighbours"),
        ("association", ALONE, "does not work in an association run"),
        ("network-aware", {"radio.efficiency": 0.5}, "does not work in a routing run"),
    ],
)
def test_keys_that_do_not_fit_are_refused(name, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(name, overrides=keys)
