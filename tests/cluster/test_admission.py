"""Brokers that are strict about whom they let in: a stand-in judges each CONNECT, and hands the rest to Mosquitto."""

import asyncio
import re
import threading
from contextlib import contextmanager, suppress

import pytest
from helpers import busy_scenario

from cellcache import RunFailed, run, simulate
from cellcache.broker.address import Address
from cellcache.broker.polled import PolledClient
from cellcache.errors import ClusterError

REFUSES_ID = b"\x20\x02\x00\x02"
REFUSES_VERSION = b"\x20\x02\x00\x01"
REFUSES_VERSION_IN_MQTT_5 = b"\x20\x03\x00\x84\x00"
HANGS_UP = b""


def version_and_id(connect):
    """The id is only right for MQTT 3.1.1."""
    fields = connect.partition(b"MQTT")[2]
    length = int.from_bytes(fields[4:6])
    return fields[0], fields[6 : 6 + length]


async def copy(reader, writer):
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
    writer.close()


@contextmanager
def doorman(broker, refusal):
    """`refusal` takes a client's version and id, and gives the bytes to refuse it with, or None to let it in."""

    async def judge(reader, writer):
        connect = await reader.read(1 << 16)
        answer = refusal(*version_and_id(connect))
        if answer is not None:
            writer.write(answer)
            writer.close()
            return
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", broker.address.port)
        to_broker.write(connect)
        await asyncio.gather(copy(reader, to_broker), copy(from_broker, writer))

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(judge, "127.0.0.1", 0))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield Address("127.0.0.1", server.sockets[0].getsockname()[1])
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        server.close()


def test_every_client_id_is_one_that_mqtt_guarantees(mosquitto):
    def refusal(_version, client_id):
        return None if re.fullmatch(rb"[0-9a-zA-Z]{1,23}", client_id) else REFUSES_ID

    scenario = busy_scenario(requests=300)
    with doorman(mosquitto, refusal) as address:
        assert run(scenario, broker=str(address), stations_per_process=5).digest == simulate(scenario).digest


def test_a_broker_that_refuses_only_the_agents_is_quoted(mosquitto):
    ids = set()

    def refusal(_version, client_id):
        ids.add(client_id)
        return REFUSES_ID if len(ids) > 8 else None  # The supervisor's own clients come first.

    with doorman(mosquitto, refusal) as address, pytest.raises(RunFailed, match="refused an agent: it answered"):
        run(busy_scenario(), broker=str(address))


@pytest.mark.parametrize("answer", [REFUSES_VERSION, REFUSES_VERSION_IN_MQTT_5, HANGS_UP])
def test_a_broker_that_speaks_only_mqtt_5_is_named_as_that(mosquitto, answer):
    with (
        doorman(mosquitto, lambda version, _: None if version == 5 else answer) as address,
        pytest.raises(ClusterError, match=r"speaks only MQTT 5, and cellcache speaks 3\.1\.1"),
    ):
        PolledClient(address, ["t"], print).connect()


@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n", HANGS_UP])
def test_a_server_that_is_no_broker_is_not_taken_for_one(mosquitto, answer):
    with doorman(mosquitto, lambda *_: answer) as address, pytest.raises(ClusterError, match="Check the port"):
        PolledClient(address, ["t"], print).connect()
