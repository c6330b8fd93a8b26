"""Real processes and real brokers."""

import asyncio
import json
import lzma
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import PAPER_POLICIES, ROOT, busy_scenario, cli, figures

from cellcache import load_result, load_scenario, run, simulate


@pytest.mark.parametrize(
    ("policy", "window", "spread"),
    [
        (policy, window, 4 * ((row + column) % 2))
        for row, policy in enumerate(PAPER_POLICIES)
        for column, window in enumerate([1, 7, None])
    ],
)
def test_cluster_equals_simulator(policy, window, spread):
    scenario = busy_scenario(policy, 5000 if window is None else 60, radio__spread=spread, radio__regime="fast")
    assert figures(run(scenario, window=window)) == figures(simulate(scenario))


def test_two_runs_share_a_mosquitto(mosquitto):
    scenarios = [busy_scenario("2lru-dd"), busy_scenario("qlru-hs", seed=2)]
    with ThreadPoolExecutor() as threads:
        results = threads.map(lambda s: run(s, broker=str(mosquitto.address), max_message="8 kB"), scenarios)
    assert [figures(result) for result in results] == [figures(simulate(scenario)) for scenario in scenarios]


def test_run_works_inside_a_running_event_loop():
    async def notebook_cell():
        return run(busy_scenario(requests=300))

    assert asyncio.run(notebook_cell()).digest == simulate(busy_scenario(requests=300)).digest


def test_run_cluster_script_replays_a_trace_and_fills_its_folder():
    objects = [n * n % 1009 for n in range(20_000)]
    lines = "".join(f"{n / 10} {number} {1000 + 50 * number}\n" for n, number in enumerate(objects))
    Path("trace.xz").write_bytes(lzma.compress(lines.encode()))
    options = ["--trace", "trace.xz", "--set", "network.capacity=5 MB", "--json"]
    process = subprocess.run([sys.executable, ROOT / "run_cluster.py", *options], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    result, (folder,) = json.loads(process.stdout), Path("runs").iterdir()
    assert result["total_requests"] == 20_000 and result["hits"] > 0
    assert figures(load_result(folder)) == figures(result)
    assert figures(simulate(load_scenario(folder / "scenario.toml"), out="again")) == figures(result)
    assert (folder / "timeseries.csv").read_text() == Path("again/timeseries.csv").read_text()
    agents = json.loads((folder / "agents.json").read_text())
    assert set(agents) == {"ue", "collector", *(f"station-{i}" for i in range(10))}
    assert len(set(agents.values())) == 12
    assert all((folder / "logs" / f"{name}.log").read_text() for name in agents)


def test_the_table_has_the_headline_figures():
    process = cli("simulate", "--set", "traffic.requests=1000")
    for label in ("Mean delay", "p99", "Hit ratio", "Byte hit ratio", "Backhaul traffic", "Delay saved"):
        assert label in process.stdout


def test_varying_snrs_over_many_batches_give_the_simulators_figures():
    """The simulator counts one batch on another thread while it serves the next, and both draw SNRs."""
    scenario = load_scenario(overrides={"radio.spread": 5, "traffic.requests": 400_000})
    assert figures(simulate(scenario)) == figures(run(scenario))
