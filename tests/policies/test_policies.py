import naive
import numpy as np
import pytest
from helpers import POLICIES, all_requests, busy_scenario, plain_lru, saved_states
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import scenarios

from cellcache import load_scenario, simulate
from cellcache.experiment.preparing import prepare
from cellcache.policies.finding import built_in_policies
from cellcache.policies.hosting import host_stations
from cellcache.policies.station_group import Asked

# These are held to known results instead, in test_rivals.py and test_gain.py. Any other in `POLICIES` needs a method in
# `naive.Station`, named as it is, with "_" for "-" and "two_" for "2".
WITHOUT_A_NAIVE_VERSION = {"fifo-all", "sieve-all", "s3fifo-all", "arc-one", "tinylfu-all", "gain", "gain2"}


def group_and_requests(experiment):
    group = host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
    return group, all_requests(experiment)


def test_the_code_of_every_built_in_policy_is_in_the_list():
    """`static` needs a plan and `belady` a single station, so they have tests of their own."""
    built_in = built_in_policies()
    listed = {built_in[name].react for name in POLICIES}
    assert {name for name, policy in built_in.items() if policy.react not in listed} == {"static", "belady"}


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_goes_on_from_its_saved_state_as_if_it_had_not_stopped(policy):
    experiment = prepare(busy_scenario(policy))
    original, requests = group_and_requests(experiment)
    restored, _ = group_and_requests(experiment)
    original.serve(requests.select(slice(1500)))
    restored.restore(original.report(Asked(saved_state=True)).saved_states)
    rest = requests.select(slice(1500, None))
    findings = original.serve(rest)
    assert findings.holders.any() and findings.inserted.any()
    np.testing.assert_equal(restored.serve(rest), findings)
    np.testing.assert_equal(restored.contents(), original.contents())


@pytest.mark.parametrize("policy", [name for name in POLICIES if name not in WITHOUT_A_NAIVE_VERSION])
@settings(max_examples=25)
@given(st.data())
def test_policy_and_figures_match_the_naive_version(policy, choices):
    scenario = choices.draw(
        scenarios([policy], requests=st.just(250), with_outages=False, models=["papers"], moving=False)
    )
    experiment = prepare(scenario)
    group, requests = group_and_requests(experiment)
    served, caches = naive.serve(experiment, requests)
    assert group.serve(requests).holders[:, 0].tolist() == [each.mask for each in served]
    assert [state.cache.tolist() for state in saved_states(group)] == caches

    result, warmup = simulate(scenario), scenario.traffic.warmup
    masks, delays, fetchers = zip(*[(each.mask, each.delay, each.fetcher) for each in served[warmup:]], strict=True)
    sizes, hits = requests.sizes[warmup:], np.array(masks) != 0
    assert result.mean_delay_s == pytest.approx(np.mean(delays), rel=1e-12)
    assert (result.hits, result.byte_hit_ratio) == (hits.sum(), sizes[hits].sum() / sizes.sum())
    assert result.backhaul_bytes == sum(size for size, who in zip(sizes, fetchers, strict=True) if who is not None)
    fills = [each.size for each in served[warmup:] for _ in each.inserters - {each.fetcher}]
    assert (result.fill_fetches, result.fill_bytes) == (len(fills), sum(fills))
    assert [s.backhaul_fetches for s in result.stations] == [fetchers.count(s.id) for s in result.stations]
    assert sum(s.hits for s in result.stations) == sum(mask.bit_count() for mask in masks)
    assert [s.insertions - s.evictions for s in result.stations] == [len(cache) for cache in caches]
    for name, value in result.delay_quantiles_s.items():
        assert value == pytest.approx(np.quantile(delays, int(name[1:]) / 100, method="inverted_cdf"), rel=1e-3)


def test_a_large_cache_matches_the_naive_version_as_its_tables_grow():
    keys = plain_lru("700 files") | {"traffic.files": 3000, "traffic.requests": 6000}
    experiment = prepare(load_scenario(overrides=keys))
    group, requests = group_and_requests(experiment)
    group.serve(requests)
    assert group.contents().tolist() == naive.serve(experiment, requests)[1][0]


def test_memory_follows_the_cache_and_not_the_catalogue():
    keys = plain_lru("50 files") | {"traffic.files": 1_000_000, "traffic.zipf": 0, "traffic.requests": 200_000}
    group, requests = group_and_requests(prepare(load_scenario(overrides=keys)))
    group.serve(requests)
    assert group.arena.words.nbytes < 32_000


@pytest.mark.parametrize(
    ("policy", "keys", "delay", "hit_ratio"),
    [
        ("qlru-dd", {"policy.q": 0.01}, 0.0707, 0.739),
        ("2lru-dd", {}, 0.0719, 0.712),
        ("lru-one", {}, 0.0741, 0.698),
        ("2lru-lazy", {}, 0.0746, 0.771),
        ("qlru-lazy", {"policy.q": 0.01}, 0.075, 0.763),
        ("lru-all", {}, 0.0812, 0.628),
    ],
)
@pytest.mark.slow
def test_reference_values_of_the_delay_policies_setting(policy, keys, delay, hit_ratio):
    warmup = 10_000_000 if "policy.q" in keys else 200_000  # The others settle at once.
    keys = keys | {"traffic.requests": warmup + 2_000_000, "traffic.warmup": warmup}
    result = simulate(load_scenario("delay-policies", policy=policy, overrides=keys))
    assert result.mean_delay_s == pytest.approx(delay, rel=0.015)
    assert result.hit_ratio == pytest.approx(hit_ratio, abs=0.015)
    assert result.no_cache_delay_s == pytest.approx(0.1578, abs=5e-5)
