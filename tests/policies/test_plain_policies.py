import os
import signal
from pathlib import Path

import pytest
from helpers import ROOT, busy_scenario, figures, live_run, settings, wait_until
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from memory_cluster import run_in_memory
from releases.program import NOTES_POLICY, POLICY
from strategies import scenarios

from cellcache import InputError, load_scenario, resume, run, simulate
from cellcache.agents.precompiling import state_machines
from cellcache.agents.protocol.messages import UE, Inquiry
from cellcache.agents.ue import Epoch
from cellcache.experiment.preparing import prepare
from cellcache.traffic.workload import Playback

HEAD = """from collections import Counter
from cellcache import policy

@policy("mine")
class Mine:
    def __init__(self, least=2):
        self.least, self.counts, self.last = least, Counter(), -1

    def react(self, station, request):
"""
COUNTING = """assert request.number > self.last
self.last = request.number
self.counts[request.file] += 1
if self.counts[request.file] >= self.least:
    station.cache.insert(request.file, request.size)"""
AS_A_CLASS = """
@policy("twin", beta="gain per byte", virtual=True)
class Twin:
    def react(self, station, request):
        everything.react(station, request)
"""
NOTES_AS_CLASSES = """
@policy("nearest-twin", nearest_only=True)
class Nearest:
    def react(self, station, request):
        notes(station, request)

@policy("seer-twin", foresees=True)
class Seer(Nearest):
    pass
"""


def write(body=COUNTING, after=""):
    Path("mine.py").write_text(HEAD + "".join(f"        {line}\n" for line in body.split("\n")) + after)
    return "mine.py"


@pytest.mark.slow
@examples(max_examples=25)
@given(
    scenarios(["lru-all"], requests=st.integers(1, 120), moving=False), st.integers(0, 1000), st.sampled_from([1, 2])
)
@pytest.mark.long
def test_a_class_equals_its_compiled_twin_through_losses_and_crashes(scenario, seed, per_process):
    """This twin and the next test's together use every member of a station and of a request."""
    Path("both.py").write_text(POLICY + AS_A_CLASS)
    compiled, plain = (load_scenario(scenario, policy=f"both.py:{name}") for name in ("everything", "twin"))
    expected = figures(simulate(compiled)) | {"policy": "twin"}
    assert figures(simulate(plain)) == expected
    assert (
        figures(run_in_memory(prepare(plain), None, seed, 0.1, crashes=2, per_process=per_process).result) == expected
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("nearest", {"traffic__ttl": "40 s", "radio__spread": 3}),
        ("nearest", {"traffic__ttl": "40 s", "delay__model": "loaded", "traffic__size": "1 MB"}),
        ("seer", {"traffic__ttl": "40 s", "network__stations": [[0, 0]], "network__density": 1}),
    ],
)
def test_queues_records_and_options_are_the_same_for_a_class_in_both_engines(name, keys):
    Path("both.py").write_text(NOTES_POLICY + NOTES_AS_CLASSES)
    compiled = busy_scenario(f"both.py:{name}", 600, **keys)
    plain = busy_scenario(f"both.py:{name}-twin", 600, **keys)
    expected = figures(simulate(compiled))
    assert expected["hits"]
    assert figures(run_in_memory(prepare(compiled), crashes=2).result) == expected
    expected["policy"] = f"{name}-twin"
    assert figures(simulate(plain)) == expected
    assert figures(run_in_memory(prepare(plain)).result) == expected


def test_each_station_is_called_once_for_each_request_in_its_range_and_in_order():
    write('with open(f"calls-{station.id}", "a") as file:\n    print(request.number, file=file)\n' + COUNTING)
    scenario = busy_scenario("mine.py", 200, traffic__warmup=0, policy__least=3)
    result = run(scenario)
    calls = [Path(f"calls-{station.id}").read_text().split() for station in result.stations]
    assert [len(each) for each in calls] == [len(set(each)) for each in calls] == [s.requests for s in result.stations]
    assert result.hits and result.digest == simulate(scenario).digest


def test_a_request_takes_one_round():
    experiment = prepare(busy_scenario(write(), 100, network__density=10))
    agents = state_machines(experiment, Epoch(), print, None)
    letters = agents[UE].start() + agents[UE].supply(next(iter(Playback(experiment.workload)))) + agents[UE].finish()
    for recipient, message in letters:
        letters += agents[recipient].receive(message)
    assert 100 < sum(to == "station-0" and isinstance(message, Inquiry) for to, message in letters) < 110


@pytest.mark.parametrize("engine", [simulate, run])
def test_an_exception_shows_the_users_line(engine):
    scenario = busy_scenario(write("if request.number == 7:\n    {}[request.size]"), 20)
    with pytest.raises(InputError, match=r"mine.py, line 11: at request 7 .* KeyError: \d+\s+{}\[request.size\]"):
        engine(scenario)


def test_a_priority_of_nan_is_refused():
    with pytest.raises(InputError, match="a priority cannot be NaN"):
        simulate(busy_scenario(write("station.ranking.set(1, float('nan'))"), 20))


def test_a_function_that_cannot_be_compiled_points_to_the_class_form():
    function = '@policy("f")\ndef f(station, request):\n    Counter()[request.file] += 1\n'
    with pytest.raises(InputError, match="class"):
        simulate(busy_scenario(write(after=function) + ":f"))


def test_stations_share_no_globals_and_a_shared_generator_is_named():
    alone = simulate(busy_scenario(write(), 300))
    write(COUNTING.replace("self.counts", "COUNTS"), "COUNTS = Counter()")
    assert simulate(busy_scenario("mine.py", 300)).digest == alone.digest and "may not repeat" not in str(
        alone.warnings
    )
    write("import random\nrandom.random()")
    assert "may not repeat" in simulate(busy_scenario("mine.py", 30)).warnings[-1]


def test_a_recovery_and_a_resumption_start_again_and_give_the_same_result():
    keys = {"traffic.requests": 300, "traffic.files": 20, "traffic.rate": 100}
    options = ["--policy", write('open("begun", "w").close()\n' + COUNTING), *settings(keys), "--pace", 1]
    with live_run(*options, "--stations-per-process", 5) as live:
        wait_until(Path("begun").exists)
        os.kill(old := live.pid("ue"), signal.SIGKILL)
        wait_until(lambda: live.pid("ue") != old)
        Path("begun").unlink()
        wait_until(Path("begun").exists)
        live.process.send_signal(signal.SIGINT)
        status, _, errors = live.end()
    assert status == 130 and "starts again from its first request" in errors
    assert resume("live", stations_per_process=5).digest == simulate(load_scenario("live/scenario.toml")).digest


@pytest.mark.slow
def test_the_example_gains_by_its_learning():
    keys = {"traffic.requests": 20_000, "traffic.files": 10_000, "network.capacity": "0.2%", "network.ues": 200}
    learning, still = (
        simulate(load_scenario("synthetic-cdn", policy=ROOT / "examples/learned.py", overrides=keys | more))
        for more in ({}, {"policy.learning_rate": 0})
    )
    assert learning.mean_delay_s < still.mean_delay_s
