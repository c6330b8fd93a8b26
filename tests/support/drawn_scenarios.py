"""Small scenarios drawn from a seed: a few features at once, on a trace that changes part-way.

To add a feature, add a row to `FEATURES`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random

from cellcache import load_scenario

SAMPLE = 200  # Rows. The tests shrink each look at a trace's start to this, so that a small trace changes after it.
STATIONS = [[0, 0], [120, 0], [0, 120], [120, 120]]
FILE_BYTES = 100_000
BASE = {
    "network.stations": STATIONS,
    "network.radius": 100,
    "network.ues": 12,
    "network.capacity": f"{3 * FILE_BYTES} B",
    "backhaul.latency": "100 ms",
    "backhaul.rate": "100 Mbit/s",
    "radio.bandwidth": "20 MHz",
}


@dataclass(frozen=True)
class Feature:
    keys: Callable[[Random], dict]
    clashes: tuple[str, ...] = ()  # The features that it cannot go with.
    is_predicted: bool = True  # Whether a plan's figures take it in. If not, the plan must say so.
    is_bounded: bool = True  # Whether the bound holds under it. If not, the bound must be refused or say so.


def outage(random, cache):
    start = random.randrange(100, 600)
    return {"outages": [{"station": random.randrange(4), "start": start, "end": start + 250, "cache": cache}]}


def timed_outage(random):
    """The trace lasts about 150 s. The start is a whole second, so that it may fall on requests' own times."""
    start = random.randrange(15, 70)
    end = f"0:01:{random.randrange(20, 45)}"
    return {"outages": [{"station": random.randrange(4), "start": f"{start} s", "end": end}]}


def stale_copies(stale, grace):
    return {"traffic.ttl": "10 s", "traffic.stale": stale, "traffic.grace": grace}


def own_backhauls(random):
    return {
        "backhaul.latency": random.sample(["1 ms", "20 ms", "20 ms", "300 ms"], 4),
        "backhaul.rate": random.sample(["5 Mbit/s", "30 Mbit/s", "100 Mbit/s", "1 Gbit/s"], 4),
    }


def tracks(random):
    """All UEs start at one station, and then scatter."""
    lines = ["time,ue,x,y"]
    for ue in range(5):
        lines.append(f"0,ue{ue},0,0")
        lines += [f"{time},ue{ue},{random.randrange(150)},{random.randrange(150)}" for time in (20, 80, 200)]
    Path("tracks.csv").write_text("\n".join(lines) + "\n")
    return {"network.mobility": "tracks.csv"}


FEATURES = {
    "warm-up": Feature(lambda random: {"traffic.warmup": random.randrange(100, 700)}),
    "limit": Feature(lambda random: {"traffic.requests": random.randrange(900, 1000)}),
    "clients": Feature(lambda random: {"traffic.by_client": True}),
    "places": Feature(lambda random: {"traffic.by_place": True}, clashes=("movement", "tracks")),
    "movement": Feature(lambda random: {"network.mobility": "waypoint", "network.speed": "10 m/s"}),
    "tracks": Feature(tracks, clashes=("movement",)),
    "chunks": Feature(lambda random: {"traffic.chunk": "60 kB"}),
    "sizes": Feature(lambda random: {"traffic.size": {"min": "20 kB", "max": "250 kB"}}),
    "mixed units": Feature(lambda random: {"network.capacity": random.sample(["3 files", "1 B", "250 kB", "5%"], 4)}),
    "outage": Feature(lambda random: outage(random, "keep"), clashes=("lost cache",)),
    "lost cache": Feature(lambda random: outage(random, "lose"), is_predicted=False),
    "timed outage": Feature(timed_outage, clashes=("outage", "lost cache")),
    "expiry": Feature(lambda random: {"traffic.ttl": "20 s"}, is_predicted=False),
    "grace": Feature(lambda random: stale_copies("drop", "10 s"), is_predicted=False),
    "freeing": Feature(lambda random: stale_copies("free", random.choice([0, "5 s"])), is_predicted=False),
    "revalidation": Feature(lambda random: stale_copies("revalidate", random.choice([0, "5 s"])), is_predicted=False),
    "uncacheable": Feature(lambda random: {"traffic.columns": {"cacheable": "may_keep"}}),
    "load": Feature(lambda random: {"delay.model": "loaded"}, is_predicted=False, is_bounded=False),
    "unequal SNRs": Feature(lambda random: {"radio.snr": random.sample([3, 8, 12, 20], 4)}, is_bounded=False),
    "own backhauls": Feature(own_backhauls, is_bounded=False),
    "path loss": Feature(lambda random: {"radio.path_loss": 3}, is_bounded=False),
    "interference": Feature(lambda random: {"radio.path_loss": 3, "radio.interference": True}, is_bounded=False),
    "efficiency": Feature(lambda random: {"radio.efficiency": 0.5, "radio.max_efficiency": random.choice([1.8, 3])}),
    "few neighbours": Feature(lambda random: {"network.max_neighbours": random.choice([1, 2])}),
    "parent": Feature(lambda random: {"parent.capacity": "1 MB", "parent.latency": "50 ms"}, is_predicted=False),
    "SNR spread": Feature(lambda random: {"radio.spread": 3}, is_predicted=False, is_bounded=False),
}


@dataclass(frozen=True)
class Case:
    seed: int
    names: list[str]  # Of its features.
    keys: dict

    @property
    def features(self):
        return [FEATURES[name] for name in self.names]

    def scenario(self, policy, keys=None):
        overrides = BASE | {"seed": self.seed} | self.keys | (keys or {})
        return load_scenario(trace="trace", policy=policy, overrides=overrides)


def draw_case(seed, names=None):
    """With two or three features, unless they are named. It writes the trace into the working folder."""
    random = Random(seed)
    names = names or _draw_names(random)
    write_trace(random)
    return Case(seed, names, {key: value for name in names for key, value in FEATURES[name].keys(random).items()})


def _draw_names(random):
    while True:
        names = random.sample(sorted(FEATURES), random.choice([2, 3]))
        if not any(other in names for name in names for other in FEATURES[name].clashes):
            return names


def write_trace(random):
    """Three parts, each in a file. They differ in their popular files, their places and their times' resolution.

    The first is at one place, and is longer than any sample.
    """
    Path("trace").mkdir()
    spots = [*STATIONS, [60, 0], [60, 60], [0, 60], [900, 900]]
    time = 1_700_000_000
    for part in range(3):
        resolution = random.choice(["whole", "whole", "stray", "fine"])
        places = random.sample(STATIONS, 1) if part == 0 else spots
        favourite = random.randrange(30)
        stray = random.choice([0, random.randrange(350)])
        lines = ["time,object,size,client,x,y,may_keep"]
        for row in range(350):
            time += random.expovariate(7)
            stamp = f"{time:.3f}" if resolution == "fine" or (resolution == "stray" and row == stray) else int(time)
            client = random.randrange(8)
            x, y = places[client % len(places)]
            file = (favourite + 3 * client + int(random.expovariate(0.5))) % 30  # Clients have tastes of their own.
            may_keep = int((file + part) % 5 > 0)
            lines.append(f"{stamp},/file{file},{FILE_BYTES},client{client},{x},{y},{may_keep}")
        Path("trace", f"{part}.csv").write_text("\n".join(lines) + "\n")
        time += 2
