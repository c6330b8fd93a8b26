"""The dashboard's web server. It only reads, and serves only its own few files.

/           the page, and beside it the other files of `page/`
/state      the latest result and detail, which the page fetches twice a second
/map        the positions of stations and UEs, which the page fetches once for each run
/metrics    the latest result, for Prometheus
"""

import json
import socket
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import BaseModel

from cellcache.broker.address import host_and_port, is_loopback
from cellcache.errors import InputError
from cellcache.viewers.feed import Feed
from cellcache.viewers.prometheus import exposition

DEFAULT_PORT = 8050
_ANY_PORT = 0
_POLL_WAIT = 0.1  # Seconds.

_PAGE_FOLDER = Path(__file__).parent / "page"
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


class Dashboard:
    """Serves its `feed` from threads of its own until it is closed. The feed may be replaced at any time.

    With no `port`, it takes the usual one, or else any that is free.
    """

    def __init__(self, host: str, port: int | None) -> None:
        self.feed = Feed()
        self._is_closing = threading.Event()
        try:
            self._server = self._bind(host, port)
        except (OSError, OverflowError) as error:
            raise InputError(f"the dashboard cannot listen on {host}, port {port}: {error}. Choose another.") from None
        self.url = f"http://{host_and_port(host, self._server.server_port)}/"
        self._threads = [
            threading.Thread(target=self._server.serve_forever, daemon=True),
            threading.Thread(target=self._follow_feed, daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._is_closing.set()
        self._server.shutdown()
        self._server.server_close()
        for thread in self._threads:
            thread.join()

    def _bind(self, host: str, port: int | None) -> "_Server":
        if port is not None:
            return _Server(host, port, self)
        with suppress(OSError):
            return _Server(host, DEFAULT_PORT, self)
        return _Server(host, _ANY_PORT, self)

    def _follow_feed(self) -> None:
        while not self._is_closing.is_set():
            self.feed.poll(_POLL_WAIT)
        self.feed.close()


class _Server(ThreadingHTTPServer):
    """The standard library's server, on IPv4 or IPv6, with what a `_Handler` needs to know."""

    def __init__(self, host: str, port: int, dashboard: Dashboard) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.dashboard = dashboard
        self.is_private = is_loopback(host)
        super().__init__((host, port), _Handler)

    def handle_error(self, request: object, client_address: object) -> None:
        """A viewer that hangs up or sends nonsense is no concern of the run."""


class _Handler(BaseHTTPRequestHandler):
    """Answers one HTTP request."""

    server: _Server
    timeout = 30  # Seconds. A client that says nothing must not keep its thread for ever.

    def do_GET(self) -> None:
        feed = self.server.dashboard.feed
        path = urlsplit(self.path).path
        # Another site could point its own name at loopback, and so read this server from the user's browser.
        if self.server.is_private and not self._is_addressed_to_loopback():
            self.send_error(HTTPStatus.FORBIDDEN, "Open the dashboard as localhost, or start it with --host")
        elif path == "/state":
            self._send("application/json", _state_json(feed))
        elif path == "/map":
            self._send("application/json", _json_or_null(feed.view.map))
        elif path == "/metrics":
            self._send("text/plain; version=0.0.4", exposition(feed.result) if feed.result else "")
        elif file := _page_files().get(path):
            self._send(_CONTENT_TYPES[file.suffix], file.read_text(encoding="utf-8"))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: object) -> None:
        """Nothing is logged: requests come twice a second, and would bury a run's own output."""

    def _is_addressed_to_loopback(self) -> bool:
        named = self.headers["Host"] or "localhost"
        host = urlsplit(f"//{named}").hostname  # This drops the port, and the brackets of an IPv6 address.
        return is_loopback(host or "")

    def _send(self, content_type: str, text: str) -> None:
        body = text.encode()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)


def _page_files() -> dict[str, Path]:
    """The files that may be served, by their URLs' paths. No path from a request ever reaches the file system."""
    files = {f"/{file.name}": file for file in _PAGE_FOLDER.iterdir() if file.suffix in _CONTENT_TYPES}
    files["/"] = _PAGE_FOLDER / "index.html"
    return files


def _state_json(feed: Feed) -> str:
    result = _json_or_null(feed.result)
    detail = _json_or_null(feed.view.detail)
    stale = json.dumps(feed.is_stale)
    return f'{{"result":{result},"detail":{detail},"stale":{stale}}}'


def _json_or_null(record: BaseModel | None) -> str:
    return record.model_dump_json() if record else "null"
