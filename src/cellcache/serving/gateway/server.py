"""The gateway's socket, and the thread of the launcher that serves it."""

import asyncio
import logging
import socket
import threading
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from yarl import URL

from cellcache.cluster.job import Wiring
from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment
from cellcache.serving.gateway.account import Account
from cellcache.serving.gateway.browsers.cors import Cors
from cellcache.serving.gateway.network import EmulatedNetwork
from cellcache.serving.gateway.origin import LONGEST_HEADER, Origin
from cellcache.serving.gateway.relay import Relay

_USUAL_PORT = 8080
_ANY_FREE_PORT = 0
_BACKLOG = 1024  # Connections that may wait to be accepted.
_SECONDS_BETWEEN_REPORTS = 0.5
_GRACE = 1.0  # At a stop, responses that are under way get so many seconds to end.
_QUIET = logging.Logger(__name__, logging.CRITICAL)  # aiohttp's own logger would print the text of a bad request.


class Gateway:
    """A `Feeder` for HTTP clients. It listens at once, so that a taken port is found before the run starts."""

    def __init__(self, origin: Origin, host: str, port: int | None, cors: Cors, *, rewrites: bool) -> None:
        self.origin = origin
        self._cors = cors
        self._rewrites = rewrites
        self._socket = _listen(host, port, origin.url)
        port = self._socket.getsockname()[1]
        self.url = str(URL.build(scheme="http", host=host, port=port, path="/"))
        if port == origin.url.port and origin.url.host in (host, "localhost", "127.0.0.1"):
            self._socket.close()
            raise InputError(f"--origin {origin.url} is the gateway itself. Choose another --gateway-port.")
        self._thread: threading.Thread | None = None
        self._closing = threading.Event()
        self.has_ended = False

    def start(self, experiment: Experiment, wiring: Wiring, intake: Path) -> None:
        def serve() -> None:
            asyncio.run(self._serve(experiment, wiring, intake))

        self._thread = threading.Thread(target=serve, daemon=True)
        self._thread.start()

    def served(self, requests: int) -> None:
        """The gateway's clients wait for their answers, so it cannot run ahead, and has no use for this."""

    def stop(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(timeout=5 * _GRACE)
        self._socket.close()

    async def _serve(self, experiment: Experiment, wiring: Wiring, intake: Path) -> None:
        network = EmulatedNetwork(wiring)
        account = Account(intake)
        async with self.origin.session() as session:
            relay = Relay(self.origin, session, network, experiment, account, self._cors, rewrites=self._rewrites)
            runner = _runner_for(relay)
            connection = asyncio.create_task(network.run())  # It ends only if it fails.
            await runner.setup()
            try:
                await web.SockSite(runner, self._socket, backlog=_BACKLOG).start()
                while not connection.done():
                    is_closing = await asyncio.to_thread(self._closing.wait, _SECONDS_BETWEEN_REPORTS)
                    if is_closing:
                        break
                    await account.save()
            finally:
                await runner.cleanup()
                if connection.done():
                    account.failure = f"the gateway failed: {connection.exception()}"
                await account.save()
                self.has_ended = True


def _listen(host: str, port: int | None, origin: URL) -> socket.socket:
    """With no port given, take the usual one if it is free and not the origin's, or else any."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None and origin.port != _USUAL_PORT:
        with suppress(OSError):
            return socket.create_server((host, _USUAL_PORT), family=family, backlog=_BACKLOG)
    try:
        return socket.create_server((host, port or _ANY_FREE_PORT), family=family, backlog=_BACKLOG)
    except (OSError, OverflowError) as error:
        raise InputError(f"the gateway cannot listen on {host}, port {port}: {error}. Choose another.") from None


def _runner_for(relay: Relay) -> web.ServerRunner:
    server = web.Server(
        relay,
        handler_cancellation=True,  # A client that leaves frees its connection to the origin.
        auto_decompress=False,
        access_log=None,
        logger=_QUIET,
        max_field_size=LONGEST_HEADER,
        max_line_size=LONGEST_HEADER,
    )
    return web.ServerRunner(server, shutdown_timeout=_GRACE)
