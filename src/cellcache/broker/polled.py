"""An MQTT client with no thread and no event loop, for processes that fork, and for viewers.

The client does nothing by itself. Its owner calls `poll` again and again, and each call reads what has come, gives
it to the handler, and writes what is waiting. The work is done by paho, of which a new client is made for each
connection.
"""

import itertools
import select
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from cellcache.broker.address import Address, Server
from cellcache.broker.admission import explain_refusal, new_client_id
from cellcache.errors import ClusterError

# All in seconds.
_KEEPALIVE = 30
_RETRY_EVERY = 0.5
_SLOWEST_ANSWER = 5.0  # How long a server may take to let a client in, or to confirm a subscription.
_RECONNECT_TIMEOUT = 3.0
_TIMEOUT_WITHIN_POLL = 1.0  # This one is short, because the owner has other work between its polls.
_TURN = 0.05  # The longest wait on the socket before the clock is looked at again.
_QUICK_TURN = 0.01

_UNSUPPORTED_VERSION = "Unsupported protocol version"  # paho's name for that reason.
_NO_ANSWER = "it gave no MQTT answer. Check the port, mqtt:// or mqtts://, and --cert-file"
_ONLY_MQTT_5 = "it speaks only MQTT 5, and cellcache speaks 3.1.1. Let it accept that version too"
_NO_SUBSCRIPTION = "it refused a subscription. Allow this user the run's topics"


class Will(NamedTuple):
    """What the broker publishes if a client vanishes."""

    topic: str
    payload: bytes
    qos: int
    retain: bool


def ignore_message(topic: str, payload: bytes) -> None:
    """The handler for a client that only sends."""


class PolledClient:
    """A client that gives the topic and payload of each message on `topics` to `handler`."""

    def __init__(
        self,
        address: Address,
        topics: Sequence[str],
        handler: Callable[[str, bytes], None],
        will: Will | None = None,
    ) -> None:
        self.address = address
        self.is_connected = False  # It is true only once the broker has confirmed the subscriptions.
        self._topics = topics
        self._handler = handler
        self._will = will
        self._id = new_client_id()  # All its connections have this id, so the broker never keeps two of them.
        self._servers = itertools.cycle(address.servers)
        self._client: mqtt.Client | None = None  # None while there is no connection, not even one that is being made.
        self._refusal: str | None = None  # Why the broker has turned down the latest connection.
        self._next_try_at = 0.0
        self._subscription_answers = 0

    def connect(self, timeout: float = _SLOWEST_ANSWER) -> None:
        """Connect to the first of the broker's servers that answers. If none does, the last one's error is raised."""
        for _ in self.address.others:
            with suppress(ClusterError):
                self._connect_to(next(self._servers), timeout)
                return
        self._connect_to(next(self._servers), timeout)

    def reconnect(self) -> bool:
        """Give up the present connection and try once for another. Returns whether that worked."""
        self._drop()
        with suppress(ClusterError):
            self.connect(_RECONNECT_TIMEOUT)
        return self.is_connected

    def close(self) -> None:
        """Disconnect in order, so that the broker discards the will."""
        if self._client:
            self._client.disconnect()
        self._drop()

    def descriptors(self) -> list[int]:
        """The open file descriptors. A forked child must close them, or the broker cannot tell that its parent died."""
        link = _socket_of(self._client)
        return [link.fileno()] if link else []

    def poll(self, wait: float = 0.0) -> None:
        """Handle what comes within `wait` seconds, and reconnect now and then if the connection is lost."""
        if self._client is None and time.monotonic() >= self._next_try_at:
            with suppress(ClusterError):
                self._open(next(self._servers), _TIMEOUT_WITHIN_POLL)
            self._next_try_at = time.monotonic() + _RETRY_EVERY
        if self._client is None:
            time.sleep(wait)
            return
        is_open = _take_turn(self._client, wait)
        is_kept_waiting = not self.is_connected and time.monotonic() > self._next_try_at + _SLOWEST_ANSWER
        if not is_open or is_kept_waiting:
            self._drop()

    def poll_for(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.poll(min(left, _TURN))

    def poll_until(self, condition: Callable[[], object], timeout: float) -> bool:
        """Returns whether the condition came true in time, on the present connection. If not, that is given up."""
        deadline = time.monotonic() + timeout
        while self._client and not condition():
            is_open = _take_turn(self._client, _QUICK_TURN)
            if not is_open or time.monotonic() > deadline:
                self._drop()
        return self._client is not None

    def publish(self, topic: str, payload: bytes) -> None:
        """Send at QoS 0. While there is no connection, the message is lost."""
        if self._client and self.is_connected:
            self._client.publish(topic, payload)

    def deliver(self, topic: str, payload: bytes, qos: int, *, retain: bool, timeout: float) -> bool:
        """Send a message and wait. Returns whether the broker took it."""
        if not self._client:
            return False
        sent = self._client.publish(topic, payload, qos, retain)
        if sent.rc != mqtt.MQTT_ERR_SUCCESS:
            self._drop()
            return False
        if not self.poll_until(sent.is_published, timeout):
            return False
        if qos > 0:
            return True
        # Nothing is acknowledged at QoS 0. But a broker that answers a later packet has not hung up on this one.
        return self.listen_only_to(self._topics, timeout)

    def subscribe_again(self, topic: str) -> None:
        """Make the broker send the topic's retained message once more."""
        if self._client and self.is_connected:
            self._client.subscribe(topic)

    def listen_only_to(self, topics: Sequence[str], timeout: float = _SLOWEST_ANSWER) -> bool:
        """Change the subscriptions, and return whether the broker answered.

        If it did, all that it had sent before has been handled.
        """
        unwanted = set(self._topics) - set(topics)
        answers_before = self._subscription_answers
        self._topics = topics
        if self._client:
            if unwanted:
                self._client.unsubscribe(list(unwanted))
            self._subscribe(self._client)
        return self.poll_until(lambda: self._subscription_answers > answers_before, timeout)

    def _connect_to(self, server: Server, timeout: float) -> None:
        client = self._open(server, timeout)
        is_open = self._await_admission(client, timeout)
        if self.is_connected:
            return
        self._drop()
        if not is_open and not self._refusal:
            self._try_mqtt_5(server, timeout)
        raise ClusterError(f"cannot reach the MQTT broker at {self.address}: {self._refusal or _NO_ANSWER}.")

    def _await_admission(self, client: mqtt.Client, timeout: float) -> bool:
        """Wait until the server has let the client in or refused it. Returns whether the connection is still open."""
        deadline = time.monotonic() + timeout
        while not self.is_connected and not self._refusal and time.monotonic() < deadline:
            if not _take_turn(client, _TURN):
                return False
        return True

    def _try_mqtt_5(self, server: Server, timeout: float) -> None:
        """Find out why a server hung up. paho passes on no refusal of the protocol's version, and some send none."""

        def on_answer(client: mqtt.Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
            if not reason.is_failure:
                self._refusal = _ONLY_MQTT_5
                client.disconnect()
            elif reason != _UNSUPPORTED_VERSION:
                self._refusal = explain_refusal(str(reason))

        with suppress(ClusterError):
            client = self._open(server, timeout, mqtt.MQTTv5)
            client.on_connect = on_answer
            self._await_admission(client, timeout)
        self._drop()

    def _open(self, server: Server, timeout: float, protocol: MQTTProtocolVersion = mqtt.MQTTv311) -> mqtt.Client:
        """Open a socket and ask to be let in. The answer comes in a later turn."""
        self._refusal = None
        client = self._new_client(protocol)
        client.connect_timeout = timeout
        try:
            client.connect(server.host, server.port, _KEEPALIVE)
        except (OSError, ValueError) as error:
            fix = "Check its certificate, and --ca-file" if self.address.tls else "Check that it runs, and --broker"
            raise ClusterError(f"cannot reach the MQTT broker at {self.address}: {error}. {fix}.") from None
        if link := _socket_of(client):  # A broker that wants a certificate may have hung up already.
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client
        return client

    def _new_client(self, protocol: MQTTProtocolVersion) -> mqtt.Client:
        client = mqtt.Client(CallbackAPIVersion.VERSION2, self._id, protocol=protocol, reconnect_on_failure=False)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        access = self.address.access
        if access.username:
            client.username_pw_set(access.username, access.password)
        if context := self.address.tls_context():
            client.tls_set_context(context)
        will = self._will
        if will and protocol == mqtt.MQTTv311:  # A trial of another version must leave nothing behind.
            client.will_set(will.topic, will.payload, will.qos, will.retain)
        return client

    def _subscribe(self, client: mqtt.Client) -> None:
        client.subscribe([(topic, 0) for topic in self._topics])

    def _on_connect(self, client: mqtt.Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._refusal = explain_refusal(str(reason))
        else:
            self._subscribe(client)

    def _on_subscribe(self, _client: Any, _data: Any, _id: Any, reasons: Any, _properties: Any) -> None:
        self._subscription_answers += 1
        self.is_connected = not any(reason.is_failure for reason in reasons)
        self._refusal = None if self.is_connected else _NO_SUBSCRIPTION

    def _on_message(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        self._handler(message.topic, bytes(message.payload))

    def _drop(self) -> None:
        """Close the socket with no goodbye."""
        if link := _socket_of(self._client):
            link.close()
        self._client = None
        self.is_connected = False


def _socket_of(client: mqtt.Client | None) -> socket.socket | None:
    if client is None:
        return None
    return cast("socket.socket | None", client.socket())


def _take_turn(client: mqtt.Client, wait: float) -> bool:
    """Let paho read, write and keep the connection alive. Returns whether the connection is still open.

    paho's own `loop` does the same, but it cannot wait on a descriptor past 1023.
    """
    link = _socket_of(client)
    if link is None:
        return False
    try:
        # Each of paho's steps returns an error code, which is 0 if all is well.
        if _wait_for_input(link, wait, wants_to_write=client.want_write()) and client.loop_read():
            return False
        if client.loop_write():
            return False
        return not client.loop_misc()
    except OSError:
        return False


def _wait_for_input(link: socket.socket, wait: float, *, wants_to_write: bool) -> bool:
    """Returns whether there is anything to read, which may be an error. Room to write also ends the wait."""
    if isinstance(link, ssl.SSLSocket) and link.pending():
        return True  # TLS reads ahead, and the kernel does not know of those bytes.
    wanted = select.POLLIN
    if wants_to_write:
        wanted |= select.POLLOUT
    waiter = select.poll()
    waiter.register(link, wanted)
    ready = waiter.poll(1000 * wait)
    return any(events & ~select.POLLOUT for _, events in ready)
