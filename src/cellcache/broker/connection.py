"""An agent's connection to the broker, through aiomqtt.

aiomqtt neither reconnects nor lets plain functions publish, and agents need both. So a `Connection` makes a new client
whenever it loses one, and has a queue that `send` fills and a task empties. What is sent while there is no connection
is lost, like any other message at QoS 0, and the protocol repairs that.
"""

import asyncio
import itertools
import logging
import math
import socket
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.reasoncodes import ReasonCode

from cellcache.broker.address import Address, Server
from cellcache.broker.admission import UNAVAILABLE, explain_refusal, new_client_id
from cellcache.errors import ClusterError

_log = logging.getLogger(__name__)

# All in seconds.
_TIMEOUT = 5.0
_KEEPALIVE = 15
_FIRST_RETRY = 0.05  # The pause between tries doubles from this to the next.
_LAST_RETRY = 1.0

# A broker that is starting may refuse clients for a moment. This many refusals in a row take about five seconds.
_MOST_REFUSALS = 10

# paho's pings wait behind whatever it has been given, and a late ping ends the connection. So on a slow link, messages
# must wait in our own queue: paho gets only this much at once, and the kernel keeps only this much unsent.
_BYTES_AT_ONCE = 256 << 10
_MESSAGES_AT_ONCE = 64

_SOCKET_OPTIONS = [
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    (socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _BYTES_AT_ONCE),
]


class Publication(NamedTuple):
    """One MQTT message, on its way in or out."""

    topic: str
    payload: bytes
    retain: bool


Handler = Callable[[Publication], None]


def _queue_that_delivers_to(deliver: Callable[[aiomqtt.Message], None]) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A `queue_type` for aiomqtt that keeps nothing. Iterating over `Client.messages` would start a task a message."""

    class DeliveringQueue(asyncio.Queue[aiomqtt.Message]):
        """Passes each message on as it is put in."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            deliver(item)

    return DeliveringQueue


def _is_being_cancelled() -> bool:
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


class Connection:
    """A client that gives each message on `topics` to `handler`, and reconnects for as long as `run` runs."""

    def __init__(self, address: Address, topics: Sequence[str], handler: Handler) -> None:
        self._address = address
        self._topics = topics
        self._handler = handler
        self._unsent: deque[Publication] = deque()
        self._has_unsent = asyncio.Event()
        self._is_connected = False
        self._was_ever_connected = False
        self._refusals = 0  # Since the last connection.
        # The handler's exception is put here, which ends `run`.
        self._failure: asyncio.Future[NoReturn] = asyncio.get_running_loop().create_future()

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 0, without waiting. Messages leave in the order in which they were sent."""
        if self._is_connected:
            self._unsent.append(Publication(topic, payload, retain))
            self._has_unsent.set()

    def is_still_sending_to(self, topic: str) -> bool:
        """Whether a message for this topic is waiting for its turn on the link."""
        return any(message.topic == topic for message in self._unsent)

    async def run(self, on_connect: Callable[[], None]) -> NoReturn:
        """Stay connected, and call `on_connect` for each new connection.

        It raises what the handler raises, and `ClusterError` if the broker will not have this client.
        """
        await asyncio.gather(self._failure, self._stay_connected(on_connect))
        raise AssertionError("only a failure ends the wait")

    async def _stay_connected(self, on_connect: Callable[[], None]) -> NoReturn:
        pause = _FIRST_RETRY
        servers = itertools.cycle(self._address.servers)
        while True:
            try:
                async with self._new_client(next(servers)) as client:
                    # A message can be delivered before `subscribe` returns, and its answer must not be lost.
                    with self._accepting_messages():
                        await self._subscribe(client)
                        pause = _FIRST_RETRY
                        await self._exchange_messages(client, on_connect)
            except aiomqtt.MqttError as error:
                if _is_being_cancelled():  # A failure to disconnect has taken the place of the cancellation.
                    raise asyncio.CancelledError from error
                _log.warning("no connection to %s: %s", self._address, error)
                if isinstance(error, MqttConnectError):
                    self._count_refusal(str(error.rc))
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LAST_RETRY)

    def _new_client(self, server: Server) -> aiomqtt.Client:
        client = aiomqtt.Client(
            server.host,
            server.port,
            identifier=new_client_id(),
            username=self._address.access.username,
            password=self._address.access.password,
            tls_context=self._address.tls_context(),
            timeout=_TIMEOUT,
            keepalive=_KEEPALIVE,
            queue_type=_queue_that_delivers_to(self._deliver),
            socket_options=_SOCKET_OPTIONS,
        )
        client.pending_calls_threshold = _MESSAGES_AT_ONCE  # aiomqtt logs a warning for each call past this.
        return client

    @contextmanager
    def _accepting_messages(self) -> Iterator[None]:
        """Let `send` queue messages. Those that are still queued at the end are lost with the connection."""
        self._is_connected = True
        try:
            yield
        finally:
            self._is_connected = False
            self._unsent.clear()

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        answers = await client.subscribe([(topic, 0) for topic in self._topics])
        if any(isinstance(answer, ReasonCode) and answer.is_failure for answer in answers):
            raise ClusterError(f"the broker at {self._address} refused a subscription. Allow cellcache/#.")
        _log.info("connected to %s as %s", self._address, client.identifier)
        self._was_ever_connected = True
        self._refusals = 0

    def _count_refusal(self, reason: str) -> None:
        if reason == UNAVAILABLE and self._was_ever_connected:
            return  # The broker has an outage, which the run waits out for as long as its patience lasts.
        self._refusals += 1
        if self._refusals >= _MOST_REFUSALS:
            raise ClusterError(f"the MQTT broker at {self._address} refused an agent: {explain_refusal(reason)}.")

    async def _exchange_messages(self, client: aiomqtt.Client, on_connect: Callable[[], None]) -> None:
        """Read and write until something raises. A lost connection raises `MqttError`."""
        reading = asyncio.create_task(self._read(client))
        writing = asyncio.create_task(self._write(client))
        try:
            on_connect()
            await asyncio.gather(reading, writing)
        finally:
            reading.cancel()
            writing.cancel()

    async def _read(self, client: aiomqtt.Client) -> None:
        """Nothing is ever queued for this loop, but aiomqtt tells of a lost connection only by raising from it."""
        async for message in client.messages:
            self._deliver(message)

    def _deliver(self, message: aiomqtt.Message) -> None:
        if self._failure.done():
            return
        try:
            self._handler(Publication(message.topic.value, message.payload, message.retain))
        except Exception as error:
            # Raised from here, the error would reach aiomqtt, which takes any error for a lost connection.
            self._failure.set_exception(error)

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            await self._has_unsent.wait()
            self._has_unsent.clear()
            while batch := self._next_batch():
                calls = [
                    client.publish(each.topic, each.payload, retain=each.retain, timeout=math.inf) for each in batch
                ]
                if len(calls) == 1:
                    await calls[0]  # A station sends one message at a time, and is spared the cost of a task.
                else:
                    await asyncio.gather(*calls)

    def _next_batch(self) -> list[Publication]:
        """Take the next messages from the queue.

        aiomqtt writes the messages that it gets together in one turn of the event loop, not in three turns each.
        """
        batch: list[Publication] = []
        size = 0
        while self._unsent and size < _BYTES_AT_ONCE and len(batch) < _MESSAGES_AT_ONCE:
            message = self._unsent.popleft()
            batch.append(message)
            size += len(message.payload)
        return batch
