import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, ROOT, cli, require
from playwright.sync_api import sync_playwright

from cellcache import load_scenario, simulate, sweep
from cellcache.metrics.formatting import in_parts, percent, seconds, size, with_interval
from cellcache.observer import Observer
from cellcache.studies.comparing import compare
from cellcache.studies.reports.page import write_report
from cellcache.studies.reports.stored import stored_sections
from cellcache.studies.sweeps.runner import Workers
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.tables.answers import answers
from cellcache.traffic.replay import Replay
from cellcache.traffic.reuse import rooms_for_hits
from cellcache.traffic.shot_noise import ShotNoise

INPUTS = ROOT / "tests/inputs"
ROWS = [(n // 3, n * n % 41, 1000 + n * n % 41, f"c{n % 7}", 5 + n % 9, n % 2) for n in range(600)]
LOG = "time,id,size,client,ttl,station\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)


@pytest.mark.long
def test_a_piped_trace_is_compared_and_the_comparison_goes_on_where_it_was():
    options = ["compare", "--trace", "-", "--seeds", 1, "--set", "network.capacity=5 kB", "--out", "out"]
    options += ["--policy", "qlru-hs,lru-all,2lru-dd,gdsf-all"]
    ended = cli(*options, input=LOG)
    assert ended.returncode == 0 and "too small" not in ended.stderr, ended.stderr
    table = json.loads(Path("out/results.json").read_text())
    delays = {mean["policy"]: mean["figures"]["mean_delay_s"] for mean in table["summary"]}
    (lead,) = table["best"]
    assert delays[lead["policy"]] == min(delays.values())
    assert lead["lead"] == pytest.approx(1 - delays[lead["policy"]] / delays[lead["next_policy"]])
    assert all(f"{lead['policy']} is best" in text for text in (ended.stdout, Path("out/report.html").read_text()))
    assert "4 of 4 points are finished" in cli(*options, input=LOG).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trace", "keys"),
    [
        (INPUTS / "datastream-folder", {"traffic.warmup": 100}),
        (INPUTS / "cloudfront-ranges.log", {"traffic.chunk": "100 kB", "delay.model": "loaded"}),
        ("log.csv", {"traffic.ttl": "trace", "traffic.by_place": True, "traffic.size_unit": "kB"}),
        (
            "log.csv",
            {
                "traffic.size": "1 MB",
                "traffic.requests": 99,
                "traffic.by_client": True,
                "traffic.where": "client=c1,c2",
            },
        ),
    ],
)
def test_the_copy_gives_what_the_logs_do(trace, keys):
    Path("log.csv").write_text(LOG)
    loaded = Sweep.load(None, {"trace": str(trace), "set": keys, "policies": ["lru-all"], "seeds": 1})
    table = compare(loaded, Path("out"), Workers(jobs=1), Observer())
    for row in table.points:
        alone = simulate(load_scenario(trace=trace, policy="lru-all", overrides=keys | row.settings))
        assert (row.digest, row.figures["mean_delay_s"]) == (alone.digest, alone.mean_delay_s)
    assert len(list(Path("out").glob("trace-*.parquet"))) == 1


@pytest.mark.slow
def test_a_lead_within_its_interval_may_be_chance():
    policies = ["lru-all", {"name": "lru-all", "label": "same"}, "fifo-all", "bound"]
    loaded = Sweep.load(None, {"set": {"traffic.requests": 9, "traffic.files": 9}, "policies": policies})
    table = compare(loaded.model_copy(update={"seeds": [1]}), Path("out"), Workers(jobs=1), Observer())
    (lead,) = table.best
    assert lead.policy == "lru-all" and "same" in lead.equals
    for width, may_be_chance in ((0.03, True), (0.01, False)):
        table.best = [lead.model_copy(update={"next_policy": "fifo-all", "margin": 0.02, "margin_ci95": width})]
        assert ("may be chance" in answers(table)[0].verdicts[0]) == may_be_chance


MISLEADING = [{"name": "bound", "label": "floor"}, {"name": "greedy-ad", "label": "plan"}]
MISLEADING += [{"name": "lru-all", "label": "bound"}, {"name": "fifo-all", "label": "iga"}]


@pytest.mark.slow
@pytest.mark.parametrize("is_of_an_earlier_release", [False, True])
def test_a_bound_and_a_planner_are_known_whatever_their_labels(is_of_an_earlier_release):
    keys = {"set": {"traffic.requests": 5000, "traffic.files": 100}, "policies": MISLEADING, "seeds": 1}
    table = compare(Sweep.load(None, keys), Path("out"), Workers(jobs=1), Observer())
    assert min(table.summary, key=lambda mean: mean.figures["mean_delay_s"]).policy == "floor"
    assert [(lead.policy, lead.next_policy) for lead in table.best] == [("plan", "bound")]
    if is_of_an_earlier_release:
        stored = json.loads(Path("out/results.json").read_text())
        del stored["policy_names"]
        stored["best"][0]["policy"] = "floor"
        Path("out/results.json").write_text(json.dumps(stored))
    (section,) = stored_sections([Path("out")])
    assert section.answers == answers(table) and section.answers[0].verdicts[0].startswith("plan is best")
    colours = [curve.lines[0].get_color() for curve in section.figures[0].axes[0].containers]
    assert [colour in ("#000000", "#777777") for colour in colours] == [True, True, False, False]


def test_the_capacities_give_one_lru_cache_those_shares_of_the_hits():
    keys = {"network.stations": [[0, 0]], "traffic.size": None, "traffic.synthetic": "shot-noise"}
    keys |= {"traffic.files": 3000, "traffic.zipf": 0.9, "traffic.days": 1, "traffic.requests": 20_000}
    rooms = rooms_for_hits(Replay(ShotNoise(1, 3000, 0.9, 1.0, 20_000)), None, [0.5, 0.75, 1])
    hits = [simulate(load_scenario(policy="lru-all", overrides=keys | {"network.capacity": r})).hits for r in rooms]
    assert np.divide(hits, hits[-1]) == pytest.approx([0.5, 0.75, 1], abs=0.03)


@pytest.mark.parametrize(
    ("policy", "keys", "warns"),
    [
        ("qlru-hs", {"traffic.requests": 20_000}, True),
        ("qlru-dd", {"traffic.requests": 20_000}, True),
        ("qlru-hs", {"traffic.requests": 20_000, "policy.q": 0.1}, False),
        ("qlru-hs", {"traffic.requests": 20_000, "network.capacity": "100%"}, False),
        ("qlru-hs", {}, False),
    ],
)
def test_a_run_says_when_q_was_too_small_for_its_length(policy, keys, warns):
    assert any("too small" in text for text in simulate(load_scenario(policy=policy, overrides=keys)).warnings) == warns


@pytest.mark.parametrize(
    ("wording", "mean", "width", "text"),
    [
        (seconds, 0.008208, 2.048e-6, "8.208 ± 0.002 ms"),
        (seconds, 1234.56, 17.3, "1,235 ± 17 s"),
        (seconds, 0.9, 2.0, "1 ± 2 s"),
        (seconds, 0.25, 1e-17, "250.000 ± 0.000 ms"),
        (percent, -0.12345, 0.0042, "-12.3 ± 0.4%"),
        (size, 5.4321e9, 4e7, "5.43 ± 0.04 GB"),
        ("{:,.0f}".format, 123_456, 4321, "123,000 ± 4,000"),
        (percent, 0.5, None, "50.00%"),
    ],
)
def test_a_mean_and_its_interval_end_at_one_place(wording, mean, width, text):
    assert with_interval(wording, mean, width) == text


def test_a_wide_table_is_cut_into_parts_that_each_name_the_rows():
    assert list(in_parts([["name", "aaa", "bbb", "ccc"]], 1, 14)) == [[["name", "aaa", "bbb"]], [["name", "ccc"]]]


def test_no_column_falls_off_the_page_or_the_terminal():
    chromium = require(shutil.which("chromium"), "Chromium is not installed")
    Path("sweep.toml").write_text(
        f'scenario = "city"\nseeds = 2\npolicies = [{{ name = "lru-all", label = "{"x" * 30}" }}]\n'
        'set = { traffic.requests = 300, network.mobility = "" }\nvary = { backhaul.rate = ["1 Gbit/s"] }'
    )
    screen, terminal = os.openpty()
    command = [*COMMAND, "sweep", "sweep.toml", "--jobs", "1", "--out", "out"]
    subprocess.run(command, stdout=terminal, env=os.environ | {"COLUMNS": "80"}, check=True)
    lines = os.read(screen, 10_000).decode().splitlines()
    assert max(map(len, lines)) <= 80 and "Busiest air" in lines[-2]
    (section,) = stored_sections([Path("out")])
    assert section.figures[0].axes[0].get_xlabel() == section.tables[0][0][1] == "Backhaul rate"
    write_report(Path("page.html"), "t", [section])
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(Path("page.html").absolute().as_uri())
        for width in (1280, 800, 500):
            page.set_viewport_size({"width": width, "height": 800})
            assert (
                page.evaluate(
                    "Math.max(...[...document.querySelectorAll('td')].map(e => e.getBoundingClientRect().right))"
                )
                <= width
            )


@pytest.mark.slow
def test_listed_policies_keep_the_scenarios_parameters_when_asked():
    scenario = load_scenario(overrides={"traffic.requests": 2000, "policy.q": 0.5, "policy.beta": 1e30})
    kept = sweep(scenario, policies=["qlru-hs", "qlru-dd", "lru-all"], keep_parameters=True, jobs=1).points
    other = load_scenario(scenario, policy="qlru-dd", overrides={"policy.q": 0.5})
    assert [row.digest for row in kept[:2]] == [simulate(scenario).digest, simulate(other).digest]
    assert sweep(scenario, policy="qlru-hs", jobs=1).points[0].digest != kept[0].digest


def test_a_comparison_keeps_the_events_of_a_routing_scenario_with_a_trace():
    Path("log.csv").write_text(LOG)
    Path("r.toml").write_text('[traffic]\ntrace = "log.csv"\n[policy]\nname = "multi-hop"\n[routing]\nevents = 2\n')
    keys = {"scenario": "r.toml", "policies": ["multi-hop"], "seeds": [1], "set": {"network.capacity": "50 GB"}}
    (point,) = compare(Sweep.load(None, keys), Path("out"), Workers(jobs=1), Observer()).points
    assert point.total_requests == simulate(load_scenario("r.toml")).total_requests
