"""Other people's brokers: ones that restart, lose connections or allow little."""

import json
import os
import threading
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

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
    settings,
    wait_until,
)
from proxy import Proxy

from cellcache import InputError, load_scenario, run, simulate
from cellcache.broker.address import Access, Address
from cellcache.broker.topics import Topics
from cellcache.cluster.embedded_broker import EmbeddedBroker
from cellcache.cluster.job import Wiring
from cellcache.cluster.supervising.run_id_claim import RunIdClaim
from cellcache.observer import Observer
from cellcache.viewers.feed import BrokerFeed
from cellcache.viewers.finding_runs import broker_runs

ELSEWHERE = os.environ | {"TMPDIR": "."}  # A viewer that cannot see the run's processes, as on another host.


@contextmanager
def configured(program, port, lines):
    Path("own.conf").write_text(
        f"user root\nlistener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n{lines}\n"
    )
    with background(program, "-c", "own.conf") as broker:
        read_until(broker.stderr, "running")
        yield broker


@contextmanager
def watched_run(broker, *options):
    """The viewer starts first, so that a short run cannot end without it."""
    with (
        Path("watched").open("w") as lines,
        background(*COMMAND, "watch", "r", "--broker", broker, stdout=lines, env=ELSEWHERE) as viewer,
        live_run(*options, "--run-id", "r") as live,
    ):
        wait_until(Path("watched").read_text)
        yield (
            live,
            lambda: (
                viewer.wait(30),
                [json.loads(line)["state"] for line in Path("watched").read_text().splitlines()],
            ),
        )


@pytest.mark.parametrize("kind", ["mosquitto", "nats"])
@pytest.mark.long
def test_a_connection_that_was_lost_unnoticed_leaves_no_will_behind(kind, mosquitto_program):
    options, digest = paced(4000, 4)
    with ExitStack() as cleanup:
        broker = EmbeddedBroker(Path("log"), mosquitto_program if kind == "mosquitto" else None)
        cleanup.callback(broker.stop)
        broker.start()
        proxy = cleanup.enter_context(closing(Proxy(broker.address.port)))
        live, ending = cleanup.enter_context(
            watched_run(broker.address, *options, "--broker", f"127.0.0.1:{proxy.port}")
        )
        live.wait_until_busy()
        proxy.cut()
        status, result, _ = live.end()
        proxy.close()
        (viewers_status, states), (retained,) = ending(), broker_runs(broker.address)
    assert (status, result["digest"], retained.state, retained.digest) == (0, digest, "done", digest)
    assert (viewers_status, states[-1]) == (0, "done") and "failed" not in states


@pytest.mark.long
def test_a_viewer_outlasts_the_restart_of_a_persistent_broker(mosquitto_program):
    (options, digest), port, lines = paced(5000, 5), free_port(), "persistence true\npersistence_location ./"
    with (
        configured(mosquitto_program, port, lines) as broker,
        watched_run(f"127.0.0.1:{port}", *options, "--broker", f"127.0.0.1:{port}") as (live, ending),
    ):
        live.wait_until_busy()
        broker.terminate()
        broker.wait()
        with configured(mosquitto_program, port, lines):
            assert live.end()[1]["digest"] == digest
            status, states = ending()
    assert (status, states[-1]) == (0, "done") and "failed" not in states


@pytest.mark.long
def test_a_viewer_elsewhere_believes_a_will_once_the_runs_patience_is_over(mosquitto):
    options = ["--broker", mosquitto.address, "--patience", 3]
    with watched_run(mosquitto.address, *paced(60_000, 60)[0], *options) as (live, ending):
        live.kill_everything()
        status, states = ending()
    assert (status, states[-1]) == (1, "failed")


@pytest.mark.parametrize(
    ("lines", "losses"),
    [
        ("retain_available false\nmax_qos 0", ["retains no messages", "only QoS 0"]),
        ("max_packet_size 131072", ["cut to 131,072 bytes"]),
        ("message_size_limit 20000", ["cut to 16,384 bytes"]),
    ],
)
def test_a_run_keeps_within_what_the_broker_allows(mosquitto_program, lines, losses):
    keys, port = {"traffic.requests": 200_000, "traffic.rate": 100_000}, free_port()
    with configured(mosquitto_program, port, lines), closing(BrokerFeed(Address("127.0.0.1", port), "r")) as feed:
        options = ["--broker", f"127.0.0.1:{port}", "--run-id", "r", "--window", 60_000, "--stations-per-process", 5]
        with live_run(*settings(keys), *options) as live:
            wait_until(lambda: feed.poll(0.05) or (feed.result and feed.result.has_ended))
            status, result, errors = live.end()
    assert status == 0 and result["digest"] == feed.result.digest == simulate(load_scenario(overrides=keys)).digest
    assert (
        (feed.view.map or "16,384" in errors)
        and errors.count("warning: the broker") == len(losses)
        and all(loss in errors for loss in losses)
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [("max_packet_size 4000", "must take messages of 8,000 bytes"), ("acl_file acl", "passes on no")],
)
def test_a_broker_that_offers_too_little_is_named(mosquitto_program, lines, message):
    Path("acl").write_text("topic read #\n")
    with configured(mosquitto_program, port := free_port(), lines):
        ended = cli("run", "--broker", f"127.0.0.1:{port}", "--set", "traffic.requests=9")
    assert ended.returncode == 1 and message in ended.stderr


def test_of_runs_that_claim_one_id_at_one_instant_one_is_accepted(mosquitto):
    claims = [RunIdClaim(Wiring(mosquitto.address, Topics.fresh("r"), 9000)) for _ in range(4)]
    start, accepted = threading.Barrier(len(claims)), []

    def settle(claim):
        start.wait()
        try:
            claim.settle()
        except InputError:
            return
        accepted.append(claim)

    for thread in (threads := [threading.Thread(target=settle, args=[claim]) for claim in claims]):
        thread.start()
    for thread in threads:
        thread.join()
    assert len(accepted) == 1
    start, claim = threading.Barrier(1), RunIdClaim(Wiring(mosquitto.address, Topics.fresh("r"), 9000))
    (late := threading.Thread(target=settle, args=[claim])).start()
    wait_until(lambda: accepted[0].keep_up(0.01) or not late.is_alive())
    assert len(accepted) == 1


def test_a_run_turns_to_the_next_address(mosquitto):
    class Cutter(Observer):
        def progress(self, served, expected):
            if served:
                proxy.close()

    scenario = busy_scenario(traffic__rate=1500)
    with closing(Proxy(mosquitto.address.port)) as proxy:
        servers = [f"127.0.0.1:{port}" for port in (free_port(), proxy.port, mosquitto.address.port)]
        assert run(scenario, broker=servers, pace=1, _observer=Cutter()).digest == simulate(scenario).digest


def test_several_addresses_share_a_scheme_and_a_user():
    address = Address.parse(["mqtts://me@localhost", "[::1]:9,mqtts://127.0.0.1"], Access())
    assert address.servers == [("localhost", 8883), ("::1", 9), ("127.0.0.1", 8883)]
    assert Address.parse(str(address), Access()) == address
    with pytest.raises(InputError, match="one scheme and user"):
        Address.parse("mqtts://localhost,mqtt://localhost", Access())
