"""The dashboard's web server. It only reads, and serves only its own few files."""

import json
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from cellcache.broker.address import is_loopback
from cellcache.errors import InputError
from cellcache.viewers.feed import Feed
from cellcache.viewers.prometheus import exposition

DEFAULT_PORT = 8050
_PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


class Dashboard:
    def __init__(self, host: str, port: int | None) -> None:
        """With no port, it takes the usual one or else any."""
        self.feed = Feed()
        self._closing = threading.Event()
        try:
            self._server = self._bind(host, port)
        except (OSError, OverflowError) as error:
            raise InputError(f"the dashboard cannot listen on {host}, port {port}: {error}. Choose another.") from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._server.server_address[1]}/"
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._server.serve_forever, self._follow)
        ]
        for thread in self._threads:
            thread.start()

    def _bind(self, host: str, port: int | None) -> "_Server":
        if port is None:
            with suppress(OSError):
                return _Server(host, DEFAULT_PORT, self)
        return _Server(host, port or 0, self)

    def _follow(self) -> None:
        while not self._closing.is_set():
            self.feed.poll(0.1)
        self.feed.close()

    def close(self) -> None:
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
        for thread in self._threads:
            thread.join()


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, dashboard: Dashboard) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.dashboard, self.is_private = dashboard, is_loopback(host)
        super().__init__((host, port), _Handler)

    def handle_error(self, request: object, client_address: object) -> None:
        """A viewer that hangs up or sends nonsense is no concern of the run."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        feed, path = self.server.dashboard.feed, urlsplit(self.path).path
        files = {"/": _PAGE / "index.html"} | {
            f"/{file.name}": file for file in _PAGE.iterdir() if file.suffix in _TYPES
        }
        # Another site could point its own name at loopback, and so read this server from the user's browser.
        if self.server.is_private and not is_loopback(
            urlsplit(f"//{self.headers['Host'] or 'localhost'}").hostname or ""
        ):
            self.send_error(403, "Open the dashboard as localhost, or start it with --host")
        elif path == "/state":
            result, detail = (part.model_dump_json() if part else "null" for part in (feed.result, feed.view.detail))
            self._send(
                "application/json", f'{{"result":{result},"detail":{detail},"stale":{json.dumps(feed.is_stale)}}}'
            )
        elif path == "/map":
            self._send("application/json", feed.view.map.model_dump_json() if feed.view.map else "null")
        elif path == "/metrics":
            self._send("text/plain; version=0.0.4", exposition(feed.result) if feed.result else "")
        elif path in files:
            self._send(_TYPES[files[path].suffix], files[path].read_text(encoding="utf-8"))
        else:
            self.send_error(404)

    def _send(self, kind: str, text: str) -> None:
        body = text.encode()
        self.send_response(200)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Requests come twice a second, and would bury a run's own output."""
