"""Stations on other hosts, and brokers that ask who you are."""

import json
import os
import secrets
import shutil
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
import trustme
from helpers import (
    COMMAND,
    ROOT,
    background,
    busy_scenario,
    free_port,
    live_run,
    paced,
    read_until,
    require,
    wait_until,
)

from cellcache import InputError, run
from cellcache.broker.address import Access, Address
from cellcache.broker.polled import PolledClient
from cellcache.cluster.embedded_broker import EmbeddedBroker, _find_program
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.options import parse_stations
from cellcache.cluster.remote_host import Host
from cellcache.errors import ClusterError
from cellcache.observer import Observer

PASSWORD = "s3cretOfTheTest"


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """Three network namespaces on a bridge in the first. Each value is the prefix that runs a command there."""
    names = [f"cellcache-{secrets.token_hex(3)}" for _ in range(3)]
    require(shutil.which("ip") and os.geteuid() == 0, "network namespaces need root and iproute2")
    with ExitStack() as cleanup:
        for name in names:
            ip("netns", "add", name)
            cleanup.callback(ip, "netns", "delete", name)
            ip("-n", name, "link", "set", "lo", "up")
        ip("-n", names[0], "link", "add", "bridge0", "up", "type", "bridge")
        ip("-n", names[0], "address", "add", "10.77.0.1/24", "dev", "bridge0")
        for number, name in enumerate(names[1:], 2):
            ip("-n", names[0], "link", "add", f"to{number}", "type", "veth", "peer", "name", "eth0", "netns", name)
            ip("-n", names[0], "link", "set", f"to{number}", "master", "bridge0", "up")
            ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", "eth0")
            ip("-n", name, "link", "set", "eth0", "up")
        yield [["ip", "netns", "exec", name] for name in names]


@pytest.mark.long
def test_three_hosts_with_a_late_start_a_partition_and_a_dead_station(hosts, mosquitto_program):
    options, digest = paced(8000, 4)
    Path("open.conf").write_text("user root\nlistener 1883 10.77.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    shared = ["--broker", "mqtt://10.77.0.1", "--run-id", "city"]

    def agents(host, stations):
        Path(stations).mkdir()
        return background(*hosts[host], *COMMAND, "agent", "station", "--stations", stations, *shared, cwd=stations)

    with ExitStack() as stack:
        read_until(stack.enter_context(background(*hosts[0], mosquitto_program, "-c", "open.conf")).stderr, "running")
        early = stack.enter_context(agents(1, "2-5"))
        read_until(early.stderr, "waiting for run")
        live = stack.enter_context(live_run(*options, *shared, "--remote", "2-9", prefix=hosts[0]))
        rival = stack.enter_context(agents(2, "5-9"))
        assert rival.wait(30) == 2 and "stations 5 are claimed already" in rival.stderr.read()
        read_until(live.process.stderr, "waiting for stations 6-9")
        late = stack.enter_context(agents(2, "6-9"))
        live.wait_until_busy()

        ip("-n", hosts[0][-1], "link", "set", "to2", "nomaster")
        # Those that answered the open round before the cut, or were not asked in it, are not awaited.
        while "6-9" in (notice := read_until(live.process.stderr, "waiting for stations")):
            pass  # The earlier notice is repeated until the late host is up.
        assert set() < parse_stations(notice.split("stations")[1]) <= {2, 3, 4, 5}
        psutil.Process(late.pid).children()[0].kill()
        ip("-n", hosts[0][-1], "link", "set", "to2", "master", "bridge0")
        status, result, _ = live.end(90)
        assert (status, result["digest"], result["restarts"]) == (0, digest, 1)
        assert (early.wait(10), late.wait(10)) == (0, 0)
    assert set(json.loads(Path("live/agents.json").read_text())) == {"station-0", "station-1", "ue", "collector"}


INVITATION = Invitation(
    token="t", remote="0-4", stations=5, stations_per_process=1, max_message=9000, policy="lru-all", policy_hash=""
)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"protocol": 99}, "speaks protocol 99"),
        ({"policy": None}, "code never travels"),
        ({"policy": "/etc/evil.py"}, "code never travels"),
        ({}, "policy differs"),
    ],
)
def test_a_host_refuses_another_protocol_or_other_code(mosquitto, changes, message):
    launcher, over = PolledClient(mosquitto.address, ["unused"], print), threading.Event()
    launcher.connect()

    def keep_calling():
        while not over.wait(0.1):
            launcher.publish(
                "cellcache/r/agents/call", INVITATION.model_copy(update=changes).model_dump_json().encode()
            )

    (caller := threading.Thread(target=keep_calling)).start()
    try:
        with pytest.raises(InputError, match=message):
            Host(mosquitto.address, "r", frozenset([0]), 10, Observer()).serve(None, Path("logs"), {})
    finally:
        over.set()
        caller.join()


@contextmanager
def shipped_broker(kind, mosquitto_program):
    """The shipped configuration, on a free loopback port and with its line for client certificates switched on."""
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path("ca.pem")
    server = authority.issue_cert("127.0.0.1")
    server.cert_chain_pems[0].write_to_path("server.pem")
    server.private_key_pem.write_to_path("server.key")
    authority.issue_cert("client").private_key_and_cert_chain_pem.write_to_path("client.pem")
    config = (ROOT / "broker" / f"{kind}.conf").read_text().replace("#verify", "verify").replace("#require", "require")
    config = config.replace("listener 8883", f"user root\nlistener {port} 127.0.0.1")
    Path("broker.conf").write_text(config.replace("port: 8883", f'listen: "127.0.0.1:{port}"'))
    shutil.copy(ROOT / "broker/mosquitto.acl", ".")
    Path("passwords").write_text(f"cellcache:{PASSWORD}\nviewer:looking\nue:asking\n")
    subprocess.run(["mosquitto_passwd", "-U", "passwords"], check=True, capture_output=True)
    program = mosquitto_program if kind == "mosquitto" else _find_program()
    environment = os.environ | {"CELLCACHE_PASSWORD": PASSWORD, "VIEWER_PASSWORD": "looking", "UE_PASSWORD": "asking"}
    with background(program, "-c", "broker.conf", env=environment) as broker:
        read_until(broker.stderr, " running" if kind == "mosquitto" else "Server is ready")
        yield port


@pytest.mark.parametrize("kind", ["mosquitto", "nats"])
@pytest.mark.long
def test_the_shipped_configurations(kind, mosquitto_program):
    options, digest = paced(2000, 1)
    Path("password").write_text(PASSWORD + "\n")
    with shipped_broker(kind, mosquitto_program) as port:

        def client(user, password, topic="cellcache/+/metrics", host="127.0.0.1", **files):
            access = Access(user, password, **{"ca_file": "ca.pem", "cert_file": "client.pem"} | files)
            heard = []
            polled = PolledClient(
                Address.parse(f"mqtts://{host}:{port}", access), [topic], lambda *pair: heard.append(pair)
            )
            polled.connect()
            return polled, heard

        files = ["--ca-file", "ca.pem", "--cert-file", "client.pem", "--password-file", "password"]
        with live_run(*options, "--broker", f"mqtts://cellcache@127.0.0.1:{port}", "--run-id", "r", *files) as live:
            assert not any(PASSWORD in str(process.cmdline()) + str(process.environ()) for process in live.family)
            status, result, errors = live.end()
        assert (status, result["digest"]) == (0, digest)
        watcher, watched = client("cellcache", PASSWORD, "cellcache/s/#")
        phone, answered = client("ue", "asking", "cellcache/s/answer/me")
        for topic in ("metrics", "answer/me", "ask"):
            phone.publish(f"cellcache/s/{topic}", b"1")
        phone.poll_for(0.2)
        wait_until(lambda: watcher.poll(0.05) or watched)
        watcher.publish("cellcache/s/answer/me", b"2")
        wait_until(lambda: watcher.poll(0.05) or phone.poll(0.05) or answered)
        assert (watched[0], answered) == (("cellcache/s/ask", b"1"), [("cellcache/s/answer/me", b"2")])
        assert PASSWORD not in errors + "".join(path.read_text() for path in live.folder.rglob("*.*"))

        owner, overheard = client("cellcache", PASSWORD, "cellcache/forged/metrics")
        viewer, seen = client("viewer", "looking")
        wait_until(lambda: viewer.poll(0.05) or seen)
        viewer.publish("cellcache/forged/metrics", b"{}")
        owner.poll_for(0.3)
        assert json.loads(seen[0][1]) == result and not overheard
        for password, wrong, cause in [
            ("guess", {}, "Check the user name"),
            (PASSWORD, {"ca_file": None}, "certificate verify failed"),
            (PASSWORD, {"host": "localhost"}, "Hostname mismatch"),
            (PASSWORD, {"cert_file": None}, "--cert-file"),
        ]:
            with pytest.raises(ClusterError, match=cause):
                client("cellcache", password, **wrong)


def test_the_embedded_broker_needs_credentials_beyond_loopback(monkeypatch):
    with pytest.raises(InputError, match="needs credentials"):
        run(busy_scenario(), listen="0.0.0.0:1883")
    with pytest.raises(InputError, match="others can see a password") as refusal:
        run(busy_scenario(), broker=f"mqtt://user:{PASSWORD}@127.0.0.1")
    assert PASSWORD not in str(refusal.value)
    monkeypatch.setenv("CELLCACHE_PASSWORD", PASSWORD)
    broker = EmbeddedBroker(Path("log"), listen=Address.parse(f"me@127.0.0.1:{free_port()}"))
    try:
        broker.start()
        assert {each.laddr.ip for each in psutil.Process(broker.process.pid).net_connections()} == {"127.0.0.1"}
        assert broker.answers()
        with pytest.raises(ClusterError, match="Check the user name"):
            PolledClient(Address("127.0.0.1", broker.address.port), ["any"], print).connect()
    finally:
        broker.stop()
