"""Unusual places to run in."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, require

ONE_KERNEL = "from cellcache.files.text import Block; print(Block.of(b'a\\nb\\n', 1).lines)"


def count_lines(environment, *prefix):
    ended = subprocess.run(
        [*prefix, sys.executable, "-c", ONE_KERNEL], capture_output=True, text=True, env=os.environ | environment
    )
    return ended.stdout + ended.stderr


def test_damaged_or_unwritable_files_of_compiled_code_are_done_without():
    own = {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    assert count_lines(own) == "2\n"
    for suffix in ("nbc", "nbi"):
        (file,) = Path("cache").rglob(f"*.{suffix}")
        file.write_bytes(b"")
        assert count_lines(own) == "2\n" and file.stat().st_size
    file.unlink()
    file.mkdir()  # Even root can neither read nor replace that.
    assert count_lines(own) == "2\n"


@pytest.mark.long
def test_a_first_run_says_what_it_waits_for_and_a_second_compiles_nothing():
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    first = cli("run", "--json", "--set", "traffic.requests=500", env=environment)
    stored = sorted(Path("cache").rglob("*.nbc"))
    second = cli("run", "--json", "--set", "traffic.requests=500", env=environment)
    assert "Compiling the policy" in first.stderr and "Compiling" not in second.stderr
    assert json.loads(first.stdout)["digest"] == json.loads(second.stdout)["digest"]
    assert sorted(Path("cache").rglob("*.nbc")) == stored


def test_a_read_only_install_with_a_read_only_home_runs():
    require(shutil.which("unshare") and os.geteuid() == 0, "a read-only mount needs root")
    shutil.copytree(ROOT / "src/cellcache", "install/cellcache", ignore=shutil.ignore_patterns("__pycache__"))
    install, mount = str(Path("install").absolute()), 'mount -o bind,ro install install && exec "$@"'
    environment = {"PYTHONPATH": install, "HOME": install, "XDG_CACHE_HOME": install}
    assert count_lines(environment, "unshare", "--mount", "sh", "-c", mount, "sh") == "2\n"
    assert not list(Path("install").rglob("*.nbi"))


@pytest.mark.parametrize(
    "locale", [{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "latin-1"}]
)
def test_any_name_is_printed_in_any_locale(locale):
    names = ["Zoë", "東京 🗼"]
    network = f"[network]\nstations = [[0, 0], [9, 9]]\nnames = {json.dumps(names, ensure_ascii=False)}"
    Path("own.toml").write_text(f"{network}\n[traffic]\nrequests = 9")
    ended = cli("simulate", "own.toml", "--json", "--out", "out", env=os.environ | locale)
    watched = cli("watch", "out", env=os.environ | locale)
    for text in (ended.stdout, watched.stdout, Path("out/result.json").read_text()):
        assert [station["name"] for station in json.loads(text)["stations"]] == names


def test_the_command_line_starts_without_the_heavy_libraries():
    probe = "import sys, cellcache.cli; print(sorted({'numpy', 'numba', 'pydantic', 'pydantic_core'} & {*sys.modules}))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "[]\n"
