"""A UE agent that takes asks. It records each before it asks any station, and answers once the answer is proved."""

import asyncio
import json
import math
import time
from functools import partial
from multiprocessing.connection import Connection as Pipe

import numpy as np

from cellcache.agents.protocol.encoding import Malformed
from cellcache.agents.ue import Epoch
from cellcache.broker.connection import Publication
from cellcache.cluster.job import Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.pipe_messages import Notice
from cellcache.delays.choosing import answerer_for
from cellcache.delays.interface import Answer
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Ints
from cellcache.model.requests import Requests
from cellcache.serving.asks import Ask, BadAsk, Sender, UeFinder, read_ask
from cellcache.serving.gateway.messages import GATEWAY, GATEWAY_ASKS, Timing, decode
from cellcache.serving.intake import OF_UE_AGENT, Intake
from cellcache.serving.recorded_shell import RecordedShell
from cellcache.serving.replies import MOST_REMEMBERED, REMEMBERED_FOR, Reply, Ticket, Tickets, public_answer
from cellcache.traffic.recording import RECORD, Recorder

MOST_UNANSWERED = 10_000
_BUSY, _ENDING = f"{MOST_UNANSWERED:,} asks are unanswered. Ask again later.", "the run is ending."
# An answered request's second round waits this long for a next request to share it, and leaves the cores to the answer.
_LINGER = 0.004


class AskShell(RecordedShell):
    def __init__(
        self, experiment: Experiment, options: ClusterOptions, wiring: Wiring, epoch: Epoch, elapsed: float, pipe: Pipe
    ) -> None:
        self._tickets, self._loop = Tickets(), asyncio.get_running_loop()
        super().__init__(experiment, options, wiring, epoch, elapsed, pipe)
        self._recorder = Recorder(self._recording)
        self._answers = answerer_for(experiment, epoch.served, epoch.checkpoint and epoch.checkpoint.delay_model)
        self._ues, self._chunk = UeFinder(experiment.workload), experiment.scenario.traffic.chunk
        self._waiting: list[tuple[Ask, Ticket]] = []
        self._is_open, self._proved, self._uncommitted_since = False, epoch.served, math.inf
        self._lingering: asyncio.TimerHandle | None = None
        self._next_event: asyncio.TimerHandle | None = None
        # Records have Unix times, but they never fall, whatever is done to the host's clock.
        last = self._recording.read(max(self._recorder.length - 1, 0))["time"]
        self._latest = float(max([time.time(), *last]))  # No request may be made before this any more.
        self._unix_offset = self._latest - time.monotonic()
        self._recall(epoch.served)
        self._agent.listener = self._hear
        self._mailbox.also_listen(wiring.topics.ask, self._on_ask)
        self._mailbox.also_listen(wiring.topics.inbox(GATEWAY_ASKS), self._on_gateway_ask)

    def _recall(self, served: int) -> None:
        first, under_way = max(self._recorder.length - MOST_REMEMBERED, 0), set(self._answers.under_way())
        records, now = self._recording.read(first, MOST_REMEMBERED), time.monotonic()
        for row in reversed(range(len(records))):
            number, made = first + row, float(records["time"][row]) - self._unix_offset
            if (is_open := number >= served or number in under_way) or made > now - 2 * REMEMBERED_FOR:
                self._tickets.recall(int(records["ask"][row]), number if is_open else None, made, now)
            elif number < min(under_way, default=served):
                break

    def _exchange_intakes(self) -> None:
        super()._exchange_intakes()
        path = self._recording.path.with_name(OF_UE_AGENT)
        self._skipped.update({} if self._skipped else Intake.load(path).skipped)
        Intake(skipped=self._skipped).save_if_changed(path)
        self._tickets.forget_old(time.monotonic())

    def _on_ask(self, message: Publication) -> None:
        try:
            if message.retain:  # The broker would hand it over again at each reconnection.
                raise BadAsk
            sender, ask = read_ask(message.payload, self._ues, self._chunk)
        except BadAsk as error:
            self._skipped["a malformed ask"] += 1
            if error.sender:
                self._publish(error.sender, {"error": str(error)})
            return
        if refusal := self._take(ask, partial(self._reply, sender)):
            self._publish(sender, {"error": refusal})

    def _on_gateway_ask(self, message: Publication) -> None:
        def reply(answer: Answer | None, made: float, _: bool) -> None:
            self._mailbox.post([(GATEWAY, Timing(ask.key, made, answer))])

        try:
            ask = decode(message.payload)
        except Malformed:
            ask = None
        if not isinstance(ask, Ask):
            self._agent.dropped += 1
        elif refusal := self._take(ask, reply):
            self._mailbox.post([(GATEWAY, Timing(ask.key, 0.0, None, refusal))])

    def _reply(self, sender: Sender, answer: Answer | None, _: float, is_resent: bool) -> None:
        if not answer or answer.is_final:
            self._publish(sender, public_answer(answer) | ({"resent": True} if is_resent else {}))

    def _publish(self, sender: Sender, fields: dict[str, object]) -> None:
        payload = json.dumps({"id": sender.id} | fields).encode()
        self._mailbox.connection.send(self._wiring.topics.answer(sender.client), payload)

    def _take(self, ask: Ask, reply: Reply) -> str | None:
        """Returns why it is refused, if it is."""
        if self._tickets.resend(ask.key, reply):
            return None
        if self._is_stopping or self._recorder.length + len(self._waiting) >= self._limit:
            return _ENDING
        if self._tickets.unanswered >= MOST_UNANSWERED:
            self._skipped["an ask that was refused, since too many were unanswered"] += 1
            return _BUSY
        self._waiting.append((ask._replace(at=min(ask.at, time.monotonic())), self._tickets.issue(ask.key, reply)))
        self._take_stock()
        return None

    def _admit(self) -> None:
        waiting, self._waiting, rows = self._waiting, [], list[tuple[float, ...]]()
        for ask, ticket in waiting:
            self._latest = max(self._latest, ask.at + self._unix_offset)
            self._tickets.number(ticket, self._supplied + len(rows), self._latest - self._unix_offset)
            rows.append((self._latest, ask.file, ask.size, ask.ue, ask.x, ask.y, math.nan, ask.key))
        self._recorder.append(records := np.array(rows, RECORD))
        self._started = self._started or time.perf_counter()
        self._mailbox.post(self._agent.supply(self._requests_of(records)))

    def _take_stock(self) -> None:
        """Between rounds, admit all that have come, so that the busier it gets, the more a round does."""
        agent = self._agent
        if not agent.is_asking:
            if self._lingering:
                self._lingering.cancel()
            if self._waiting and self._is_open:
                self._admit()
            elif agent.committed < self._proved == self._supplied and not self._answers.needs_insertions:
                self._lingering = self._loop.call_later(_LINGER, lambda: self._post(agent.advance()))
            else:
                self._mailbox.post(agent.advance())
        super()._take_stock()

    def _hear(self, requests: Requests, holders: Ints, inserted: Ints | None) -> None:
        self._tickets.tell(self._answers.take(requests, holders, inserted), time.monotonic())
        self._proved = int(requests.numbers[-1]) + 1 if requests.length else self._proved
        if inserted is None and self._answers.needs_insertions:
            self._uncommitted_since = float(requests.times[0]) if requests.length else math.inf
            self._pass_time()

    def _pass_time(self) -> None:
        """Run the loaded network up to now, but not past a request that it has yet to hear of."""
        if self._next_event:
            self._next_event.cancel()
        if self._start is None or (self._uncommitted_since == math.inf and self._proved < self._recorder.length):
            return  # The next round ends with another call.
        now, due = time.monotonic() + self._unix_offset, self._answers.next_event
        until = min(now - self._start, self._uncommitted_since)
        if due <= until:
            self._latest = max(self._latest, min(now, math.nextafter(self._start + until, math.inf)))
            self._tickets.tell(self._answers.pass_time(until), time.monotonic())
        if (due := self._answers.next_event) < self._uncommitted_since:
            self._next_event = self._loop.call_later(self._start + due - now, self._pass_time)

    async def _catch_up(self) -> None:
        if not self._is_open:
            await super()._catch_up()
            self._is_open = True
            self._pipe.send(Notice(f"Taking asks on {self._wiring.topics.ask}"))
            self._take_stock()
            self._pass_time()

    async def _wind_up(self) -> None:
        if self._waiting:
            self._admit()
        await super()._wind_up()
        self._tickets.tell(self._answers.pass_time(math.inf), time.monotonic())  # Early, but with their true delays.
        self._recorder.secure()
