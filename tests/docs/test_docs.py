"""The examples in the docs run, and their links lead somewhere."""

import gzip
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, examples, require
from trace_samples import datastream

from cellcache import load_result, load_scenario
from cellcache.experiment.preparing import prepare

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_python_example_runs():
    process = subprocess.run(
        [sys.executable, "-c", examples("reference/python.md", "python")[0]], capture_output=True, text=True
    )
    assert process.returncode == 0, process.stderr
    assert float(process.stdout) > 0


def test_the_scenario_example_loads():
    Path("example.toml").write_text(examples("reference/scenarios.md", "toml")[0])
    assert len(prepare(load_scenario("example.toml")).stations) == 10


def words_by_line(text):
    return {tuple(line.split()) for line in text.splitlines()}


def follow(page):
    """Saves the files that a page says to save, runs its commands, and looks for the output that it shows."""
    outputs = []
    for words, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        if name := re.search(r"Save this as `(.+?)`", words):
            Path(name[1]).write_text(block)
        elif language == "text":
            assert words_by_line(block) <= words_by_line(outputs[-1]), outputs[-1]
        for command in re.findall(r"(?m)^cellcache (.*)", block):
            process = cli(*shlex.split(command, comments=True))
            assert process.returncode == 0, process.stderr
            outputs.append(process.stdout)
    return outputs


def digests(outputs):
    return re.findall(r"Digest +(\w+)", "".join(outputs))


def test_the_readme_shows_what_its_first_run_prints_and_its_policy_runs():
    (shown,) = examples("../README.md", "text")
    assert words_by_line(shown) <= words_by_line(cli("simulate", "downtown").stdout)
    (policy,) = examples("../README.md", "python")
    Path("sole.py").write_text(policy)
    assert policy.count("\n") == 10
    assert "sole-copy on 10 stations" in cli("simulate", "--policy", "sole.py", "--set", "traffic.requests=1000").stdout


@pytest.mark.long
def test_the_tutorial_runs():
    first, second, *_ = digests(follow("tutorial.md"))
    assert first == second and "sole.py" in Path("study/results.csv").read_text() and Path("study/report.html").exists()


@pytest.mark.long
def test_the_akamai_guide_runs():
    Path("tests").symlink_to(ROOT / "tests")
    Path("video.json.gz").write_bytes(gzip.compress(datastream().encode()))
    outputs = follow("guides/akamai.md")
    assert digests(outputs)[0] == digests(outputs)[1] and "Requests          2,400" in outputs[0]
    assert outputs[-1].count("is best by mean delay") == outputs[-1].count("is best by total backhaul") == 3
    (summary,) = Path("runs").glob("compare-*/summary.csv")
    assert all(name in summary.read_text() for name in ("gain2", "gdsf-all", "qlru-hs (q=0.1)", "2lru-dd"))


def test_a_workbook_gpx_tracks_and_a_zipped_log_give_the_simulators_digest():
    Path("examples").symlink_to(ROOT / "examples")
    outputs = follow("guides/own-files.md")
    on_cluster, simulated = digests(outputs)
    assert on_cluster == simulated and ("Requests", "2,000") in words_by_line(outputs[-1])
    assert Path("map/places.png").exists()


def test_the_matching_guide_gives_the_hit_ratios_that_it_shows():
    Path("tests").symlink_to(ROOT / "tests")
    assert len(follow("guides/matching.md")) == 3


@pytest.mark.parametrize(
    "guide",
    [pytest.param("comparing", marks=pytest.mark.long), "learned-policy", "own-logs", "own-policy", "own-stations"],
)
def test_a_guide_runs(guide):
    assert follow(f"guides/{guide}.md")


def test_the_capacity_guides_sweep_runs_when_shortened():
    Path("capacity.toml").write_text(examples("guides/capacity.md", "toml")[0])
    short = ["--set", "traffic.requests=300", "--set", "traffic.warmup=0", "--seeds", 1, "--policy", "2lru-dd"]
    assert cli("sweep", "capacity.toml", *short).stdout.count("2lru-dd") == 7


@pytest.mark.long
def test_the_sizing_pages_commands_run():
    found, split = follow("reference/sizing.md")
    assert "Least network.capacity" in found and "With an even split" in split


@pytest.mark.long
def test_the_capacity_guides_search_prints_what_it_shows():
    command = shlex.split(examples("guides/capacity.md", "sh")[0].replace("\\\n", ""))[1:]
    assert words_by_line(examples("guides/capacity.md", "text")[0]) <= words_by_line(cli(*command, timeout=600).stdout)


@pytest.mark.long
def test_the_video_study_runs_when_shortened():
    require(all(map(shutil.which, ("ffmpeg", "chromium", "npm"))), "ffmpeg, Chromium or npm is not installed")
    _, script, folder = examples("guides/video.md", "sh")[0].split()
    command = [sys.executable, ROOT / script, folder, "--seconds", "4", "--only", "peak"]
    assert subprocess.check_output(command, text=True).count("Mbit/s") == 3
    result = load_result("study/peak")
    assert [viewing.sid for viewing in result.gateway.viewings] == ["ue1", "ue2", "ue3"]
    assert result.warmup == 432_000 and not any("--popular" in warning for warning in result.warnings)


def test_the_files_that_the_developers_page_names_exist():
    paths = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", (ROOT / "docs/development.md").read_text())
    assert len(paths) > 50
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "src/cellcache" / path).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
