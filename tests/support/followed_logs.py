"""Logs that are followed, by a whole run or by its reader alone."""

from pathlib import Path

from helpers import live_run, settings, wait_until
from live_clients import PAIR
from trace_samples import START

from cellcache import load_scenario, simulate
from cellcache.serving.following.follower import Follower
from cellcache.traffic.recording import RecordingFile
from cellcache.traffic.source import Log, Remarks

KEYS = PAIR | {"network.capacity": "300 B"}


def following(name, *options, **more):
    return live_run("--trace", name, "--follow", "--policy", "lru-one", *settings(KEYS), *options, **more)


def rows(first, end):
    return "".join(f"{START + n / 8} {n * n % 23} {10 + n * n % 23}\n" for n in range(first, end))


def recorded(count):
    wait_until(lambda: RecordingFile(Path("live/requests.recording")).length >= count)


def whole_digest(text):
    Path("whole").write_text(text)
    return simulate(load_scenario(trace="whole", policy="lru-one", overrides=KEYS)).digest


class Reader:
    """A follower with no cluster, which looks at its trace when it is told to."""

    def __init__(self, name, hold_back=0.0, **keys):
        self.follower = Follower(load_scenario(trace=name, overrides=keys, _is_live=True).traffic, hold_back)
        self.remarks = Remarks()

    def news(self, column="times"):
        logs = list(self.follower.logs(self.remarks))
        return getattr(Log.joined(logs), column).tolist() if logs else []

    def rest(self, column="times"):
        """What a stop gives."""
        self.follower.stop()
        return self.news(column)


def append(name, content):
    with Path(name).open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
