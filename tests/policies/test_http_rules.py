"""Uncacheable requests, grace and stale copies: by hand, against a second implementation, and against real caches."""

import json
import math
from pathlib import Path
from random import Random

import naive
import naive_load
import naive_shared_channel
import numpy as np
import pytest
from helpers import PLAIN_POLICY, POLICIES, all_requests, cli, figures, plain_lru, settings
from memory_cluster import run_in_memory

from cellcache import InputError, load_scenario, plan, run, simulate
from cellcache.experiment.preparing import prepare
from cellcache.results.storing.checkpoint import Checkpoints

RULES = [("drop", 0), ("drop", 2), ("free", 0), ("free", 2), ("revalidate", 0), ("revalidate", 2)]
# A fetch of 1,000 bytes takes 1 s and then 1 s more, and its transmission no time to speak of.
LINKS = {"backhaul.latency": "1 s", "backhaul.rate": "8 kbit/s", "radio.bandwidth": "1000 GHz"}
SHARED_CHANNEL = {"delay.model": "loaded", "radio.path_loss": 3, "radio.interference": True, "radio.bandwidth": "4 MHz"}
REAL_FORMAT = '$msec $host "$request" $status $body_bytes_sent $upstream_cache_status "$sent_http_cache_control"'


def one_station(rows, capacity="1 GB", **keys):
    """Each row has a time, an object of 1,000 bytes, and its Cache-Control."""
    lines = [f'{time},{name},1000,"{header}"\n' for time, name, header in rows]
    Path("log.csv").write_text("time,object,size,cache_control\n" + "".join(lines))
    keys = {"traffic.ttl": "trace"} | {key.replace("__", "."): value for key, value in keys.items()}
    return simulate(load_scenario(trace="log.csv", policy="lru-all", overrides=one_lru(capacity) | LINKS | keys))


def one_lru(capacity):
    return {key: value for key, value in plain_lru(capacity).items() if key.startswith("network")}


def mixed_traffic(policy, stale, grace, keys=()):
    """A scenario of overlapping cells in which each rule applies often, and each request's time to live."""
    random = Random(3)
    lines = ["time,object,size,ttl"]
    ttls = []
    time = 0.0
    for _ in range(1500):
        file = int(random.expovariate(0.1))
        ttls.append([1.5, 4, 0, math.inf, 8][file % 5] if random.random() < 0.95 else 0)
        lines.append(f"{time!r},{file},{50_000 + 9001 * (file % 7)},{'' if ttls[-1] == math.inf else ttls[-1]}")
        time += random.expovariate(12)
    Path("mixed.csv").write_text("\n".join(lines) + "\n")
    overrides = {
        "network.stations": [[0, 0], [90, 0], [0, 90], [90, 90]],
        "network.radius": 100,
        "network.ues": 20,
        "network.capacity": "700 kB",
        "radio.snr": [3, 8, 12, 20],
        "radio.bandwidth": "1 MHz",
        "backhaul.latency": "60 ms",
        "backhaul.rate": "10 Mbit/s",
        "traffic.ttl": "trace",
        "traffic.stale": stale,
        "traffic.grace": f"{grace} s",
    }
    overrides |= {"policy.q": 0.5} if policy.startswith("q") else {}
    return load_scenario(trace="mixed.csv", policy=policy, overrides=overrides | dict(keys)), ttls


@pytest.mark.parametrize("model", ["papers", "loaded"])
@pytest.mark.parametrize(
    ("stale", "grace", "hits", "revalidations", "fetches"),
    [
        ("drop", 0, 1, 0, 3),
        ("free", 0, 1, 0, 3),
        ("revalidate", 0, 1, 2, 1),
        ("drop", 5, 2, 0, 2),
        ("revalidate", 5, 2, 1, 1),
    ],
)
def test_an_expired_copy_by_hand(model, stale, grace, hits, revalidations, fetches):
    """The copy expires at 10, is asked for at 12, and so expires again at 22."""
    rows = [(time, "a", "max-age=10") for time in (0.5, 5.5, 12.5, 40.5)]
    result = one_station(rows, traffic__stale=stale, traffic__grace=f"{grace} s", delay__model=model)
    assert (result.hits, result.immediate_hits, result.revalidations) == (hits, hits, revalidations)
    assert (result.origin_bytes, result.delayed_hits or 0) == (1000 * fetches, 0)
    assert result.mean_delay_s == pytest.approx((2 * fetches + revalidations) / 4, abs=1e-6)


def test_the_digest_tells_a_revalidation_from_a_hit():
    rows = [[(0, "a", header), (5, "a", header)] for header in ("max-age=1", "max-age=9")]
    assert len({one_station(each, traffic__stale="revalidate").digest for each in rows}) == 2


def test_a_hit_within_the_grace_renews_the_copy():
    rows = [(time, "a", "max-age=10") for time in (0, 14, 28, 42)]
    assert one_station(rows, traffic__grace="5 s").hits == 3


@pytest.mark.parametrize(("stale", "hits"), [("drop", 0), ("revalidate", 0), ("free", 1)])
def test_only_a_freed_copy_leaves_its_room_to_others(stale, hits):
    rows = [(0, "lasting", ""), (1, "brief", "max-age=1"), (5, "new", ""), (6, "lasting", "")]
    assert one_station(rows, "2000 B", traffic__stale=stale).hits == hits


@pytest.mark.parametrize("header", ["no-store", "private, max-age=60", "max-age=0", "max-age=60, s-maxage=0"])
def test_an_uncacheable_request_neither_hits_nor_evicts(header):
    rows = [(0, "a", ""), (1, "b", header), (2, "b", header), (3, "a", "")]
    result = one_station(rows, "1500 B", traffic__stale="revalidate", traffic__grace="9 s")
    assert (result.hits, result.uncacheable_requests, result.revalidations, result.origin_bytes) == (1, 2, 0, 3000)


@pytest.mark.parametrize(("stale", "revalidations", "uncacheable"), [("revalidate", 2, 0), ("drop", 0, 3)])
def test_no_cache_is_never_a_hit_whatever_the_grace(stale, revalidations, uncacheable):
    result = one_station([(time, "a", "no-cache") for time in (0, 5, 9)], traffic__stale=stale, traffic__grace="60 s")
    assert (result.hits, result.revalidations, result.uncacheable_requests) == (0, revalidations, uncacheable)


def test_uncacheable_requests_share_no_fetch():
    result = one_station([(time, "a", "no-store") for time in (0.1, 0.2, 0.3)], delay__model="loaded")
    assert (result.delayed_hits, result.origin_bytes) == (0, 3000)


def test_a_changed_object_is_fetched_and_not_renewed():
    Path("log.csv").write_text("time,object,size\n0,a,1000\n20,a,1200\n")
    keys = one_lru("1 GB") | {"traffic.ttl": "10 s", "traffic.stale": "revalidate"}
    result = simulate(load_scenario(trace="log.csv", policy="lru-all", overrides=keys))
    assert (result.revalidations, result.origin_bytes) == (0, 2200)


@pytest.mark.parametrize(("capacity", "hits", "immediate"), [("1 file", 0, 0), ("2 files", 3, 1)])
def test_immediate_hits_are_those_that_did_not_wait(capacity, hits, immediate):
    rows = [(0.5, "a", ""), (1.5, "b", ""), (2.5, "a", ""), (3.5, "b", ""), (30.5, "a", "")]
    result = one_station(rows, capacity, delay__model="loaded", backhaul__latency="10 s")
    assert (result.hits, result.delayed_hits, result.immediate_hits) == (hits, 2, immediate)


def test_rules_for_stale_copies_with_no_expiry_are_called_unused():
    keys = {"traffic.requests": 100, "traffic.stale": "free"}
    assert any("no copy expires" in warning for warning in simulate(load_scenario(overrides=keys)).warnings)
    with pytest.raises(InputError, match="revalidate"):
        load_scenario(overrides={"traffic.stale": "revalidated"})


@pytest.mark.parametrize(("stale", "grace"), RULES)
@pytest.mark.parametrize("policy", ["qlru-dd", "lru-one", "gdsf-all"])
def test_both_delay_models_match_a_second_implementation(policy, stale, grace):
    scenario, ttls = mixed_traffic(policy, stale, grace)
    experiment = prepare(scenario)
    served, _ = naive.serve(experiment, all_requests(experiment), ttls)
    idle = simulate(scenario)
    assert idle.hits == sum(bool(each.holders) for each in served)
    assert idle.immediate_hits <= idle.hits
    assert idle.uncacheable_requests == ttls.count(0)
    assert idle.revalidations == sum(bool(each.revalidators and not each.holders) for each in served)
    assert (idle.revalidations > 10) == (stale == "revalidate")
    assert idle.mean_delay_s == pytest.approx(np.mean([each.delay for each in served]), rel=1e-9)
    assert idle.origin_bytes == sum(each.size * len((each.inserters | {each.fetcher}) - {None}) for each in served)

    loaded = simulate(load_scenario(scenario, overrides={"delay.model": "loaded"}))
    delays, counts, _ = naive_load.serve(experiment.radio.channel, served)
    assert loaded.digest == idle.digest
    assert loaded.mean_delay_s == pytest.approx(np.mean(delays), rel=1e-8)
    assert (loaded.delayed_hits, loaded.immediate_hits) == (counts["delayed hits"], len(served) - counts["waits"])
    assert loaded.backhaul_fetches + loaded.fill_fetches == counts["all fetches"]


@pytest.mark.parametrize("stale", ["free", "revalidate"])
@pytest.mark.parametrize(
    "policy",
    [
        "s3fifo-all",
        "plain.py",
        "greedy-ad",
        *(pytest.param(name, marks=pytest.mark.long) for name in [*POLICIES, "belady"] if name != "s3fifo-all"),
    ],
)
def test_a_cluster_that_crashes_gives_the_sequential_result(policy, stale):
    Path("plain.py").write_text(PLAIN_POLICY)
    keys = {"delay.model": "loaded"}
    if policy == "belady":
        keys |= {"network.stations": [[0, 0]], "radio.snr": 10}
    scenario, _ = mixed_traffic(policy, stale, 1, keys)
    store = Checkpoints(Path())
    crashed = run_in_memory(prepare(scenario), seed=2, faults=0.05, crashes=4, per_process=2, store=store).result
    assert figures(crashed) | {"warnings": []} == figures(simulate(scenario)) | {"warnings": []}


def test_revalidations_on_a_shared_channel_match_a_second_implementation():
    scenario, ttls = mixed_traffic("lru-all", "revalidate", 0, SHARED_CHANNEL)
    experiment = prepare(scenario)
    served, _ = naive.serve(experiment, all_requests(experiment), ttls)
    network = naive_shared_channel.serve(experiment.radio.channel, served)
    result = simulate(scenario)
    assert result.mean_delay_s == pytest.approx(np.mean([each.delay for each in network.ended]), rel=1e-6)
    assert result.delayed_hits == network.counts["delayed hits"]


def test_a_real_cluster_gives_the_sequential_result():
    scenario, _ = mixed_traffic("qlru-dd", "revalidate", 2, SHARED_CHANNEL)
    result = run(scenario)
    assert figures(result) == figures(simulate(scenario))
    assert result.revalidations and result.uncacheable_requests


@pytest.mark.parametrize("stale", ["free", "revalidate"])
def test_a_plain_python_policy_meets_the_same_rules(stale):
    Path("own.py").write_text(
        "from cellcache import policy\n"
        "@policy('own')\n"
        "class Own:\n"
        "    def react(self, station, request):\n"
        "        if request.held:\n"
        "            station.cache.move_to_front(request.file)\n"
        "        else:\n"
        "            station.cache.insert(request.file, request.size)\n"
    )
    plain, compiled = (simulate(mixed_traffic(policy, stale, 1)[0]) for policy in ("own.py", "lru-all"))
    assert (plain.digest, plain.mean_delay_s) == (compiled.digest, compiled.mean_delay_s)


@pytest.mark.parametrize("planner", ["greedy-ad", "greedy-hr", "iga", "optimal", "bound"])
def test_planners_give_no_room_to_what_is_uncacheable(planner):
    Path("log.csv").write_text("object,size,cacheable\n" + "api,1000,0\n" * 7 + "page,1000,1\n" * 3)
    planned = plan(load_scenario(trace="log.csv", overrides=one_lru("1000 B") | LINKS), planner)
    assert planned.mean_delay_s == pytest.approx(0.7 * 2, abs=1e-6)


@pytest.mark.parametrize(
    ("log", "keys", "hit_ratio", "megabytes"),
    [
        ("varnish-plain", {}, 0.6337, 866),
        ("varnish-no-grace-mixed", {"traffic.ttl": "trace", "traffic.stale": "free"}, 0.5758, 949),
        ("varnish-mixed", {"traffic.ttl": "trace", "traffic.stale": "free", "traffic.grace": "10 s"}, 0.6021, 914),
        ("nginx-mixed", {"traffic.ttl": "trace", "traffic.stale": "revalidate"}, 0.5582, 884),
    ],
)
def test_the_model_predicts_a_real_caches_log(data, log, keys, hit_ratio, megabytes):
    trace = data(f"real-caches/{log}.log.xz")
    options = ["--trace", trace, "--log-format", REAL_FORMAT, "--policy", "lru-all"]
    result = json.loads(cli("simulate", *options, *settings(one_lru("100 MB") | keys), "--json").stdout)
    assert result["logged_hit_ratio"] == pytest.approx(hit_ratio, abs=1e-4)
    assert result["hit_ratio"] == pytest.approx(hit_ratio, abs=0.01)
    assert result["origin_bytes"] == pytest.approx(megabytes * 1e6, rel=0.03)
