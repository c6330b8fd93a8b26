"""cellcache against libCacheSim and DuckDB, as ratios in one run.

P is the rate of libCacheSim's LRU with room for 10,000 objects, and its hash table sized to that.
Name parts to run only those: simulator, curve, cluster, reading, first_run, extremes.
"""

import gzip
import json
import os
import random
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import duckdb
import libcachesim
import numpy as np
from measuring import best_time, peak_memory, race, timed_run
from traces import read_all

import cellcache
from cellcache.readers.traces.formats.binary import RECORDS

REQUESTS, LOG_LINES = 10_000_000, 800_000
PLAIN_LRU = {"network.stations": [[0, 0]], "network.ues": 1}


def write_trace(path: Path) -> None:
    weights = 1 / np.arange(1, 10**6 + 1)
    records = np.zeros(REQUESTS, RECORDS["oracleGeneral"])
    records["id"] = np.random.default_rng(1).choice(10**6, REQUESTS, p=weights / weights.sum()) + 1
    records["time"], records["size"], records["next_access"] = np.arange(REQUESTS) // 1000, 1, -1
    records.tofile(path)


def peer_hits(trace: Path, room: int = 10_000, objects: int | None = None) -> int:
    """By default its hash table has 2^24 buckets, which makes it several times slower.

    `objects` is about how many fit, if that is not `room`.
    """
    reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    cache = libcachesim.LRU(room, hashpower=max((objects or room).bit_length() + 2, 16))
    return round((1 - cache.process_trace(reader)[0]) * REQUESTS)


def paper(name: str, requests: int, policy: str | None = None, **keys: object) -> cellcache.Scenario:
    overrides = {"traffic.requests": requests, "traffic.warmup": 0} | {k.replace("__", "."): v for k, v in keys.items()}
    return cellcache.load_scenario(name, policy=policy, overrides=overrides)


def poisson(stations: int) -> cellcache.Scenario:
    return paper("qlru-hs", 3_000_000, network__stations="poisson", network__count=stations, network__ues=20 * stations)


def yardstick(trace: Path) -> float:
    """P. Each part takes it anew, as a host's speed drifts."""
    return REQUESTS / best_time(lambda: peer_hits(trace), 1)[0]


def simulated(scenario: cellcache.Scenario) -> Callable[[], float]:
    return lambda: (result := cellcache.simulate(scenario)).total_requests / result.elapsed_s


def on_cluster(scenario: cellcache.Scenario, **options: object) -> Callable[[], float]:
    digest = cache(lambda: cellcache.simulate(scenario).digest)

    def rate() -> float:
        if (result := cellcache.run(scenario, **options)).digest != digest():
            sys.exit("the cluster's digest differs from the simulator's")
        return result.total_requests / result.elapsed_s

    return rate


def in_turns(*rates: Callable[[], float], turns: int = 3) -> list[float]:
    """Each one's best rate. They take turns, so that a slow spell of the host hits them alike."""
    return [max(each) for each in zip(*([measure() for measure in rates] for _ in range(turns)), strict=True)]


def show(measure: str, figure: str, target: str = "none") -> None:
    print(f"{measure:<52} {figure:<50} target: {target}", flush=True)


def race_lru(trace: Path, room: int) -> str:
    scenario = cellcache.load_scenario(trace=trace, policy="lru-all", overrides=PLAIN_LRU | {"network.capacity": room})
    (ours, hits), (theirs, their_hits) = race(
        lambda: cellcache.simulate(scenario).hits, partial(peer_hits, trace, room)
    )
    if hits != their_hits:
        sys.exit(f"the hit counts differ: {hits} and {their_hits}")
    return f"{REQUESTS / ours:,.0f}/s = {theirs / ours:.2f} × {REQUESTS / theirs:,.0f}/s"


def simulator(trace: Path) -> None:
    show("simulate, one LRU station", race_lru(trace, 10_000), "1.3 P")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    show("the same on one core", race_lru(trace, 10_000), "0.9 P")
    os.sched_setaffinity(0, cores)
    scenarios = (paper("qlru-hs", REQUESTS), paper("qlru-hs", 3_000_000, "gain"), poisson(10_000))
    p, hs, own, many = in_turns(partial(yardstick, trace), *map(simulated, scenarios))
    show("simulate, ten stations, qlru-hs", f"{hs:,.0f}/s = {hs / p:.2f} P", "1 P")
    show("simulate, ten stations, gain", f"{own:,.0f}/s = {own / p:.3f} P", "0.15 P")
    show("simulate, 10,000 stations", f"{many:,.0f}/s = {many / p:.2f} P")


def curve(trace: Path) -> None:
    """The whole curve against one size of the peer. Mixed sizes make the curve longer, and its evictions uneven."""
    records = np.fromfile(trace, RECORDS["oracleGeneral"])
    sizes = np.random.default_rng(1).lognormal(np.log(10**4), 2, 10**6 + 1)
    records["size"] = sizes.clip(100, 10**9)[records["id"]]
    mixed = trace.with_name("mixed.oracleGeneral")
    records.tofile(mixed)
    for name, path, room in (("one size", trace, 10_000), ("mixed sizes", mixed, 10**9)):
        peer = partial(peer_hits, path, room, objects=10_000)
        (ours, found), (theirs, their_hits) = race(partial(cellcache.curve, path), peer)
        (hits,) = [round(point.hit_ratio * REQUESTS) for point in found.curve if point.capacity == room]
        if hits != their_hits:
            sys.exit(f"the hit counts differ: {hits} and {their_hits}")
        figure = f"{len(found.curve)} capacities in {ours:.2f} s = {ours / theirs:.1f} × {theirs:.2f} s"
        show(f"trace curve, objects of {name}", figure, "at most 5 ×")


def cluster(trace: Path) -> None:
    p, hs, two_lru, own, thousand, ten_thousand = in_turns(
        partial(yardstick, trace),
        on_cluster(paper("qlru-hs", 5_000_000)),
        on_cluster(paper("delay-policies", 2_000_000, "2lru-dd")),
        on_cluster(paper("delay-policies", 1_000_000, "gain")),
        on_cluster(poisson(1000), stations_per_process=50),
        on_cluster(poisson(10_000), stations_per_process=500),
    )
    show("run, ten stations, qlru-hs", f"{hs:,.0f}/s = P / {p / hs:.1f}", "P / 15")
    show("run, 2lru-dd, delay-policies", f"{two_lru:,.0f}/s = P / {p / two_lru:.1f}", "P / 40")
    show("run, gain, delay-policies", f"{own:,.0f}/s = P / {p / own:.1f}")
    show("run, 1,000 stations, 50 a process, from cold", f"{thousand:,.0f}/s = {thousand / hs:.2f} × ten stations'")
    figure = f"{ten_thousand:,.0f}/s = {ten_thousand / hs:.2f} × ten stations'"
    show("run, 10,000 stations, 500 a process, from cold", figure, "0.33")


def write_datastream(path: Path) -> None:
    """Made-up ranges of videos, with the 38 fields of a usual DataStream 2 line."""
    draw = random.Random(1).randrange
    unset = "accLang city cookie dnsLookupTimeMSec errorCode overheadBytes referer state tlsOverheadTimeMSec"
    common = dict.fromkeys([*unset.split(), "uncompressedSize", "xForwardedFor"], "-") | {
        "UA": "Player/7.2%20(Linux;%20Android%2014)",
        "cacheStatus": 1,
        "country": "DE",
        "cp": 123456,
        "customField": "198.51.100.7",
        "maxAgeSec": 31536000,
        "proto": "HTTP/1.1",
        "reqMethod": "GET",
        "reqHost": "video-mirror.media.example.com",
        "reqPort": 443,
        "rspContentType": "video/mp4",
        "statusCode": 206,
        "tlsVersion": "TLSv1.3",
        "version": 5,
    }
    with gzip.open(path, "wt", 6) as file:
        for row in range(LOG_LINES):
            video, first, sent = draw(1 + draw(50_000)), draw(10**7), draw(1, 10**6)
            size, name = 2 * 10**7 + video, f"{video * 0x9E3779B97F4A7C15 % 2**64:016x}"
            fields = common | {
                "bytes": sent,
                "totalBytes": sent + 900,
                "range": f"{first}-{size - 1}",
                "objSize": size,
                "rspContentLen": size,
                "reqPath": f"catalogue/{name[:2]}/{name[2:4]}/{name}-1080p-avc.m4s",
                "cliIP": f"192.0.2.{draw(256)}",
                "queryStr": f"token={draw(10**6)}",
                "reqId": f"{draw(2**32):x}",
                "reqTimeSec": f"{1.7e9 + row / 100:.3f}",
                "reqEndTimeMSec": draw(20),
                "transferTimeMSec": draw(9000),
                "turnAroundTimeMSec": draw(200),
            }
            file.write(json.dumps({key: str(fields[key]) for key in sorted(fields)}) + "\n")


def reading(trace: Path) -> None:
    """DuckDB is told the fields that cellcache uses, so it detects nothing and skips the rest."""
    write_datastream(log := trace.with_name("datastream.json.gz"))
    used = ["reqTimeSec", "reqMethod", "statusCode", "reqHost", "reqPath", "range", "bytes", "rspContentLen"]
    source = f"read_ndjson('{log}', columns = {dict.fromkeys([*used, 'objSize'], 'VARCHAR')})"
    query = f"select sum(objSize::bigint), {', '.join(f'sum(strlen({name}))' for name in used)} from {source}"
    (ours, total), (theirs, (their_total, *_)) = race(partial(read_all, log), lambda: duckdb.sql(query).fetchall()[0])
    if total != their_total:
        sys.exit(f"the sums of sizes differ: {total} and {their_total}")
    show("reading gzipped DataStream JSON", f"{LOG_LINES / ours:,.0f} lines/s = {theirs / ours:.2f} × DuckDB", "1 ×")


def first_run(trace: Path) -> None:
    def seconds(store: str, *words: str) -> float:
        line = [sys.executable, "-m", "cellcache", *words, "--set=traffic.requests=1000"]
        options = {"check": True, "capture_output": True, "env": os.environ | {"NUMBA_CACHE_DIR": store}}
        return best_time(lambda: subprocess.run(line, cwd=trace.parent, **options), 1)[0]

    for command in ("simulate", "run"):
        heats = []
        for _ in range(2):
            with tempfile.TemporaryDirectory() as store:
                heats.append([seconds(store, command, f"--policy={name}") for name in ("qlru-hs", "gain", "qlru-hs")])
        first, own, again = np.min(heats, axis=0)
        show(f"the first {command} after an install", f"{first:.1f} s = {first / again:.1f} × {again:.1f} s", "3 ×")
        show("then gain's first", f"{own:.1f} s = {own / again:.1f} × {again:.1f} s", "4.25 ×")


def extremes(trace: Path) -> None:
    for room in (100, 100_000):
        show(f"simulate, one LRU station with room for {room:,}", race_lru(trace, room))
    # Caches fill freely, and with these files nearly every request is a new one, so they are full by half-way.
    wide = {"traffic__files": 30_000_000, "traffic__zipf": 0.6, "traffic__size": "1 MB"}
    sized = [paper("qlru-hs", 5_000_000, network__capacity=f"{n} files", **wide) for n in (100, 10**6)]
    p, small, large = in_turns(partial(yardstick, trace), *map(on_cluster, sized), turns=1)
    show("run, caches of 10^6 objects", f"{large:,.0f}/s = {small / large:.1f} × the time with 100", "3")
    keys = ["network.stations=poisson", "network.count=200", "traffic.requests=2e6", "traffic.warmup=0"]
    options = ["qlru-hs", *(f"--set={key}" for key in keys)]
    result, wall = timed_run("run", *options, folder=trace.with_name("processes"))
    memory = peak_memory("run", *options, folder=trace.with_name("processes-weighed"))
    speed, overhead = result["total_requests"] / result["elapsed_s"], wall - result["elapsed_s"]
    figure = f"{speed:,.0f}/s = P / {p / speed:.1f}, {memory / 1e9:.1f} GB, up in {overhead:.1f} s"
    show("run, 200 station processes", figure, "6 GB, 20 s")


PARTS = {part.__name__: part for part in (simulator, curve, cluster, reading, first_run, extremes)}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "policy.q")
    with tempfile.TemporaryDirectory() as scratch:
        write_trace(path := Path(scratch, "zipf.oracleGeneral"))
        for part in sys.argv[1:] or PARTS:
            PARTS[part](path)
