"""Connects the UE agent to the broker, the traffic and the clock.

Three tasks run beside the mailbox. `_feed` supplies the agent with requests, `_checkpoint` asks it for checkpoints, and
`_watch` keeps the time. A live run's shells, in `serving/`, are subclasses that get their requests in other ways.
"""

import asyncio
import itertools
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
_FIRST_CHECKPOINT = 1.0  # Seconds.
# Checkpoints are a second apart for each so many cached files, which keeps them to a few percent of a run's time.
_FILES_A_SECOND = 200_000


class UeShell:
    """The UE agent's process, for one epoch. `elapsed` is the seconds that the run took before this epoch."""

    def __init__(
        self, experiment: Experiment, options: ClusterOptions, wiring: Wiring, epoch: Epoch, elapsed: float, pipe: Pipe
    ) -> None:
        self._options = options
        self._wiring = wiring
        self._epoch = epoch.number
        self._pipe = pipe
        self._playback = Playback(experiment.workload, epoch.served)
        self._recipients = Recipients(experiment, options.stations_per_process)
        self._agent = UeAgent(
            experiment, epoch, self._recipients, options.window, self._status, time.monotonic, ThreadPoolExecutor(1)
        )
        self._mailbox = LeadersMailbox(wiring, UE, self._agent, decode, after=self._take_stock)
        self._pacer = Pacer(options.pace, options.max_gap) if options.pace else None
        self._hungry = asyncio.Event()  # It is set when the agent has room for more requests.
        self._briefed = asyncio.Event()  # It is set once every station has answered its briefing.
        self._elapsed_before = elapsed
        self._started = 0.0  # When this epoch's first request was supplied, or 0 until then.

    async def run(self, invitation: Invitation | None) -> None:
        """Run until this process is killed. If other hosts take part, `invitation` is repeated for them."""
        # The briefings that this returns are not posted. The mailbox sends each once it knows that the station listens.
        self._agent.start()
        # The supervisor sends nothing on the pipe but `STOP`.
        asyncio.get_running_loop().add_reader(self._pipe.fileno(), self._stop)
        await self._mailbox.serve(self._feed(), self._watch(invitation), self._checkpoint())

    def _stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._pipe.fileno())
        _log.info("asked to stop at request %d, in round %d", self._agent.committed, self._agent.round)
        self._post(self._agent.interrupt())

    def _status(self) -> Status:
        """What the agent's next commit tells the collector about the run as a whole."""
        elapsed = self._elapsed_before
        if self._started:
            elapsed += time.perf_counter() - self._started
        remarks = self._playback.remarks
        return Status(
            state="running",
            elapsed=elapsed,
            expected=self._playback.expected,
            skipped=dict(remarks.skipped),
            lag=self._pacer.lag(self._agent.committed) if self._pacer else None,
            notes=dict(remarks.notes),
        )

    def _post(self, outbox: Outbox) -> None:
        self._mailbox.post(outbox)
        self._take_stock()

    def _take_stock(self) -> None:
        """Act on the agent's new state. This is called after each of its steps."""
        agent = self._agent
        if agent.is_hungry:
            self._hungry.set()
        if agent.round > 0 or not agent.awaited:
            self._briefed.set()
        if agent.lost:
            self._pipe.send(Setback(f"{agent.lost} lost its state"))
            agent.lost = None

    async def _feed(self) -> None:
        """Supply all of the traffic, and then tell the agent that there is no more."""
        batches = iter(self._playback)
        # Another thread reads or draws each batch, so that messages are answered meanwhile.
        while (requests := await asyncio.to_thread(next, batches, None)) is not None:
            await self._briefed.wait()
            if self._pacer:
                async for part in self._pacer.release(requests):
                    await self._supply(part)
            else:
                await self._supply(requests)
        self._post(self._agent.finish())

    async def _supply(self, requests: Requests) -> None:
        """Give the agent these requests as soon as it has room for them."""
        if not self._started:
            self._started = time.perf_counter()
        while not self._agent.is_hungry:
            self._hungry.clear()
            await self._hungry.wait()
        self._post(self._agent.supply(requests))

    async def _checkpoint(self) -> None:
        """Ask for a checkpoint now and then. Early ones come sooner, so that a run that often fails gets ahead."""
        agent = self._agent
        await self._briefed.wait()
        pause = min(_FIRST_CHECKPOINT, self._options.checkpoint_every)
        while True:
            committed_before = agent.committed
            await asyncio.sleep(pause)
            if agent.committed > committed_before:
                agent.wants_checkpoint = True
            pause = min(2 * pause, self._options.checkpoint_every)
            pause = max(pause, agent.cached_files / _FILES_A_SECOND)

    async def _watch(self, invitation: Invitation | None) -> None:
        """With each tick, invite other hosts, look for late answers, and see that the collector has news."""
        agent = self._agent
        watchdog = Watchdog(self._wiring, self._options.patience, self._pipe, self._mailbox)
        for tick in itertools.count(1):
            if invitation:
                self._mailbox.connection.send(self._wiring.topics.invitation, invitation.model_dump_json().encode())
            await asyncio.sleep(TICK)

            stations = self._stations_awaited()
            others = ["the collector"] if COLLECTOR in agent.awaited else []
            watchdog.tick(stations, others)
            if watchdog.stalled >= _REPORT_EVERY:
                # No commit is going to the collector, so this tells it, and with it the viewers, who is silent.
                self._post([(COLLECTOR, Waiting(self._epoch, sorted(stations)))])
            elif tick % _REPORT_EVERY == 0 and self._briefed.is_set():
                agent.wants_reports = True
                self._post(agent.advance())

    def _stations_awaited(self) -> set[int]:
        """The stations whose agents owe an answer."""
        stations: set[int] = set()
        for name in self._agent.awaited:
            stations.update(self._recipients.groups.get(name, ()))
        return stations
