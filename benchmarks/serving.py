"""How fast ten served stations answer: against bare echoes, under a flood, and through the gateway."""

import asyncio
import json
import math
import multiprocessing
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path
from random import Random
from statistics import median
from urllib.parse import urlsplit

import numpy as np
import paho.mqtt.client as mqtt
from aiohttp import ClientSession, web

from cellcache import load_scenario
from cellcache.broker.address import Address
from cellcache.broker.connection import Connection
from cellcache.delays.choosing import answerer_for
from cellcache.experiment.preparing import prepare
from cellcache.model.requests import Mark
from cellcache.policies.hosting import host_stations
from cellcache.traffic.recording import RecordingFile
from cellcache.traffic.workload import Playback

STATIONS, NUMBERS, RANDOM = 10, count(), Random(1)
NETWORK = ["delay-policies", "--policy", "2lru-dd", "--set", "network.capacity=1 GB"]
LOADED = ["--set", "delay.model=loaded"]
# The background's files are small, so that 200 of them a second leave room on the links for the real clients.
BACKGROUND = ["--background"]
for setting in ("rate=200", "arrivals=poisson", "size=10 kB", "warmup=10000"):
    BACKGROUND += ["--set", f"traffic.{setting}"]
GATEWAY_CASES = {
    "papers": [],
    "loaded": LOADED,
    "papers with a background": BACKGROUND,
    "loaded with a background": LOADED + BACKGROUND,
}


@contextmanager
def served(folder: Path, *options: str) -> Iterator[tuple[str, str]]:
    """Yields the broker's and the gateway's URLs."""
    command = [sys.executable, "-m", "cellcache", "serve", *NETWORK, *options, "--run-id", "r", "--out", folder]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        try:
            said = "".join(takewhile(lambda line: "Taking asks" not in line, run.stderr))
            yield json.loads((folder / "broker.json").read_text())["url"], "".join(re.findall(r"Gateway: (\S+)", said))
        finally:
            run.terminate()
            run.communicate()


def client_of(broker: str, topic: str) -> tuple[mqtt.Client, list[bytes]]:
    client, heard, address = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), [], urlsplit(broker)
    client.on_message = lambda _client, _data, message: heard.append(message.payload)
    client.on_subscribe = lambda *_: heard.append(b"")
    client.connect(address.hostname, address.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic)
    while not heard:
        client.loop(0.1)
    heard.clear()
    return client, heard


def echo(broker: str, number: int) -> None:
    """On the connection that a station has."""

    async def answer() -> None:
        connection = Connection(Address.parse(broker), [f"echo/{number}"], lambda _: connection.send("back", b"1"))
        await connection.run(lambda: connection.send("back", b"ready"))

    asyncio.run(answer())


def ask(client: mqtt.Client) -> None:
    fields = {"client": "b", "id": next(NUMBERS), "file": str(int(RANDOM.paretovariate(0.3))), "size": 10**6}
    client.publish("cellcache/r/ask", json.dumps(fields | {"ue": RANDOM.randrange(1000)}))


def round_trips(client: mqtt.Client, heard: list[bytes], send: Callable[[], object], replies: int) -> Iterator[float]:
    for _ in range(50):
        time.sleep(0.02)
        heard.clear()
        began = time.perf_counter()
        send()
        while len(heard) < replies:
            client.loop(1)
        yield time.perf_counter() - began


def latency(broker: str) -> bool:
    (echoer, echoes), (asker, answers) = client_of(broker, "back"), client_of(broker, "cellcache/r/answer/b")
    processes = [multiprocessing.Process(target=echo, args=(broker, n), daemon=True) for n in range(STATIONS)]
    for process in processes:
        process.start()
    while len(echoes) < STATIONS:
        echoer.loop(1)
    bare, asked = [], []
    for _ in range(6):
        bare += round_trips(
            echoer, echoes, lambda: [echoer.publish(f"echo/{n}", b"1") for n in range(STATIONS)], STATIONS
        )
        asked += round_trips(asker, answers, lambda: ask(asker), 1)
    for process in processes:
        process.kill()
    ratio = median(asked) / median(bare)
    print(f"an ask {1000 * median(asked):.2f} ms, ten echoes {1000 * median(bare):.2f} ms: {ratio:.2f} (target 1.5)")
    return ratio <= 1.5


def flood(broker: str, rate: int = 2000, seconds: int = 10) -> bool:
    (client, answers), began, sent = client_of(broker, "cellcache/r/answer/b"), time.perf_counter(), []
    waits = []
    while len(waits) < rate * seconds and time.perf_counter() < began + 3 * seconds:
        while len(sent) < min((time.perf_counter() - began) * rate, rate * seconds):
            sent.append(time.perf_counter())
            ask(client)
        client.loop(0.0005)
        waits += [time.perf_counter() - sent[row] for row in range(len(waits), len(answers))]
    good = sum(b"delay_s" in answer for answer in answers)
    print(f"{rate:,} a second: {good:,} of {len(sent):,} answered, at the end in {1000 * median(waits[-rate:]):.0f} ms")
    return good == rate * seconds and median(waits[-rate:]) < 0.1


def origin(listener: socket.socket) -> None:
    async def handle(request: web.Request) -> web.Response:
        return web.Response(body=bytes(20_000 + 9000 * int(request.match_info["file"])))

    application = web.Application()
    application.router.add_get("/{file}", handle)
    web.run_app(application, sock=listener, print=None)


async def download(url: str) -> list[list[float]]:
    async def browse(ue: int) -> list[float]:
        times = []
        async with ClientSession(headers={"X-Cellcache-UE": str(ue)}) as session:
            for _ in range(50):
                began = time.perf_counter()
                async with session.get(f"{url}{RANDOM.randrange(20)}") as response:
                    await response.read()
                times.append(time.perf_counter() - began)
        return times

    return await asyncio.gather(*map(browse, range(10)))


def modelled_delays(folder: Path) -> list[list[float]]:
    """Each UE's, from a replay of the recording."""
    experiment = prepare(load_scenario(folder / "scenario.toml"))
    (requests,), answers = Playback(experiment.workload), answerer_for(experiment)
    findings = host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning).serve(
        requests
    )
    news = answers.take(requests, *findings) + answers.pass_time(math.inf)
    delays = {each.number: each.delay for each in news if each.is_final}
    records = RecordingFile(folder / "requests.recording").read(0)
    ues = np.where(records["marks"] & Mark.BACKGROUND, -1, records["ue"])
    return [[delays[number] for number in np.flatnonzero(ues == ue)] for ue in range(10)]


def gateway(port: int, name: str, folder: Path) -> bool:
    with served(folder, "--origin", f"http://127.0.0.1:{port}", *GATEWAY_CASES[name]) as (_, url):
        measured = asyncio.run(download(url))
    modelled = np.array(modelled_delays(folder))
    error, typical = np.median(abs(measured - modelled)), np.median(modelled)
    earliest = max(np.percentile(modelled - measured, 99), 0)
    limit = max(0.005, 0.05 * typical)
    print(
        f"gateway, {name}: the median response is off by {1000 * error:.1f} ms, of {1000 * typical:.0f} "
        f"(target {1000 * limit:.1f}), and 1% are over {1000 * earliest:.1f} ms early"
    )
    return error < limit


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        with served(Path(scratch, "asks")) as (broker, _):
            verdicts = [latency(broker), flood(broker)]
        listener = socket.create_server(("127.0.0.1", 0))
        multiprocessing.Process(target=origin, args=(listener,), daemon=True).start()
        verdicts += [gateway(listener.getsockname()[1], name, Path(scratch, name)) for name in GATEWAY_CASES]
    sys.exit(not all(verdicts))
