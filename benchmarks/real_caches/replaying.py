"""Sends each case's workload through its server. The cases run side by side, each with an origin of its own."""

import http.client
import sys
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from origin import LOOPBACK, running_origin
from servers import PATIENCE_S, Nginx, Varnish, wait_until
from workload import Workload

REQUESTS_PER_S = 200
SECONDS_BETWEEN_MEASUREMENTS = 0.5


class Case(NamedTuple):
    """A server, and what is asked of it."""

    name: str
    server: Varnish | Nginx
    workload: Workload


class Record(NamedTuple):
    """What really happened in a case: the server's own log, and the bytes that its origin sent."""

    case: Case
    log: Path
    origin_bytes: int


def replay(cases: list[Case], scratch: Path) -> list[Record]:
    """Each case gets a folder in `scratch`. Every server has stopped when this returns or raises."""
    with ExitStack() as running:
        origins = {}
        ports = {}
        for case in cases:
            folder = scratch / case.name
            folder.mkdir()
            origin = running.enter_context(running_origin(case.workload.objects))
            origins[case.name] = origin
            ports[case.name] = running.enter_context(case.server.running(folder, origin.server_port))

        _send_side_by_side(cases, ports, scratch)

        records = []
        for case in cases:
            log = scratch / case.name / "access.log"
            _wait_for_rows(log, len(case.workload.requests))
            records.append(Record(case, log, origins[case.name].bytes_sent))
        return records


def _send_side_by_side(cases: list[Case], ports: dict[str, int], scratch: Path) -> None:
    """Runs a client for each case, and meanwhile measures what the servers hold."""
    stopping = threading.Event()
    with ThreadPoolExecutor(len(cases)) as threads:
        try:
            clients = {threads.submit(_send, case, ports[case.name], stopping) for case in cases}
            while clients:
                ended, clients = wait(clients, SECONDS_BETWEEN_MEASUREMENTS, FIRST_EXCEPTION)
                for client in ended:
                    client.result()  # This raises whatever the client raised.
                for case in cases:
                    case.server.measure(scratch / case.name)
        finally:
            stopping.set()


def _send(case: Case, port: int, stopping: threading.Event) -> None:
    """Makes one request at a time, each when it is due, and checks that the whole object came."""
    started = time.monotonic()
    with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=PATIENCE_S)) as connection:
        for number, path in enumerate(case.workload.requests):
            due = started + number / REQUESTS_PER_S
            if stopping.wait(due - time.monotonic()):
                return
            connection.request("GET", path, headers={"Host": "cache.example"})
            response = connection.getresponse()
            body = response.read()
            if response.status != 200 or len(body) != case.workload.objects[path].size:
                sys.exit(f"{case.name} answered {path} with status {response.status} and {len(body):,} bytes")


def _wait_for_rows(log: Path, rows: int) -> None:
    """A server writes a row a little after it has answered."""
    if not wait_until(lambda: log.read_text().count("\n") == rows):
        sys.exit(f"the log of {log.parent.name} does not have a row for each of the {rows:,} requests")
