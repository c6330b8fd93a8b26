"""An MQTT client with no thread and no event loop, for processes that fork, and for viewers."""

import itertools
import select
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from cellcache.broker.address import Address
from cellcache.broker.admission import explain_refusal, new_client_id
from cellcache.errors import ClusterError

_KEEPALIVE = 30
_RETRY_EVERY, _SLOWEST = 0.5, 5.0  # The second is how long a server may take to let a client in.

_UNSUPPORTED_VERSION = "Unsupported protocol version"
_NO_ANSWER = "it gave no MQTT answer. Check the port, mqtt:// or mqtts://, and --cert-file"
_ONLY_MQTT_5 = "it speaks only MQTT 5, and cellcache speaks 3.1.1. Let it accept that version too"


class Will(NamedTuple):
    """What the broker publishes if a client vanishes."""

    topic: str
    payload: bytes
    qos: int
    retain: bool


class PolledClient:
    def __init__(
        self,
        address: Address,
        topics: Sequence[str],
        handler: Callable[[str, bytes], None],
        will: Will | None = None,
    ) -> None:
        self.address = address
        self.is_connected = False
        self._topics, self._handler, self._will = topics, handler, will
        self._client: mqtt.Client | None = None
        self._refusal: str | None = None
        self._next_try = 0.0
        self._id = new_client_id()
        self._servers, self._subscriptions = itertools.cycle(address.servers), 0

    def connect(self, timeout: float = 5.0) -> None:
        """To the first of the broker's servers that answers. Raises `ClusterError`, with the cause."""
        for _ in self.address.others:
            with suppress(ClusterError):
                return self._connect(timeout)
        return self._connect(timeout)

    def reconnect(self) -> bool:
        self._drop()
        with suppress(ClusterError):
            self.connect(timeout=3.0)
        return self.is_connected

    def _connect(self, timeout: float) -> None:
        server = next(self._servers)
        has_hung_up = self._await_admission(self._open(server, timeout), timeout)
        if self.is_connected:
            return
        self._drop()
        if has_hung_up and not self._refusal:
            self._try_mqtt_5(server, timeout)
        raise ClusterError(f"cannot reach the MQTT broker at {self.address}: {self._refusal or _NO_ANSWER}.")

    def _await_admission(self, client: mqtt.Client, timeout: float) -> bool:
        """Returns whether the server ended the connection."""
        deadline = time.monotonic() + timeout
        while not self.is_connected and not self._refusal and time.monotonic() < deadline:
            if self._turn(client, 0.05):
                return True
        return False

    def _try_mqtt_5(self, server: tuple[str, int], timeout: float) -> None:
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

    def poll(self, wait: float = 0.0) -> None:
        """Handle what has come, and reconnect now and then if the connection is lost."""
        if self._client is None and time.monotonic() >= self._next_try:
            with suppress(ClusterError):
                self._open(next(self._servers), timeout=1.0)
            self._next_try = time.monotonic() + _RETRY_EVERY
        if self._client is None:
            time.sleep(wait)
        elif self._turn(self._client, wait) or (not self.is_connected and time.monotonic() > self._next_try + _SLOWEST):
            self._drop()

    def poll_for(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.poll(min(left, 0.05))

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client and self.is_connected:
            self._client.publish(topic, payload)

    def subscribe_again(self, topic: str) -> None:
        """The broker answers with the topic's retained message."""
        if self._client and self.is_connected:
            self._client.subscribe(topic)

    def poll_until(self, condition: Callable[[], object], timeout: float) -> bool:
        """On the present connection. If that does not bring it about in time, it is given up."""
        deadline = time.monotonic() + timeout
        while self._client and not condition():
            if self._turn(self._client, 0.01) or time.monotonic() > deadline:
                self._drop()
        return self._client is not None

    def deliver(self, topic: str, payload: bytes, qos: int, *, retain: bool, timeout: float) -> bool:
        """Whether the broker took it. At QoS 0, its answer to a later packet shows that."""
        if not self._client or (sent := self._client.publish(topic, payload, qos, retain)).rc:
            self._drop()
            return False
        return self.poll_until(sent.is_published, timeout) and (qos > 0 or self.listen_only_to(self._topics, timeout))

    def listen_only_to(self, topics: Sequence[str], timeout: float = _SLOWEST) -> bool:
        """Returns once all that the broker had sent before has been handled."""
        dropped, before, self._topics = [*{*self._topics} - {*topics}], self._subscriptions, topics
        if self._client:
            if dropped:
                self._client.unsubscribe(dropped)
            self._client.subscribe([(topic, 0) for topic in topics])
        return self.poll_until(lambda: self._subscriptions > before, timeout)

    def descriptors(self) -> list[int]:
        """A forked child must close these, or the broker cannot tell that this process has died."""
        connected: Any = self._client and self._client.socket()
        return [connected.fileno()] if connected else []

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
        self._drop()

    def _open(
        self, server: tuple[str, int], timeout: float, protocol: MQTTProtocolVersion = mqtt.MQTTv311
    ) -> mqtt.Client:
        access, self._refusal = self.address.access, None
        client = mqtt.Client(CallbackAPIVersion.VERSION2, self._id, protocol=protocol, reconnect_on_failure=False)
        client.connect_timeout = timeout
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = lambda _client, _data, message: self._handler(message.topic, bytes(message.payload))
        if access.username:
            client.username_pw_set(access.username, access.password)
        if context := self.address.tls_context():
            client.tls_set_context(context)
        if self._will and protocol == mqtt.MQTTv311:  # A trial of another version must leave nothing behind.
            client.will_set(*self._will)
        try:
            client.connect(*server, _KEEPALIVE)
        except (OSError, ValueError) as error:
            fix = "Check its certificate, and --ca-file" if self.address.tls else "Check that it runs, and --broker"
            raise ClusterError(f"cannot reach the MQTT broker at {self.address}: {error}. {fix}.") from None
        connected: Any = client.socket()
        if connected:  # A broker that wants a certificate may have hung up already.
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client
        return client

    @staticmethod
    def _turn(client: mqtt.Client, wait: float) -> bool:
        """Whether the connection has ended. paho's own `loop` cannot wait on a descriptor past 1023."""
        link: Any = client.socket()
        if link is None:
            return True
        try:
            waiter, is_buffered = select.poll(), bool(getattr(link, "pending", int)())  # TLS reads ahead.
            waiter.register(link, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
            events = waiter.poll(0 if is_buffered else 1000 * wait)
            can_read = is_buffered or any(event & ~select.POLLOUT for _, event in events)
            return bool((can_read and client.loop_read()) or client.loop_write() or client.loop_misc())
        except OSError:
            return True

    def _on_connect(self, client: mqtt.Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._refusal = explain_refusal(str(reason))
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, _client: Any, _data: Any, _id: Any, reasons: Any, _properties: Any) -> None:
        self._subscriptions += 1
        self.is_connected = not any(reason.is_failure for reason in reasons)
        self._refusal = None if self.is_connected else "it refused a subscription. Allow this user the run's topics"

    def _drop(self) -> None:
        connected: Any = self._client and self._client.socket()
        if connected:
            connected.close()
        self._client, self.is_connected = None, False
