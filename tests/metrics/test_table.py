"""The table of metrics: a new row reaches every output, and a sum that was not kept is never taken for 0."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, busy_scenario
from memory_cluster import run_in_memory

from cellcache import load_result, simulate
from cellcache.experiment.preparing import prepare
from cellcache.metrics.table import METRICS, Metric, Totals, figures_of
from cellcache.metrics.units import Unit
from cellcache.results.counting.tally import Tally
from cellcache.results.presenting.summary import summary_lines
from cellcache.results.storing.checkpoint import Checkpoints
from cellcache.viewers.prometheus import exposition


def test_a_new_row_is_in_results_summaries_and_prometheus_and_null_in_an_older_result(monkeypatch):
    simulate(busy_scenario(), out="older")
    misses = Metric("misses", "Misses", Unit.COUNT, lambda totals: totals.requests - totals.hits)
    monkeypatch.setitem(METRICS, "misses", misses)
    result = simulate(busy_scenario(), out="newer")
    assert 0 < result.misses == result.requests - result.hits == load_result("newer").misses
    assert ("Misses", f"{result.misses:,}") in summary_lines(result)
    assert f'cellcache_misses_total{{run_id="{result.run_id or ""}"}} {result.misses}' in exposition(result)
    assert load_result("older").misses is None
    assert "Misses" not in dict(summary_lines(load_result("older")))


def test_a_metric_of_an_unknown_sum_is_null():
    figures = figures_of(Totals.only(requests=4, hits=1).plus(Totals(requests=4, hits=3, fill_bytes=10)))
    assert (figures["hit_ratio"], figures["fill_bytes"], figures["mean_delay_s"]) == (0.5, None, None)


def test_a_sum_that_a_checkpoint_lacks_stays_unknown():
    experiment = prepare(busy_scenario(traffic__warmup=0))
    store = Checkpoints(Path())
    whole = run_in_memory(experiment, 7, interrupt_at=500, store=store).result
    checkpoint = store.latest("", pytest.fail, experiment.radio)
    first, *others = checkpoint.record.intervals
    first = first._replace(totals=first.totals._replace(fill_bytes=float("nan")))
    store.save(checkpoint._replace(record=checkpoint.record._replace(intervals=[first, *others])))
    figures = figures_of(Tally(experiment, store.latest("", pytest.fail, experiment.radio)).overall)
    assert (figures["fill_bytes"], figures["fill_fetches"]) == (None, whole.fill_fetches)


@pytest.mark.parametrize("name", METRICS)
def test_each_metric_is_in_the_reference(name):
    assert f"`{name}`" in (ROOT / "docs/reference/results.md").read_text()


def edit(file, old, new):
    text = file.read_text()
    assert text.count(old) == 1
    file.write_text(text.replace(old, new))


@pytest.mark.long
def test_a_metric_with_a_new_sum_takes_two_files():
    """The sum goes first among the fields, which would shift all others if anything went by position."""
    package = Path(shutil.copytree(ROOT / "src/cellcache", "copy/cellcache"))
    table = package / "metrics/table.py"
    edit(table, "    requests: int = 0\n", "    large_files: int = 0\n    requests: int = 0\n")
    row = 'Metric("large_share", "Large files", Unit.SHARE, lambda totals: ratio(totals.large_files, totals.requests))'
    edit(table, "]\nMETRICS =", f"    {row},\n]\nMETRICS =")
    counting = "        totals.large_files += 1 if is_covered and size > 2500 else 0\n"
    edit(package / "results/counting/hits.py", "        size = sizes[row]\n", f"        size = sizes[row]\n{counting}")

    def command(*arguments):
        environment = os.environ | {"PYTHONPATH": "copy"}
        line = [sys.executable, "-m", "cellcache", *arguments]
        return subprocess.run(line, env=environment, capture_output=True, text=True, check=True).stdout

    Path("trace").write_text("".join(f"{number} {number % 3 + 1} {number % 3 + 1}000\n" for number in range(900)))
    loaded = ["--trace", "trace", "--policy", "lru-all", "--set", "delay.model=loaded"]
    assert "Large files 33.33%" in " ".join(command("run", *loaded, "--out", "run").split())
    assert load_result("run").hits == json.loads(command("simulate", *loaded, "--json"))["hits"] > 800
    command("sweep", *loaded, "--seeds", "1", "--out", "sweep")
    (point,) = csv.DictReader(Path("sweep/results.csv").read_text().splitlines())
    assert float(point["large_share"]) == pytest.approx(1 / 3)
    routing = json.loads(command("simulate", "network-aware", "--set", "routing.events=2", "--json"))
    assert routing["large_share"] is None
