"""The UE agent's shell for `cellcache serve`. It takes asks from MQTT clients and from the gateway, and answers them.

An ask first gets a ticket, and waits while a round is under way. Between rounds, all waiting asks are *admitted*: they
are recorded, and then supplied to the agent. When the stations' offers have proved a request's holders, the delay
model's `Answerer` says what to tell the client. Under load, that takes until the request's transfer ends. So a timer
runs the loaded network along with the real clock.

Three clocks meet here. Tickets and the gateway use the host's monotonic clock. The recording's clock is
Unix time, unless there is a background. It is worked out from the monotonic clock, so that it never falls whatever is
done to the host's date. The model's clock counts from the first record.
"""

import asyncio
import json
import math
import time
from functools import partial
from multiprocessing.connection import Connection as Pipe
from typing import NamedTuple

import numpy as np

from cellcache.agents.protocol.encoding import Malformed
from cellcache.agents.ue import Epoch
from cellcache.broker.connection import Publication
from cellcache.cluster.job import Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.pipe_messages import Notice
from cellcache.delays.choosing import answerer_for
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Ints
from cellcache.model.requests import Mark, Requests
from cellcache.serving.asks import Ask, BadAsk, Sender, UeFinder, read_ask
from cellcache.serving.gateway.messages import GATEWAY, GATEWAY_ASKS, Timing, decode
from cellcache.serving.intake import UE_AGENTS_FILE, Intake
from cellcache.serving.recorded_shell import RecordedShell
from cellcache.serving.replies import MOST_REMEMBERED, REMEMBERED_FOR, Reply, Ticket, Tickets, public_answer
from cellcache.traffic.recording import RECORD, Recorder, Records

MOST_UNANSWERED = 10_000
_BUSY = f"{MOST_UNANSWERED:,} asks are unanswered. Ask again later."
_ENDING = "the run is ending."
# An answered request still needs a second round for its commit. That waits so many seconds for a next request to share
# it, which also leaves the cores to the answer.
_LINGER = 0.004


class _WaitingAsk(NamedTuple):
    """An ask that is not admitted yet."""

    ask: Ask
    ticket: Ticket
    at: float  # When its request is to be made, by the monotonic clock.


class AskShell(RecordedShell):
    """It first serves what earlier epochs recorded. From then on it is the recording's only writer."""

    _LAG = 0.0  # The seconds by which the loaded network is kept behind the clock.

    def __init__(
        self, experiment: Experiment, options: ClusterOptions, wiring: Wiring, epoch: Epoch, elapsed: float, pipe: Pipe
    ) -> None:
        self._tickets = Tickets()  # The base class's constructor needs it, for `_exchange_intakes`.
        super().__init__(experiment, options, wiring, epoch, elapsed, pipe)
        self._loop = asyncio.get_running_loop()
        self._recorder = Recorder(self._recording)
        saved_delay_model = epoch.checkpoint.delay_model if epoch.checkpoint else None
        self._answerer = answerer_for(experiment, epoch.served, saved_delay_model)
        self._ues = UeFinder(experiment.workload)
        self._chunk = experiment.scenario.traffic.chunk

        self._waiting: list[_WaitingAsk] = []
        self._has_caught_up = False
        self._proved = epoch.served  # How many requests have holders that are proved.
        self._uncommitted_since = math.inf  # The time of the request that is proved but not committed, if one is.
        self._linger_timer: asyncio.TimerHandle | None = None
        self._event_timer: asyncio.TimerHandle | None = None

        self._set_clock()
        self._recall_tickets(epoch.served)
        self._agent.listener = self._on_holders
        self._mailbox.also_listen(wiring.topics.ask, self._on_client_ask)
        self._mailbox.also_listen(wiring.topics.inbox(GATEWAY_ASKS), self._on_gateway_ask)

    def _read_clock(self) -> float:
        return time.time()

    def _set_clock(self) -> None:
        last_record = self._recording.read(max(self._recorder.length - 1, 0))
        # No ask's request may be made before this time of the recording's clock any more.
        self._earliest_time = float(max([self._read_clock(), *last_record["time"]]))
        self._clock_offset = self._earliest_time - time.monotonic()

    def _recall_tickets(self, served: int) -> None:
        """Restore the tickets of earlier epochs' open and recent asks, since their clients may send them again."""
        first = max(self._recorder.length - MOST_REMEMBERED, 0)
        under_way = set(self._answerer.under_way())
        oldest_open = min(under_way, default=served)
        records = self._recording.read(first, MOST_REMEMBERED)
        now = time.monotonic()
        for row in reversed(self._rows_of_asks(records)):
            number = first + row
            made = float(records["time"][row]) - self._clock_offset
            is_open = number >= served or number in under_way
            is_recent = made > now - 2 * REMEMBERED_FOR  # Its answer came later than that, at a time that is not known.
            if is_open or is_recent:
                self._tickets.recall(int(records["ask"][row]), number if is_open else None, made, now)
            elif number < oldest_open:
                break

    def _rows_of_asks(self, records: Records) -> list[int]:
        if not self._recording.has_marks:
            return list(range(len(records)))
        rows: list[int] = np.flatnonzero(records["marks"] & Mark.BACKGROUND == 0).tolist()
        return rows

    def _exchange_intakes(self) -> None:
        super()._exchange_intakes()
        path = self._recording.path.with_name(UE_AGENTS_FILE)
        if not self._skipped:
            self._skipped.update(Intake.load(path).skipped)  # The counts go on from those of earlier epochs.
        Intake(skipped=self._skipped).save_if_changed(path)
        self._tickets.forget_old(time.monotonic())

    # Asks from MQTT clients.

    def _on_client_ask(self, message: Publication) -> None:
        try:
            if message.retain:  # The broker would hand it over again at each reconnection.
                raise BadAsk
            sender, ask = read_ask(message.payload, self._ues, self._chunk)
        except BadAsk as error:
            self._skipped["a malformed ask"] += 1
            if error.sender:
                self._tell_client(error.sender, {"error": str(error)})
            return
        refusal = self._take(ask, partial(self._reply_to_client, sender))
        if refusal:
            self._tell_client(sender, {"error": refusal})

    def _reply_to_client(self, sender: Sender, ticket: Ticket) -> None:
        """A client gets only the last word, and none of the estimates before it."""
        if not ticket.answer or ticket.answer.is_final:
            self._tell_client(sender, public_answer(ticket))

    def _tell_client(self, sender: Sender, fields: dict[str, object]) -> None:
        payload = json.dumps({"id": sender.id} | fields).encode()
        self._mailbox.connection.send(self._wiring.topics.answer(sender.client), payload)

    # Asks from the gateway.

    def _on_gateway_ask(self, message: Publication) -> None:
        try:
            ask = decode(message.payload)
        except Malformed:
            ask = None
        if not isinstance(ask, Ask):
            self._agent.dropped += 1
            return
        refusal = self._take(ask, self._reply_to_gateway)
        if refusal:
            self._mailbox.post([(GATEWAY, Timing(ask.key, made=0.0, answer=None, refusal=refusal))])

    def _reply_to_gateway(self, ticket: Ticket) -> None:
        self._mailbox.post([(GATEWAY, Timing(ticket.key, ticket.made, ticket.answer))])

    # From asks to requests.

    def _take(self, ask: Ask, reply: Reply) -> str | None:
        """Let an ask wait for its round. Returns why it is refused, if it is."""
        if self._tickets.take_if_resent(ask.key, reply):
            return None
        if self._is_stopping or self._room() <= 0:
            return _ENDING
        if self._tickets.unanswered >= MOST_UNANSWERED:
            self._skipped["an ask that was refused, since too many were unanswered"] += 1
            return _BUSY
        at = min(ask.at, time.monotonic())
        self._waiting.append(_WaitingAsk(ask, self._tickets.issue(ask.key, reply), at))
        self._take_stock()
        return None

    def _room(self) -> int:
        """How many more requests the run may have, besides the asks that wait."""
        return self._most_requests - self._recorder.length - len(self._waiting)

    def _take_stock(self) -> None:
        if not self._agent.is_asking:
            self._open_next_round()
        super()._take_stock()

    def _open_next_round(self) -> None:
        """A round takes all asks that have come since the last, so the busier it gets, the more a round does."""
        agent = self._agent
        if self._linger_timer:
            self._linger_timer.cancel()
        only_commits_are_left = agent.committed < self._proved and self._proved == self._supplied
        if self._has_caught_up and self._has_requests_to_admit():
            self._admit()
        elif only_commits_are_left and not self._answerer.needs_insertions:
            self._linger_timer = self._loop.call_later(_LINGER, lambda: self._post(agent.advance()))
        else:
            self._mailbox.post(agent.advance())

    def _has_requests_to_admit(self) -> bool:
        return bool(self._waiting)

    def _with_other_requests(self, asks: Records) -> Records:
        """All that is to be recorded now, in order of time. The asks keep their own order."""
        return asks

    def _next_unrecorded_time(self) -> float:
        """When the next request will be made, if that is known before it is recorded."""
        return math.inf

    def _admit(self) -> None:
        """Record the waiting asks, and only then let the stations hear of them."""
        waiting = self._waiting
        self._waiting = []
        rows = []
        for ask, _, at in waiting:
            self._earliest_time = max(self._earliest_time, at + self._clock_offset)
            marks = 0 if ask.ttl is None else Mark.OWN_LIFETIME
            ttl = math.nan if ask.ttl is None else ask.ttl
            rows.append((self._earliest_time, ask.file, ask.size, ask.ue, marks, ask.x, ask.y, ttl, ask.key))
        records = self._with_other_requests(np.array(rows, RECORD))
        self._earliest_time = max(self._earliest_time, float(records["time"][-1]))
        for row, (_, ticket, _) in zip(self._rows_of_asks(records), waiting, strict=True):
            made = float(records["time"][row]) - self._clock_offset
            self._tickets.give_number(ticket, self._supplied + row, made)
        self._recorder.append(records)
        if not self._started:
            self._started = time.perf_counter()
        self._mailbox.post(self._agent.supply(self._next_requests(records)))

    # From requests to answers.

    def _on_holders(self, requests: Requests, holders: Ints, inserted: Ints | None) -> None:
        """The agent calls this twice as a round closes.

        The first call has the requests that are now committed, with `inserted`. The second has the first
        uncommitted request, if there is one, whose holders are proved too.
        """
        self._tickets.tell(self._answerer.take(requests, holders, inserted), time.monotonic())
        if requests.length:
            self._proved = int(requests.numbers[-1]) + 1
        if inserted is None and self._answerer.needs_insertions:
            self._uncommitted_since = float(requests.times[0]) if requests.length else math.inf
            self._pass_time()

    def _first_unheard_time(self) -> float | None:
        """The model's time of the first request that the answerer lacks, or None while that cannot be told."""
        start = self._first_record_time
        is_in_no_round_yet = self._uncommitted_since == math.inf and self._proved < self._recorder.length
        if start is None or is_in_no_round_yet or not self._has_caught_up:
            return None
        return min(self._uncommitted_since, self._next_unrecorded_time() - start)

    def _pass_time(self) -> None:
        """Run the loaded network up to now, but not past a request that it has yet to hear of."""
        if self._event_timer:
            self._event_timer.cancel()
        start = self._first_record_time
        first_unheard = self._first_unheard_time()
        if start is None or first_unheard is None:
            return  # The next round ends with another call.

        now = time.monotonic() + self._clock_offset - self._LAG
        until = min(now - start, first_unheard)
        if self._answerer.next_event <= until:
            # The network cannot go back, so any later request must be made after the time that it reaches.
            just_after = math.nextafter(start + until, math.inf)
            self._earliest_time = max(self._earliest_time, min(now, just_after))
            self._tickets.tell(self._answerer.pass_time(until), time.monotonic())

        next_event = self._answerer.next_event
        if next_event < first_unheard:
            self._event_timer = self._loop.call_later(start + next_event - now, self._pass_time)

    # The start and the end.

    async def _catch_up(self) -> None:
        """Only the first look finds anything, because `_admit` supplies what it records."""
        if self._has_caught_up:
            return
        await super()._catch_up()
        await self._warm_up()
        self._has_caught_up = True
        if not self._is_stopping:
            self._pipe.send(Notice(f"Taking asks on {self._wiring.topics.ask}"))
        self._take_stock()
        self._pass_time()

    async def _warm_up(self) -> None:
        """Only a background has requests to serve before the first ask."""

    async def _wind_up(self) -> None:
        if self._waiting:
            self._admit()
        await super()._wind_up()
        # Transfers that are still under way are answered early, but with their true delays.
        self._tickets.tell(self._answerer.pass_time(math.inf), time.monotonic())
        self._recorder.secure()
