"""Other brokers and the recipes for many hosts, on the real programs. Run them by `make real-setups`."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from helpers import COMMAND, background, examples, free_port, live_run, paced, wait_until

from cellcache import load_result, load_scenario, run, simulate
from cellcache.broker.address import Access, Address
from cellcache.broker.polled import PolledClient
from cellcache.cluster.embedded_broker import EmbeddedBroker, _find_program
from cellcache.errors import ClusterError
from cellcache.viewers.finding_runs import broker_runs

PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"


@pytest.fixture(autouse=True)
def only_loopback():
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    assert up == {"lo"}, "some of these servers listen everywhere, so run this by `make real-setups`"


@contextmanager
def server(*command, **variables):
    with (
        Path(f"{Path(command[0]).name}-{secrets.token_hex(2)}.log").open("w") as log,
        background(*command, env=os.environ | variables, stdout=log, stderr=log, start_new_session=True) as process,
    ):
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()


def speaks_mqtt(port):
    with suppress(ClusterError), closing(PolledClient(Address("127.0.0.1", port), ["any"], print)) as client:
        client.connect(2)
        return True


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def watched_run(broker, meanwhile):
    options, digest = paced(40_000, 10)
    with (
        live_run(*options, *(f"--broker={each}" for each in broker), "--run-id", "r") as live,
        Path("watched").open("w") as lines,
        background(*COMMAND, "watch", "r", "--broker", ",".join(broker), stdout=lines) as viewer,
    ):
        live.wait_until_busy()
        meanwhile()
        status, result, errors = live.end(120)
        assert (status, result["digest"], viewer.wait(30)) == (0, digest, 0), errors
    assert json.loads(Path("watched").read_text().splitlines()[-1]) == result


def test_rabbitmq():
    port, here = free_port(), Path.cwd()
    Path("plugins").write_text("[rabbitmq_mqtt].")
    Path("rabbit.conf").write_text(f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n")
    files = {"CONFIG_FILE": "rabbit.conf", "ENABLED_PLUGINS_FILE": "plugins", "MNESIA_BASE": "data", "LOG_BASE": "logs"}
    variables = {f"RABBITMQ_{key}": str(here / name) for key, name in files.items()}
    with (
        server("epmd"),
        server(
            "/usr/lib/rabbitmq/bin/rabbitmq-server", HOME=str(here), RABBITMQ_NODENAME="test@localhost", **variables
        ),
    ):
        wait_until(lambda: speaks_mqtt(port), 180)
        watched_run([f"127.0.0.1:{port}"], lambda: None)
        assert broker_runs(Address("127.0.0.1", port)) == []  # As the docs warn.
        unpaced = load_scenario(policy="2lru-dd", overrides={"traffic.requests": 300_000})
        assert run(unpaced, broker=f"127.0.0.1:{port}").digest == simulate(unpaced).digest


def test_a_nats_cluster_that_loses_the_server_in_use():
    routes, ports = ([free_port() for _ in range(3)] for _ in range(2))
    with ExitStack() as stack:
        servers = []
        for number, (route, port) in enumerate(zip(routes, ports, strict=True)):
            cluster = {"name": "c", "listen": f"127.0.0.1:{route}", "routes": [f"nats://127.0.0.1:{r}" for r in routes]}
            config = {"server_name": f"s{number}", "listen": f"127.0.0.1:{free_port()}", "cluster": cluster}
            config |= {"jetstream": {"store_dir": f"store-{number}"}, "mqtt": {"listen": f"127.0.0.1:{port}"}}
            Path(f"{number}.conf").write_text(json.dumps(config))
            servers.append(stack.enter_context(server(_find_program(), "-c", f"{number}.conf")))
        wait_until(lambda: all(map(speaks_mqtt, ports)), 120)

        def kill_the_first():
            assert sum(link.laddr.port == ports[0] for link in psutil.Process(servers[0].pid).net_connections()) > 12
            servers[0].send_signal(signal.SIGKILL)

        watched_run([f"127.0.0.1:{port}" for port in ports], kill_the_first)


@contextmanager
def recipe(number):
    """The guide's own text, with a broker on loopback in place of the example's."""
    Path("secret").write_text(password := secrets.token_hex(8))
    Path("city.toml").write_text('[network]\nstations = "grid"\ncount = 100\n[traffic]\nrequests = 20_000\n')
    broker = EmbeddedBroker(Path("broker.log"), listen=Address("127.0.0.1", free_port(), Access("cellcache", password)))
    text = examples("guides/hosts.md", "sh")[number].replace(
        "mqtts://cellcache@broker.example.org", str(broker.address)
    )
    try:
        broker.start()
        yield text.replace("$HOME/secret", "secret").replace("-file secret", f"-file {Path('secret').absolute()}")
    finally:
        broker.stop()
    (result,) = Path("runs").glob("*/result.json")
    assert load_result(result).digest == simulate(load_scenario("city.toml")).digest


def test_the_ssh_recipe():
    port, here = free_port(), Path.cwd()
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    Path("/run/sshd").mkdir(exist_ok=True)
    Path("sshd.conf").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {here}/host\nAuthorizedKeysFile {here}/user.pub\nStrictModes no\n"
        f'PidFile none\nForceCommand cd {here} && PATH={PATH} sh -c "$SSH_ORIGINAL_COMMAND"\n'
    )
    Path("known").write_text(f"[127.0.0.1]:{port} {Path('host.pub').read_text()}")
    Path("ssh.conf").write_text(
        f"HostName 127.0.0.1\nPort {port}\nIdentityFile {here}/user\nUserKnownHostsFile {here}/known\n"
    )
    with server("/usr/sbin/sshd", "-D", "-e", "-f", "sshd.conf"), recipe(0) as text:
        wait_until(lambda: listens(port))
        # From standard input, the rest of which an ssh without -n would eat.
        script = f'ssh() {{ command ssh -F ssh.conf "$@"; }}\nset -m\n{text}wait\n'
        subprocess.run(["bash"], input=script, text=True, env=os.environ | {"PATH": PATH}, check=True, timeout=400)


def test_the_slurm_recipe():
    here, name, folder = Path.cwd(), socket.gethostname().partition(".")[0], Path.cwd() / "state"
    folder.mkdir()
    Path("key").write_bytes(secrets.token_bytes(64))
    keys = {
        "ClusterName": "one",
        "SlurmctldHost": f"{name}(127.0.0.1)",
        "AuthInfo": f"socket={here}/munge",
        "SlurmUser": "root",
        "ProctrackType": "proctrack/linuxproc",
        "SlurmdParameters": "config_overrides",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "NodeName": f"{name} NodeAddr=127.0.0.1 CPUs=2",
        "PartitionName": f"all Nodes={name} Default=YES",
    }
    Path("slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in keys.items()))
    variables = {"SLURM_CONF": str(here / "slurm.conf"), "PATH": PATH}
    munge = ["-F", "-f", f"--key-file={here}/key", f"--socket={here}/munge", "--pid-file=munge.pid", "--seed-file=seed"]
    with ExitStack() as stack, recipe(1) as text:
        stack.enter_context(server("munged", *munge, **variables))
        wait_until(Path("munge").exists)
        for program in ("slurmctld", "slurmd"):
            stack.enter_context(server(program, "-D", **variables))
        Path("job").write_text(text.replace("--nodes=4 --ntasks-per-node=1", "--nodes=1 --ntasks-per-node=2"))
        wait_until(lambda: listens(6817) and listens(6818))
        subprocess.run(["sbatch", "--wait", "job"], env=os.environ | variables, check=True, timeout=400)
