"""An agent's connection, against real brokers, and against servers that are mute or refuse it."""

import asyncio
import os
import socket
import struct
from pathlib import Path

import aiomqtt
import pytest

from cellcache.broker import connection
from cellcache.broker.address import Address
from cellcache.broker.connection import Connection
from cellcache.broker.event_loop import EventLoop
from cellcache.cluster.embedded_broker import EmbeddedBroker
from cellcache.errors import ClusterError

SIZES = [0, 1, 16_380, 600_000, 2_200_000]
PING = b"\xc0\0"
CONNECTED = b"\x20\x02\0\0"
SUBSCRIBED = b"\x90\x03\0\1\0"
MESSAGE = b"\x30\x04\0\1ax"  # An "x" on the topic "a".


@pytest.mark.parametrize("kind", ["mosquitto", "nats"])
async def test_payloads_of_every_size_pass_both_ways(kind, mosquitto_program):
    broker, ready = EmbeddedBroker(Path("log"), mosquitto_program if kind == "mosquitto" else None), asyncio.Event()
    try:
        broker.start()
        echo = Connection(broker.address, ["é/in"], lambda message: echo.send("out", message.payload))
        running = asyncio.create_task(echo.run(ready.set))
        async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", broker.address.port) as client:
            await client.subscribe("out")
            await ready.wait()
            for size in SIZES:
                await client.publish("é/in", payload := (bytes(range(251)) * (size // 251 + 1))[:size], qos=size % 2)
                assert (await anext(client.messages)).payload == payload
        running.cancel()
    finally:
        broker.stop()


async def test_a_name_whose_first_address_drops_packets_is_reached_by_its_second(mosquitto, monkeypatch):
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full, socket.create_connection(full.getsockname()):
        places = [full.getsockname(), ("127.0.0.1", mosquitto.address.port)]  # Linux ignores a SYN past the backlog.
        monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(socket.AF_INET, 1, 6, "", each) for each in places])
        ready = asyncio.Event()
        running = asyncio.create_task(Connection(Address("localhost", 1), ["a"], print).run(ready.set))
        assert await asyncio.wait_for(ready.wait(), 60)
        running.cancel()


async def test_a_broker_that_falls_silent_is_given_up_and_tried_again(monkeypatch):
    monkeypatch.setattr(connection, "_KEEPALIVE", 1)
    heard, connections = bytearray(), asyncio.Queue()

    async def accept_and_fall_silent(reader, writer):
        for answer in (CONNECTED, SUBSCRIBED):
            await reader.read(999)
            writer.write(answer)
        while data := await reader.read(999):
            heard.extend(data)
        writer.close()

    async with asyncio.timeout(60), await asyncio.start_server(accept_and_fall_silent, "127.0.0.1", 0) as server:
        address = Address("127.0.0.1", server.sockets[0].getsockname()[1])
        running = asyncio.create_task(Connection(address, ["a"], print).run(lambda: connections.put_nowait(1)))
        await connections.get()
        await connections.get()
        running.cancel()
    assert heard.startswith(PING)


def run_as_an_agent(coroutine):
    with asyncio.Runner(loop_factory=EventLoop) as runner:
        runner.run(asyncio.wait_for(coroutine, 20))


async def admit(server, behind_subscription=b""):
    """Plays the broker for the next client, and returns its socket."""
    loop = asyncio.get_running_loop()
    server.setblocking(False)
    link, _ = await loop.sock_accept(server)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for answer in (CONNECTED, SUBSCRIBED + behind_subscription):
        await loop.sock_recv(link, 999)
        link.send(answer)
    return link


def test_a_reset_behind_unread_messages_is_noticed_before_the_keep_alive():
    async def reset_and_admit_again(server):
        ready = asyncio.Event()
        running = asyncio.create_task(Connection(Address(*server.getsockname()), ["a"], print).run(ready.set))
        with await admit(server) as link:
            await ready.wait()
            link.send(5 * MESSAGE)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # Closing now resets.
        ready.clear()
        with await admit(server):
            await ready.wait()
        running.cancel()

    with socket.create_server(("127.0.0.1", 0)) as server:
        run_as_an_agent(reset_and_admit_again(server))


def test_a_message_right_behind_the_subscription_is_answered():
    async def await_answer(server):
        echo = Connection(Address(*server.getsockname()), ["a"], lambda message: echo.send("a", message.payload))
        running = asyncio.create_task(echo.run(print))
        with await admit(server, behind_subscription=MESSAGE) as link:
            assert await asyncio.get_running_loop().sock_recv(link, 999) == MESSAGE
        running.cancel()

    with socket.create_server(("127.0.0.1", 0)) as server:
        run_as_an_agent(await_answer(server))


async def test_a_cancelled_connection_ends_though_it_cannot_say_goodbye(monkeypatch):
    monkeypatch.setattr(connection, "_TIMEOUT", 1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        ready = asyncio.Event()
        clogged = Connection(Address(*server.getsockname()), ["a"], print)
        running = asyncio.create_task(clogged.run(ready.set))
        with await admit(server) as link:
            await ready.wait()
            clogged.send("a", bytes(30 << 20))
            await asyncio.get_running_loop().sock_recv(link, 1)
            tasks = asyncio.all_tasks()
            [reconnecting] = [task for task in tasks if task.get_coro().__name__ == "_stay_connected"]
            running.cancel()
            await asyncio.wait([reconnecting], timeout=10)
            assert reconnecting.cancelled()


def test_a_pipe_that_the_loop_watches_still_blocks():
    async def watch(pipe):
        asyncio.get_running_loop().add_reader(pipe.fileno(), print)
        assert os.get_blocking(pipe.fileno())
        asyncio.get_running_loop().remove_reader(pipe.fileno())

    near, far = socket.socketpair()
    with near, far:
        run_as_an_agent(watch(near))


async def test_a_burst_arrives_whole_and_in_order(mosquitto):
    payloads = [b"%d" % number * (1 + 50_000 * (number % 100 == 0)) for number in range(1000)]
    heard = asyncio.Queue()
    loop_back = Connection(mosquitto.address, ["t"], lambda message: heard.put_nowait(message.payload))
    running = asyncio.create_task(loop_back.run(lambda: [loop_back.send("t", each) for each in payloads]))
    async with asyncio.timeout(60):
        assert [await heard.get() for _ in payloads] == payloads
    running.cancel()


async def test_an_error_of_the_handler_ends_the_connection_and_is_raised(mosquitto):
    failing = Connection(mosquitto.address, ["t"], lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        await asyncio.wait_for(failing.run(lambda: failing.send("t", b"")), 60)


@pytest.mark.parametrize(
    ("code", "advice"), [(2, "client ids that start with"), (3, "a connection for each process"), (5, "the user name")]
)
async def test_a_refused_agent_says_why(code, advice, monkeypatch):
    monkeypatch.setattr(connection, "_LAST_RETRY", 0.01)

    async def refuse(reader, writer):
        await reader.read(999)
        writer.write(bytes([0x20, 2, 0, code]))
        writer.close()

    async with asyncio.timeout(60), await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
        address = Address("127.0.0.1", server.sockets[0].getsockname()[1])
        with pytest.raises(ClusterError, match=f"refused an agent: it answered .*{advice}"):
            await Connection(address, ["a"], print).run(print)
