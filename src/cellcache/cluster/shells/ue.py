"""Connects the UE agent to the broker, the traffic and the clock."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.protocol.messages import COLLECTOR, UE, Outbox, Status, Waiting, decode
from cellcache.agents.protocol.stations_in_range import Recipients
from cellcache.agents.ue import Epoch, UeAgent
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.pipe_messages import Setback
from cellcache.cluster.shells.mailbox import LeadersMailbox
from cellcache.cluster.shells.pacing import Pacer
from cellcache.cluster.shells.watchdog import TICK, Watchdog
from cellcache.experiment.preparing import Experiment
from cellcache.model.requests import Requests
from cellcache.traffic.workload import Playback

_log = logging.getLogger(__name__)
_REPORT_EVERY = 2  # Ticks.
_FIRST_CHECKPOINT = 1.0
_FILES_A_SECOND = 200_000  # Checkpoints of large caches come no faster, which keeps them to a few percent of a run.


class UeShell:
    def __init__(
        self, experiment: Experiment, options: ClusterOptions, wiring: Wiring, epoch: Epoch, elapsed: float, pipe: Pipe
    ) -> None:
        self._options, self._wiring, self._epoch, self._pipe = options, wiring, epoch.number, pipe
        self._playback = Playback(experiment.workload, epoch.served)
        self._recipients = Recipients(experiment, options.stations_per_process)
        self._agent = UeAgent(
            experiment, epoch, self._recipients, options.window, self._status, time.monotonic, ThreadPoolExecutor(1)
        )
        self._mailbox = LeadersMailbox(wiring, UE, self._agent, decode, self._take_stock)
        self._pacer = Pacer(options.pace, options.max_gap) if options.pace else None
        self._hungry, self._briefed = asyncio.Event(), asyncio.Event()
        self._elapsed_before, self._started = elapsed, 0.0

    async def run(self, invitation: Invitation | None) -> None:
        self._agent.start()  # The mailbox sends each briefing once it knows that the station listens.
        asyncio.get_running_loop().add_reader(self._pipe.fileno(), self._stop)
        await self._mailbox.serve(self._feed(), self._watch(invitation), self._checkpoint())

    def _stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._pipe.fileno())
        _log.info("asked to stop at request %d, in round %d", self._agent.committed, self._agent.round)
        self._post(self._agent.interrupt())

    def _status(self) -> Status:
        elapsed = self._elapsed_before + (time.perf_counter() - self._started if self._started else 0.0)
        lag = self._pacer.lag(self._agent.committed) if self._pacer else None
        remarks = self._playback.remarks
        return Status(
            "running", elapsed, self._playback.expected, dict(remarks.skipped), lag, notes=dict(remarks.notes)
        )

    def _post(self, outbox: Outbox) -> None:
        self._mailbox.post(outbox)
        self._take_stock()

    def _take_stock(self) -> None:
        agent = self._agent
        if agent.hungry:
            self._hungry.set()
        if agent.round or not agent.awaited:
            self._briefed.set()
        if agent.lost:
            self._pipe.send(Setback(f"{agent.lost} lost its state"))
            agent.lost = None

    async def _feed(self) -> None:
        batches = iter(self._playback)
        while (requests := await asyncio.to_thread(next, batches, None)) is not None:
            await self._briefed.wait()
            if self._pacer:
                async for part in self._pacer.release(requests):
                    await self._supply(part)
            else:
                await self._supply(requests)
        self._post(self._agent.finish())

    async def _supply(self, requests: Requests) -> None:
        self._started = self._started or time.perf_counter()
        while not self._agent.hungry:
            self._hungry.clear()
            await self._hungry.wait()
        self._post(self._agent.supply(requests))

    async def _checkpoint(self) -> None:
        """Early ones come sooner, so that a run gets ahead even if it fails often."""
        await self._briefed.wait()
        pause, secured = min(_FIRST_CHECKPOINT, self._options.checkpoint_every), self._agent.committed
        while True:
            await asyncio.sleep(pause)
            self._agent.wants_checkpoint |= self._agent.committed > secured
            pause = max(min(2 * pause, self._options.checkpoint_every), self._agent.cached_files / _FILES_A_SECOND)
            secured = self._agent.committed

    async def _watch(self, invitation: Invitation | None) -> None:
        agent, groups = self._agent, self._recipients.groups
        watchdog = Watchdog(self._wiring, self._options.patience, self._pipe, self._mailbox)
        for tick in range(1, 1 << 62):
            if invitation:
                self._mailbox.connection.send(self._wiring.topics.invitation, invitation.model_dump_json().encode())
            await asyncio.sleep(TICK)
            stations = {station for name in agent.awaited for station in groups.get(name, ())}
            watchdog.tick(stations, ["the collector"] if COLLECTOR in agent.awaited else [])
            if watchdog.stalled >= _REPORT_EVERY:
                self._post([(COLLECTOR, Waiting(self._epoch, sorted(stations)))])
            elif tick % _REPORT_EVERY == 0 and self._briefed.is_set():
                agent.wants_reports = True
                self._post(agent.advance())
