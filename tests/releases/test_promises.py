"""What each release wrote still opens, and a program written for it still gives what it gave."""

import json
import re
import shlex
import subprocess
import sys
import tarfile
from importlib import metadata
from pathlib import Path

import pytest
from helpers import cli, figures
from releases.record import FOLDER, HERE, UNFINISHED, stored_version, unused_names

from cellcache import load_result, load_scenario, plan, resume, simulate, sweep
from cellcache.version import VERSION

ARCHIVES = sorted(HERE.glob("*.tar.xz"))
FIRST = "e4a7682"  # Each release's tests take two minutes, so later ones are left to `make test-long`.
RELEASES = [
    pytest.param(path, id=path.name.partition(".")[0], marks=[] if FIRST in path.name else pytest.mark.long)
    for path in ARCHIVES
]


@pytest.fixture(params=RELEASES)
def expected(request):
    """Unpacks a release's files into the test's folder."""
    with tarfile.open(request.param) as archive:
        archive.extractall(filter="data")
    for path in Path().rglob("*"):
        if path.suffix in (".toml", ".json", ".csv"):
            path.write_text(path.read_text().replace(FOLDER, str(Path.cwd())))
    return json.loads(Path("expected.json").read_text().replace(FOLDER, str(Path.cwd())))


def assert_kept(now, then, place="it"):
    """Later releases may add keys. Another processor may round a logarithm otherwise."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key in then:
            assert_kept(now[key], then[key], f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{place}.{index}")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), place


def assert_same_run(result, then):
    assert_kept(figures(result), figures(then) | {"warnings": result.warnings, "version": VERSION})


def output_of(script):
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=800)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def test_its_program_gives_what_it_gave(expected):
    assert unused_names(expected["surface"], Path("program.py").read_text()) == []
    now, then = output_of("program.py"), expected["program"]
    for key in ("backhaul_fetches", "backhaul_bytes"):  # The first release counted a miss at each event that it lived.
        assert then["python"]["routing"][key] / 2 <= now["python"]["routing"][key] <= then["python"]["routing"].pop(key)
    assert_kept(now, then)


def test_each_name_option_and_key_is_still_there(expected):
    now = output_of(HERE / "surface.py")
    assert {kind: set(names) - set(now[kind]) for kind, names in expected["surface"].items()} == {
        kind: set() for kind in expected["surface"]
    }


def test_a_result_opens_whole_and_its_scenario_repeats_it(expected):
    stored = json.loads(Path("result/result.json").read_text())
    assert_kept(json.loads(load_result("result").to_json()), stored)
    assert_same_run(simulate(load_scenario("result/scenario.toml")), stored)


@pytest.mark.parametrize("name", UNFINISHED)
def test_a_checkpoint_resumes_as_its_run_began(expected, name):
    folder, then = Path("unfinished", name), expected["unfinished"].get(name) or pytest.skip("a later release added it")
    assert 0 < load_result(folder).total_requests < then["total_requests"]
    notices = cli("run", "--resume", folder, "--stations-per-process", 3).stderr
    assert "checkpoint" not in notices  # One that is passed over gives the same result, from the start.
    assert_same_run(resume(folder), then)


def test_a_new_run_of_those_logs_is_read_by_todays_rules(expected):
    anew = simulate(load_scenario("unfinished/logs/scenario.toml"))
    assert (anew.requests, list(anew.skipped.values())) == (720, [180])


def test_a_plan_is_served_and_a_compact_trace_replayed(expected):
    served = simulate(load_scenario("plan/scenario.toml", policy="static", overrides={"policy.plan": "plan"}))
    assert_same_run(served, expected["plan"] | {"policy": "static"})
    assert_same_run(simulate(load_scenario(trace="compact.parquet")), expected["compact"])


def test_a_recording_replays_as_it_was_served(expected):
    then = load_result("recorded") if Path("recorded").exists() else pytest.skip("a later release added it")
    now = simulate(load_scenario("recorded/scenario.toml"))
    assert then.requests and (now.digest, now.mean_delay_s) == (then.digest, pytest.approx(then.mean_delay_s))


def test_a_half_done_sweep_goes_on(expected):
    ended = cli(*shlex.split(expected["sweep command"]))
    assert "2 of 4 points are finished already" in ended.stderr
    points = [{key: row[key] for key in ("figures", "digest", "settings")} for row in expected["sweep"]["points"]]
    assert_kept(json.loads(ended.stdout)["points"], points)


def test_claims_and_tables_make_a_report(expected):
    assert cli("report", "claims", "sweep", "result").returncode == 0
    page = Path("claims/report.html").read_text()
    claims = json.loads(Path("claims/claims.json").read_text())["claims"]
    assert claims and all(claim["measured"] in page for claim in claims)


def test_each_kind_of_result_stores_the_version_that_is_installed():
    keys = {"traffic.requests": 500, "traffic.files": 50}
    simulate(load_scenario(overrides=keys), out="run")
    plan(load_scenario(overrides=keys), out="plan")
    plan(load_scenario("association"), out="association")
    sweep(overrides=keys, vary={"traffic.zipf": [1]}, seeds=1, jobs=1, out="sweep")
    files = ["run/result.json", "plan/plan.json", "association/plan.json", "sweep/results.json"]
    assert {json.loads(Path(file).read_text())["version"] for file in files} == {metadata.version("cellcache")}


def test_each_release_has_a_version_of_its_own():
    versions = [version for version in map(stored_version, ARCHIVES) if version]
    assert len(set(versions)) == len(versions) == len(ARCHIVES) - 2  # The first two releases stored none.


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.name)
def test_no_stored_file_holds_a_machines_path(path):
    with tarfile.open(path) as archive:
        content = b"".join(archive.extractfile(entry).read() for entry in archive)
    assert not re.findall(rb"(?<![\w@])/(?:tmp|home|root|work|Users|usr|var)/\w+", content)
