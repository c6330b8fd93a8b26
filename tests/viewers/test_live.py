"""The stream, its viewers, and pacing."""

import io
import json
import os
import resource
import shutil
import signal
import urllib.error
import urllib.request
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    COMMAND,
    background,
    busy_scenario,
    cli,
    free_port,
    live_run,
    paced,
    read_until,
    require,
    settings,
    wait_until,
)
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families
from rich.console import Console

from cellcache import InputError, load_result, load_scenario, run, simulate
from cellcache.broker.polled import PolledClient
from cellcache.broker.topics import Topics
from cellcache.cluster.embedded_broker import EmbeddedBroker
from cellcache.cluster.shells.pacing import due_times
from cellcache.results.presenting.stream_message import stream_payload
from cellcache.viewers.feed import BrokerFeed, folder_feed
from cellcache.viewers.server import Dashboard
from cellcache.viewers.terminal_screen import render

NAME = "<img src=x onerror=alert(1)>[red]\x1b[2J"
NAMED = settings({"network.names": [NAME] * 10})
ENDLESS = ["--set", "traffic.requests=unlimited", "--set", "traffic.rate=2000/s", "--pace", 1]


def test_a_stock_client_and_watch_follow_a_run_to_its_result(tmp_path):
    options, digest = paced(10_000, 5)
    private = {"env": os.environ | {"TMPDIR": str(tmp_path)}}  # So that `watch` finds no other test's run.
    with (
        background(*COMMAND, "watch", **private) as watcher,
        live_run(*options, "--run-id", "r", **private) as live,
        background("mosquitto_sub", "-L", f"{live.broker}/cellcache/#", "-C", 10**6) as stuck,
        background("mosquitto_sub", "-L", f"{live.broker}/cellcache/r/metrics", stdout=Path("stream").open("w")),
    ):
        stuck.send_signal(signal.SIGSTOP)
        watched = [json.loads(line) for line in watcher.stdout]
        status, result, errors = live.end()
    messages = [json.loads(line) for line in Path("stream").read_text().splitlines()]
    assert (status, result["digest"], watcher.wait()) == (0, digest, 0)
    assert messages[-1] == watched[-1] == result
    assert f"cellcache watch --broker {live.broker} --run-id r" in errors
    running = [message for message in messages if message["state"] == "running"]
    growth = running[-1]["total_requests"] - running[0]["total_requests"]
    assert len(running) >= 5 and sum(message["interval"]["requests"] for message in running[1:]) == growth
    assert result["elapsed_s"] >= 4.99 and 0 < result["commit_latency_s"]["p50"] <= result["commit_latency_s"]["p99"]


def test_a_late_viewer_sees_health_and_then_that_the_run_died(mosquitto):
    outage = ["--set", "outages=[{station = 2, start = 0}]"]
    with live_run(*ENDLESS, *outage, "--broker", mosquitto.address, "--run-id", "r") as live:
        live.wait_until_busy()
        with pytest.raises(InputError, match="a live run has this id"):
            run(busy_scenario(), broker=str(mosquitto.address), run_id="r")
        assert json.loads(cli("watch", "--broker", mosquitto.address).stdout)["run_id"] == "r"
        with closing(BrokerFeed(mosquitto.address, "r")) as feed:

            def until(condition):
                wait_until(lambda: feed.poll(0.05) or (feed.result and condition(feed.result)))

            until(lambda result: result.stations[2].health == "outage" and result.total_requests)
            os.kill(live.pid("station-5"), signal.SIGSTOP)
            until(lambda result: result.stations[5].health == "silent")
            live.kill_everything()
            until(lambda result: result.state == "failed")
            assert feed.result.total_requests > 0


@pytest.mark.parametrize(("kind", "gets_older"), [("nats", False), ("nats", True), ("mosquitto", False)])
def test_a_viewer_asks_again_for_retained_messages_that_it_missed(kind, gets_older, mosquitto_program, monkeypatch):
    monkeypatch.setattr("cellcache.viewers.feed._ASK_AGAIN_AFTER", 0.05)
    result, heard, shown = simulate(busy_scenario(), out="out"), Counter(), []
    view, topics = folder_feed(Path("out")).view, Topics.fresh("r")
    older = {topics.map: b'{"stations": [], "ues": []}', topics.detail: b"{}"} if gets_older else {}
    last = result if gets_older else result.model_copy(update={"state": "running"})

    class Unlucky(BrokerFeed):
        def _hear(self, topic, payload):
            heard[topic] += 1
            if heard[topic] > 1 or gets_older:
                super()._hear(topic, payload if heard[topic] > 1 else older.get(topic, payload))

    with ExitStack() as cleanup:
        broker = EmbeddedBroker(Path("log"), mosquitto_program if kind == "mosquitto" else None)
        cleanup.callback(broker.stop)
        broker.start()
        publisher = cleanup.enter_context(closing(PolledClient(broker.address, ["t"], lambda *_: None)))
        publisher.connect()
        for topic, message in [(topics.map, view.map), (topics.detail, view.detail), (topics.metrics, last)]:
            assert publisher.deliver(topic, message.model_dump_json().encode(), 1, retain=True, timeout=30)
        feed = cleanup.enter_context(closing(Unlucky(broker.address, "r")))
        feed.on_result = shown.append
        wait_until(lambda: feed.poll(0.05) or (feed.view == view and heard[topics.metrics] > (1 if gets_older else 3)))
    assert [each.to_json() for each in shown] == [last.to_json()]  # The further copies are not news.


def test_a_dying_collectors_last_message_does_not_cancel_the_will(mosquitto):
    running = simulate(busy_scenario()).model_copy(update={"state": "running", "updated": 1.0})
    will = running.model_copy(update={"state": "failed", "updated": None, "patience_s": 0.0})
    with (
        closing(BrokerFeed(mosquitto.address, "r")) as feed,
        closing(PolledClient(mosquitto.address, ["t"], lambda *_: None)) as publisher,
    ):
        publisher.connect()
        for message in (will, running):
            assert publisher.deliver("cellcache/r/metrics", message.to_json().encode(), 1, retain=False, timeout=30)
        wait_until(lambda: feed.poll(0.05) or (feed.result and feed.result.has_ended))
    assert (feed.result.state, feed.result.updated) == ("failed", 1.0)


def test_a_message_stays_within_its_limit():
    keys = {"network.stations": "grid", "network.count": 2000, "traffic.requests": 100}
    result = simulate(load_scenario(overrides=keys | {"outages": [{"station": 1999, "start": 0}]}))
    message = json.loads(payload := stream_payload(result, 256 << 10))
    assert len(payload) < 256 << 10 and len(message["stations"]) + message["stations_omitted"] == 2000
    assert len(message["stations"]) > 800 and message["stations"][-1]["health"] == "outage"


def test_pacing_skips_long_gaps_and_never_waits_for_the_past():
    times = np.array([100, 102, 101, 104, 10_000, 10_002, 0, 2.0])
    assert due_times(times, np.array([np.nan, 0]), 2.0, 10.0).tolist() == [0, 1, 1, 2, 12, 13, 13, 14]


def test_a_run_says_when_it_falls_behind():
    options, digest = paced(150, 0.001)
    process = cli("run", *options, "--window", 1, "--json")
    result = json.loads(process.stdout)
    assert result["digest"] == digest and result["max_lag_s"] > 0.5 * result["elapsed_s"]
    assert ("behind its clock" in process.stderr) == (result["max_lag_s"] > 1)


def test_the_terminal_view_keeps_names_as_text():
    console = Console(file=io.StringIO(), width=100)
    console.print(render(simulate(busy_scenario(network__names=["[red]\x1b[2J"] * 10)), [], False, 18))
    text = console.file.getvalue()
    assert "[red]\\x1b[2J" in text and "\x1b" not in text and "and 6 more" in text


def test_prometheus_metrics_of_a_finished_folder_and_foreign_host_names():
    result = simulate(busy_scenario(), out="out")
    with closing(Dashboard("127.0.0.1", 0)) as dashboard:
        dashboard.feed, get = (
            folder_feed(Path("out")),
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open,
        )
        families = text_string_to_metric_families(get(dashboard.url + "metrics").read().decode())
        samples = {(sample.name, sample.labels.get("station")): sample.value for f in families for sample in f.samples}
        assert samples["cellcache_hit_ratio", None] == result.hit_ratio
        assert samples["cellcache_station_evictions_total", "4"] == result.stations[4].evictions
        for request, code in [
            (urllib.request.Request(dashboard.url, headers={"Host": "other.test"}), 403),
            (dashboard.url + "../server.py", 404),
        ]:
            with pytest.raises(urllib.error.HTTPError, match=str(code)):
                get(request)


def test_the_dashboard_in_a_browser():
    chromium, port = require(shutil.which("chromium"), "Chromium is not installed"), free_port()
    with live_run(*ENDLESS, *NAMED, "--dashboard", "--port", port) as live, sync_playwright() as playwright:
        read_until(live.process.stderr, "Dashboard:")
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        problems, origins = [], set()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: origins.add(request.url.split("/")[2]))
        expect.set_options(timeout=30_000)
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.locator("#state")).to_have_text("running")
        page.click('[data-station="3"]')
        expect(page.locator("#station-name")).to_contain_text("Station 3: <img src=x")
        for part in ("#cache li", "#delay polyline", "#hits polyline", "#distribution rect"):
            expect(page.locator(part).first).to_be_attached()
        live.process.kill()
        expect(page.locator("#state")).to_have_text("disconnected")
        finished = simulate(busy_scenario(parent__capacity="50 GB"), out="finished")
        with background(*COMMAND, "dashboard", "finished", "--port", port):
            expect(page.locator("#state")).to_have_text("done")
            expect(page.locator("#tiles")).to_contain_text(f"{finished.backhaul_fetches:,} fetches")
            expect(page.locator("#tiles")).to_contain_text(f"Parent's hit ratio{100 * finished.parent.hit_ratio:.1f}")
        assert not problems and not page.locator("img").count() and origins == {f"127.0.0.1:{port}"}


@pytest.mark.long
def test_viewers_show_load_and_moving_ues():
    chromium, port = require(shutil.which("chromium"), "Chromium is not installed"), free_port()
    options = [
        "downtown",
        "--set=traffic.requests=unlimited",
        "--set=traffic.warmup=0",
        "--pace",
        100,
        "--dashboard",
        "--port",
        port,
    ]
    with live_run(*options) as live, sync_playwright() as playwright:
        read_until(live.process.stderr, "Dashboard:")
        page, problems = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("pageerror", lambda error: problems.append(error))
        expect.set_options(timeout=30_000)
        page.goto(f"http://127.0.0.1:{port}/")
        for part in ("#clock-delay polyline", "#utilisation polyline", "#roaming circle"):
            expect(page.locator(part).first).to_be_attached()
        expect(page.locator("#sinr rect").first).to_be_hidden()
        page.check("#show-sinr")
        expect(page.locator("#sinr rect").first).to_be_visible()
        before = page.inner_html("#roaming")
        wait_until(lambda: page.inner_html("#roaming") != before)
        metrics = page.request.get(f"http://127.0.0.1:{port}/metrics").text()
        live.process.terminate()
        result = live.end()[1]
    samples = {s.name: s.value for family in text_string_to_metric_families(metrics) for s in family.samples}
    assert not problems and 0 < samples["cellcache_traffic_clock_seconds"] <= result["load"]["clock_s"]
    assert 0 < samples["cellcache_station_backhaul_utilisation_ratio"] < 1
    console = Console(file=io.StringIO(), width=100)
    console.print(render(load_result("live"), [], False, 40))
    assert f"{result['stations'][3]['latest_utilisation'][1]:.0%}" in console.file.getvalue()


def test_a_client_stays_connected_among_the_descriptors_of_hundreds_of_stations(mosquitto):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    heard = []
    with ExitStack() as held:
        for _ in range(1100):
            held.enter_context(Path(os.devnull).open("rb"))
        client = held.enter_context(closing(PolledClient(mosquitto.address, ["t"], lambda _, text: heard.append(text))))
        client.connect()
        assert client.descriptors()[0] > 1023
        client.publish("t", b"here")
        wait_until(lambda: client.poll(0.05) or heard)
    assert heard == [b"here"]
