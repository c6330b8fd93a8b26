import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from cellcache import load_scenario, simulate
from cellcache.model.requests import Requests
from cellcache.policies.station_group import Asked
from cellcache.traffic.workload import Playback

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "cellcache"]
PAPER_POLICIES = ["qlru-hs", "qlru-dd", "2lru-dd"]
BASELINES = ["lru-all", "lru-one", "qlru-lazy", "2lru-lazy", "lfu-all", "gdsize-all", "gdsf-all"]
RIVALS = ["fifo-all", "sieve-all", "s3fifo-all", "arc-one", "tinylfu-all"]
POLICIES = [*PAPER_POLICIES, *BASELINES, *RIVALS, "gain", "gain2"]
OF_THE_ENGINE = {"elapsed_s", "run_id", "updated", "expected_requests", "interval", "commit_latency_s"}
OF_THE_ENGINE |= {"lag_s", "max_lag_s", "patience_s", "restarts", "dropped_messages", "gateway"}
PLAIN_POLICY = """
from collections import Counter
from cellcache import policy

@policy("plain")
class Plain:
    def __init__(self):
        self.counts = Counter()

    def react(self, station, request):
        self.counts[request.file] += 1 + request.holders
        if station.chance(self.counts[request.file] % 3 / 2):
            station.cache.insert(request.file, request.size)
"""


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def require(found, reason):
    """Skip on a developer's machine, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return found


@contextmanager
def background(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*map(str, command)], **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def paced(requests, seconds):
    """Options for a run that takes this long on any machine, and little of its time; and the digest to expect."""
    keys = {"traffic.requests": requests, "traffic.rate": requests / seconds, "traffic.files": 300, "policy.q": 0.1}
    return [*settings(keys), "--pace", 1], simulate(load_scenario(overrides=keys)).digest


def cli(*arguments, timeout=120, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)


def settings(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def figures(result):
    """All of a result that must not depend on the engine."""
    document = result if isinstance(result, dict) else json.loads(result.to_json())
    return {key: value for key, value in document.items() if key not in OF_THE_ENGINE}


def busy_scenario(policy="qlru-hs", requests=3000, **overrides):
    """Small caches and a high q, so that caches change all the time and speculation often fails."""
    keys = {"traffic.files": 60, "traffic.requests": requests, "traffic.warmup": requests // 3}
    keys |= {"network.capacity": "20 GB"} | ({"policy.q": 0.3} if policy.startswith("q") else {})
    return load_scenario(policy=policy, overrides=keys | {k.replace("__", "."): v for k, v in overrides.items()})


def saved_states(group):
    return group.report(Asked(saved_state=True)).saved_states.split()


def all_requests(experiment):
    return Requests.joined([*Playback(experiment.workload)])


def plain_lru(capacity):
    return {
        "network.stations": [[0, 0]],
        "network.ues": [[0, 0]],
        "network.capacity": capacity,
        "policy.q": 1,
        "policy.beta": 1e30,
    }


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


def read_until(stream, text):
    lines = []
    while text not in (line := stream.readline()):
        assert line, f"it ended before saying {text!r}: {lines[-5:]}"
        lines.append(line)
    return line


def survivors(processes):
    def lives(process):
        try:
            # A zombie's other threads can still hold its files, and so a run's lock.
            return process.is_running() and (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1)
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


class LiveRun:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        wait_until((folder / "agents.json").exists)
        self.family = psutil.Process(process.pid).children(recursive=True)

    def pid(self, name):
        if name == "broker":
            return json.loads((self.folder / "broker.json").read_text())["pid"]
        return json.loads((self.folder / "agents.json").read_text())[name]

    def kill_everything(self):
        """The supervisor first, so that only its will can speak. Its death may end the others before this does."""
        for process in (*self.family, self.process):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def wait_until_busy(self):
        wait_until(self.checkpoints)

    def checkpoints(self):
        return sorted(self.folder.glob("checkpoints/*.npz"))

    @property
    def broker(self):
        return json.loads((self.folder / "broker.json").read_text())["url"]

    def end(self, seconds=30):
        output, errors = self.process.communicate(timeout=seconds)
        assert survivors(self.family) == []
        assert "Traceback" not in errors
        result = json.loads(output)
        assert result == json.loads((self.folder / "result.json").read_text())
        return self.process.returncode, result, errors


@contextmanager
def live_run(*arguments, folder="live", command="run", prefix=(), **options):
    with background(*prefix, *COMMAND, command, "--json", "--out", folder, *arguments, **options) as process:
        yield LiveRun(process, Path(folder))
