"""One MQTT connection. It never reconnects: losing the broker raises `ClusterError`."""

import asyncio
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, NoReturn

import aiomqtt

from cellcache.broker.address import Address
from cellcache.errors import ClusterError

Handler = Callable[[aiomqtt.Message], None]
_TIMEOUT = 5.0
_KEEPALIVE = 600  # Agents notice silence sooner by themselves, and a long compilation must not disconnect one.


class Connection:
    def __init__(self, address: Address, client_id: str, handler: Handler) -> None:
        self._address = address
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._sending: set[asyncio.Task[None]] = set()
        fail = self._fail

        class Direct(asyncio.Queue[Any]):
            """Hands each message over as it arrives. Reading `client.messages` would cost two tasks for each."""

            def put_nowait(self, message: Any) -> None:
                try:
                    handler(message)
                except Exception as error:
                    fail(error)

        self._client = aiomqtt.Client(
            address.host,
            address.port,
            identifier=client_id,
            queue_type=Direct,
            timeout=_TIMEOUT,
            keepalive=_KEEPALIVE,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._client.pending_calls_threshold = sys.maxsize

    @asynccontextmanager
    async def opened(self, *topics: str) -> AsyncIterator[None]:
        try:
            await self._client.__aenter__()
            granted: list[Any] = list(await self._client.subscribe([(topic, 0) for topic in topics]))
        except aiomqtt.MqttError as error:
            raise ClusterError(
                f"cannot reach the MQTT broker at {self._address}: {error}. Check that it runs, and --broker."
            ) from None
        if any(code.is_failure for code in granted):
            raise ClusterError(f"the broker at {self._address} refused a subscription. Allow the topics cellcache/#.")
        watcher = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            watcher.cancel()

    def send(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, without waiting. The protocol repairs a loss."""
        task = asyncio.create_task(self._publish(topic, payload))
        self._sending.add(task)
        task.add_done_callback(self._sending.discard)

    async def until_lost(self) -> NoReturn:
        await asyncio.shield(self._failure)
        raise AssertionError("only a failure ends the wait")

    async def _publish(self, topic: str, payload: bytes) -> None:
        try:
            await self._client.publish(topic, payload, timeout=float("inf"))
        except aiomqtt.MqttError:
            self._lose()

    async def _watch(self) -> None:
        try:
            await anext(self._client.messages)
        except aiomqtt.MqttError:
            self._lose()

    def _lose(self) -> None:
        self._fail(
            ClusterError(
                f"lost the connection to the broker at {self._address}. If it still runs, it may refuse messages "
                "this large: lower --max-message."
            )
        )

    def _fail(self, error: Exception) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)
