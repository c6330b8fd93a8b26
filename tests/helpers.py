import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from cellcache import load_scenario

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cellcache"]
PAPER_POLICIES = ["qlru-hs", "qlru-dd", "2lru-dd"]
BASELINES = ["lru-all", "lru-one", "qlru-lazy", "2lru-lazy", "lfu-all", "gdsize-all", "gdsf-all"]
POLICIES = PAPER_POLICIES + BASELINES


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)


def settings(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def figures(result):
    """All of a result that must not depend on the engine."""
    document = result if isinstance(result, dict) else json.loads(result.to_json())
    return {key: value for key, value in document.items() if key != "elapsed_s"}


def busy_scenario(policy="qlru-hs", requests=3000, **overrides):
    """Small caches and a high q, so that caches change all the time and speculation often fails."""
    keys = {"traffic.files": 60, "traffic.requests": requests, "traffic.warmup": requests // 3}
    keys |= {"network.capacity": "20 GB"} | ({"policy.q": 0.3} if policy.startswith("q") else {})
    return load_scenario(policy=policy, overrides=keys | {k.replace("__", "."): v for k, v in overrides.items()})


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


def survivors(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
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

    def wait_until_busy(self):
        collector = psutil.Process(self.pid("collector"))
        wait_until(lambda: collector.cpu_times().user > 0.15)

    def end(self, seconds=30):
        output, errors = self.process.communicate(timeout=seconds)
        assert survivors(self.family) == []
        assert "Traceback" not in errors
        result = json.loads(output)
        assert result == json.loads((self.folder / "result.json").read_text())
        return self.process.returncode, result, errors


@contextmanager
def live_run(*arguments, folder="live"):
    command = [*COMMAND, "run", "--json", "--out", folder, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield LiveRun(process, Path(folder))
        finally:
            process.kill()
