import csv
import json
import os
import re
import subprocess
from pathlib import Path

import psutil
import pytest
from helpers import COMMAND, cli, examples, survivors, wait_until

from cellcache import InputError, load_scenario, simulate
from cellcache.metrics.table import METRICS, Metric
from cellcache.metrics.units import Unit
from cellcache.observer import Observer
from cellcache.studies.reports.page import write_report
from cellcache.studies.reports.sections import sweep_section
from cellcache.studies.reports.stored import stored_sections
from cellcache.studies.sweeps.point_keys import point_key
from cellcache.studies.sweeps.points import points_of
from cellcache.studies.sweeps.runner import Workers, run_sweeps
from cellcache.studies.sweeps.sweep_file import Sweep
from cellcache.studies.tables.estimates import estimate

SMALL = {"traffic.requests": 2000, "traffic.files": 100}


def sweep(workers=Workers(), **changes):  # noqa: B008
    loaded = Sweep.load(None, {"set": SMALL} | changes)
    return run_sweeps({Path("out"): loaded}, Path("out/points"), workers, Observer())[0]


def rows(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


def test_students_interval():
    assert estimate([1, 2, 3]) == pytest.approx((2, 4.302653 / 3**0.5)) and estimate([5]) == (5, None)


def test_a_sweep_from_the_command_line_resumes_and_survives_a_bad_point():
    options = ["--policy", "qlru-hs,lru-all,bound", "--vary", "policy.q=0.1,1", "--vary", "network.density=2,11"]
    options += ["--seeds", "2", "--set", "traffic.requests=2000", "--out", "out"]
    process = cli("sweep", *options, "--json")
    assert process.returncode == 1 and "12 of 24 points failed" in process.stderr
    table = json.loads(process.stdout)
    assert table == json.loads(Path("out/results.json").read_text()) and len(rows("results.csv")) == 24
    keys = {"policy.q": 0.1, "network.density": 2, "traffic.requests": 2000}
    delays = [simulate(load_scenario(overrides=keys | {"seed": seed})).mean_delay_s for seed in (1, 2)]
    first = rows("summary.csv")[0]
    assert (float(first["mean_delay_s"]), float(first["mean_delay_s_ci95"])) == pytest.approx(estimate(delays))
    stamps = {path: path.stat().st_mtime_ns for path in Path("out/points").iterdir()}
    assert len(stamps) == 8  # Policies without a q run once.
    assert "8 of 16 points are finished already" in cli("sweep", *options).stderr
    assert stamps == {path: path.stat().st_mtime_ns for path in Path("out/points").iterdir()}


@pytest.mark.slow
def test_a_changed_trace_is_run_again_and_another_sweeps_tables_are_kept():
    for lines in (5, 7):
        Path("trace").write_text("1 a 5\n" * lines)
        assert sweep(trace="trace", set={}, seeds=[lines % 2, lines // 7]).points[0].total_requests == lines
    assert json.loads(Path("out/earlier-1/results.json").read_text())["points"][0]["total_requests"] == 5


def test_a_killed_worker_costs_one_point():
    command = [*COMMAND, "sweep", "--vary", "traffic.requests=1e12,1000", "--jobs", "1", "--out", "out"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            children = psutil.Process(process.pid).children
            (worker,) = wait_until(lambda: [child for child in children() if "import work" in str(child.cmdline())])
            worker.kill()
            assert process.wait(60) == 1
        finally:
            process.kill()
    assert [(row["state"], row["error"]) for row in rows("results.csv")] == [
        ("failed", "its process was killed by SIGKILL"),
        ("done", ""),
    ]
    assert not survivors([worker])


@pytest.mark.slow
def test_the_cluster_engine_and_dask_give_the_same_points():
    from distributed import LocalCluster

    expected = [simulate(load_scenario(overrides=SMALL | {"seed": seed})).digest for seed in (1, 2)]
    assert [row.digest for row in sweep(Workers("run"), seeds=1).points] == expected[:1]
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as dask:
        assert [row.digest for row in sweep(Workers(scheduler=dask.scheduler_address), seeds=2).points] == expected


@pytest.mark.slow
def test_users_text_stays_text():
    label = "=1+1<script>$\\frac$\x1b"
    sweep(title="<b>$x^$", policies=[{"name": "lru-all", "label": label}], vary={"radio.snr": ["-3 dB", "3 dB"]})
    assert [(row["policy"][:5], row["radio.snr"]) for row in rows("summary.csv")] == [
        ("'=1+1", "'-3 dB"),
        ("'=1+1", "3 dB"),
    ]
    simulate(load_scenario(overrides=SMALL), out="single")
    write_report(Path("page.html"), "t", list(stored_sections([Path("out"), Path("single")])))
    page = Path("page.html").read_text()
    assert "&lt;script&gt;" in page and not re.search("<script|<b>|\x1b|https?://", page)
    assert len(list(Path("page-figures").glob("*.png"))) == page.count("data:image/png") == 3
    assert Path("page.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_sweep_over_load_draws_it_and_names_the_overloaded_point():
    keys = {"traffic.requests": 8000, "network.mobility": "", "network.speed": ""}
    table = sweep(scenario="city", set=keys, vary={"traffic.rate": [5, 20], "backhaul.rate": ["30 Mbit/s", "1 Gbit/s"]})
    delays = [float(row["p95_delay_s"]) for row in rows("summary.csv")]
    assert delays[1] < delays[0] < delays[2] and delays[1] < delays[3] < delays[2]
    assert table.warnings[0].startswith("2lru-dd, traffic.rate=20, backhaul.rate=30 Mbit/s, seed 1: overloaded")
    (section,) = stored_sections([Path("out")])
    titles = " ".join(figure.get_suptitle() for figure in section.figures)
    assert "under load" in titles and "over the traffic's clock" in titles


def test_the_docs_sweep_file_loads():
    Path("sweep.toml").write_text(examples("reference/sweeps.md", "toml")[0])
    assert len(points_of(Sweep.load("sweep.toml"))) == 4 * 3 * 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('scenario = "demo"\npolices = []', "line 2: polices: unknown key. Did you mean 'policies'?"),
        ('[vary]\nnetwork.capacity = "1 GB"', "a list of values"),
        ("[vary]\nnetwork.capacty = [1]", "Did you mean 'capacity'?"),
        ('policies = ["lru-all"]\n[vary]\n"policy.q" = [1]', "none of the sweep's policies has this key"),
        ('policies = ["iga", "iga"]', "twice"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(text, message):
    Path("sweep.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        points_of(Sweep.load("sweep.toml"))


@pytest.mark.long
def test_a_sweep_sees_an_edit_to_a_module_that_the_policy_imports():
    Path("mine.py").write_text(
        "from cellcache import policy\nfrom limits import BELOW\n@policy('mine')\ndef mine(station, request):\n"
        "    if request.file < BELOW:\n        station.cache.insert(request.file, request.size)\n"
    )
    ratios, varied = [], ["--vary", "traffic.requests=500", "--vary", "traffic.requests=600"]
    for below in (0, 100):
        Path("limits.py").write_text(f"BELOW = {below}\n")
        options = ["--policy", "mine.py", *varied, "--set", "traffic.warmup=0", "--jobs", 1, "--out", "s", "--json"]
        points = json.loads(cli("sweep", *options, env=os.environ | {"PYTHONPATH": "."}).stdout)["points"]
        ratios += [point["figures"]["hit_ratio"] > 0 for point in points]
    assert ratios == [False, False, True, True]


@pytest.mark.parametrize(
    ("stations", "count", "engine", "is_corrected"),
    [
        ("grid", 65, "run", True),
        ("grid", 64, "run", False),
        ("grid", 65, "simulate", False),
        ("berlin", "", "run", False),
    ],
)
def test_the_first_releases_points_from_large_clusters_run_again(stations, count, engine, is_corrected, monkeypatch):
    keys = {"network.stations": stations} | ({"network.count": count} if count else {})
    point = points_of(Sweep.load(None, {"set": keys}))[0]
    key = point_key(point, engine)
    monkeypatch.setattr("cellcache.studies.migrations._CORRECTED", 0)
    assert (point_key(point, engine) != key) == is_corrected


def test_a_report_keeps_runs_of_one_name_apart_and_shows_no_figure_of_a_failed_one():
    for folder, room in (("a", "10 GB"), ("b", "90 GB"), ("c", "20 GB")):
        simulate(load_scenario(overrides=SMALL | {"network.capacity": room}), out=f"{folder}/run")
    stored = json.loads(Path("c/run/result.json").read_text())
    Path("c/run/result.json").write_text(json.dumps(stored | {"state": "failed", "error": "the disk is full"}))
    (section,) = stored_sections([Path("a"), Path("b"), Path("c"), Path("a/run")])
    assert [row[0] for row in section.tables[0][1:]] == ["qlru-hs (a/run)", "qlru-hs (b/run)"]
    assert section.remarks[0] == "qlru-hs (c/run): the disk is full"
    assert next(stored_sections([Path("c")])).remarks == ["qlru-hs (run): the disk is full"]


def test_runs_that_differ_only_in_their_delays_are_both_drawn_over_time():
    table = sweep(policies=["lru-all"], vary={"backhaul.latency": ["1 s", "90 s"]}, plot={"over_time": True})
    assert len({row.digest for row in table.points}) == 1
    (section,) = stored_sections([Path("out")])
    assert len(section.figures[0].axes[0].lines) == 2 and section.figures[0].axes[0].get_xlabel() == "Requests"


def test_a_point_fails_if_its_trace_changes_during_the_sweep():
    class Logger(Observer):
        def progress(self, finished, total):
            with Path("log.csv").open("a") as file:
                file.write("9,b,5\n")

    Path("log.csv").write_text("time,id,size\n1,a,5\n2,a,5\n")
    loaded = Sweep.load(None, {"trace": "log.csv", "policies": ["lru-all"], "seeds": [1, 2]})
    (table,) = run_sweeps({Path("out"): loaded}, Path("out/points"), Workers(jobs=1), Logger())
    assert [row.state for row in table.points] == ["done", "failed"] and "changed while" in table.error


def test_a_new_metric_is_reported_and_a_table_from_before_it_still_is(monkeypatch):
    def run_into(folder):
        sweep = Sweep.load(None, {"set": SMALL, "policies": ["lru-all"]})
        return run_sweeps({Path(folder): sweep}, Path("points"), Workers(), Observer())[0]

    def reported(folder):
        (section,) = stored_sections([Path(folder)])
        return {label: cell for header, row in section.tables for label, cell in zip(header, row, strict=True)}

    run_into("before")
    monkeypatch.setitem(METRICS, "new", Metric("new", "A new share", Unit.SHARE))
    run_into("from-an-old-point")
    (point,) = Path("points").glob("*.json")
    stored = json.loads(point.read_text())
    stored["result"]["new"] = 0.25
    point.write_text(json.dumps(stored))
    table = run_into("after")

    assert reported("before") == reported("from-an-old-point")
    assert reported("after") == reported("before") | {"A new share": "25.00%"}
    assert "new_ci95" in Path("after/summary.csv").read_text()
    table.plot = table.plot.model_copy(update={"metrics": ["new"]})
    assert sweep_section("", table).figures[0].axes[0].get_ylabel() == "A new share (%)"
