import numpy as np
import pytest
from helpers import PAPER_POLICIES, POLICIES, busy_scenario, figures
from hypothesis import given, settings
from hypothesis import strategies as st
from memory_cluster import run_in_memory
from strategies import scenarios

from cellcache import simulate
from cellcache.agents.messages import COLLECTOR, UE, Inquiry, Offer
from cellcache.agents.rehearsal import state_machines
from cellcache.agents.wire import Malformed, decode, encode
from cellcache.broker.fragments import Reassembler, fragment
from cellcache.scenarios.experiment import prepare
from cellcache.simulation.control import Observer
from cellcache.simulation.simulator import run_sequentially
from cellcache.traffic.workload import Playback

WINDOWS = st.sampled_from([1, 7, 40, None])


def assert_same_as_simulator(scenario, window, seed=0, faults=0.0):
    experiment = prepare(scenario)
    cluster, simulator = (run_in_memory(experiment, window, seed, faults), run_sequentially(experiment, Observer()))
    assert figures(cluster.result) == figures(simulator.result)
    assert cluster.intervals == simulator.intervals


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("spread", [0, 4])
@pytest.mark.parametrize("window", [1, 7, None])
def test_every_window_gives_the_sequential_result(policy, spread, window):
    assert_same_as_simulator(busy_scenario(policy, 3000 if window is None else 150, radio__spread=spread), window)


@settings(max_examples=80)
@given(scenarios(requests=st.integers(1, 150)), WINDOWS, st.integers(0, 1000), st.sampled_from([0, 0.2]))
def test_random_networks_under_loss_repeats_and_reordering(scenario, window, seed, faults):
    assert_same_as_simulator(scenario, window, seed, faults)


@settings(max_examples=4)
@given(scenarios(stations=st.sampled_from([70, 130]), requests=st.just(60)))
def test_more_neighbours_than_a_word_has_bits(scenario):
    assert prepare(scenario).radio.coverage.neighbour_counts.max() > 64
    assert_same_as_simulator(scenario, None)


@pytest.mark.parametrize("policy", PAPER_POLICIES)
def test_an_interrupted_run_equals_a_shorter_one(policy):
    partial = run_in_memory(prepare(busy_scenario(policy, traffic__warmup=0)), 200, interrupt_at=500).result
    assert partial.state == "interrupted" and 500 <= partial.total_requests < 3000
    shorter = simulate(busy_scenario(policy, partial.total_requests, traffic__warmup=0))
    assert figures(partial) | {"state": "done"} == figures(shorter)


def test_the_digest_tells_runs_apart():
    assert len({simulate(busy_scenario(seed=seed)).digest for seed in range(5)}) == 5


def deaf_collector_conversation(experiment):
    agents = state_machines(experiment, 10)
    in_flight = agents[UE].start() + agents[UE].supply(next(iter(Playback(experiment.workload))))
    for recipient, message in in_flight:
        if recipient != COLLECTOR:
            in_flight += agents[recipient].receive(message)
    return in_flight


def test_a_silent_collector_holds_the_ue_agent_back():
    letters = deaf_collector_conversation(prepare(busy_scenario()))
    assert sum(recipient == COLLECTOR for recipient, _ in letters) == 16


def test_a_station_hears_only_requests_in_its_range():
    experiment = prepare(busy_scenario(network__density=2))
    coverage = experiment.radio.coverage
    heard = {
        (int(recipient.removeprefix("station-")), int(zone))
        for recipient, message in deaf_collector_conversation(experiment)
        if isinstance(message, Inquiry)
        for zone in message.new.zones
    }
    assert heard and heard <= set(zip(coverage.stations.tolist(), coverage.link_zones.tolist(), strict=True))


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 300), max_size=5))
def test_integers_survive_the_wire(values):
    array = np.array(values, np.int64)
    offer = decode(encode(Offer("station-0", 1, array, array.reshape(-1, 1), [])))
    assert offer.changed.tolist() == values and offer.flips.shape == (len(values), 1)


@given(st.binary(max_size=40))
def test_noise_is_no_message(payload):
    with pytest.raises(Malformed):
        decode(payload)


def test_a_resent_payload_fills_the_gaps_in_its_fragments():
    payload = np.random.default_rng(1).bytes(10_000)
    parts, reassembler = fragment(payload, 1024), Reassembler()
    assert max(map(len, parts)) < 1024
    assert {reassembler.add(part) for part in parts[1:]} == {None}
    assert reassembler.add(parts[0]) == payload
