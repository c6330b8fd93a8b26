import re
from pathlib import Path

import pytest
from helpers import cli

from cellcache import InputError, load_result, load_scenario, run, simulate
from cellcache.experiment.preparing import prepare
from cellcache.routing.experiment import prepare_routing
from cellcache.scenarios.document import parse_setting
from cellcache.scenarios.loading import bundled_names


def with_settings(*settings):
    return load_scenario(overrides=dict(map(parse_setting, settings)))


@pytest.mark.parametrize(
    ("key", "spellings", "value"),
    [
        (
            "network.capacity",
            ["50 GB", "50GB", "50 gb", "5e10", "0.05 TB", "400 Gbit", "50\xa0GB"],
            (50 * 10**9, False),
        ),
        ("network.capacity", ["1 GiB", "1024 mib", "1,073,741,824 B"], (2**30, False)),
        ("network.capacity", ["100 files", "100Files"], (100, True)),
        ("backhaul.rate", ["100 Mbit/s", "100 Mbps", "100mbps", "12.5 MB/s", "12,5 MBps", "0.1 Gb/s"], 1e8),
        ("backhaul.latency", ["10 ms", "0.01s", "1e-2 s", "10000 µs"], 0.01),
        ("radio.bandwidth", ["5 MHz", "5mhz", "5000 kHz"], 5e6),
        ("radio.snr", ["-3 dB", "-3db", "-3"], -3),
        ("policy.q", ["1e-3", '"1e-3"', "0.001"], 0.001),
        ("traffic.requests", ["2e6", "2_000_000"], 2_000_000),
    ],
)
def test_spellings(key, spellings, value):
    section, name = key.split(".")
    for spelling in spellings:
        assert getattr(getattr(with_settings(f"{key}={spelling}"), section), name) == value


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("network.capacty=5 GB", "--set: network.capacty: unknown key. Did you mean 'capacity'?"),
        ("radio.latency=5 ms", "Did you mean 'backhaul.latency'?"),
        ("netwrk.capacity=5 GB", "Did you mean 'network'?"),
        ("network.capacity=5 parsecs", "unknown unit 'parsecs'"),
        ("network.capacity=5 Gb", "bits or bytes"),
        ("network.capacity=1,500 MB", "thousands or decimals"),
        ("network.capacity=-1 GB", "out of range"),
        ('network.capacity=["1 GB", "2 GB"]', "2 values for 10 stations"),
        ("network.density=11", "cannot reach 11 stations"),
        ("network.stations=[[0, nan]]", "position 0"),
        ("network.ues=[[1e7, 0]]", None),
        ("backhaul.latency=10", "needs a unit"),
        ("policy.name=qlru", "Did you mean 'qlru-"),
        ("policy.q=2", "from 0 to 1"),
        ("policy.q=nan", "policy.q"),
        ("policy.beta=-1", '"exact", "online" or a number'),
        ("policy.virtual_capacity=1 GB", "unknown key for qlru-hs"),
        ("traffic.warmup=2e6", "leaves none"),
        ("traffic.requests=1.5", "whole number"),
        ("traffic.trace=absent.tr", "absent.tr"),
        ('traffic.size={min="2 GB", max="1 GB"}', "Swap"),
        ("network=3", "this is a section"),
        ("format=2", "Upgrade"),
        ("capacity", "section.key=value"),
    ],
)
def test_a_wrong_setting_names_the_place_and_the_fix(setting, message):
    settings = [setting] if message else [setting, "network.radius=100"]
    with pytest.raises(InputError, match=re.escape(message or "no station covers any UE")):
        prepare(with_settings(*settings))


def test_an_error_in_a_file_gives_its_line():
    Path("s.toml").write_text('seed = 1\n\n[radio]\nbandwidth = "5 MB"\n')
    with pytest.raises(InputError, match=r"s\.toml, line 4: radio\.bandwidth: .*unknown unit"):
        load_scenario("s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_as_windows_saves_it(encoding):
    Path("s.toml").write_bytes('# Köln\r\n[network]\r\ncapacity = "7 GB"\r\n'.encode(encoding))
    assert load_scenario("s.toml").network.capacity.amount == 7 * 10**9


@pytest.mark.parametrize("name", bundled_names())
def test_a_resolved_scenario_loads_as_itself(name):
    prepared = prepare_routing if name == "network-aware" else prepare
    smaller = {"traffic.files": 100} | ({"traffic.requests": 1000} if name == "synthetic-cdn" else {})
    resolved = prepared(load_scenario(name, overrides=smaller)).scenario
    Path("resolved.toml").write_text(resolved.to_toml())
    assert prepared(load_scenario("resolved.toml")).scenario == resolved


def test_paths_are_relative_to_the_scenario_file(tmp_path):
    Path("study").mkdir()
    Path("study/s.toml").write_text('[traffic]\ntrace = "t.tr"\n')
    assert load_scenario("study/s.toml").traffic.trace == str(tmp_path / "study/t.tr")


def test_trace_and_policy_replace_their_sections():
    Path("sized.tr").write_text("1 a 10\n")
    Path("ids.tr").write_text("a\n")
    scenario = load_scenario("qlru-hs", trace="sized.tr", policy="2lru-dd", overrides={"policy.beta": 2})
    assert (scenario.traffic.size, scenario.traffic.warmup, scenario.traffic.files) == (None, 0, None)
    assert scenario.to_document()["policy"] == {"name": "2lru-dd", "beta": 2}
    assert load_scenario("delay-policies", trace="ids.tr").traffic.size.largest == 125_000


@pytest.mark.parametrize(("written", "seconds"), [(0, 0), ("0 s", 0), ("1 min", 60)])
def test_a_live_run_keeps_the_scenarios_time_to_live(written, seconds):
    assert load_scenario({"traffic": {"ttl": written}}, trace="-", _is_live=True).traffic.ttl == seconds


@pytest.mark.parametrize(("capacity", "warning"), [("1 MB", "nothing fits"), ("10000 files", "fit in every cache")])
def test_an_unsuitable_capacity_draws_a_warning(capacity, warning):
    with pytest.warns(UserWarning, match=warning):
        simulate(load_scenario(overrides={"network.capacity": capacity, "traffic.requests": 10}))


def test_a_run_never_overwrites_another():
    first = simulate(with_settings("traffic.requests=10"), out="out")
    with pytest.raises(InputError, match="Choose another folder"):
        simulate(with_settings("traffic.requests=20"), out="out")
    assert load_result("out") == first


@pytest.mark.parametrize(
    "options",
    [
        {"window": 0},
        {"run_id": "a/#"},
        {"broker": "http://localhost"},
        {"broker": "mqtt://localhost:x"},
        {"max_message": 5},
    ],
)
def test_wrong_run_options_are_refused_before_anything_starts(options):
    with pytest.raises(InputError, match=f"--{next(iter(options)).replace('_', '-')}"):
        run(load_scenario(), out="out", **options)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "arguments", [["--policy", "nope\x1b[2J"], ["--windw", "3"], ["--window", "x"], ["absent.toml"]]
)
def test_bad_input_exits_with_2_and_one_message(arguments):
    process = cli("run", "--json", *arguments)
    assert (process.returncode, process.stdout, process.stderr.count("\n")) == (2, "", 1)
    assert "\x1b" not in process.stderr and not Path("runs").exists()
