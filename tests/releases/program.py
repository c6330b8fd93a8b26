"""A user's program that uses each public name, option, scenario key, topic and route, and prints what it saw as JSON.

`record.py` runs it under a release, and stores a copy with its output. Add to it what the next release adds.
"""

import gzip
import json
import os
import re
import shlex
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
import urllib.request
import warnings
from contextlib import contextmanager, suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import trustme
from paho.mqtt import client as mqtt

import cellcache

COMMAND = [sys.executable, "-m", "cellcache"]
FIGURES = ["state", "policy", "total_requests", "warmup", "requests", "hits", "requested_bytes", "backhaul_fetches"]
FIGURES += ["backhaul_bytes", "uncovered_requests", "skipped", "digest", "mean_delay_s", "no_cache_delay_s"]
TINY = "--set traffic.requests=2000 --set traffic.files=100"
POLICY = """
from cellcache import Request, Station, policy


@policy("everything", beta="gain per byte", virtual=True)
def everything(station: Station, request: Request, least=0.1):
    file, size, cache, last = request.file, request.size, station.cache, request.neighbours - 1
    around = request.held_at(last) + request.snr_at(last) + request.station_at(last) + request.holders + request.place
    station.table.set(file, station.table.get(file) + around + request.time + request.number + station.id)
    station.set_number(0, station.number(0) + station.draw() + request.shared_draw(1))
    if request.held:
        cache.move_to_front(file)
        station.ranking.set(file, station.ranking.priority(file) + cache.cost_of(file))
    elif not station.virtual.holds(file):
        station.virtual.insert(file, size)
    elif cache.can_hold(size) and station.chance(least + station.scaled(request.gain / size)):
        while not cache.has_room(size):
            lowest = station.ranking.lowest if station.ranking.above(station.ranking.lowest) % 2 else cache.rear
            cache.evict(lowest)
            station.ranking.remove(lowest)
            station.table.remove(lowest)
        cache.insert(file, size)
        counts = cache.count + station.table.count + station.ranking.count
        station.ranking.set(file, station.table.get(file) + station.number(0) + counts + cache.room / cache.cost(size))
"""
# It evicts by a sum of all that it reads, so that a wrong value shows in the digest.
NOTES_POLICY = """
from cellcache import policy


def notes(station, request):
    file, cache, queues = request.file, station.cache, station.queues
    station.records.reserve(4 + cache.count * 2)
    record = station.records.record_for(file, 6)
    if not record.belongs_to(file):
        queues.remove(record.file)
        record.hand_to(file)
    record.set(0, 1.0)
    record.set(6, record.get(6) + request.backhaul_delay + 1e6 * station.backhaul_byte_time + request.has_equal_snrs)
    queue = request.number % 4
    queues.move(file, queue)
    queues.set_count(file, queues.count_of(file) + 1)
    if queues.queue_of(file) == -1 or request.number % 7 == 0:
        queues.add(file, queue, cache.cost(request.size))
    oldest = queues.rear(queue)
    total = record.get(6) + oldest + queues.count_of(oldest) + queues.total(queue) + cache.capacity + request.next_asked
    station.ranking.set(file, total % 5)
    if station.ranking.lowest_priority < 1:
        cache.evict(station.ranking.lowest)
        station.ranking.remove(station.ranking.lowest)
    if int(total * 1000) % 3:
        cache.insert(file, request.size)


nearest = policy("nearest", nearest_only=True)(notes)
seer = policy("seer", foresees=True)(notes)
"""
PLAIN_POLICY = """
from collections import Counter

from cellcache import policy


@policy("counting")
class Counting:
    def __init__(self, threshold=2):
        self.threshold, self.counts = threshold, Counter()

    def react(self, station, request):
        self.counts[request.file] += 1
        if self.counts[request.file] >= self.threshold:
            station.cache.insert(request.file, request.size)
"""
SCENARIOS = {
    "layout": """
        format = 1
        seed = 7
        outages = [{ station = 1, start = 500, end = 900, cache = "lose" }]
        network = { stations = "grid", count = 4, spacing = "150 m", density = 2, ues = 50, capacity = "5 %" }
        backhaul = { latency = "20 ms", rate = "50 Mbit/s" }
        traffic = { synthetic = "zipf", files = 200, zipf = 1, size = "1 MB", requests = 3000, rate = 9, warmup = 100 }
        policy = { name = "qlru-dd", q = 0.5, constant_q = true, beta = "online" }
        metrics = { compare_with = "greedy-ad" }
        radio = { bandwidth = "10 MHz", snr = "12 dB", spread = 2, spread_scale = "linear", regime = "fast" }
    """,
    "station file": """
        traffic = { synthetic = "shot-noise", days = 1, files = 500, requests = 3000 }
        policy = { name = "own.py", least = 0.3, virtual_capacity = "30 MB" }
        [network]
        stations = "sites.csv"
        columns = { x = "east", y = "north" }
        decimal = ","
        encoding = "cp1252"
        operator = "a"
        near = { x = 0, y = 0 }
        count = 2
        names = ["first", "second"]
        radius = ["300 m", "400 m"]
        area = [[0, 0], [200, 200]]
        capacity = "10 MB"
    """,
    "trace": """
        [traffic]
        trace = "log.gz"
        format = "csv"
        compression = "gzip"
        fields = ["when", "url", "size", "client"]
        columns = { time = "when" }
        delimiter = ";"
        decimal = ","
        encoding = "utf-8"
        date_order = "day-first"
        size_unit = "kB"
        time_unit = "s"
        size_rule = "true-size"
        keep_query = true
        by_client = true
        max_unreadable = "5%"
    """,
    "association": """
        network = { ues = 12, capacity = "5 files" }
        traffic = { files = 30, size = "1 MB", requests = 1000 }
        policy = { name = "lru-all" }
        association = { demand = "clustered", clusters = 2, max_cost = 5, cell_capacity = 9, planner = "assoc-greedy" }
    """,
    "routing": """
        traffic = { files = 20, size = ["1 GB", "2 GB"] }
        network = { ues = 20, capacity = "4 GB" }
        policy = { name = "network-aware-fast" }
        [routing]
        macro_cells = 2
        macro_capacity = "5 GB"
        events = 4
        arrivals = 3
        lifetime = 2
        step = "20 m"
        base_rtt = "2 ms"
        origin_rtt = "20 ms"
        buffer = "5 MB"
        doubling_load = "10 MB"
        min_throughput = "50 Mbit/s"
        origin_cost = 5
        network_weight = 2
        time_limit = "30 s"
    """,
    "hosted routing": """
        traffic = { files = 20, size = "1 GB" }
        network = { ues = 20, capacity = "4 GB" }
        policy = { name = "load-aware" }
        routing = { events = 4, hosts = 3, origin = "macro", infeasible = "drop", interval = "2 s" }
    """,
    "loaded": """
        delay = { model = "loaded" }
        radio = { path_loss = 3, max_snr = "25 dB", plans = "spread" }
        network = { ues = 30, mobility = "waypoint", speed = "5 m/s", capacity = "5 MB" }
        policy = { name = "gain2" }
        traffic = { files = 90, size = "1 MB", requests = 900, rate = 2, arrivals = "poisson", peak = 2, ttl = "1 min" }
    """,
    "shared channel": """
        delay = { model = "loaded" }
        radio = { path_loss = 3, interference = true, activity = 0.3, efficiency = 0.5, max_efficiency = 4 }
        network = { stations = "grid", count = 3, density = 2, max_neighbours = 2, ues = 30, capacity = "5 MB" }
        backhaul = { rate = ["20 Mbit/s", "50 Mbit/s", "90 Mbit/s"], latency = ["5 ms", "9 ms", "20 ms"] }
        parent = { capacity = "20 MB", rate = "80 Mbit/s", latency = "30 ms", policy = "sieve" }
        outages = [{ station = 0, start = "0:05", end = "400 s" }]
        policy = { name = "2lru-dd" }
        traffic = { files = 90, size = "1 MB", requests = 900, ttl = "9 s", stale = "revalidate", grace = "5 s" }
    """,
    "queries": """
        network = { capacity = "9 kB" }
        policy = { name = "lru-all" }
        traffic = { trace = "queries.csv", query_keys = ["v"] }
    """,
    "tokens": """
        network = { capacity = "9 kB" }
        policy = { name = "lru-all" }
        traffic = { trace = "queries.csv", ignore_query_keys = ["token"] }
    """,
    "projected": """
        traffic = { files = 30, size = "1 MB", requests = 600 }
        policy = { name = "lru-all" }
        [network]
        stations = "mercator.csv"
        projection = { stations = "EPSG:3857" }
        radius = 200
        mobility = "moves.txt"
        mobility_columns = { ue = 1, time = 2, x = 3, y = 4 }
        mobility_start = "8:00"
        mobility_presence = "listed"
        mobility_origin = { lat = 52.52, lon = 13.4 }
    """,
    "layers": """
        traffic = { files = 30, size = "1 MB", requests = 600 }
        policy = { name = "lru-all" }
        [network]
        stations = "sites.kml"
        layer = "built"
        radius = 200
        mobility = "dated.csv"
        mobility_date_order = "day-first"
    """,
    "gamma": """
        traffic = { files = 90, requests = 900 }
        policy = { name = "2lru-dd", gamma_share = 0.3 }
    """,
    "plain policy": """
        traffic = { synthetic = "shot-noise", days = 1, files = 200, requests = 900, lifetimes = ["5 min", "1 h"] }
        policy = { name = "plain.py", threshold = 3 }
    """,
    "placed": """
        network = { stations = "grid", count = 4, capacity = "9 kB", origin = { lat = 52.52, lon = 13.4 } }
        policy = { name = "lru-all" }
        [traffic]
        trace = "access.log"
        log_format = '$msec $host $station "$request" $status $body_bytes_sent'
        where = ["host=tv.example.com"]
        order = "time"
        chunk = "1 kB"
        by_place = true
    """,
}
READING = (
    "--format csv --compression gzip --fields when,url,size,client --columns time=when --delimiter ';' --decimal , "
    "--encoding utf-8 --date-order day-first --size-unit kB --time-unit s --size-rule true-size --keep-query "
    "--by-client --max-unreadable 5%"
)
LOG_FORMAT = '$msec $host $station "$request" $status $body_bytes_sent'
LOG_READING = f"--log-format '{LOG_FORMAT}' --where host=tv.example.com --chunk 1kB"
SWEEP = """
format = 1
title = "Sizes"
scenario = "demo"
trace = "made.tr"
policies = [{ name = "greedy-ad", label = "planned" }]
seeds = [3]
plan_only = true
set = { "network.ues" = 30 }
vary = { "network.capacity" = ["1 MB", "5 MB"] }
plot = { metrics = ["hit_ratio"], relative_to = "planned", over_time = false, x_label = "Room", x_ticks = ["S", "L"] }
"""


def write_inputs():
    Path("own.py").write_text(POLICY)
    Path("notes.py").write_text(NOTES_POLICY)
    Path("sites.csv").write_text("east;north;operator\n0,5;0;a\n100;50;a\n900;900;a\n5;5;b\n")
    rows = (f"0{1 + n // 40}/02/2024;/v?{n * n % 7};{1 + n * n % 7},5;c{n % 3}\n" for n in range(100))
    Path("log.gz").write_bytes(gzip.compress("".join(rows).encode()))
    Path("plain.py").write_text(PLAIN_POLICY)
    hosts, keys = ["tv.example.com", "tv.example.com", "shop.example.com"], [n * n % 11 for n in range(300)]
    rows = (
        f'{1.7e9 + n:.3f} {hosts[n % 3]} {n % 4} "GET /{k} HTTP/1.1" 200 {500 * k + 9}\n' for n, k in enumerate(keys)
    )
    Path("access.log").write_text("".join(rows))
    Path("queries.csv").write_text(
        "time,url,size\n" + "".join(f"{n},/a?v={n * n % 13}&token={n},999\n" for n in range(200))
    )
    Path("mercator.csv").write_text("x,y\n1491681,6894700\n1492181,6894750\n")
    Path("moves.txt").write_text("a 28800 0 0\na 29400 300 30\nb 29000 300 0\nb 29400 0 10\n")
    Path("dated.csv").write_text(
        "time,ue,lat,lon\n01/02/2024 08:00:00,a,52.52,13.4\n01/02/2024 08:10:00,a,52.52,13.404\n"
    )
    points = [f"<Placemark><Point><coordinates>13.40{n},52.52</coordinates></Point></Placemark>" for n in (0, 4, 9)]
    folders = f"<Folder><name>built</name>{points[0]}{points[1]}</Folder><Folder><name>new</name>{points[2]}</Folder>"
    Path("sites.kml").write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>')
    Path("sweep.toml").write_text(SWEEP)
    Path("secret").write_text("sesame")
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("origin.pem")
    client = authority.issue_cert("client.example")
    client.cert_chain_pems[0].write_to_path("cert.pem")
    client.private_key_pem.write_to_path("key.pem")


def figures(result):
    document = result if isinstance(result, dict) else json.loads(result.to_json())
    return {key: document[key] for key in FIGURES}


def cli(line, status=0, text=None):
    ended = subprocess.run([*COMMAND, *shlex.split(line)], input=text, capture_output=True, text=True, timeout=300)
    assert ended.returncode == status, f"{line}: status {ended.returncode}\n{ended.stderr}"
    return json.loads(ended.stdout) if "--json" in line else ended.stderr


@contextmanager
def started(line):
    with subprocess.Popen([*COMMAND, *shlex.split(line)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(attempt):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(OSError):
            if value := attempt():
                return value
        time.sleep(0.1)
    raise TimeoutError


def fetch(port, route):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}{route}", timeout=10) as response:
        return response.read().decode()


def python_names():
    seen = {}
    for name, text in SCENARIOS.items():
        Path("scenario.toml").write_text(text)
        seen[name] = figures(cellcache.simulate(cellcache.load_scenario("scenario.toml")))
    alone = {"network.stations": [[0, 0]], "network.density": 1}
    for name, network in (("nearest", {}), ("seer", alone)):
        keys = network | {"traffic.requests": 900, "traffic.files": 50}
        seen[name] = figures(cellcache.simulate(cellcache.load_scenario(policy=f"notes.py:{name}", overrides=keys)))
    scenario = cellcache.load_scenario(source="demo", trace=None, policy="lru-one", overrides={"traffic.requests": 900})
    assert isinstance(scenario, cellcache.Scenario) and "lru-one" in scenario.to_toml()
    result = cellcache.run(scenario, out="api", window=50, stations_per_process=5)
    assert isinstance(result, cellcache.Result) and result.stations[0].id == 0
    same = [cellcache.load_result("api"), cellcache.resume(folder="api"), cellcache.simulate(scenario, out="alone")]
    seen["api"] = [figures(each) for each in (result, *same)]
    frame = cellcache.load_scenario(trace={"id": [1, 2, 1], "size": [5, 5, 5]}, policy="lru-one")
    table = cellcache.sweep(
        frame,
        vary={"network.ues": [9, 30]},
        policies=["lru-one"],
        keep_parameters=True,
        engine="simulate",
        jobs=1,
        scheduler=None,
    )
    seen["tables"] = [table.to_arrow().num_rows, result.timeseries.num_rows]
    seen["plan"] = cellcache.plan(scenario, planner="greedy-hr", time_limit=5).hit_ratio
    try:
        cellcache.load_scenario({"network": {"ues": 0}})
    except cellcache.InputError as error:
        seen["bad input"] = isinstance(error, ValueError)
    try:
        cellcache.run(scenario, broker=f"mqtt://127.0.0.1:{free_port()}", patience=1)
    except cellcache.RunFailed as error:
        seen["failed"] = error.result.state

    def interrupt():
        until(Path("endless/scenario.toml").exists)
        until(lambda: signal.getsignal(signal.SIGINT) is not signal.default_int_handler)
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        cellcache.simulate(cellcache.load_scenario(overrides={"traffic.requests": "unlimited"}), out="endless")
    except cellcache.Interrupted as error:
        seen["interrupted"] = error.result.state
    return seen


def commands():
    seen = {"simulate": figures(cli(f"simulate --trace log.gz {READING} --policy lru-one --out read --json"))}
    info = cli(f"trace info log.gz {READING} --json")
    seen["info"] = {key: info[key] for key in ("format", "requests", "objects", "bytes", "duration_s", "skipped")}
    cli("trace generate made --requests 2000 --files 300 --days 1 --zipf 1 --seed 2 --to compact --force")
    cli("trace convert made --out made.tr --to text --size 100kB --force")
    seen["converted"] = Path("made.tr").read_text()[-60:]
    plan = cli(f"plan demo {TINY} --planner greedy-hr --time-limit 5 --out planned --json")
    seen["plan"] = {key: plan[key] for key in ("planner", "placement", "hit_ratio")}
    stored = {"traffic.requests": 2000, "traffic.files": 100, "policy.plan": "planned"}
    seen["static"] = figures(cellcache.simulate(cellcache.load_scenario(policy="static", overrides=stored)))
    seen["regions"] = cli("regions delay-policies --plot regions.png --json")
    sweep = f"sweep demo {TINY} --policy lru-one --policies iga --vary network.ues=9,30 --seeds 1 --engine simulate"
    for name, line in {
        "sweep": f"{sweep} --jobs 1 --out swept",
        "finished sweep": f"{sweep} --scheduler tcp://127.0.0.1:{free_port()} --out swept",
        "sweep file": "sweep sweep.toml --jobs 1",
    }.items():
        seen[name] = [row["figures"]["hit_ratio"] for row in cli(f"{line} --json")["points"]]
    compare = f"compare --trace access.log {LOG_READING} --order file --by-place --policies lru-one,lru-all --seeds 1"
    points = cli(f"{compare} --keep-parameters --rank-by hit_ratio --vary network.capacity=5kB --jobs 1 --json")[
        "points"
    ]
    seen["compare"] = [row["figures"]["hit_ratio"] for row in points]
    follow = f"run --follow --trace /dev/stdin {LOG_READING} --policy lru-all --out followed --json"
    seen["follow"] = figures(cli(follow, text=Path("access.log").read_text()))
    held = f"run --follow --hold-back 90s --trace /dev/stdin {LOG_READING} --policy lru-all --out held --json"
    seen["hold back"] = figures(cli(held, text=Path("access.log").read_text()))
    keys = "--set network.layer=built --set network.mobility_date_order=day-first"
    places = cli(f"places --stations sites.kml --movements dated.csv {keys} --out map --json")
    seen["places"] = [places["stations"]["count"], places["movements"]["count"]]
    cli("report swept read --out pages/all.html")
    seen["report"] = sorted(path.name for path in Path("pages").iterdir())
    claims = cli("reproduce network-aware --quick --scale 0.5 --jobs 1 --out claims --json")["claims"]
    seen["claims"] = all({"claim", "paper", "verdict"} <= claim.keys() for claim in claims)
    secure = f"--broker mqtts://127.0.0.1:{free_port()} --ca-file ca.pem --cert-file cert.pem --key-file key.pem"
    cli(f"watch {secure} --patience 1", status=1)
    cli("simulate --set seed=x", status=2)
    return seen


def sizing():
    keys = {"traffic.requests": 900, "traffic.files": 50, "traffic.size": "1 MB", "network.ues": 20}
    scenario = cellcache.load_scenario(policy="lru-one", overrides=keys)
    found = cellcache.size(scenario, find="network.capacity", target="hit_ratio>=30%", seeds=2)
    split = cellcache.size(scenario, budget="50 MB", minimise="origin_bytes")
    seen = {"api": [found.value, found.low, found.high, sum(split.capacities), split.parent_capacity]}
    size = f"size {TINY} --policy lru-one --json"
    seen["find"] = cli(f"{size} --find backhaul.rate --target 'mean_delay_s<=9000' --seeds 1")["value"]
    seen["budget"] = sum(cli(f"{size} --budget 200GB --minimise origin_bytes")["capacities"])
    seen["curve"] = cli("trace curve queries.csv --query-keys v --capacities 2kB,5kB --json")["curve"]
    seen["curve api"] = cellcache.curve("queries.csv", capacities="5 kB", query_keys=["v"]).curve[0].hit_ratio
    seen["objects"] = cli("trace info queries.csv --ignore-query-keys token --json")["objects"]
    return seen


def a_run_with_a_background():
    gateway = free_port()
    origin = ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("origin.pem")
    origin.socket = tls.wrap_socket(origin.socket, server_side=True)
    threading.Thread(target=origin.serve_forever, daemon=True).start()
    Path("film.m3u8").write_text(f"#EXTM3U\nhttps://127.0.0.1:{origin.server_port}/secret\n")
    Path("popular.txt").write_text("/secret\n")
    serve = (
        "serve --policy lru-all --set traffic.warmup=500 --set traffic.size=1kB --out busy --json "
        "--background --start 1:00 --popular popular.txt --popular-share 20% "
        f"--origin https://127.0.0.1:{origin.server_port} --origin-ca-file ca.pem --gateway-port {gateway} "
        "--allow-origin '*' --rewrite-manifests"
    )
    with started(serve) as launcher:
        playlist = until(lambda: fetch(gateway, "/_cellcache/ue/7/film.m3u8"))
        seen = {"playlist": playlist.replace(str(gateway), "PORT")}
        seen["body"] = fetch(gateway, "/_cellcache/ue/7/secret?CMCD=br%3D800%2Cot%3Dv%2Csid%3D%22mine%22")
        launcher.send_signal(signal.SIGINT)
        result = json.loads(launcher.stdout.read())
    origin.shutdown()
    (viewing,) = result["gateway"]["viewings"]
    return seen | {"warmup": result["warmup"], "viewing": viewing}


def a_watched_run():
    port, page, other_page, messages = free_port(), free_port(), free_port(), []
    access = f"--broker mqtt://me@127.0.0.1:{port} --run-id mine --password-file secret"
    run = (
        f"run {TINY} --set traffic.rate=5 --out live --json --listen me@127.0.0.1:{port} --run-id mine "
        f"--password-file secret --remote 5-9 --stations-per-process 5 --window 100 --pace 2 --max-gap 1 "
        f"--checkpoint-every 1 --max-restarts 2 --patience 100 --max-message 128KiB --dashboard --port {page}"
    )
    viewer = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    viewer.username_pw_set("me", "sesame")
    viewer.on_connect = lambda *_: viewer.subscribe("cellcache/mine/metrics")
    viewer.on_message = lambda _, __, message: messages.append(json.loads(message.payload))
    with started(run) as launcher:
        until(lambda: viewer.connect("127.0.0.1", port) == 0)
        viewer.loop_start()
        with (
            started(f"agent station --stations 5-9 {access} --patience 100 --out agents") as agent,
            started(f"watch {access} --json") as watch,
            started(f"dashboard {access} --host 127.0.0.1 --port {other_page}"),
        ):
            until(lambda: messages and messages[-1]["requests"] and messages[-1]["lag_s"] is not None)
            watched = json.loads(watch.stdout.readline())["run_id"]
            metrics = until(lambda: "lag_seconds{" in (text := fetch(other_page, "/metrics")) and text)
            seen = {"page": "<html" in fetch(page, "/"), "watched": watched}
            seen["prometheus"] = dict.fromkeys(re.findall(r"# TYPE (\w+ \w+)", metrics), True)
            seen["stream"] = dict.fromkeys([*messages[-1], *messages[-1]["stations"][0]], True)
            launcher.send_signal(signal.SIGINT)
            seen["statuses"] = [process.wait(60) for process in (launcher, agent)]
        viewer.loop_stop()
    return seen | {"resumed": figures(cli("run --resume live --json"))}


def a_served_run():
    port, gateway, answers = free_port(), free_port(), []
    origin = ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler)
    threading.Thread(target=origin.serve_forever, daemon=True).start()
    serve = (
        f"serve --policy lru-all --listen 127.0.0.1:{port} --run-id mine --out served --json "
        f"--origin http://127.0.0.1:{origin.server_port} --gateway-host 127.0.0.1 --gateway-port {gateway}"
    )
    phone = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    phone.on_connect = lambda *_: phone.subscribe("cellcache/mine/answer/phone")
    phone.on_message = lambda _, __, message: answers.append(json.loads(message.payload))

    def answer_to(number):
        ask = {"client": "phone", "id": number, "file": "film", "size": 1000, "ue": 3}
        phone.publish("cellcache/mine/ask", json.dumps(ask))
        return next((each for each in answers if each["id"] == number), None)

    with started(serve) as launcher:
        until(lambda: phone.connect("127.0.0.1", port) == 0)
        phone.loop_start()
        first, second = until(lambda: answer_to(1)), until(lambda: answer_to(2))
        seen = {"answers": [{key: each[key] for key in ("hit", "holders", "delay_s")} for each in (first, second)]}
        seen["body"] = until(lambda: fetch(gateway, "/secret"))
        launcher.send_signal(signal.SIGINT)
        result = json.loads(launcher.stdout.read())
        phone.loop_stop()
    origin.shutdown()
    replay = cli("simulate served/scenario.toml --json")
    return seen | {"requests": result["requests"], "replays": replay["digest"] == result["digest"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write_inputs()
    seen = {"python": python_names(), "commands": commands(), "live": a_watched_run(), "served": a_served_run()}
    seen |= {"sizing": sizing(), "background": a_run_with_a_background()}
    print(json.dumps(seen, indent=1))
