"""The HTTP gateway, between a real origin and real clients."""

import asyncio
import gzip
import hashlib
import os
import re
import shutil
import signal
import time
from pathlib import Path
from random import Random
from types import SimpleNamespace

import psutil
import pytest
from aiohttp import ClientPayloadError, ClientSession, web
from helpers import free_port, live_run, read_until, require, survivors, wait_until
from live_clients import LOADED, PAIR, served, stopped
from playwright.async_api import async_playwright

from cellcache.serving.intake import Intake

FILM = Random(1).randbytes(2_500_000)
PACKED = gzip.compress(b"text " * 5000)
FAST = PAIR | {"radio.bandwidth": "1000 GHz", "backhaul.rate": "1000 Gbit/s", "backhaul.latency": "1 ms"}


@pytest.fixture
async def origin():
    Path("film").write_bytes(FILM)
    state = SimpleNamespace(seen=[], streams=0)

    async def stream(request):
        response = web.StreamResponse()
        if "cut" in request.query:
            response.content_length = 10**6
        await response.prepare(request)
        state.streams += 1
        try:
            for _ in range(int(request.query["pieces"])):
                await response.write(FILM[:100_000])
                await asyncio.sleep(float(request.query.get("pause", 0)))
        finally:
            state.streams -= 1
        if "cut" in request.query:
            request.transport.close()
        return response

    async def handle(request):
        state.seen.append((request.raw_path, request.headers))
        match request.path:
            case "/film":
                return web.FileResponse("film")
            case "/large":
                return web.FileResponse("large")
            case "/stream":
                return await stream(request)
            case "/packed":
                return web.Response(body=PACKED, headers={"Content-Encoding": "gzip", "Set-Cookie": "a=1"})
            case "/long":
                return web.Response(status=202, headers={"Long": request.headers["Cookie"]})
            case "/echo":
                return web.Response(body=await request.content.read(), status=201)
            case "/moved":
                return web.Response(status=302, headers={"Location": "/film"})
            case "/page":
                return web.Response(text='<script src="script"></script>', content_type="text/html")
            case "/script":
                return web.Response(text='document.title = "through"', content_type="text/javascript")
        return web.Response(status=404, text="none")

    state.runner = web.ServerRunner(web.Server(handle, max_field_size=20_000), shutdown_timeout=0.1)
    await state.runner.setup()
    await web.TCPSite(state.runner, "127.0.0.1", port := free_port()).start()
    state.options = ["--origin", f"http://127.0.0.1:{port}", "--gateway-port", 0]
    yield state
    await state.runner.cleanup()


async def curl(*arguments):
    command = ["curl", "-sS", "--noproxy", "*", "-m", "60", "-D", "head", "-o", "body", *map(str, arguments)]
    process = await asyncio.create_subprocess_exec(*command, "-w", "%{time_starttransfer} %{time_total}", stdout=-1)
    first, last = map(float, (await process.communicate())[0].split())
    head, body = Path("head").read_text(), Path("body").read_bytes()
    status = int(re.findall(r"HTTP/1.1 (\d+)", head)[-1])
    cache = re.search(r"Cache-Status: (.*)", head)[1]
    return SimpleNamespace(status=status, cache=cache, head=head, body=body, first=first, last=last)


@pytest.mark.parametrize("model", [{}, LOADED])
async def test_no_byte_comes_before_the_model_has_it(origin, model):
    with served(*origin.options, keys=PAIR | model) as live:
        miss, hit = [await curl(live.url + "film", "-H", "X-Cellcache-UE: 0") for _ in range(2)]
        result = stopped(live)
    assert miss.body == hit.body == FILM
    assert miss.cache.startswith("cellcache; fwd=miss") and hit.cache.startswith("cellcache; hit")
    assert miss.first >= 0.3 and miss.last >= 0.55 and hit.last >= 0.25
    assert result["mean_delay_s"] == pytest.approx(0.4) and result["gateway"]["responses"] == 2
    assert not any(b"film" in path.read_bytes() for path in Path("live").rglob("*") if path.is_file())


async def test_bodies_arrive_unchanged_and_the_rest_passes_through(origin):
    with served(*origin.options, "--chunk", "1MB", keys=FAST) as live:
        part, again = [await curl(live.url + "film", "-r", span) for span in ("900000-2100000", "2400000-")]
        assert (part.status, part.body, again.body) == (206, FILM[900_000:2_100_001], FILM[2_400_000:])
        assert "fwd=miss" in part.cache and "hit" in again.cache
        packed = await curl(live.url + "packed")
        assert packed.body == PACKED and "Content-Encoding: gzip" in packed.head
        assert (await curl(live.url + "stream?pieces=3")).body == FILM[:100_000] * 3
        echo = await curl(live.url + "echo", "--data-binary", "@film")
        assert (echo.status, echo.body) == (201, FILM) and "detail=skipped" in echo.cache
        assert (await curl(live.url + "echo", "-d", "a=1")).body == b"a=1"
        assert "Content-Length: 2500000" in (await curl(live.url + "film", "-I")).head
        assert (await curl(live.url + "moved")).status == 302 and origin.seen[-1][0] == "/moved"
        assert not {"Cookie", "Accept-Encoding"} & origin.seen[-1][1].keys()
        assert (await curl(live.url, "-H", "X-Cellcache-UE: 9")).status == 400
        result = stopped(live)
    assert (result["requests"], result["requested_bytes"]) == (6, 3_000_000 + len(PACKED) + 300_000)
    assert result["skipped"] == {"not a GET": 3, "not answered 200, 206 or 304": 1, "a bad X-Cellcache-UE header": 1}


async def test_long_headers_pass_and_a_slow_body_of_unknown_length_is_warned_of(origin):
    with served(*origin.options, keys=FAST) as live:
        assert "c" * 9000 in (await curl(live.url + "long", "-H", f"Cookie: {'c' * 9000}")).head
        assert (await curl(live.url + "stream?pieces=2&pause=1.5")).body == FILM[:100_000] * 2
        assert "unknown length took over a second" in str(stopped(live)["warnings"])


async def test_it_talks_to_its_origin_alone_and_says_when_that_is_dead(origin):
    calls = []
    other = await asyncio.start_server(lambda *_: calls.append(1), "127.0.0.1", 0)
    place = f"127.0.0.1:{other.sockets[0].getsockname()[1]}"
    with served(*origin.options, keys=FAST) as live:
        for target in (f"http://{place}/a%2Fb?c=%20", f"//{place}/a", f"/@{place}/a"):
            assert (await curl(live.url, "--request-target", target, "-H", f"Host: {place}")).status == 404
        assert [path for path, _ in origin.seen] == ["/a%2Fb?c=%20", f"//{place}/a", f"/@{place}/a"] and not calls
        async with ClientSession() as session, session.get(live.url + "stream?pieces=3&cut") as cut:
            with pytest.raises(ClientPayloadError):
                await cut.read()
        await origin.runner.cleanup()
        assert (await curl(live.url + "film")).status == 502
        assert stopped(live)["skipped"]["the origin failed"] == 1
    other.close()


async def test_a_gigabyte_takes_little_memory_and_a_client_that_leaves_frees_the_origin(origin):
    with Path("large").open("wb") as file:
        file.truncate(2**30)
    with served(*origin.options, keys=FAST) as live:
        launcher = psutil.Process(live.process.pid)
        async with ClientSession() as session:
            await (await session.get(live.url + "film")).read()
            before, peak, length = launcher.memory_info().rss, 0, 0
            async with session.get(live.url + "large") as response:
                async for data in response.content.iter_any():
                    peak, length = max(peak, launcher.memory_info().rss), length + len(data)
            async with session.get(live.url + "stream?pieces=1000000") as endless:
                await endless.content.read(1000)
                assert origin.streams == 1
            await asyncio.to_thread(wait_until, lambda: not origin.streams)
        result = stopped(live)
    assert length == 2**30 and peak - before < 50e6
    assert result["gateway"]["late_responses"] and "later than the model" in str(result["warnings"])


async def test_a_download_outlasts_a_killed_agent_and_broker(origin):
    with served(*origin.options, keys=PAIR | LOADED | {"radio.bandwidth": "5 MHz"}) as live:
        async with ClientSession(headers={"X-Cellcache-UE": "0"}) as session:
            began, response = time.monotonic(), await session.get(live.url + "film")
            await asyncio.to_thread(live.wait_until_busy)
            for victim in ("ue", "broker"):
                os.kill(live.pid(victim), signal.SIGKILL)
            assert hashlib.sha256(await response.read()).digest() == hashlib.sha256(FILM).digest()
            assert time.monotonic() - began >= 4.3
            assert (await session.get(live.url + "packed")).status == 200
        assert stopped(live)["total_requests"] == 2


async def test_a_browser_loads_a_page(origin):
    chromium = require(shutil.which("chromium"), "Chromium is not installed")
    with served(*origin.options) as live:
        async with async_playwright() as playwright:
            page = await (await playwright.chromium.launch(executable_path=chromium)).new_page()
            statuses = [(await page.goto(live.url + "page")).headers["cache-status"] for _ in range(2)]
            assert await page.title() == "through"
        assert stopped(live)["hits"] == 2
    assert "fwd=miss" in statuses[0] and "hit" in statuses[1]


async def test_a_resumed_gateway_keeps_its_figures_and_warnings(origin):
    with served(*origin.options, keys=FAST) as live:
        await curl(live.url + "film", "-r", "0-9")
        wait_until(lambda: (stored := Intake.load(Path("live/launcher.intake"))).lateness and stored.notes)
        live.kill_everything()
        wait_until(lambda: not survivors(live.family))
    Path("live/agents.json").unlink()
    with live_run("--resume", "live", *origin.options, command="serve") as live:
        read_until(live.process.stderr, "Taking asks")
        result = stopped(live)
    assert result["gateway"]["responses"] == 1 and result["gateway"]["lateness_s"]["p50"] is not None
    assert any("range" in warning for warning in result["warnings"])
