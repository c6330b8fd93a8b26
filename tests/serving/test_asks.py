"""Asks over MQTT, and the replay of what was asked."""

import asyncio
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from random import Random
from urllib.parse import urlsplit

import pytest
from helpers import ROOT, background, cli, live_run, read_until, survivors, wait_until
from live_clients import LOADED, PAIR, connected, served, stopped

from cellcache import InputError, load_scenario, simulate
from cellcache.experiment.preparing import prepare
from cellcache.serving.asks import BadAsk, UeFinder, read_ask
from cellcache.traffic.recording import RecordingFile


async def test_answers_give_the_holders_and_the_papers_delay():
    with served() as live:
        async with connected(live, "phone.1:a") as ue:
            answers = [await ue.ask(ue=0), await ue.ask(ue=1), await ue.ask(x=50, y=5), await ue.ask(x=170, y=0)]
            assert [each["holders"] for each in answers] == [[], [0], [0, 1], [1]]
            assert [each["hit"] for each in answers] == [False, True, True, True]
            assert [each["delay_s"] for each in answers] == pytest.approx([0.25, 0.1, 0.1 / math.log2(3), 0.1])
            assert "no station covers" in (await ue.ask(x=900, y=0))["error"]
            assert await ue.ask(ue=0, id=1) == answers[0] | {"resent": True}
            assert "there is no UE" in (await ue.ask(ue=2))["error"]
            await ue.client.publish("cellcache/r/ask", b'{"client": "+/../metrics", "id": 1}')
            await ue.ask(file="https://example.test/secret")
        result = stopped(live)
    assert (result["total_requests"], result["hits"], result["skipped"]) == (6, 3, {"a malformed ask": 2})
    assert not any(b"secret" in path.read_bytes() for path in Path("live").rglob("*") if path.is_file())
    shutil.move("live", "moved")
    assert simulate(load_scenario("moved/scenario.toml", policy="lru-one")).hits == 2
    assert json.loads(cli("trace", "info", "moved/requests.recording", "--json").stdout)["requests"] == 6


async def test_in_the_loaded_model_the_answer_comes_when_the_transfer_ends():
    with served(keys=PAIR | LOADED) as live:
        async with connected(live) as ue:
            began = time.monotonic()
            answers = await asyncio.gather(*(ue.ask(file, 2 * 10**6, ue=0) for file in "abc"))
            waited = time.monotonic() - began
        result = stopped(live)
    assert waited >= max(each["delay_s"] for each in answers) > 0.6  # Alone, each would take 0.45 s.
    assert result["mean_delay_s"] == pytest.approx(sum(each["delay_s"] for each in answers) / 3, rel=1e-9)


@pytest.mark.parametrize("scenario", ["demo", "downtown"])
async def test_kills_lose_no_answered_ask_and_count_none_twice(scenario):
    keys = {"network.capacity": "3 MB", "traffic.ttl": "3 s", "radio.spread": 2}
    with served(scenario, "--checkpoint-every", 0.3, keys=keys, policy="2lru-dd") as live:
        async with connected(live) as ue:
            answers, random, is_over = [], Random(1), False

            async def keep_asking():
                while not is_over:
                    answers.append(await ue.ask(str(random.randrange(40)), 200_000, ue=random.randrange(1000)))
                    await asyncio.sleep(0.01)

            askers = [asyncio.create_task(keep_asking()) for _ in range(5)]
            for victim in ("ue", "broker", "station-0", "collector", None):
                goal = len(answers) + 100
                await asyncio.to_thread(wait_until, lambda: len(answers) > goal)  # noqa: B023
                if victim:
                    os.kill(live.pid(victim), signal.SIGKILL)
            is_over = True
            await asyncio.gather(*askers)
        result = stopped(live)
    whole = [answer for answer in answers if "error" not in answer]
    assert (result["total_requests"], result["restarts"]) == (len(answers), 4) and len(whole) >= len(answers) - 20
    assert 0 <= result["hits"] - sum(answer["hit"] for answer in whole) <= len(answers) - len(whole)
    if len(whole) == len(answers):
        assert result["mean_delay_s"] == pytest.approx(sum(each["delay_s"] for each in whole) / len(whole), rel=1e-9)


async def test_a_served_run_resumes_after_the_death_of_everything():
    with served() as live:
        async with connected(live) as ue:
            first = await ue.ask(ue=0)
        live.kill_everything()
        wait_until(lambda: not survivors(live.family))
    with Path("live/requests.recording").open("ab") as file:
        file.write(b"half a record")
    Path("live/agents.json").unlink()
    with live_run("--resume", "live", command="serve") as live:
        read_until(live.process.stderr, "Taking asks")
        async with connected(live) as ue:
            assert await ue.ask(ue=0) == first | {"resent": True} and (await ue.ask(ue=0))["hit"]
        assert stopped(live)["total_requests"] == 2


def test_stock_clients_and_a_backlog(mosquitto):
    with served("--broker", mosquitto.address, keys=PAIR | LOADED) as live:
        address, topic = urlsplit(live.broker), f"{live.broker}/cellcache/r"
        example = subprocess.check_output(
            [sys.executable, ROOT / "examples/ue.py", address.hostname, str(address.port), "r"]
        )
        assert [b"'hit': True" in line for line in example.splitlines()] == [False, True, True]
        asks = [json.dumps({"client": "sh", "id": n, "file": str(n), "size": 10**9, "ue": 0}) for n in range(10_001)]
        with background("mosquitto_sub", "-L", f"{topic}/answer/sh", "-t", "cellcache/r/metrics", "-W", 60) as sub:
            read_until(sub.stdout, "total_requests")
            for first in range(0, len(asks), 500):  # Mosquitto drops what is past 1,000 queued messages.
                subprocess.run(
                    ["mosquitto_pub", "-L", f"{topic}/ask", "-l"], input="\n".join(asks[first : first + 500]).encode()
                )
                wait_until(lambda: RecordingFile(Path("live/requests.recording")).length >= min(first + 503, 10_003))  # noqa: B023
            assert json.loads(read_until(sub.stdout, "unanswered. Ask again"))["id"] == 10_000
        result = stopped(live)
    assert (result["total_requests"], list(result["skipped"].values())) == (10_003, [1])


def test_a_run_that_nobody_asked_is_done():
    with served() as live:
        live.process.send_signal(signal.SIGINT)
        status, result, _ = live.end()
    assert (status, result["state"], result["total_requests"]) == (0, "done", 0)
    with pytest.raises(InputError, match="nothing to replay"):
        simulate(load_scenario("live/scenario.toml"))


GOOD = {"client": "c", "id": 1, "file": "a", "size": 5}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(
            ({"client": name}, None)
            for name in ("", "a/b", "#", "+", "a b", "a\n", "$SYS", "*", ">", "é", 7, "a" * 200)
        ),
        *(({"size": size}, "size") for size in (0, -1, 1.5, "5", True, None, 10**15, math.nan, math.inf, 11)),
        *(({"id": name}, "id") for name in (None, [1], math.nan, "x" * 500)),
        *(({"ue": ue}, "no UE") for ue in (-1, 2, 0.5, "bus", True, [0])),
        *(
            (place, "x and y")
            for place in ({"x": 1}, {"x": 1, "y": "2"}, {"x": 1, "y": 1e300}, {"x": 1, "y": 1, "ue": 0})
        ),
        ({"file": 7}, "file"),
        ({"UE": 0}, "unknown key 'UE'"),
    ],
)
def test_a_malformed_ask_is_told_why_if_it_can_be_addressed(change, message):
    ues = UeFinder(prepare(load_scenario(overrides=PAIR)).workload)
    assert read_ask(json.dumps(GOOD).encode(), ues, 10)[1].size == 5
    with pytest.raises(BadAsk, match=message) as caught:
        read_ask(json.dumps(GOOD | change).encode(), ues, 10)
    assert (caught.value.sender is None) == (message is None)


@pytest.mark.parametrize("payload", [b"", b"\xff\xfe\x00", b"[]", b"[" * 60_000, b"1" * 5000])
def test_noise_is_no_ask(payload):
    with pytest.raises(BadAsk):
        read_ask(payload, None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["serve", "--policy", "greedy-ad"], "cannot know its files"),
        (["serve", "network-aware"], "cannot be live"),
        (["serve", "--set", "traffic.rate=5"], "traffic.rate"),
        (["serve", "--origin", "localhost:80"], "--origin"),
        (["run", "--follow"], "needs a trace"),
        (["run", "--follow", "--trace", "absent"], "no file is there"),
    ],
)
def test_what_cannot_be_live_is_refused(arguments, message):
    process = cli(*arguments)
    assert process.returncode == 2 and message in process.stderr and not Path("runs").exists()
