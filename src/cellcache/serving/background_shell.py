"""The UE agent's shell for `serve --background`. It admits the background's requests together with the asks.

The recording's times are then those of the background's clock. Its requests gather for a moment and share a round.

The loaded network cannot run past a request until that is committed, which takes two rounds. With a busy background
there always is such a request, so every transfer's end would be known too late. So the gateway's transfers are ended
at the times that are *foreseen* from the committed requests. The result counts the exact delays all the same.
"""

import asyncio
import time
from multiprocessing.connection import Connection as Pipe

import numpy as np

from cellcache.agents.protocol.messages import Status
from cellcache.agents.ue import Epoch
from cellcache.cluster.job import Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.experiment.preparing import Experiment
from cellcache.experiment.traffic import recording_of
from cellcache.model.requests import BATCH
from cellcache.serving.ask_shell import AskShell
from cellcache.serving.background.plan import Background
from cellcache.serving.background.queue import BackgroundQueue
from cellcache.serving.gateway.messages import GATEWAY, Timing
from cellcache.traffic.recording import Records

_PLAIN_POLICYS_BATCH = 100  # Such a policy takes a round for each request, and a stop waits for all that is recorded.

# In seconds:
_GATHERING = 0.05  # While no transfer waits for the background's requests,
_BRIEF_GATHERING = 0.005  # and while one does.
_NOTICE = 0.005  # The gateway is told of an end so long before it, since the message takes time too.
_LONGEST_FORESIGHT = 0.05  # Past a request that is not committed. Beyond that, a response is rather late than wrong.


class BackgroundShell(AskShell):
    """It serves the warm-up at full speed, and only then takes asks."""

    # An ask reaches this process a few milliseconds after its client made it. It keeps its own time only if the
    # background and the network have not passed that meanwhile.
    _LAG = 0.012

    def __init__(
        self,
        experiment: Experiment,
        options: ClusterOptions,
        wiring: Wiring,
        epoch: Epoch,
        elapsed: float,
        pipe: Pipe,
        *,
        background: Background,
    ) -> None:
        traffic = experiment.scenario.traffic
        recording = recording_of(traffic, is_live=True)
        assert recording
        self._queue = BackgroundQueue(background, recording, traffic.chunk)  # The base class needs its clock.
        self._warmup = traffic.warmup
        self._warmup_batch = _PLAIN_POLICYS_BATCH if experiment.policy.is_class else BATCH
        self._due_timer: asyncio.TimerHandle | None = None
        self._foreseen_ends: list[asyncio.TimerHandle] = []
        super().__init__(experiment, options, wiring, epoch, elapsed, pipe)

    def _read_clock(self) -> float:
        return self._queue.now()

    def _status(self) -> Status:
        status = super()._status()
        return status._replace(notes=status.notes | self._queue.notes())

    async def _catch_up(self) -> None:
        await self._queue.top_up()
        await super()._catch_up()

    async def _warm_up(self) -> None:
        while self._supplied < self._warmup:
            if self._is_stopping:
                self._waiting.clear()  # A resumed run goes on with the warm-up, so no ask may be recorded before that.
                return
            await self._queue.top_up()
            records = self._queue.take(most=min(self._warmup - self._supplied, self._warmup_batch))
            self._recorder.append(records)
            await self._supply(self._next_requests(records))
        await self._wait_for_commits()
        await self._queue.top_up()
        self._queue.start_clock()
        self._set_clock()

    def _next_unrecorded_time(self) -> float:
        return self._queue.next_time if self._has_room() else super()._next_unrecorded_time()

    def _has_room(self) -> bool:
        return not self._is_stopping and self._room() > 0

    def _seconds_until_due(self) -> float:
        is_waited_for = self._tickets.unanswered and self._answerer.needs_insertions
        gathering = _BRIEF_GATHERING if is_waited_for else _GATHERING
        return self._next_unrecorded_time() + gathering - self._lagging_time()

    def _lagging_time(self) -> float:
        return time.monotonic() + self._clock_offset - self._LAG

    def _has_requests_to_admit(self) -> bool:
        return super()._has_requests_to_admit() or self._seconds_until_due() <= 0

    def _open_next_round(self) -> None:
        super()._open_next_round()
        if self._due_timer:
            self._due_timer.cancel()
        if self._has_caught_up and self._has_room():
            self._due_timer = self._loop.call_later(min(self._seconds_until_due(), _GATHERING), self._take_stock)

    def _with_other_requests(self, asks: Records) -> Records:
        self._queue.see_asks(asks)
        now = max(self._lagging_time(), self._earliest_time)
        due = self._queue.take(most=self._room() - len(asks), until=now)
        records = np.concatenate([due, asks])
        return records[records["time"].argsort(kind="stable")]

    def _pass_time(self) -> None:
        super()._pass_time()
        first_unheard = self._first_unheard_time()
        if first_unheard is not None and self._tickets.unanswered:
            self._foresee_ends(until=first_unheard + _LONGEST_FORESIGHT)

    def _foresee_ends(self, until: float) -> None:
        for timer in self._foreseen_ends:
            timer.cancel()
        self._foreseen_ends.clear()
        for answer in self._answerer.foresee(until):
            ticket = self._tickets.awaiting_answer(answer.number)
            if ticket and ticket.reply == self._reply_to_gateway:  # An MQTT client waits for the exact delay.
                outbox = [(GATEWAY, Timing(ticket.key, ticket.made, answer, is_foreseen=True))]
                seconds_left = ticket.made + answer.delay - _NOTICE - time.monotonic()
                self._foreseen_ends.append(self._loop.call_later(seconds_left, self._mailbox.post, outbox))
