"""Sweep points and checkpoints that an earlier release could get wrong are not built on."""

from pathlib import Path

import pytest
from helpers import ROOT

from cellcache import InputError, load_scenario
from cellcache.broker.topics import Topics
from cellcache.cluster.resuming import check_unchanged, identify, other_inputs
from cellcache.experiment.corrections import has_misread_columns
from cellcache.experiment.preparing import prepare
from cellcache.results.storing.folder import RunFolder
from cellcache.studies.sweeps.point_keys import point_key
from cellcache.studies.sweeps.points import Point

LOADED = {"delay.model": "loaded"}
BY_CLIENT = {"traffic.by_client": True}
OUTAGE = {"outages": [{"station": 0, "start": 5, "end": 9}]}
ASSOCIATION = {"association.planner": "assoc-greedy", "network.ues": 5, "traffic.files": 20}


def scenario_of(trace, policy, keys):
    rows = "time,object,size,client\n" + "".join(f"{n // 9},f{n % 7},10,c{n % 3}\n" for n in range(90))
    Path("whole.csv").write_text(rows)
    Path("stray.csv").write_text(rows + "9.5,f0,10,c0\n")
    Path("private.csv").write_text("time,object,size,cacheable\n0,a,10,0\n1,b,10,1\n")
    Path("public.csv").write_text("time,object,size,cacheable\n0,a,10,1\n1,b,10,1\n")
    Path("m.csv").write_text("time,ue,x,y\n0,a,0,0\n")
    return load_scenario(trace=trace, policy=policy, overrides=keys)


@pytest.mark.parametrize(
    ("trace", "policy", "keys", "planner", "runs_again"),
    [
        ("stray.csv", "lru-all", LOADED, None, True),
        ("whole.csv", "greedy-ad", BY_CLIENT, None, True),
        ("whole.csv", "greedy-ad", {}, "bound", True),
        ("private.csv", "lru-all", {}, None, True),
        (None, "iga", {"network.capacity": ["3 files", "1 B"] * 5}, None, True),
        (None, "lru-all", ASSOCIATION | OUTAGE, None, True),
        (None, "greedy-ad", {"network.mobility": "m.csv"}, None, True),
        (None, "greedy-ad", {"network.mobility": "waypoint"}, None, False),
        ("whole.csv", "lru-all", BY_CLIENT, None, False),
        ("whole.csv", "greedy-ad", {}, None, False),
        (None, "greedy-ad", LOADED | OUTAGE, None, False),
    ],
)
def test_which_sweep_points_run_again(trace, policy, keys, planner, runs_again, monkeypatch):
    point = Point(policy, {}, scenario_of(trace, policy, keys), planner)
    key = point_key(point, "simulate")
    monkeypatch.setattr("cellcache.studies.migrations._CORRECTED_AGAIN", 0)
    assert (point_key(point, "simulate") != key) == runs_again


@pytest.mark.parametrize(
    ("trace", "policy", "keys", "refusal"),
    [
        ("stray.csv", "lru-all", LOADED, "whole seconds"),
        ("stray.csv", "lru-all", LOADED | {"traffic.requests": 50}, "whole seconds"),
        ("whole.csv", "lru-all", LOADED | {"traffic.requests": 50}, None),
        ("whole.csv", "greedy-ad", BY_CLIENT, "other demand"),
        (None, "lru-all", ASSOCIATION | OUTAGE, "uncovered"),
        ("private.csv", "lru-all", {}, "uncacheable"),
        ("public.csv", "lru-all", {}, None),
        ("whole.csv", "lru-all", LOADED, None),
        ("whole.csv", "greedy-ad", {}, None),
    ],
)
def test_which_earlier_runs_are_resumed(trace, policy, keys, refusal):
    experiment = prepare(scenario_of(trace, policy, keys))
    run = (experiment.scenario, other_inputs(experiment), Topics.fresh("run"))
    folder = RunFolder.claim(Path("out"), experiment.scenario)
    identity = identify(*run).model_dump()
    folder.write_json("run.json", identity)
    check_unchanged(folder, *run)

    del identity["inputs"]["rules of the model"], identity["inputs"]["plan"]  # As the first release wrote it.
    folder.write_json("run.json", identity)
    if refusal:
        with pytest.raises(InputError, match=refusal):
            check_unchanged(folder, *run)
    else:
        check_unchanged(folder, *run)


@pytest.mark.parametrize(
    ("log", "was_misread"),
    [("containers/docker.json", True), ("containers/bigquery-nested.parquet", True), ("caddy.json", False)],
)
def test_stored_work_is_not_built_on_if_a_column_was_hidden(log, was_misread):
    assert has_misread_columns(load_scenario(trace=ROOT / "tests/inputs" / log)) == was_misread
