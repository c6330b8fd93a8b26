"""The asyncio shells that connect the state machines to the broker and the clock."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from multiprocessing.connection import Connection as Pipe
from typing import Any, NoReturn

import aiomqtt

from cellcache.agents.collector import Collector
from cellcache.agents.job import PATIENCE, PULSE, Job, Snapshot
from cellcache.agents.messages import COLLECTOR, UE, Message, Outbox, Status
from cellcache.agents.station import StationAgent
from cellcache.agents.ue import UeAgent
from cellcache.agents.wire import Malformed, decode, encode
from cellcache.broker.connection import Connection
from cellcache.broker.fragments import Reassembler, fragment
from cellcache.errors import ClusterError
from cellcache.traffic.workload import Playback

_log = logging.getLogger(__name__)
_TICK = 0.25
_REPORT_EVERY = 0.5
_PULSE_EVERY = 1.0


class Mailbox:
    """An agent's end of the broker."""

    def __init__(self, job: Job, name: str, receive: Callable[[Message], Outbox]) -> None:
        assert job.broker
        self._job, self._name, self._receive = job, name, receive
        self._reassembler = Reassembler()
        self._connection = Connection(job.broker, job.topics.client_id(name), self._on_message)

    def post(self, outbox: Outbox) -> None:
        for recipient, message in outbox:
            for part in fragment(encode(message), self._job.max_message):
                self._connection.send(self._job.topics.inbox(recipient), part)

    def _on_message(self, incoming: aiomqtt.Message) -> None:
        payload = self._reassembler.add(incoming.payload)
        try:
            if payload is not None:
                self.post(self._receive(decode(payload)))
        except Malformed as error:
            _log.warning("dropped a malformed message: %r", str(error))

    async def serve(
        self, pipe: Pipe, start: Callable[[], Outbox], *work: Callable[[], Coroutine[Any, Any, None]]
    ) -> None:
        """Run until something fails. The supervisor ends the process."""
        pulse = asyncio.create_task(_pulse(pipe))
        async with self._connection.opened(self._job.topics.inbox(self._name)):
            _log.info("listening at %s", self._job.broker)
            self.post(start())
            await asyncio.gather(pulse, self._connection.until_lost(), *(task() for task in work))


async def _pulse(pipe: Pipe) -> NoReturn:
    while True:
        pipe.send(PULSE)
        await asyncio.sleep(_PULSE_EVERY)


async def run_station(job: Job, name: str, pipe: Pipe) -> None:
    station = StationAgent(name, job.experiment.policy)
    await Mailbox(job, name, station.receive).serve(pipe, station.start)


async def run_collector(job: Job, name: str, pipe: Pipe) -> None:
    collector = Collector(job.experiment)

    def tell_supervisor() -> None:
        pipe.send(Snapshot(collector.outcome(), collector.status.expected))

    def receive(message: Message) -> Outbox:
        outbox = collector.receive(message)
        if collector.finished:
            _log.info("%s after %d requests", collector.status.state, collector.tally.served)
            tell_supervisor()
        return outbox

    async def report() -> None:
        while True:
            await asyncio.sleep(_TICK)
            tell_supervisor()

    await Mailbox(job, COLLECTOR, receive).serve(pipe, collector.start, report)


class UeShell:
    def __init__(self, job: Job, pipe: Pipe) -> None:
        self._job, self._pipe = job, pipe
        self._playback = Playback(job.experiment.workload)
        self._agent = UeAgent(job.experiment, job.window, self._status)
        self._mailbox = Mailbox(job, UE, self._receive)
        self._hungry = asyncio.Event()
        self._started: float | None = None

    async def run(self) -> None:
        await self._mailbox.serve(self._pipe, self._start, self._feed, self._watch)

    def _start(self) -> Outbox:
        asyncio.get_running_loop().add_reader(self._pipe.fileno(), self._stop)
        return self._agent.start()

    def _stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._pipe.fileno())
        self._mailbox.post(self._agent.interrupt())

    def _status(self, state: str) -> Status:
        elapsed = time.perf_counter() - self._started if self._started else 0.0
        return Status(state, elapsed, self._playback.expected, dict(self._playback.remarks.skipped))

    def _receive(self, message: Message) -> Outbox:
        return self._note(self._agent.receive(message))

    def _note(self, outbox: Outbox) -> Outbox:
        if self._agent.round and not self._started:
            self._started = time.perf_counter()
        if self._agent.hungry:
            self._hungry.set()
        return outbox

    async def _feed(self) -> None:
        batches = iter(self._playback)
        while (requests := await asyncio.to_thread(next, batches, None)) is not None:
            while not self._agent.hungry:
                self._hungry.clear()
                await self._hungry.wait()
            self._mailbox.post(self._note(self._agent.supply(requests)))
        self._mailbox.post(self._agent.finish())

    async def _watch(self) -> None:
        """Resend ever more seldom while nothing moves, then give up. Ticks, unlike a clock, stop with the host."""
        agent, before, stalled, ticks = self._agent, None, 0, 0
        while True:
            await asyncio.sleep(_TICK)
            ticks += 1
            agent.wants_reports |= ticks % round(_REPORT_EVERY / _TICK) == 0
            now = (agent.round, agent.awaited)
            before, stalled = now, stalled + 1 if now == before and agent.awaited else 0
            if stalled * _TICK >= 1.5 * PATIENCE:
                raise ClusterError(
                    f"no answer from {_some(agent.awaited)} for {stalled * _TICK:.0f} s. The broker at "
                    f"{self._job.broker} is frozen, or drops these messages: check its log and --max-message."
                )
            if stalled.bit_count() == 1:
                _log.info("round %d: resending to %s", agent.round, _some(agent.awaited))
                self._mailbox.post(agent.resend())


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


async def run_ue(job: Job, name: str, pipe: Pipe) -> None:
    await UeShell(job, pipe).run()
