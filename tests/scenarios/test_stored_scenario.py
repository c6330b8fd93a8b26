"""A stored scenario accounts for every key, and is still the scenario that it was written from."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cellcache import InputError, load_scenario, plan, simulate
from cellcache.scenarios.document import DEFAULT_MARK, sections_of
from cellcache.scenarios.policy_keys import policy_keys
from cellcache.scenarios.schema import Scenario
from cellcache.traffic.recording import ANY_UE, NAME, RECORD, Recorder, RecordingFile

SMALL = {"network.ues": 30, "traffic.files": 50, "traffic.requests": 2000}
TRACE = {"network.ues": 30, "network.capacity": "3 kB", "traffic.trace": "t.csv"}
LOADED = {"delay.model": "loaded", "backhaul.rate": "1 Gbit/s"}
ROUTING = {"network.ues": 30, "policy.name": "non-cooperative", "routing.infeasible": "drop"}
EVERYWHERE = {"radio.plans": "mean", "delay.model": "papers", "radio.interference": False, "radio.efficiency": 1}
SCHEDULE = {"traffic.arrivals": "even", "traffic.peak": 1}
ZIPF = EVERYWHERE | SCHEDULE | {"traffic.synthetic": "zipf", "traffic.rate": 1}
READING = EVERYWHERE | {"traffic.order": "auto", "traffic.max_unreadable": 0.01}
READING |= {"traffic.keep_query": False, "traffic.by_client": False, "traffic.by_place": False}
WIRED = {"routing.origin": "direct", "radio.efficiency": None}  # None is for a key that does not apply.

# For each kind of run: its keys, and the documented defaults that its stored scenario must add to what the run has.
RUNS = {
    "zipf": (SMALL, ZIPF),
    "defaults set by the user": (SMALL | ZIPF, {}),
    "loaded": (SMALL | LOADED, {key: value for key, value in ZIPF.items() if key != "delay.model"}),
    "moving": (
        SMALL | {"network.stations": "grid", "network.mobility": "waypoint", "radio.path_loss": 3},
        ZIPF | {"network.speed": "1.4 m/s", "radio.max_snr": "30 dB"},
    ),
    "later parameter": (SMALL | {"policy.name": "2lru-dd"}, ZIPF | {"policy.gamma_share": 1}),
    "outage": (SMALL | {"outages": [{"station": 0, "start": 5}]}, ZIPF),
    "parent": (SMALL | {"parent.capacity": "5%"}, ZIPF),
    "association": (SMALL | {"association.max_cost": 2, "association.planner": "assoc-greedy"}, ZIPF),
    "shot noise": (SMALL | {"traffic.synthetic": "shot-noise"}, EVERYWHERE),
    "trace": (TRACE, READING),
    "trace at a rate": (TRACE | {"traffic.rate": 5}, READING | SCHEDULE),
    "recording": (TRACE | {"traffic.trace": NAME}, EVERYWHERE),
    "renamed recording": (TRACE | {"traffic.trace": "renamed"}, EVERYWHERE),
    "routing": (
        ROUTING | {"traffic.files": 20, "traffic.size": "1 MB", "routing.events": 3},
        EVERYWHERE | WIRED | {"traffic.synthetic": "zipf", "routing.interval": "1 s"},
    ),
    "routing a trace": (TRACE | ROUTING | {"traffic.requests": 20, "traffic.rate": 5}, READING | WIRED),
}


@pytest.fixture(autouse=True)
def traces():
    Path("t.csv").write_text("time,id,size\n" + "".join(f"{row},{row * row % 23},1000\n" for row in range(200)))
    records = np.array([(row, row % 7, 1000, ANY_UE, 0, np.nan, np.nan, np.nan, row) for row in range(50)], RECORD)
    for name in (NAME, "renamed"):
        recording = RecordingFile(Path(name))
        recording.create()
        Recorder(recording).append(records)


def dotted(tables):
    flat = {}
    for name, table in tables.items():
        if isinstance(table, dict):
            flat |= {f"{name}.{key}": value for key, value in table.items()}
    return flat


def assert_accounts_for_every_key(text):
    tables = tomllib.loads(text)
    assert {"format", "seed"} == Scenario.model_fields.keys() - sections_of(Scenario).keys() <= tables.keys()
    for name, section in sections_of(Scenario).items():
        keys = [*section.model_fields, *(policy_keys(tables[name]["name"]) if name == "policy" else ())]
        if name not in tables:
            listed = re.search(rf"^# \[+{name}\]+ is not given. Its keys are ([^.]+)\.", text, re.M)[1]
            assert re.findall(r"\w+", listed) == keys
            continue
        is_list = isinstance(tables[name], list)
        lines = text if is_list else text.partition(f"\n[{name}]\n")[2].partition("\n\n")[0]
        commented = re.findall(r"^# (\w+): \w", lines, re.M)
        commented += re.findall(r"\w+", lines.partition("# Not applicable here:")[2])
        for table in tables[name] if is_list else [tables[name]]:
            assert [key for key in keys if key not in table and key not in commented] == []


def without_marks(path):
    bare = path.with_name("bare.toml")
    bare.write_text(path.read_text().replace(DEFAULT_MARK, ""))
    return bare


@pytest.mark.parametrize("kind", RUNS)
def test_a_run_stores_every_default_and_its_file_repeats_it(kind):
    keys, defaults = RUNS[kind]
    defaults = {key: value for key, value in defaults.items() if value is not None}
    result = simulate(load_scenario({}, overrides=keys), out="out")
    stored = Path("out/scenario.toml")
    assert_accounts_for_every_key(stored.read_text())

    loaded = load_scenario(stored)
    written = dotted(tomllib.loads(stored.read_text()))
    assert {key: written[key] for key in written.keys() - dotted(loaded.to_document()).keys()} == defaults
    assert simulate(loaded).digest == result.digest
    # The run supplies its defaults itself, so only this shows that the written ones are the same.
    again = simulate(load_scenario(without_marks(stored)))
    assert (again.digest, again.mean_delay_s) == (result.digest, result.mean_delay_s)


@pytest.mark.parametrize("kind", RUNS)
def test_the_text_of_a_scenario_loads_with_the_same_fingerprint(kind):
    scenario = load_scenario({}, overrides=RUNS[kind][0])
    assert_accounts_for_every_key(scenario.to_toml())
    Path("s.toml").write_text(scenario.to_toml())
    assert load_scenario("s.toml").to_document() == scenario.to_document()


@pytest.mark.parametrize(
    "keys",
    [
        {"network.stations": "grid", "traffic.requests": 100},
        {"traffic.synthetic": "shot-noise", "traffic.files": 50, "traffic.requests": 100},
        {"policy.name": "non-cooperative", "routing.arrivals": 0.1, "traffic.size": "1 MB"},
    ],
)
def test_the_defaults_written_before_a_run_are_those_that_it_takes(keys):
    scenario = load_scenario({}, overrides=keys)
    Path("s.toml").write_text(scenario.to_toml())
    spelled_out = load_scenario(without_marks(Path("s.toml")))
    assert simulate(spelled_out, out="spelled").digest == simulate(scenario, out="plain").digest
    spelled, plain = (tomllib.loads(Path(name, "scenario.toml").read_text()) for name in ("spelled", "plain"))
    assert spelled == plain


def test_a_plan_stores_every_default():
    made = plan(load_scenario({}, overrides=SMALL), out="out")
    stored = Path("out/scenario.toml")
    assert_accounts_for_every_key(stored.read_text())
    assert dotted(tomllib.loads(stored.read_text())).items() >= (ZIPF | {"policy.beta": "exact"}).items()
    assert plan(load_scenario(without_marks(stored))).placement == made.placement


def edited(old, new):
    text = load_scenario({}).to_toml()
    assert old in text
    Path("s.toml").write_text(text.replace(old, new))
    return "s.toml"


def test_an_edited_value_counts_though_its_mark_stays():
    assert load_scenario(edited("rate = 1.0", "rate = 7.0")).traffic.rate == 7
    with pytest.raises(InputError, match=r"s\.toml, line \d+: delay\.model"):
        load_scenario(edited('"papers"', '"paper"'))


def test_a_marked_value_counts_once_an_edit_has_changed_the_default():
    Path("s.toml").write_text(f'[traffic]\ntrace = "t.csv"\nrate = 1.0  {DEFAULT_MARK}\n')
    assert load_scenario("s.toml").traffic.rate == 1


def test_filled_in_defaults_do_not_stand_in_the_way_of_options():
    Path("s.toml").write_text(load_scenario({}, policy="2lru-dd").to_toml())
    assert load_scenario("s.toml", overrides={"traffic.synthetic": "shot-noise", "policy.name": "qlru-hs"})
    assert load_scenario("s.toml", policy="multi-hop").is_routing
