from pathlib import Path
from random import Random

import numpy as np
import pytest
from helpers import PAPER_POLICIES, PLAIN_POLICY, POLICIES, busy_scenario, figures
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from memory_cluster import columns_of, run_in_memory, table_of
from strategies import scenarios

from cellcache import InputError, load_scenario, simulate
from cellcache.agents.precompiling import state_machines
from cellcache.agents.protocol.encoding import Malformed, encode
from cellcache.agents.protocol.inquiry_columns import COLUMNS, ZONE
from cellcache.agents.protocol.messages import COLLECTOR, UE, Briefing, Commit, Inquiry, Offer, decode
from cellcache.agents.protocol.window import Window
from cellcache.agents.ue import Epoch
from cellcache.broker.fragments import Reassembler, fragments
from cellcache.experiment.preparing import prepare
from cellcache.model.coverage import RANK_BITS
from cellcache.model.requests import RequestQueue, Requests
from cellcache.observer import Observer
from cellcache.policies.station_group import Report
from cellcache.results.storing.checkpoint import Checkpoints
from cellcache.simulation.simulator import run_sequentially
from cellcache.traffic.workload import Playback


def assert_same_as_simulator(scenario, window, seed=0, faults=0.0, **more):
    experiment = prepare(scenario)
    cluster, simulator = (
        run_in_memory(experiment, window, seed, faults, **more),
        run_sequentially(experiment, Observer()),
    )
    assert figures(cluster.result) == figures(simulator.result)
    np.testing.assert_equal(cluster.intervals, simulator.intervals)  # To it, NaN equals NaN.


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("spread", [0, 4])
@pytest.mark.parametrize("window", [1, 7, None])
def test_every_window_gives_the_sequential_result(policy, spread, window):
    assert_same_as_simulator(busy_scenario(policy, 3000 if window is None else 150, radio__spread=spread), window)


@pytest.mark.parametrize("policy", POLICIES)
def test_all_of_a_policys_state_survives_a_stored_checkpoint(policy):
    scenario = busy_scenario(
        policy,
        1500,
        metrics__compare_with="greedy-ad",
        **({"policy__beta": "online"} if policy in PAPER_POLICIES else {}),
    )
    assert_same_as_simulator(scenario, 50, crashes=12, per_process=5, store=Checkpoints(Path()))
    assert list(Path("checkpoints").iterdir())


@pytest.mark.parametrize("policy", ["2lru-dd", "lfu-all", "gain2", "greedy-ad"])
@pytest.mark.slow
def test_transfers_under_way_and_expiries_survive_a_stored_checkpoint(policy):
    keys = {"traffic__rate": 0.004, "traffic__ttl": "5 h", "delay__model": "loaded", "network__mobility": "waypoint"}
    scenario = busy_scenario(policy, 1500, outages=[{"station": 2, "start": 300, "end": 900, "cache": "lose"}], **keys)
    assert simulate(scenario).delayed_hits
    assert_same_as_simulator(scenario, 50, crashes=12, per_process=5, store=Checkpoints(Path()))


def test_a_message_with_wrong_arrays_changes_nothing():
    experiment = prepare(busy_scenario(requests=200))
    agents = state_machines(experiment, Epoch(), print, 50)
    letters = agents[UE].start() + agents[UE].supply(next(iter(Playback(experiment.workload)))) + agents[UE].finish()
    refused = set()
    for recipient, message in letters:
        for spoiled in spoilings(message):
            with pytest.raises(Malformed):
                agents[recipient].receive(decode(encode(spoiled)))
            refused.add(type(message))
        letters += agents[recipient].receive(message)
    assert refused == {Briefing, Inquiry, Offer, Commit}
    assert agents[COLLECTOR].outcome().result.digest == simulate(experiment.scenario).digest


def spoilings(message):
    far = np.array([10**7])
    if isinstance(message, Briefing):
        yield message._replace(coverage=message.coverage._replace(starts=message.coverage.starts + 1))
    if isinstance(message, Inquiry):
        yield message._replace(piggybacks=table_of(far, far))
        yield message._replace(new=table_of(*[far] * COLUMNS))
        yield message._replace(new=message.new[:-1] or b"?")
    if isinstance(message, Offer):
        yield message._replace(flips=np.uint32(10**6 << RANK_BITS).tobytes())
        yield message._replace(flips=b"odd")
        yield message._replace(busy=float("nan"))
    if isinstance(message, Commit):
        yield message._replace(holders=np.zeros((len(message.holders) + 1, 1), np.int64))


@settings(max_examples=4)
@given(scenarios(stations=st.sampled_from([70, 130]), requests=st.just(60)))
def test_more_neighbours_than_a_word_has_bits(scenario):
    assert prepare(scenario).radio.coverage.neighbour_counts.max() > 64
    assert_same_as_simulator(scenario, None)


@pytest.mark.long
@pytest.mark.parametrize("part", range(2))
def test_large_and_uneven_networks(part):
    counts, apart = st.sampled_from([3, 9, 40, 64, 65, 66, 67, 70, 129, 131]), st.sampled_from([0, 1, 2, 3, 6, 65])

    @seed(part)
    @settings(max_examples=400)
    @given(scenarios(stations=counts, requests=st.integers(50, 1500), apart=apart), st.integers(0, 10**9))
    def hold_against_the_simulator(scenario, number):
        choose = Random(number).choice
        more = {"crashes": choose([0, 2]), "per_process": choose([1, 2, 7, 32, 64])}
        assert_same_as_simulator(scenario, choose([40, None, None]), number, choose([0, 0.02]), **more)

    hold_against_the_simulator()


def town_and_village(policy="qlru-dd", **keys):
    """The village's agents see fewer words of holders than the network has, and equal SNRs, which it has not."""
    network = {
        "stations": [[each / 10, 0] for each in range(70)] + [[5000, 0], [5050, 0]],
        "ues": [[0, 9], [4990, 9], [5140, 9], [5020, 0]],
        "radius": 100,
        "capacity": "5 files",
    }
    document = {"network": network, "radio": {"snr": [10] * 70 + [20] * 2}, "traffic": {"files": 30, "requests": 300}}
    return load_scenario(document, policy=policy, overrides=keys)


@pytest.mark.parametrize("policy", ["qlru-dd", "plain.py"])
def test_an_agent_whose_own_ues_have_few_neighbours_in_a_network_with_many(policy):
    Path("plain.py").write_text(PLAIN_POLICY)
    scenario = town_and_village(policy, **({"policy.q": 0.5} if policy == "qlru-dd" else {}))
    assert prepare(scenario).radio.coverage.holder_words == 2
    assert_same_as_simulator(scenario, None, per_process=35)


def test_an_agent_whose_own_snrs_are_equal_in_a_network_whose_are_not():
    keys = {"network.stations": [[0, 0], [100, 0], [50, 80], [5000, 0]], "network.radius": 150, "traffic.size": "1 MB"}
    keys |= {"radio.snr": [10, 10, 10, 13], "delay.model": "loaded", "network.capacity": "5 MB", "traffic.rate": 20}
    assert_same_as_simulator(load_scenario(busy_scenario("gain2"), overrides=keys), None)


def test_a_policy_may_read_the_time_in_a_helper_that_it_was_handed():
    Path("late.py").write_text(
        "from cellcache import policy\ndef make(is_open):\n    @policy('late')\n    def react(station, request):\n"
        "        if is_open(request):\n            station.cache.insert(request.file, request.size)\n"
        "    return react\nlate = make(lambda request: request.time > 10)\n"
    )
    scenario = busy_scenario("late.py", 300)
    assert simulate(scenario).hits
    assert_same_as_simulator(scenario, None)


def test_the_bytes_of_huge_files_are_summed_whole_or_refused():
    keys = {"network.stations": "full-coverage", "network.count": 16, "traffic.size": "100 TB", "traffic.zipf": 0}
    keys |= {"traffic.files": 10**6, "traffic.requests": 1_100_000, "network.capacity": "1 files"}
    result = simulate(load_scenario(policy="lru-all", overrides=keys))
    assert result.fill_bytes == result.fill_fetches * 10**14 > 2**63
    with pytest.raises(InputError, match="cannot hold over"):
        simulate(
            load_scenario(policy="lru-all", overrides=keys | {"network.count": 1, "network.capacity": "1000000 files"})
        )


def test_what_the_first_release_stored_of_such_a_network_is_not_built_on():
    experiment, store, notices = prepare(town_and_village("lru-all")), Checkpoints(Path()), []
    run_in_memory(experiment, 7, interrupt_at=100, per_process=72, store=store)
    checkpoint = store.latest("", notices.append, experiment.radio)
    store.clear()
    store.save(checkpoint._replace(record=checkpoint.record._replace(format=1)))
    assert store.latest("", notices.append, prepare(busy_scenario()).radio) and not notices
    assert store.latest("", notices.append, experiment.radio) is None and "over 64 neighbours" in notices[0]


@pytest.mark.parametrize("policy", PAPER_POLICIES)
def test_an_interrupted_run_equals_a_shorter_one(policy):
    partial = run_in_memory(prepare(busy_scenario(policy, traffic__warmup=0)), 200, interrupt_at=500).result
    assert partial.state == "interrupted" and 500 <= partial.total_requests < 3000
    shorter = simulate(busy_scenario(policy, partial.total_requests, traffic__warmup=0))
    assert figures(partial) | {"state": "done"} == figures(shorter)


def test_a_round_with_no_new_request_writes_nothing_into_a_readers_arrays():
    ones = np.broadcast_to(1, 5)
    queue, requests = RequestQueue(), Requests(ones, ones, ones, ones, ones)
    assert queue.extended(queue.extended(Requests.empty(), requests), Requests.empty()).length == 5


def test_the_digest_tells_runs_apart():
    assert len({simulate(busy_scenario(seed=seed)).digest for seed in range(5)}) == 5


def deaf_collector_conversation(experiment):
    agents = state_machines(experiment, Epoch(), print, 10)
    in_flight = agents[UE].start() + agents[UE].supply(next(iter(Playback(experiment.workload))))
    for recipient, message in in_flight:
        if recipient != COLLECTOR:
            in_flight += agents[recipient].receive(message)
    return in_flight


def test_a_silent_collector_holds_the_ue_agent_back():
    letters = deaf_collector_conversation(prepare(busy_scenario()))
    assert sum(recipient == COLLECTOR for recipient, _ in letters) == 16


def test_commits_go_out_in_order_when_some_rounds_concern_no_station():
    outages = [{"station": station, "start": 40, "end": 90} for station in range(10)]
    letters = deaf_collector_conversation(prepare(busy_scenario(outages=[*outages], network__density=10)))
    sequences = [message.sequence for recipient, message in letters if recipient == COLLECTOR]
    assert sequences == list(range(len(sequences))) and letters[-1][1].requests.numbers[-1] > 50


def test_a_station_hears_only_requests_in_its_range():
    experiment = prepare(busy_scenario(network__density=2))
    coverage = experiment.radio.coverage
    heard = {
        (int(recipient.removeprefix("station-")), int(zone))
        for recipient, message in deaf_collector_conversation(experiment)
        if isinstance(message, Inquiry)
        for zone in columns_of(message.new, COLUMNS)[ZONE]
    }
    assert heard and heard <= set(zip(coverage.stations.tolist(), coverage.link_zones.tolist(), strict=True))


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 300), max_size=5))
def test_integers_survive_the_wire(values):
    array = np.array(values, np.int64)
    offer = Offer(0, "station-0", 1, b"", Report(array, np.sort(array).reshape(-1, 1), array), 0, 0.0)
    report = decode(encode(offer)).report
    assert report.stations.tolist() == values and report.uses.tolist() == [[value] for value in sorted(values)]
    for columns in ([array], [array, array[::-1], array * 0, array]):
        assert columns_of(table_of(*columns), len(columns)).tolist() == [each.tolist() for each in columns]


@given(st.binary(max_size=40))
def test_noise_is_no_message(payload):
    with pytest.raises(Malformed):
        decode(payload)


def test_a_resent_payload_fills_the_gaps_in_its_fragments():
    payload = np.random.default_rng(1).bytes(10_000)
    parts, reassembler = fragments(payload, 1024), Reassembler()
    assert max(map(len, parts)) < 1024
    assert {reassembler.add(part) for part in parts[1:]} == {None}
    assert reassembler.add(parts[0]) == payload


@pytest.mark.parametrize(("seconds_each", "width"), [(1e-9, 100_000), (4e-7, 20_000), (4e-6, 2000), (1.0, 64)])
def test_the_window_narrows_as_the_policy_gets_slower(seconds_each, width):
    window = Window(prepare(busy_scenario()).radio.coverage, None, 0, agents=10, stations=10, speculates=True)
    for _ in range(80):
        decided, ones = window.requests.length, np.ones(window.room, np.int64)
        window.open_round(Requests(ones, ones * 1.0, ones, ones, ones))
        window.hear(bytes(4), decided * seconds_each)  # The first offer flips, so none commits.
        window.close_round()
    window.abandon()
    assert window.room == pytest.approx(width, rel=0.01)
