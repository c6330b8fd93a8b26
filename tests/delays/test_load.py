"""The loaded model, against closed forms and a second implementation."""

import csv
import json
from pathlib import Path

import naive
import naive_load
import numpy as np
import pytest
from helpers import BASELINES, PAPER_POLICIES, all_requests, busy_scenario, cli, figures, plain_lru, settings
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from strategies import scenarios

from cellcache import InputError, load_result, load_scenario, simulate
from cellcache.delays.loaded.link_list import LinkKind, LinkList, LinkSpec
from cellcache.delays.loaded.network import LoadedNetwork
from cellcache.delays.loaded.overloads import backlog_message
from cellcache.experiment.preparing import prepare

LOADED = {"delay.model": "loaded"}
ONE_STATION = plain_lru("1 GB")
NO_RADIO = {"radio.bandwidth": "1000 GHz"}
# 1 MB takes 0.1 s of this backhaul, and of this air.
BACKHAUL = NO_RADIO | {"backhaul.rate": "80 Mbit/s", "backhaul.latency": "30 ms"}
AIR = {"radio.bandwidth": "80 MHz", "radio.snr": 0, "backhaul.latency": "30 ms", "backhaul.rate": "10000 Gbit/s"}


def replay(rows, keys):
    Path("trace").write_text("".join(f"{time} {file} {size}\n" for time, file, size in rows))
    return simulate(load_scenario(trace="trace", overrides=ONE_STATION | LOADED | keys))


def uncached(rate, requests, size="1 MB"):
    keys = {"traffic.files": 2_000_000, "traffic.zipf": 0, "traffic.size": size, "traffic.requests": requests}
    return ONE_STATION | keys | {"network.capacity": 0, "traffic.rate": rate, "traffic.arrivals": "poisson"}


@pytest.mark.slow
@hypothesis_settings(max_examples=60)
@given(scenarios(PAPER_POLICIES + BASELINES[:2], with_outages=False, models=["loaded"], shared=st.just(False)))
def test_figures_match_a_second_implementation(scenario):
    scenario = load_scenario(scenario, overrides={"traffic.warmup": 0})
    experiment, result = prepare(scenario), simulate(scenario)
    served, _ = naive.serve(experiment, all_requests(experiment))
    delays, counts, busy = naive_load.serve(experiment.radio.channel, served)
    assert result.mean_delay_s == pytest.approx(np.mean(delays), rel=1e-8)
    assert result.delay_quantiles_s["p95"] == pytest.approx(np.quantile(delays, 0.95, method="inverted_cdf"), rel=1e-3)
    assert (result.delayed_hits, result.backhaul_fetches) == (counts["delayed hits"], counts["helper fetches"])
    assert result.backhaul_fetches + result.fill_fetches == counts["all fetches"]
    for station in result.stations:
        shares = [busy[link, station.id] / served[-1].time for link in ("air", "backhaul")]
        assert [station.air_utilisation, station.backhaul_utilisation] == pytest.approx(shares, abs=1e-8)
    for each in served:
        each.holders = each.inserters = each.revalidators = set()
    if result.no_cache_delay_s is not None:
        assert result.no_cache_delay_s == pytest.approx(np.mean(naive_load.serve(experiment.radio.channel, served)[0]))


@pytest.mark.parametrize("policy", PAPER_POLICIES)
@pytest.mark.parametrize("regime", ["slow", "fast"])
def test_requests_far_apart_have_the_papers_delays_and_all_have_the_papers_digest(policy, regime):
    keys = {"radio__spread": 3, "radio__regime": regime}
    papers = simulate(busy_scenario(policy, **keys))
    apart, close = (
        simulate(busy_scenario(policy, **keys, delay__model="loaded", traffic__rate=rate)) for rate in (1e-5, 0.01)
    )
    assert apart.mean_delay_s == pytest.approx(papers.mean_delay_s, rel=1e-9)
    assert apart.no_cache_delay_s == pytest.approx(papers.no_cache_delay_s, rel=1e-9)
    assert (apart.backhaul_bytes, apart.fill_bytes, apart.delayed_hits) == (papers.backhaul_bytes, papers.fill_bytes, 0)
    assert papers.digest == apart.digest == close.digest and close.mean_delay_s > 1.5 * papers.mean_delay_s


@pytest.mark.parametrize(("link", "keys"), [("backhaul", BACKHAUL), ("air", AIR)])
@pytest.mark.parametrize("size", ["1 MB", ["0.1 MB", "0.1 MB", "2.8 MB"]])
@pytest.mark.parametrize("busy", [0.3, 0.7])
def test_one_link_is_a_processor_sharing_queue(link, keys, size, busy):
    result = simulate(load_scenario(overrides=uncached(10 * busy, 500_000, size) | keys | LOADED))
    assert result.mean_delay_s == pytest.approx(0.03 + 0.1 / (1 - busy), rel=0.03)
    assert result.no_cache_delay_s == result.mean_delay_s and not result.load.overloads
    assert getattr(result.stations[0], f"{link}_utilisation") == pytest.approx(busy, rel=0.01)


def test_requests_during_a_fetch_are_delayed_hits():
    keys = NO_RADIO | {"backhaul.latency": "100 ms", "backhaul.rate": "10000 Gbit/s"}
    result = replay([(time, "a", 1) for time in (0, 0.03, 0.06, 0.2)], keys)
    assert (result.mean_delay_s, result.delayed_hits) == (pytest.approx(0.0525), 2)
    assert (result.hits, result.backhaul_fetches, result.fill_fetches) == (3, 1, 0)


def test_a_request_stamped_early_is_made_with_the_one_before_it():
    result = replay([(0.5, "a", 1), (10.5, "b", 10**6), (5.5, "c", 10**6)], BACKHAUL | {"traffic.order": "file"})
    assert result.mean_delay_s == pytest.approx(0.03 + 0.4 / 3, rel=1e-3)


def test_every_copy_is_fetched_in_the_papers_model():
    result = simulate(busy_scenario("lru-all", traffic__warmup=0))
    assert result.backhaul_fetches + result.fill_fetches == sum(station.insertions for station in result.stations)
    assert result.fill_fetches > result.backhaul_fetches and result.delayed_hits is result.load is None


def test_whole_seconds_are_spread_and_the_run_says_so():
    times = np.random.default_rng(1).exponential(1 / 5, 100_000).cumsum()
    exact, whole = (
        replay([(t, n, 10**6) for n, t in enumerate(each)], BACKHAUL) for each in (times, times.astype(int))
    )
    assert whole.mean_delay_s == pytest.approx(exact.mean_delay_s, rel=0.03)
    assert ["whole seconds" in " ".join(result.warnings) for result in (exact, whole)] == [False, True]
    assert whole.digest == simulate(load_scenario(trace="trace", overrides=ONE_STATION)).digest


def test_an_overload_is_named_with_its_station_and_time():
    calm, rush = np.arange(0.5, 3600), 3600 + np.arange(2000) / 20
    keys = BACKHAUL | {"network.stations": [[500, 0], [0, 0]], "network.radius": 10}
    result = replay([(time, n, 10**6) for n, time in enumerate([*calm, *rush])], keys)
    (overload,) = result.load.overloads
    assert (overload.station, overload.link, overload.since_s) == (1, "backhaul", pytest.approx(3599.53, abs=0.01))
    assert "overloaded: the backhaul of station 1 from 0:59:5" in " ".join(result.warnings)
    assert [period.backhaul_utilisation for period in result.load.periods[::60]] == pytest.approx([0.1, 1], abs=0.01)


def test_no_cache_delay_is_null_if_only_that_network_is_overloaded():
    keys = uncached(30, 20_000) | BACKHAUL | LOADED | {"traffic.files": 5000, "traffic.zipf": 1.2}
    result = simulate(load_scenario(overrides=keys | {"network.capacity": "2 GB"}), out="out")
    assert result.no_cache_delay_s is None and not result.load.overloads and result.mean_delay_s < 0.1
    assert "with no caches this network is overloaded" in " ".join(result.warnings)
    assert "nan" not in Path("out/timeseries.csv").read_text().lower() and load_result("out") == result
    rows = list(csv.DictReader(Path("out/utilisation.csv").read_text().splitlines()))
    assert [round(float(row["backhaul_utilisation"]), 3) for row in rows] == pytest.approx(
        [period.backhaul_utilisation for period in result.load.periods], abs=1e-3
    )


@pytest.mark.long
def test_a_backlog_at_its_limit_ends_both_engines_alike():
    options = settings(uncached(1000, 3_000_000) | AIR | LOADED)
    simulated, ran = (cli(engine, *options, "--json", "--out", engine) for engine in ("simulate", "run"))
    for process in (simulated, ran):
        assert process.returncode == 1 and "the air of station 0 is overloaded" in " ".join(process.stderr.split())
    result = json.loads(simulated.stdout)
    assert result["state"] == "failed" and result["total_requests"] == pytest.approx(1_000_000, rel=0.02)
    assert figures(json.loads(ran.stdout)) == figures(result) == figures(load_result("simulate"))


@pytest.mark.parametrize(("rate", "warns"), [(None, False), (1, False), (100_000, True)])
def test_the_papers_model_warns_of_a_rate_that_links_could_not_carry(rate, warns):
    keys = {"backhaul.rate": "100 Mbit/s", "traffic.requests": 20_000, "traffic.warmup": 0}
    result = simulate(load_scenario("delay-policies", overrides=keys | ({"traffic.rate": rate} if rate else {})))
    assert any('delay.model = "loaded"' in warning for warning in result.warnings) == warns


def test_the_papers_model_warns_of_a_traces_own_times():
    result = replay([(n / 25, n, 10**6) for n in range(5000)], BACKHAUL | {"delay.model": "papers"})
    assert "2.5 times what the backhaul of station 0 can carry" in " ".join(result.warnings)


@pytest.mark.parametrize(("rate", "ttl"), [(1, 1), (2, 4.5)])
def test_a_file_that_expires_has_the_renewal_hit_ratio(rate, ttl):
    keys = {"traffic.files": 1, "traffic.requests": 200_000, "traffic.arrivals": "poisson", "traffic.size": "1 kB"}
    result = simulate(load_scenario(overrides=ONE_STATION | keys | {"traffic.rate": rate, "traffic.ttl": f"{ttl} s"}))
    assert result.hit_ratio == pytest.approx(rate * ttl / (1 + rate * ttl), abs=0.004)


def test_a_traces_own_ttl_is_used_or_mentioned():
    rows = [(0, "a", 10), (1, "b", 100), (9, "a", 10), (10, "a", 10), (50, "b", 1), (101, "b", 1)]
    Path("t.csv").write_text("time,object,size,ttl\n" + "".join(f"{t},{o},5,{ttl}\n" for t, o, ttl in rows))
    unused, used = (
        simulate(load_scenario(trace="t.csv", overrides=ONE_STATION | keys)) for keys in ({}, {"traffic.ttl": "trace"})
    )
    assert (unused.hits, used.hits) == (4, 2)
    assert ["traffic.ttl" in " ".join(result.warnings) for result in (unused, used)] == [True, False]
    Path("bare").write_text("1 a 5\n")
    with pytest.raises(InputError, match="ttl"):
        simulate(load_scenario(trace="bare", overrides={"traffic.ttl": "trace"}))


def test_the_daily_peak_is_at_eight_in_the_evening():
    keys = {"traffic.rate": 1, "traffic.peak": 1.5, "traffic.requests": 86_400}
    hours = np.bincount((all_requests(prepare(load_scenario(overrides=keys))).times / 3600 + 0.5).astype(int))
    assert hours.argmax() == 20 and hours[[8, 20]] / 3600 == pytest.approx([0.5, 1.5], abs=0.01)


@pytest.mark.long
def test_city_gives_one_result_in_both_engines():
    options = ["city", "--set", "traffic.requests=200000", "--json"]
    simulated, ran = (json.loads(cli(engine, *options, "--out", engine).stdout) for engine in ("simulate", "run"))
    assert figures(simulated) == figures(ran) and 0.02 < ran["mean_delay_s"] < 1
    for name in ("timeseries.csv", "utilisation.csv"):
        assert Path("run", name).read_text() == Path("simulate", name).read_text()


@pytest.mark.parametrize(("backhaul", "warns"), [("100 Mbit/s", True), ("1 Gbit/s", False)])
def test_a_saving_against_a_network_that_barely_copes_is_called_that(backhaul, warns):
    keys = {"backhaul.rate": backhaul, "traffic.peak": 1, "traffic.rate": 30, "traffic.requests": 100_000}
    process = cli("simulate", "city", *settings(keys))
    assert ("close to overload" in process.stderr) == warns
    assert "Interference      none" in process.stdout


def test_bursts_on_an_idle_link_are_not_called_close_to_overload():
    rows = [(60 * burst + n / 10**4 + 0.5, (12 * burst + n) % 36, 10**5) for burst in range(200) for n in range(12)]
    assert not any("overload" in warning for warning in replay(rows, BACKHAUL).warnings)


def test_a_backlog_is_blamed_on_the_latency_unless_a_link_is_overloaded():
    radio = prepare(busy_scenario()).radio
    network = LoadedNetwork(radio, LinkList.of(10, radio.channel))
    network.links["sharers"][3] = 2
    assert backlog_message(network, 5.0).startswith("requests come faster than backhaul.latency")
    network.links["overloaded_since"][3] = 1.0
    assert backlog_message(network, 5.0).startswith("the air of station 3 is overloaded")


def test_a_link_of_no_station_is_in_no_stations_utilisation():
    links = LinkList.of(2, prepare(busy_scenario()).radio.channel)
    links.specs.append(LinkSpec(LinkKind.BACKHAUL, rate=1e6))
    backhaul, air = links.by_station(np.arange(len(links.specs)))
    assert (air.tolist(), backhaul.tolist()) == ([0, 1], [2, 3])
