"""Viewings from made-up CMCD: how it is read, what follows from it, and where that is kept and shown."""

import os
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from aiohttp import ClientSession, web
from helpers import cli, free_port, live_run, read_until, require, survivors, wait_until
from live_clients import PAIR, served, stopped
from playwright.async_api import async_playwright, expect

from cellcache import load_result, load_scenario, simulate
from cellcache.results.presenting.stream_message import stream_payload
from cellcache.results.presenting.summary import summary_lines
from cellcache.results.presenting.viewings import viewing_lines
from cellcache.results.result import GatewayFigures, Result
from cellcache.serving.gateway import viewings as module
from cellcache.serving.gateway.cmcd import read_cmcd
from cellcache.serving.gateway.viewings import LONGEST_SID, MOST_VIEWINGS, Viewings
from cellcache.serving.intake import Intake

MARKUP = "<img src=x onerror=alert(1)>\x1b[2J\nState"
SPELLED_OUT = r"<img src=x onerror=alert(1)>\x1b[2J\nState"


def request(cmcd, method="GET"):
    return SimpleNamespace(method=method, query={"CMCD": cmcd}, headers={})


@pytest.fixture
def viewing_of(monkeypatch):
    """Each step is CMCD, or CMCD with a key and a status. It takes a second, and the status None abandons it."""
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(module, "monotonic", lambda: clock.now)
    monkeypatch.setattr(module, "time", lambda: 1000)

    def viewing_of(*steps):
        viewings = Viewings({}, {})
        for number, step in enumerate(steps):
            cmcd, key, status = (step, f"/{number}", 200) if isinstance(step, str) else step
            segment = viewings.see_request(request(f'{cmcd},sid="s"'), key)
            clock.now += 1
            if status:
                viewings.see_response(segment, status)
        (viewing,) = viewings.figures()
        return viewing

    return viewing_of


def test_the_query_and_the_headers_say_the_same():
    headers = {"CMCD-Object": "br=3200,d=4004,ot=v", "CMCD-Request": 'bl=0, nor="a,bs",su', "CMCD-Status": "bs=?0"}
    headers["CMCD-Session"] = r'msd=250,sid="a,\"b\\"'
    expected = ('a,"b\\', "v", 3_200_000, 4.004, 0, 0.25, True, False)
    assert read_cmcd({}, headers) == read_cmcd({"CMCD": ",".join(headers.values())}, {}) == expected


@pytest.mark.parametrize(
    ("text", "bitrate"),
    [("(128;a 3200;v)", 3_200_000), ("(3200)", 3_200_000), ("0.5", 500), ("(128;a)", None), ("()", None)]
    + [(bad, None) for bad in ("", "0", "-1", "nan", "inf", "1e9", "9" * 400, "99999999", '"5"', "٣")],
)
def test_a_bit_rate_is_a_sane_number_or_unknown(text, bitrate):
    assert read_cmcd({"CMCD": f'br={text},ot=v,sid="s"'}, {}).bitrate == bitrate


@pytest.mark.parametrize("text", ["", "br=1", "sid", 'sid=""', 'sid="open', 'cid="a,sid=b"', '"\\' * 4000])
def test_without_a_sid_there_is_no_viewing(text):
    assert read_cmcd({"CMCD": text}, {}) is None


def test_a_sid_that_is_not_utf_8_can_be_stored():
    assert read_cmcd({}, {"CMCD-Session": 'sid="a\udcff"'}).sid == "a?"


@pytest.mark.parametrize(
    ("steps", "startup"),
    [
        (["ot=m,su", "ot=i,su", "ot=v,su,bl=0", "ot=v,su,bl=2000", "ot=v"], 3),
        (["ot=m", "ot=v,su", "ot=v,su", "ot=v", "ot=v,su"], 3),
        (["ot=v,su", "ot=v", "ot=a,su", "ot=a"], 3),
        (["ot=v,su", "ot=v,su,bs,bl=0", "ot=a,su"], 1),
        ([("ot=v,su", "/a", 503), ("ot=v", "/a", 200)], 2),
        (["ot=v,su", "ot=v,msd=1234"], 1.234),
        (["ot=v,su", ("ot=a,su", "/a", None)], None),
        (["ot=m,su", ("ot=v,su", "/a", 404)], None),
        (["ot=v", "ot=v,su"], None),
    ],
)
def test_start_up_ends_when_each_track_has_something_to_play(viewing_of, steps, startup):
    assert viewing_of(*steps).startup_s == startup


@pytest.mark.parametrize(
    ("steps", "stalls"),
    [
        (["ot=v,su,bs", "ot=a,su,bs", "ot=v", "ot=v,su"], 0),
        (["ot=v", "ot=a", "ot=v,bs", "ot=a,bs", "ot=tt,bs", "ot=v,bs"], 2),
        (["ot=av", "ot=i,bs", "ot=av"], 1),
        (["ot=v", ("ot=v,bs", "/a", 503), ("ot=v,bs", "/a", 200)], 1),
        (["ot=v", ("ot=v,bs", "/high", None), ("ot=v,bs", "/low", 200)], 2),
        (["d=2000", "d=2000,bs"], 1),
        (["d=2000", "d=2000"], None),
        (["ot=m", ("ot=v", "/a", 404)], None),
    ],
)
def test_a_stall_counts_once(viewing_of, steps, stalls):
    assert viewing_of(*steps).stalls == stalls


@pytest.mark.parametrize(
    ("steps", "bitrate", "switches"),
    [
        (["ot=i,br=9", "ot=v,br=100,d=3000", "ot=a,br=64,d=3000", "ot=v,br=500,d=1000"], 200_000, 1),
        (["ot=v,br=100", ("ot=v,br=900", "/a", None), ("ot=v,br=900", "/a", 502), "ot=v,br=100"], 100_000, 0),
        (["ot=av,br=100,d=3000", "ot=v,br=500"], 300_000, 1),
        (["ot=a,br=64,d=1000"], 64_000, 0),
        (["ot=v,br=0,d=1000", "ot=a,br=64,d=1000"], None, None),
    ],
)
def test_the_bit_rate_is_that_of_the_video_that_arrived(viewing_of, steps, bitrate, switches):
    viewing = viewing_of(*steps)
    assert (viewing.requests, viewing.mean_bitrate_bps, viewing.switches) == (len(steps), bitrate, switches)


def test_the_limits_are_noted_and_the_stream_has_the_latest_viewings_that_fit():
    notes = {}
    viewings = Viewings({}, notes)
    sids = [f"{number:0{LONGEST_SID}}" for number in range(MOST_VIEWINGS + 1)]
    for sid in ["x" * (LONGEST_SID + 1), *sids, sids[0]]:
        viewings.see_request(request(f'sid="{sid}"'), "/")
    viewings.see_request(request(f'sid="{sids[0]}"', "OPTIONS"), "/")
    assert [viewing.sid for viewing in viewings.figures()] == sids[:-1]
    assert viewings.figures()[0].requests == 2 and len(notes) == 2

    gateway = GatewayFigures(responses=0, late_responses=0, lateness_s={}, viewings=viewings.figures())
    result = simulate(load_scenario(overrides=PAIR | {"traffic.requests": 10}, policy="lru-all"))
    payload = stream_payload(result.model_copy(update={"gateway": gateway}), 7000)
    shown = Result.model_validate_json(payload).gateway
    assert len(payload) <= 7000 and shown.viewings[-1].sid == sids[-2]
    assert len(shown.viewings) + shown.viewings_omitted == MOST_VIEWINGS


def test_a_sid_cannot_steer_a_terminal_or_add_a_line(viewing_of):
    viewing = viewing_of("ot=m").model_copy(update={"sid": MARKUP})
    _, (_, line) = viewing_lines([viewing])
    assert line == f"{SPELLED_OUT}: start-up n/a, stalls n/a, bit rate n/a, switches n/a"


def test_the_viewings_of_an_earlier_release_are_unknown():
    assert GatewayFigures.model_validate({"responses": 1, "late_responses": 0, "lateness_s": {}}).viewings is None


@pytest.mark.long
async def test_viewings_outlast_faults_and_stay_text_wherever_they_are_shown():
    chromium = require(shutil.which("chromium"), "Chromium is not installed")

    async def segment(_):
        return web.Response(body=bytes(1000))

    async def ask(url, cmcd):
        async with ClientSession() as session, session.get(url + "s?CMCD=" + quote(f'{cmcd},sid="{MARKUP}"')) as answer:
            await answer.read()

    runner = web.ServerRunner(web.Server(segment))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port := free_port()).start()
    options = ["--origin", f"http://127.0.0.1:{port}", "--gateway-port", 0]
    with served(*options) as live:
        await ask(live.url, "ot=v,su,br=100,d=1000")
        wait_until(lambda: (saved := Intake.load(Path("live/launcher.intake")).gateway) and saved.responses)
        live.kill_everything()
        wait_until(lambda: not survivors(live.family))
    Path("live/agents.json").unlink()

    async with async_playwright() as playwright:
        page = await (await playwright.chromium.launch(executable_path=chromium)).new_page()
        with live_run(
            "--resume", "live", *options, "--dashboard", "--port", port := free_port(), command="serve"
        ) as live:
            url = read_until(live.process.stderr, "Gateway:").split()[-1]
            read_until(live.process.stderr, "Taking asks")
            await ask(url, "ot=v,bs,br=300,d=1000")
            await page.goto(f"http://127.0.0.1:{port}/")
            await expect(page.locator("#viewings")).to_contain_text("200 kbit/s", timeout=30_000)
            assert await page.locator("#viewings td").first.text_content() == MARKUP
            assert not await page.locator("img").count()
            os.kill(live.pid("collector"), signal.SIGKILL)
            await ask(url, "ot=m")
            (viewing,) = stopped(live)["gateway"]["viewings"]
        assert viewing.pop("startup_s") >= 0.05
        assert viewing == {"sid": MARKUP, "requests": 3, "stalls": 1, "mean_bitrate_bps": 200_000, "switches": 1}

        assert dict(summary_lines(load_result("live")))["Viewing"].startswith(f"{SPELLED_OUT}: start-up ")
        cli("report", "live", "--out", "report.html")
        await page.goto(Path("report.html").absolute().as_uri())
        assert await page.locator(".viewings td").first.text_content() == SPELLED_OUT
    await runner.cleanup()
