"""A mock origin on loopback, which counts what it sends. Its objects never change, so each revalidation gets a 304."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from workload import Object

LOOPBACK = "127.0.0.1"
ETAG = '"1"'


class Origin(ThreadingHTTPServer):
    """Serves these objects on a free port. `bytes_sent` counts their bodies, and no headers."""

    def __init__(self, objects: dict[str, Object]) -> None:
        super().__init__((LOOPBACK, 0), _Handler)
        self.objects = objects
        self.bytes_sent = 0
        self.lock = threading.Lock()


class _Handler(BaseHTTPRequestHandler):
    """Answers the requests of one connection."""

    server: Origin
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        requested = self.server.objects[self.path]
        if self.headers["If-None-Match"] == ETAG:
            self._send_head(HTTPStatus.NOT_MODIFIED, requested)
            return
        with self.server.lock:
            self.server.bytes_sent += requested.size
        self._send_head(HTTPStatus.OK, requested)
        self.wfile.write(bytes(requested.size))

    def _send_head(self, status: HTTPStatus, requested: Object) -> None:
        self.send_response(status)
        self.send_header("Cache-Control", requested.cache_control)
        self.send_header("ETag", ETAG)
        if status == HTTPStatus.OK:
            self.send_header("Content-Length", str(requested.size))
        self.end_headers()

    def log_message(self, *_: object) -> None:
        """The base class would print a line for each request."""


@contextmanager
def running_origin(objects: dict[str, Object]) -> Iterator[Origin]:
    with Origin(objects) as origin:
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        try:
            yield origin
        finally:
            origin.shutdown()
