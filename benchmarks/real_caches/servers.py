"""Runs Varnish and nginx on loopback, each with all its files in a folder of its own.

Each kind of server is a class that says how to start it, how it writes its log, how much room it had, and which of
cellcache's keys describe it. Every process is a child in the foreground, and is stopped when its context ends.
"""

import os
import signal
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from origin import LOOPBACK

PATIENCE_S = 30

NGINX_CONFIGURATION = """
daemon off;
pid nginx.pid;
events {{}}
http {{
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;

    log_format verdicts '{log_format}';
    access_log access.log verdicts;
    proxy_cache_path cache keys_zone=objects:10m max_size={capacity} inactive=1d;

    server {{
        listen {address};
        location / {{
            proxy_pass http://{origin_address};
            proxy_cache objects;
            proxy_cache_revalidate on;
        }}
    }}
}}
"""


class Varnish:
    """Varnish with its built-in VCL. varnishncsa writes its log."""

    log_format = '%{msec}t %{Host}i %m %U %s %b %{Varnish:handling}x "%{Cache-Control}o"'
    hit_word = "hit"

    def __init__(self, capacity: int, grace_s: int) -> None:
        self.capacity = capacity
        self.grace_s = grace_s

    @contextmanager
    def running(self, folder: Path, origin_port: int) -> Iterator[int]:
        """Gives the port that it listens on. The log is `access.log` in the folder."""
        port = _free_port()
        state = folder / "state"
        log = folder / "access.log"

        server = ["varnishd", "-F", "-n", state, "-T", "none"]
        server += ["-a", f"{LOOPBACK}:{port}"]
        server += ["-b", f"{LOOPBACK}:{origin_port}"]
        server += ["-s", f"malloc,{self.capacity}"]
        server += ["-p", f"default_grace={self.grace_s}"]
        # By default, Varnish breaks off a response for which it would have to evict more than 50 objects.
        server += ["-p", "nuke_limit=10000"]
        logger = ["varnishncsa", "-n", state, "-F", self.log_format, "-w", log]

        with _process(server, folder, is_ready=lambda: _is_listening(port)), _process(logger, folder, log.exists):
            # varnishncsa opens its file just before it starts to read, and would miss a request made in between.
            time.sleep(1)
            yield port

    def measure(self, folder: Path) -> None:
        """Varnish evicts before it stores, so it never holds more than it was told to. There is nothing to measure."""

    def keys(self) -> dict[str, object]:
        """The capacity is the one that was set, though Varnish spends a little of it on each object's headers."""
        return {"network.capacity": self.capacity, "traffic.stale": "free", "traffic.grace": f"{self.grace_s} s"}


class Nginx:
    """nginx with `proxy_cache_revalidate`.

    It stores whatever comes, and its cache manager trims the cache to `max_size` only every ten seconds. So it holds
    more than it was told to, and cellcache is given the mean of what it held once it was full.
    """

    log_format = '$msec $host "$request" $status $body_bytes_sent $upstream_cache_status "$sent_http_cache_control"'
    hit_word = "HIT"

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._bytes_held_since_full: list[int] = []

    @contextmanager
    def running(self, folder: Path, origin_port: int) -> Iterator[int]:
        """Gives the port that it listens on. The log is `access.log` in the folder."""
        port = _free_port()
        configuration = NGINX_CONFIGURATION.format(
            log_format=self.log_format,
            capacity=self.capacity,
            address=f"{LOOPBACK}:{port}",
            origin_address=f"{LOOPBACK}:{origin_port}",
        )
        (folder / "nginx.conf").write_text(configuration)
        server = ["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        with _process(server, folder, is_ready=lambda: _is_listening(port)):
            yield port

    def measure(self, folder: Path) -> None:
        """Notes how many bytes the cache's files have now."""
        held = 0
        for file in os.scandir(folder / "cache"):
            with suppress(FileNotFoundError):  # The cache manager may have just removed it.
                held += file.stat().st_size
        if self._bytes_held_since_full or held >= self.capacity:
            self._bytes_held_since_full.append(held)

    def keys(self) -> dict[str, object]:
        held = statistics.fmean(self._bytes_held_since_full or [self.capacity])
        return {"network.capacity": round(held), "traffic.stale": "revalidate"}


def wait_until(condition: Callable[[], bool]) -> bool:
    """Returns whether the condition came true in time."""
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


@contextmanager
def _process(command: list[str | Path], folder: Path, is_ready: Callable[[], bool]) -> Iterator[None]:
    """Runs a program for as long as the context lasts. It gets a process group, which its own children share."""
    program = command[0]
    output = folder / f"{program}.out"
    with output.open("w") as file:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, start_new_session=True)
    try:
        wait_until(lambda: process.poll() is not None or is_ready())
        if process.poll() is not None or not is_ready():
            sys.exit(f"{program} did not start:\n{output.read_text()}")
        yield
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
