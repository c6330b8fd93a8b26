"""A replay gives a full run's figures, and is used only where no decision can differ."""

import ast
import json
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import ROOT, figures

import cellcache
from cellcache import load_scenario, simulate
from cellcache.experiment.preparing import Shortcuts, prepare
from cellcache.observer import Observer
from cellcache.simulation import replaying
from cellcache.simulation.decision_keys import BLIND_TO_BACKHAUL, BLIND_TO_TIME
from cellcache.simulation.replaying import Replayer
from cellcache.simulation.simulator import run_sequentially

pytestmark = pytest.mark.filterwarnings("ignore")

KEYS = {
    "delay.model": "loaded",
    "network.capacity": "10 MB",
    "network.ues": 50,
    "network.radius": 150,
    "traffic.files": 100,
    "traffic.size": {"min": "100 kB", "max": "1 MB"},
    "traffic.requests": 600,
    "traffic.warmup": 100,
    "traffic.rate": 4,
    "traffic.arrivals": "poisson",
}
SLOWER_BACKHAUL = {"backhaul.rate": "10 Mbit/s", "backhaul.latency": "50 ms"}
MORE_TRAFFIC = {"traffic.rate": 9}
PARENT = {"parent.capacity": "5 MB", "parent.latency": "80 ms"}
OTHER_PARENT = {"parent.capacity": "20 MB", "parent.rate": "20 Mbit/s"}
OUTAGE = {"outages": [{"station": 1, "start": 200, "end": 300, "cache": "lose"}]}
WATCHES_THE_CLOCK = """
from cellcache import policy

@policy("lru-all")
class Clock:
    def react(self, station, request):
        if request.time * request.backhaul_delay % 1 < 0.5:
            station.cache.insert(request.file, request.size)
"""


def scenario(policy, keys):
    return load_scenario(policy=policy, overrides=KEYS | keys)


@pytest.mark.parametrize(
    ("policy", "keys", "change", "replays"),
    [
        ("lru-all", {}, SLOWER_BACKHAUL | MORE_TRAFFIC, True),
        ("lru-all", OUTAGE | {"delay.model": "papers"}, SLOWER_BACKHAUL | MORE_TRAFFIC, True),
        ("lru-all", {"traffic.ttl": "5 s", "traffic.stale": "revalidate"}, SLOWER_BACKHAUL, True),
        ("lru-all", {"traffic.ttl": "5 s", "traffic.stale": "revalidate"}, MORE_TRAFFIC, False),
        ("lru-all", {"network.mobility": "waypoint"}, MORE_TRAFFIC, False),
        ("lru-all", {}, {"network.capacity": "5 MB"}, False),
        ("lru-all", {"outages": [{"station": 1, "start": "30 s", "end": "50 s"}]}, MORE_TRAFFIC, False),
        ("lru-all", {}, {"seed": 2}, False),
        ("2lru-dd", {}, MORE_TRAFFIC, True),
        ("2lru-dd", {}, SLOWER_BACKHAUL, False),
        ("gain2", {"backhaul.rate": "5 Mbit/s", "traffic.rate": 1e-4, "network.radius": 400}, MORE_TRAFFIC, False),
        ("gain2", PARENT, OTHER_PARENT, True),
        ("clock.py", {"delay.model": "papers"}, PARENT, True),
        ("greedy-ad", {}, SLOWER_BACKHAUL, False),
        ("clock.py", {}, MORE_TRAFFIC, False),
        ("clock.py", {}, SLOWER_BACKHAUL, False),
    ],
)
def test_a_second_run_has_a_full_runs_figures(policy, keys, change, replays):
    Path("clock.py").write_text(WATCHES_THE_CLOCK)
    replayer = Replayer()
    first = replayer.run(prepare(scenario(policy, keys)), Observer())
    experiment = prepare(scenario(policy, keys | change))
    second = replayer.run(experiment, Observer())
    full = run_sequentially(experiment, Observer())
    assert figures(second.result) == figures(full.result)
    assert repr(second.intervals) == repr(full.intervals)
    assert replayer.replays == replays
    # So each refusal to replay was needed, and each replay had other delays to work out.
    assert (first.result.digest == full.result.digest) == replays
    assert first.result.mean_delay_s != full.result.mean_delay_s


def attributes_read_by(family):
    """With those of the families that it imports from."""
    nodes = list(ast.walk(ast.parse((ROOT / f"src/cellcache/policies/families/{family}.py").read_text())))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and ".families." in node.module:
            names |= attributes_read_by(node.module.rpartition(".")[2])
    return names


def test_the_families_that_are_called_blind_read_nothing_of_the_kind():
    of_the_backhaul = {"gain", "backhaul_delay", "backhaul_byte_time", "scaled"}
    assert [family for family in BLIND_TO_BACKHAUL if attributes_read_by(family) & of_the_backhaul] == []
    assert [family for family in BLIND_TO_TIME if "time" in attributes_read_by(family)] == []
    assert {"time", "gain"} <= attributes_read_by("gain2")


@pytest.mark.parametrize(("room", "replays"), [(599, 0), (600, 1), (1200, 2)])
def test_it_keeps_no_more_decisions_than_it_has_room_for(monkeypatch, room, replays):
    monkeypatch.setattr(replaying, "MOST_BYTES_KEPT", 16 * room)
    replayer = Replayer()
    for seed in (1, 1, 2, 1):
        replayer.run(prepare(scenario("lru-all", {"seed": seed})), Observer())
    assert replayer.replays == replays


def test_a_run_that_stops_at_an_overload_leaves_no_decisions_to_replay():
    replayer = Replayer()
    too_much_for_the_air = {"traffic.rate": 100, "backhaul.rate": "10 Gbit/s", "network.stations": [[0, 0]]}
    experiment = prepare(scenario("lru-all", too_much_for_the_air))
    stopped = replayer.run(replace(experiment, shortcuts=Shortcuts(True, True)), Observer()).result
    assert stopped.total_requests < 600 and stopped.error.startswith("overloaded")
    assert replayer.run(experiment, Observer()).result.total_requests == 600
    assert replayer.replays == 0


def test_without_the_network_with_no_caches_only_its_own_figures_change():
    experiment = prepare(scenario("lru-all", {}))
    full = figures(run_sequentially(experiment, Observer()).result)
    short = figures(run_sequentially(replace(experiment, shortcuts=Shortcuts(True, True)), Observer()).result)
    assert short == full | {"delay_saving": None, "no_cache_delay_s": None}


def test_a_sweep_over_rates_has_the_figures_of_single_runs():
    cellcache.sweep(scenario("lru-all", {}), vary={"traffic.rate": [4, 9]}, jobs=1, out="out")
    stored = [figures(json.loads(path.read_text())["result"]) for path in Path("out/points").iterdir()]
    for rate in (4, 9):
        assert figures(simulate(scenario("lru-all", {"traffic.rate": rate}))) in stored
