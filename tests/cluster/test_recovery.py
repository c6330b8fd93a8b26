"""Whatever fails, a run gives the digest of an undisturbed one, or stops and says why."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import PLAIN_POLICY, busy_scenario, figures, live_run, paced, require, settings, survivors, wait_until

from cellcache import InputError, Interrupted, RunFailed, load_result, load_scenario, plan, resume, run, simulate
from cellcache.broker.polled import PolledClient
from cellcache.cluster.resuming import other_inputs
from cellcache.experiment.preparing import prepare
from cellcache.observer import Observer


def test_each_kind_of_process_is_killed_and_the_digest_stays():
    options, digest = paced(20_000, 5)
    with live_run(*options, "--checkpoint-every", 0.2) as live:
        for victim in ("station-3", "broker", "ue", "collector"):  # The first dies during start-up.
            old = live.pid(victim)
            os.kill(old, signal.SIGKILL)
            wait_until(lambda: live.pid(victim) != old)  # noqa: B023
            if victim != "ue":  # So the last dies during a recovery.
                before = live.checkpoints()
                wait_until(lambda: live.checkpoints() != before)  # noqa: B023
        status, result, errors = live.end()
    assert (status, result["digest"], result["restarts"]) == (0, digest, 4)
    assert "the embedded broker was killed by SIGKILL; recovering" in errors


@pytest.mark.parametrize(
    "scenario", [["city"], ["downtown", "--set=traffic.warmup=500", "--set=radio.bandwidth=150MHz"]]
)
@pytest.mark.long
def test_a_loaded_run_keeps_its_figures_through_a_kill(scenario):
    keys = {"traffic.requests": 8000, "traffic.files": 300, "traffic.ttl": "2 min", "traffic.rate": 40}
    options = [*scenario, *settings(keys), "--set", "outages=[{station = 1, start = 1000, end = 5000}]"]
    with live_run(*options, "--pace", 30, "--checkpoint-every", 0.2) as live:
        wait_until(lambda: len(live.checkpoints()) > 1)
        os.kill(live.pid("collector"), signal.SIGKILL)
        status, result, _ = live.end()
    assert (status, result["restarts"]) == (0, 1) and result["delayed_hits"]
    assert figures(result) == figures(simulate(load_scenario("live/scenario.toml")))


@pytest.mark.parametrize("victim", ["station-0", "broker"])
@pytest.mark.long
def test_a_frozen_process_is_replaced(victim):
    options, digest = paced(3000, 3)
    with live_run(*options, "--checkpoint-every", 0.2) as live:
        live.wait_until_busy()
        os.kill(live.pid(victim), signal.SIGSTOP)
        status, result, errors = live.end(60)
    assert (status, result["digest"]) == (0, digest) and f"{victim} is frozen" in errors


def test_junk_is_dropped_and_a_restart_of_an_outside_broker_is_ridden_out(mosquitto):
    options, digest = paced(5000, 4)
    options += ["--checkpoint-every", 0.2]
    with live_run(*options, "--broker", mosquitto.address, "--run-id", "r", "--max-message", "8 kB") as live:
        live.wait_until_busy()
        token = json.loads((live.folder / "run.json").read_text())["token"]
        vandal = PolledClient(mosquitto.address, ["unused"], print)
        vandal.connect()
        for agent in ("ue", "collector", "station-1"):
            for junk in (b"\x93junk", bytes(9000), b"\x93\x01\xa7Receipt\x92\x00\x05"):  # The last is of epoch 0.
                vandal.publish(f"cellcache/r/agents/{token}/{agent}", junk)
        with pytest.raises(InputError, match="still going"):
            resume(live.folder)
        vandal.poll_for(0.3)
        mosquitto.start()
        status, result, _ = live.end()
    assert (status, result["digest"], result["dropped_messages"], result["restarts"]) == (0, digest, 9, 0)


def test_resume_after_the_death_of_everything_and_a_damaged_checkpoint():
    options, digest = paced(50_000, 20)
    with live_run(*options, "--checkpoint-every", 0.2) as live:
        wait_until(lambda: len(live.checkpoints()) > 1)
        live.kill_everything()
        wait_until(lambda: not survivors(live.family))
    newest = live.checkpoints()[-1]
    content = bytearray(newest.read_bytes())
    content[100] ^= 1
    newest.write_bytes(content)

    class Listener(Observer):
        heard = ""

        def tell(self, message):
            self.heard += message

    assert resume("live", _observer=(listener := Listener())).digest == digest
    assert listener.heard.count("is damaged") == 1 and not live.checkpoints()
    assert resume("live") == load_result("live")


class Impatient(Observer):
    sent = False

    def progress(self, served, expected):
        if served and not self.sent:
            self.sent = True
            signal.raise_signal(signal.SIGINT)


def test_resume_refuses_a_changed_plan():
    small = busy_scenario("static", 3000, traffic__rate=100, policy__plan="plan/plan.json")
    plan(busy_scenario(), out="plan")
    with pytest.raises(Interrupted):
        run(small, out="out", pace=1, stations_per_process=10, _observer=Impatient())
    plan(busy_scenario(network__capacity="15 GB"), out="other")
    Path("other/plan.json").replace("plan/plan.json")
    with pytest.raises(InputError, match="the plan has changed"):
        resume("out")


def test_a_policys_identity_has_the_modules_of_its_own_that_it_imports(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("my_rules").mkdir()
    Path("my_rules/__init__.py").write_text("from .limits import BELOW\n")
    Path("my_rules/limits.py").write_text("import numpy.linalg, os.path\nBELOW = 5\n")
    Path("my_helper.py").write_text("ABOVE = 1\n")
    imports = "from my_rules import BELOW\nimport importlib\nhelper = importlib.import_module('my_helper')\n"
    Path("plain.py").write_text(imports + PLAIN_POLICY + "if __name__ == '__main__':\n    import helpers\n")
    inputs = other_inputs(prepare(busy_scenario("plain.py")))
    own = [Path(name).read_bytes() for name in ("my_helper.py", "my_rules/__init__.py", "my_rules/limits.py")]
    assert inputs["code that the policy imports"] == b"".join(own)


def test_resume_after_ctrl_c_refuses_a_changed_trace_or_scenario():
    text = "".join(f"{n / 100} {n * n % 97} 10\n" for n in range(5000))
    Path("trace").write_text(text)
    scenario = load_scenario(trace="trace", policy="gdsf-all", overrides={"network.capacity": "90 B"})
    with pytest.raises(Interrupted) as stop:
        run(scenario, out="out", pace=1, _observer=Impatient())
    assert Path(f"out/checkpoints/{stop.value.result.total_requests:016}.npz").exists()
    Path("trace").write_text(text[:-2] + "1\n")
    with pytest.raises(InputError, match="the trace has changed"):
        resume("out")
    Path("trace").write_text(text)
    with pytest.raises(InputError, match="the scenario has changed"):
        resume("out", _scenario=load_scenario(scenario, overrides={"seed": 2}))
    assert figures(resume("out")) == figures(simulate(scenario, out="whole"))
    assert Path("out/timeseries.csv").read_text() == Path("whole/timeseries.csv").read_text()


def test_a_full_disk_is_a_clear_error():
    Path("small").mkdir()
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100k", "tmpfs", "small"], capture_output=True)
    require(mounted.returncode == 0, "mounting a small file system needs root")
    try:
        with pytest.raises(RunFailed, match="No space left on device"):
            run(busy_scenario(requests=10**9), out="small/out", checkpoint_every=0.05)
    finally:
        subprocess.run(["umount", "--lazy", "small"], check=True)


def test_an_outage_leaves_ues_uncovered_and_may_lose_the_cache():
    def outcome(cache):
        Path("trace").write_text("0 a 1\n" * 100)
        network = {"stations": [[0, 0]], "ues": 1}
        outage = {"station": 0, "start": 10, "end": 40, "cache": cache}
        return load_scenario({"network": network, "outages": [outage]}, trace="trace", policy="lru-all")

    kept, lost = simulate(outcome("keep")), simulate(outcome("lose"))
    assert (kept.total_requests, kept.requests, kept.uncovered_requests, kept.hits, lost.hits) == (100, 70, 30, 69, 68)
    assert figures(run(outcome("lose"))) == figures(lost)


def test_a_station_that_is_always_off_is_as_good_as_absent():
    network = {"stations": [[0, 0], [9, 0]], "radius": 50, "ues": [[1, 1], [8, 1]]}
    off = simulate(busy_scenario("lru-all", network=network, outages=[{"station": 1, "start": 0}]))
    absent = simulate(busy_scenario("lru-all", network=network | {"stations": [[0, 0]]}))
    assert (off.mean_delay_s, off.stations[0], off.stations[1].health) == (
        absent.mean_delay_s,
        absent.stations[0],
        "outage",
    )
