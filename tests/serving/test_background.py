"""`serve --background`: the scenario's own traffic beside real clients."""

import asyncio
import math
import os
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from aiohttp import ClientSession, web
from aiohttp.test_utils import TestServer
from helpers import ROOT, all_requests, cli, live_run, read_until, settings, survivors, wait_until
from live_clients import LOADED, PAIR, connected, replayed, served, stopped

from cellcache import InputError, load_scenario, simulate
from cellcache.cli.background_options import BackgroundFlags
from cellcache.cli.options import Changes
from cellcache.delays.choosing import answerer_for
from cellcache.experiment.preparing import prepare
from cellcache.model.requests import Mark
from cellcache.serving.gateway.origin import Origin
from cellcache.simulation.simulator import stations_of
from cellcache.traffic.recording import RecordingFile

HOUR = 3600
TRAFFIC = {"traffic.files": 200, "traffic.size": "20 kB", "traffic.rate": 100, "traffic.arrivals": "poisson"}
BUSY = PAIR | LOADED | TRAFFIC | {"traffic.warmup": 2000, "network.capacity": "3 MB"}


def planned(keys, trace=None, origin=None, outages=(), **flags):
    changes = Changes(trace=trace, set=tuple(settings(keys)[1::2]))
    source = load_scenario(overrides={"outages": outages})
    return BackgroundFlags(background=True, **flags).applied_to(source, changes, origin)


def first_records(background, count, chunk=None, made=0):
    parts = []
    for part in background.records(chunk, made):
        parts.append(part)
        if sum(map(len, parts)) >= count:
            break
    return np.concatenate(parts)[:count]


def recorded(folder):
    """The background's records, and the clients'."""
    records = RecordingFile(Path(folder, "requests.recording")).read(0, 10**7)
    assert (np.diff(records["time"]) >= 0).all()
    is_background = records["marks"] & Mark.BACKGROUND != 0
    return records[is_background], records[~is_background]


def test_the_background_is_the_scenarios_own_traffic():
    keys = BUSY | {"traffic.requests": 3000}
    live, background = planned(keys)
    records = first_records(background, 3000)
    own = all_requests(prepare(load_scenario(overrides=keys)))
    assert (records["time"] == own.times).all() and (records["id"] == own.files).all()
    assert (records["ue"] == own.zones).all() and live.traffic.warmup == 2000


@pytest.mark.parametrize(
    ("warmup", "start", "hours", "made"), [(500, "20:00", 20, 500), (500, "0:30", 24.5, 500), (0, "1 d 3:00", 27, 2)]
)
def test_the_warmup_ends_at_the_first_such_time_after_its_own_end(warmup, start, hours, made):
    live, background = planned(BUSY | {"traffic.rate": 0.1, "traffic.warmup": warmup}, start=start)
    times = first_records(background, made + 1)["time"]
    assert live.traffic.warmup == made and times[0] < 100
    assert hours * HOUR - 100 < times[made - 1] < hours * HOUR <= times[made] < hours * HOUR + 100


@pytest.mark.parametrize("made", [1, 2, 70_000])
def test_the_background_goes_on_from_any_request(made):
    Path("list").write_text("a 1000\nb c 2000\n")
    _, background = planned(BUSY | {"traffic.rate": 1}, start="20:00", popular=Path("list"), popular_share="10%")
    whole = first_records(background, 80_000)
    assert first_records(background, 80_000 - made, made=made).tobytes() == whole[made:].tobytes()
    assert [np.mean(whole["size"] == size) for size in (1000, 2000)] == pytest.approx([0.05, 0.05], abs=0.003)


def test_outages_keep_their_times_when_requests_are_left_out():
    outages = [{"station": 0, "start": "0:11", "end": 67_000}, {"station": 1, "start": 10, "end": 20}]
    live, background = planned(BUSY | {"traffic.arrivals": "even"}, start="0:10", outages=outages)
    (outage,) = live.outages
    times = first_records(background, 10_000)["time"]
    assert (outage.station, times[outage.start], times[outage.end]) == (0, 660, 670)


def test_dated_movements_stay_in_step_with_a_dated_trace():
    Path("log.csv").write_text("time,id,size\n1700003600,a,1\n1700003601,b,1\n")
    Path("moves.csv").write_text("time,ue,x,y\n1700000000,a,0,0\n1700007200,a,90,0\n")
    live, _ = planned(PAIR | {"network.mobility": "moves.csv"}, trace="log.csv")
    assert live.network.mobility_start == 1_700_003_600
    shifted = load_scenario(overrides=PAIR | {"network.mobility": "moves.csv", "network.mobility_start": 1_700_003_600})
    assert prepare(shifted).workload.mobility.moments.tolist() == [-3600, 3600]


@pytest.mark.long
def test_a_stop_cuts_the_warmup_short():
    keys = settings(BUSY | {"traffic.warmup": 10**6})
    with live_run("--background", "--policy", ROOT / "examples/learned.py", *keys, command="serve") as live:
        wait_until(lambda: len(recorded("live")[0]))
        live.process.terminate()
        status, result, _ = live.end()
    assert (status, result["state"], result["requests"]) == (0, "done", 0) and result["digest"]


def test_synthetic_files_are_cut_into_the_gateways_chunks():
    live, background = planned(BUSY | {"traffic.chunk": "8 kB", "traffic.ignore_query_keys": ["token"]})
    assert first_records(background, 3, live.traffic.chunk)["size"].tolist() == [8000, 8000, 4000]


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({}, {"start": "noon"}, "write a time like 20:00"),
        ({}, {"trace": "log.csv", "start": "0:01"}, "the background ends at 2 s"),
        ({"traffic.warmup": 3}, {"trace": "log.csv"}, "it takes all of the background's 3 requests"),
        ({}, {"popular": Path("absent")}, "absent: No such file"),
        ({}, {"popular": Path("log.csv")}, "log.csv, line 1: .* name and then its size"),
        ({}, {"popular": Path("log.csv"), "popular_share": "5"}, "--popular-share: .* from 0 to 1"),
    ],
)
def test_bad_input_names_its_fix(keys, flags, message):
    Path("log.csv").write_text("time,id,size\n0,a,1\n1,b,1\n2,a,1\n")
    with pytest.raises(InputError, match=message):
        planned(PAIR | keys, **flags)


async def test_a_first_ask_meets_warm_caches_and_kills_lose_nothing():
    Path("list").write_text("film 100000\n")
    flags = ["--background", "--start", "0:10", "--popular", "list", "--popular-share", "5%"]
    with served(*flags, "--checkpoint-every", 0.3, keys=BUSY) as live:
        began = time.monotonic()
        async with connected(live) as ue:
            answers = [await ue.ask("film", 100_000, ue=1), await ue.ask("other", 100_000, ue=1)]
            for victim in ("ue", "station-0"):
                os.kill(live.pid(victim), signal.SIGKILL)
                answers += [await ue.ask("film", 100_000, ue=0) for _ in range(5)]
        lasted = time.monotonic() - began
        result = stopped(live)
    assert [answer["hit"] for answer in answers[:2]] == [True, False] and result["restarts"] == 2

    own, asks = recorded("live")
    _, background = planned(BUSY, start="0:10", popular=Path("list"), popular_share="5%")
    assert own.tobytes() == first_records(background, len(own)).tobytes() and len(asks) == len(answers)
    assert result["warmup"] == 2000 and asks["time"][0] >= 600 and own["time"][-1] > 600 + lasted - 0.5
    other = simulate(load_scenario("live/scenario.toml", policy="lru-one"))
    assert other.total_requests == result["total_requests"] and other.digest != result["digest"]


@pytest.mark.long
@pytest.mark.parametrize("model", ["papers", "loaded"])
async def test_each_client_is_told_the_delay_that_the_result_counts(model):
    rows = [f"{row / 100},{row % 50},20000,{row % 100},0" for row in range(6000)]
    Path("log.csv").write_text("\n".join(["time,id,size,x,y", *rows]))
    keys = PAIR | {"delay.model": model, "traffic.by_place": True}
    with served("--background", "--trace", "log.csv", keys=keys) as live:
        async with connected(live) as ue:
            answers = await asyncio.gather(*(ue.ask(str(file % 3), 300_000, x=50, y=0) for file in range(9)))
            answers += [await ue.ask(str(file), 300_000, x=0, y=0) for file in range(9)]
        stopped(live)
    assert recorded("live")[0]["x"][:3].tolist() == [0, 1, 2]

    experiment = prepare(load_scenario("live/scenario.toml"))
    requests = all_requests(experiment)
    answerer = answerer_for(experiment)
    news = answerer.take(requests, *stations_of(experiment).serve(requests)) + answerer.pass_time(math.inf)
    delays = [each.delay for each in news if each.is_final and requests.sizes[each.number] == 300_000]
    assert sorted(delays) == sorted(answer["delay_s"] for answer in answers)


@pytest.mark.long
def test_a_trace_keeps_its_lifetimes_and_verdicts_and_says_when_it_ends():
    rows = [f"{row / 200},{row % 7},1000,{0 if row % 7 == 0 else 0.1}" for row in range(200)]
    Path("log.csv").write_text("\n".join(["time,id,size,ttl", *rows]))
    keys = PAIR | {"traffic.ttl": "trace"}
    with served("--background", "--trace", "log.csv", keys=keys) as live:
        wait_until(lambda: len(recorded("live")[0]) == 200)
        result = stopped(live)
    plain = simulate(load_scenario(trace="log.csv", policy="lru-all", overrides=keys))
    assert (result["hits"], result["uncacheable_requests"]) == (plain.hits, 29)
    assert any("the background ended at 0.995 s" in warning for warning in result["warnings"])


@pytest.mark.long
def test_a_resumed_run_takes_the_background_up_where_it_stopped():
    with served("--background", keys=BUSY) as live:
        wait_until(lambda: len(recorded("live")[0]) > 2050)
        live.kill_everything()
        wait_until(lambda: not survivors(live.family))
    before, _ = recorded("live")
    Path("live/agents.json").unlink()
    time.sleep(3)
    with live_run("--resume", "live", command="serve") as live:
        read_until(live.process.stderr, "Taking asks")
        began = time.monotonic()
        wait_until(lambda: len(recorded("live")[0]) > len(before) + 50)
        live.process.terminate()
        lasted = time.monotonic() - began
        replayed(live)
    own, _ = recorded("live")
    assert own.tobytes() == first_records(planned(BUSY)[1], len(own)).tobytes()
    assert own["time"][-1] - before["time"][-1] < lasted + 1
    assert "keeps its background" in cli("serve", "--resume", "live", "--start", "1:00").stderr


@pytest.fixture
async def origin():
    async def handle(request):
        if request.path == "/absent":
            return web.Response(status=404)
        if request.path == "/stream":
            response = web.StreamResponse()
            await response.prepare(request)
            if request.method == "GET":
                await response.write(bytes(12_000))
            return response
        headers = {"/varies": {"Vary": "Origin"}, "/secret": {"Cache-Control": "private"}}.get(request.path, {})
        return web.Response(body=bytes(25_000), headers={"ETag": '"1"'} | headers)

    application = web.Application()
    application.router.add_get("/{path:.*}", handle)
    async with TestServer(application) as server:
        yield str(server.make_url(""))


async def test_the_origins_answers_about_a_list_draw_errors_and_warnings(origin):
    Path("list").write_text("/varies\n/secret\n")
    _, background = await asyncio.to_thread(planned, BUSY, origin=Origin(origin), popular=Path("list"))
    assert [warning[:40] for warning in background.plan.warnings] == [
        "--popular: 1 of the responses have Vary.",
        "--popular: 1 of the responses may not be",
        "--popular: the warm-up asks for each fil",
    ]
    Path("list").write_text("/film\n\n/absent\n")
    with pytest.raises(InputError, match="list, line 3: the origin answers 404"):
        await asyncio.to_thread(planned, BUSY, origin=Origin(origin), popular=Path("list"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("paths", "status"),
    [(["film%20one?b=1&token=x", "stream"], "cellcache; hit"), (["film?b=2"], "cellcache; fwd=miss")],
)
async def test_a_first_download_hits_if_the_list_has_its_path(origin, paths, status):
    Path("list").write_text("./film one?b=1\r\n/stream\r\n")
    keys = BUSY | {"traffic.chunk": "10 kB", "traffic.stale": "revalidate", "traffic.ignore_query_keys": ["token"]}
    keys |= {"network.capacity": "1 GB"}
    with ExitStack() as stack:
        flags = ["--background", "--origin", origin, "--popular", "list", "--popular-share", "0.2"]
        live = await asyncio.to_thread(stack.enter_context, served(*flags, keys=keys))
        async with ClientSession() as session:
            for path in paths:
                async with session.get(f"{live.url}_cellcache/ue/0/{path}") as response:
                    await response.read()
                    assert response.headers["Cache-Status"] == status
        result = stopped(live)
    assert any("no client asked for a file of that list" in each for each in result["warnings"]) == ("miss" in status)
