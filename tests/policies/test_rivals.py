"""The hit counts here are libCacheSim 0.3's, by benchmarks/rivals.py, but for W-TinyLFU's, which are this project's."""

import numpy as np
import pytest
from helpers import RIVALS, all_requests, busy_scenario, figures, saved_states
from memory_cluster import run_in_memory

from cellcache import InputError, load_scenario, simulate
from cellcache.experiment.preparing import prepare
from cellcache.policies.hosting import host_stations

NAMES = ["fifo-all", "sieve-all", "belady", "s3fifo-all", "arc-all", "tinylfu-all"]
ALONE = {"network.stations": [[0, 0]], "network.ues": [[0, 0]], "traffic.size": 1}
PUBLIC = {
    "web07.ids.txt.xz": {
        100: [23719, 28039, 36972, 28974, 27969, 24951],
        1000: [36300, 40536, 48398, 41192, 40373, 40127],
        10_000: [51205, 52972, 55634, 52543, 53016, 52253],
    },
    "adaptsize_request.trace.xz": {
        100: [12018, 13007, 19185, 13353, 13549, 11850],
        1000: [17913, 21000, 26959, 21768, 20623, 19783],
        10_000: [25518, 27851, 30172, 27628, 28007, 26971],
    },
    "cloudPhysicsIO.oracleGeneral.zst": {
        100: [12377, 15742, 19862, 16540, 16542, 14897],
        1000: [18352, 19897, 26847, 19867, 19845, 20129],
        10_000: [34662, 32813, 52029, 38308, 34459, 31238],
    },
    "tragen_gen_sequence.txt.gz": {
        100: [17346, 5310, 29702, 6467, 16753, 2556],
        1000: [27974, 20141, 35701, 21166, 27558, 5935],
        10_000: [34262, 32160, 35951, 30648, 32852, 23300],
    },
}


def hits(trace, room):
    keys = ALONE | {"network.capacity": room}
    return [simulate(load_scenario(trace=trace, policy=name, overrides=keys)).hits for name in NAMES]


@pytest.mark.slow
@pytest.mark.parametrize("trace", PUBLIC)
def test_hit_counts_on_the_public_traces(data, trace):
    assert {room: hits(data(f"traces/{trace}"), room) for room in PUBLIC[trace]} == PUBLIC[trace]


def test_hit_counts_on_a_made_up_trace():
    ids = [n // 50 + n * n % 1009 % (1 + n * 31 % 300) for n in range(20_000)]
    assert hits({"id": ids}, 100) == [10496, 11429, 16146, 11735, 11745, 12429]


@pytest.mark.parametrize("policy", RIVALS)
def test_with_sizes_and_expiry_the_queues_hold_what_the_cache_does(policy):
    experiment = prepare(busy_scenario(policy, traffic__ttl="40 s", network__capacity="30 GB"))
    group = host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
    group.serve(all_requests(experiment))
    for state in saved_states(group):
        assert state.counters[1] and state.cache[:, 1].sum() <= 30e9
        assert policy == "fifo-all" or np.isin(state.cache[:, 0], state.queued[:, 0]).all()


def test_under_a_one_twin_only_the_nearest_station_caches():
    keys = {"network__stations": [[0, 0], [90, 0]], "network__ues": [[10, 0]], "network__radius": 200}
    every, nearest = (simulate(busy_scenario(f"sieve-{way}", **keys)).stations for way in ("all", "one"))
    assert every[0].hits == every[1].hits == nearest[0].hits > nearest[1].insertions == 0


def test_belady_runs_in_both_engines_on_one_station_alone():
    scenario = busy_scenario("belady", network__stations=[[0, 0]], network__density=1)
    assert figures(run_in_memory(prepare(scenario), crashes=3).result) == figures(result := simulate(scenario))
    assert "here it is no bound" in result.warnings[0]
    with pytest.raises(InputError, match="belady is for one station"):
        simulate(busy_scenario("belady"))
