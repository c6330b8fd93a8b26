"""Runs that stop early: they say why, keep what they had, and leave no process behind."""

import os
import re
import signal
import socket
from pathlib import Path

import psutil
import pytest
from helpers import busy_scenario, cli, figures, live_run, survivors, wait_until

from cellcache import Interrupted, RunFailed, engines, load_result, load_scenario, run, simulate
from cellcache.observer import Observer

ENDLESS = ["--set", "traffic.requests=30000000"]


def test_restarts_are_bounded_and_then_the_run_fails_with_the_cause():
    with live_run(*ENDLESS, "--max-restarts", 0) as live:
        os.kill(live.pid("station-3"), signal.SIGKILL)
        status, result, errors = live.end(10)
    assert (status, result["state"]) == (1, "failed")
    assert "station-3 was killed by SIGKILL" in errors


def test_ctrl_c_keeps_an_exact_partial_result():
    with live_run(*ENDLESS) as live:
        live.wait_until_busy()
        live.process.send_signal(signal.SIGINT)
        status, result, _ = live.end()
    assert (status, result["state"]) == (130, "interrupted")
    shorter = simulate(load_scenario(overrides={"traffic.requests": result["total_requests"]}))
    assert figures(result) | {"state": "done"} == figures(shorter)


def test_ctrl_c_stops_the_simulator_between_batches():
    class Impatient(Observer):
        def progress(self, served, expected):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted) as stop:
        engines.simulate(load_scenario(), out="partial", _observer=Impatient())
    assert load_result("partial") == stop.value.result
    assert (stop.value.result.state, stop.value.result.total_requests) == ("interrupted", 65_536)


@pytest.mark.parametrize("also_supervisor", [False, True])
def test_nothing_outlives_a_killed_launcher(also_supervisor):
    with live_run(*ENDLESS) as live:
        assert len(live.family) == 14
        if also_supervisor:
            psutil.Process(live.pid("ue")).parent().kill()
        live.process.kill()
        wait_until(lambda: not survivors(live.family), 5)


def test_an_unreachable_broker_fails_the_run():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"mqtt://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(RunFailed, match=f"cannot reach the MQTT broker at {address}") as failure:
            run(busy_scenario(), broker=address)
    assert failure.value.result.total_requests == 0 and failure.value.result.mean_delay_s is None


def test_losing_an_outside_broker_fails_the_run(mosquitto):
    with live_run(*ENDLESS, "--broker", mosquitto.address, "--patience", 2) as live:
        live.wait_until_busy()
        mosquitto.stop()
        status, _, errors = live.end()
    assert status == 1 and str(mosquitto.address) in errors


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_a_bad_line_deep_in_a_trace_is_bad_input(command, tmp_path):
    (tmp_path / "deep.tr").write_text("1 2 3\n" * 1_000_000 + "1 2 x\n" * 100_000)
    process = cli(command, "--trace", "deep.tr", "--out", "out")
    assert process.returncode == 2 and "deep.tr, line 1000001" in process.stderr
    assert "Traceback" not in process.stderr and load_result("out").state == "failed"


CRASH_IN_SUPERVISOR = """
import ctypes, os
from cellcache.cluster import caching_roles

def crash(*arguments, original={place}):
    if os.readlink("/proc/self/fd/2").endswith("supervisor.log"):
        {statement}
    return original(*arguments)

{place} = crash
"""


@pytest.mark.parametrize(
    ("place", "statement", "cause"),
    [
        ("caching_roles.precompile", "raise TypeError('no max')", "the supervisor failed with TypeError: no max"),
        ("caching_roles.CachingRoles.before_start", "raise KeyError('early')", "status 1.*KeyError: 'early'"),
        ("caching_roles.precompile", "ctypes.string_at(0)", "SIGSEGV.*Segmentation fault.* in crash"),
    ],
)
@pytest.mark.long
def test_a_crash_of_the_supervisor_shows_its_cause(place, statement, cause):
    Path("sitecustomize.py").write_text(CRASH_IN_SUPERVISOR.format(place=place, statement=statement))
    paths = os.pathsep.join([str(Path.cwd()), os.environ.get("PYTHONPATH", "")])
    process = cli("run", "--set", "traffic.requests=9", "--out", "out", env=os.environ | {"PYTHONPATH": paths})
    assert process.returncode == 1 and re.search(cause, process.stderr, re.DOTALL), process.stderr
    assert re.search(cause, load_result("out").error, re.DOTALL)
