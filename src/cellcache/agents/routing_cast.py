"""The agents of a routing run. The controller asks, the others answer, and a new epoch starts from the first event."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection as Pipe
from typing import Any

from cellcache.agents.job import Attempt, Shell, Snapshot, Wiring
from cellcache.agents.mailbox import Mailbox
from cellcache.agents.messages import Exchange
from cellcache.agents.options import ClusterOptions
from cellcache.agents.watchdog import TICK, Watchdog
from cellcache.agents.wire import decode, encode
from cellcache.results.folder import Outcome
from cellcache.results.result import LastInterval
from cellcache.results.stream import stream_payload
from cellcache.results.view import Detail, Map
from cellcache.scenarios.routing import RoutingExperiment
from cellcache.simulation.routing.cell import Cell
from cellcache.simulation.routing.controller import control
from cellcache.simulation.routing.ledger import Ledger
from cellcache.simulation.routing.messages import COLLECTOR, CONTROLLER, UE
from cellcache.simulation.routing.users import Users

_PUBLISH_EVERY = 0.5
Letters = list[tuple[str, Exchange]]


class Respondent:
    """Answers each step once, and a repeat from memory."""

    def __init__(self, name: str, new_party: Callable[[], Any]) -> None:
        self.dropped, self.party = 0, new_party()
        self._new_party, self._last = new_party, Exchange(-1, 0, name, b"")

    def receive(self, message: object) -> Letters:
        if not isinstance(message, Exchange) or message.epoch < self._last.epoch:
            self.dropped += 1
            return []
        if (message.epoch, message.step) > self._last[:2]:
            question = decode(message.body)
            self.party = self._new_party() if message.epoch > self._last.epoch else self.party
            self._last = message._replace(sender=self._last.sender, body=encode(self.party.answer(question)))
        return [(CONTROLLER, self._last)] if message.step == self._last.step else []


class Asker:
    def __init__(self, epoch: int) -> None:
        self.dropped, self.step, self._epoch = 0, 0, epoch
        self.unanswered: dict[str, Exchange] = {}
        self._answers: dict[str, Any] = {}
        self._all_in = asyncio.Event()

    def resend(self) -> Letters:
        return list(self.unanswered.items())

    def receive(self, message: object) -> Letters:
        if not isinstance(message, Exchange) or message.epoch != self._epoch:
            self.dropped += 1
        elif message.step == self.step and message.sender in self.unanswered:
            self._answers[message.sender] = decode(message.body)
            del self.unanswered[message.sender]
            if not self.unanswered:
                self._all_in.set()
        return []

    async def ask(self, questions: dict[str, Any], post: Callable[[Letters], None]) -> list[Any]:
        self.step += 1
        self.unanswered = {
            name: Exchange(self._epoch, self.step, CONTROLLER, encode(each)) for name, each in questions.items()
        }
        self._all_in.clear()
        post(self.resend())
        await self._all_in.wait()
        return [self._answers[name] for name in questions]


async def _respond(wiring: Wiring, name: str, new_party: Callable[[], Any], _pipe: Pipe) -> None:
    await Mailbox(wiring, name, Respondent(name, new_party)).serve(list)


@dataclass(frozen=True)
class RoutingCast:
    experiment: RoutingExperiment
    options: ClusterOptions
    leader: str = COLLECTOR

    def rehearse(self) -> None:
        """Stations run no compiled code."""

    def call(self, wiring: Wiring) -> None:
        """All agents are on this host."""

    def before_start(self) -> Outcome:
        return Ledger(self.experiment).outcome("starting", 0.0)

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        return {
            f"station-{i}": (
                range(i, i + 1),
                partial(_respond, wiring, f"station-{i}", partial(Cell, self.experiment, i)),
            )
            for i in range(len(self.experiment.room))
        }

    def coordinators(self, wiring: Wiring, attempt: Attempt, warn: Callable[[str], None]) -> Mapping[str, Shell]:
        return {
            UE: partial(_respond, wiring, UE, partial(Users, self.experiment)),
            COLLECTOR: partial(self._collect, wiring, attempt),
            CONTROLLER: partial(self._control, wiring, attempt),
        }

    async def _control(self, wiring: Wiring, attempt: Attempt, pipe: Pipe) -> None:
        asker, conversation = Asker(attempt.epoch), control(self.experiment)
        mailbox = Mailbox(wiring, CONTROLLER, asker)

        def go_on(answers: Any) -> dict[str, Any] | None:
            try:
                return conversation.send(answers)
            except StopIteration:
                return None

        async def converse() -> None:
            answers = None
            while questions := await asyncio.to_thread(go_on, answers):  # The solver must not stop the pulse.
                answers = await asker.ask(questions, mailbox.post)

        async def watch() -> None:
            watchdog = Watchdog(wiring, self.options.patience, pipe, lambda: mailbox.post(asker.resend()))
            while True:
                await asyncio.sleep(TICK)
                watchdog.tick(asker.step, set(), list(asker.unanswered)[:5])

        await mailbox.serve(asker.resend, converse(), watch())

    async def _collect(self, wiring: Wiring, attempt: Attempt, pipe: Pipe) -> None:
        collector, started, topics = (
            Respondent(COLLECTOR, partial(Ledger, self.experiment)),
            time.perf_counter(),
            wiring.topics,
        )
        mailbox, before, then = Mailbox(wiring, COLLECTOR, collector), collector.party.totals, started

        async def publish() -> None:
            nonlocal before, then
            while True:
                await asyncio.sleep(_PUBLISH_EVERY)
                ledger, now = collector.party, time.perf_counter()
                state = "done" if ledger.is_complete else "interrupted" if pipe.poll() else "running"
                interval = LastInterval.of(ledger.totals.minus(before), now - then, [])
                before, then = ledger.totals, now
                outcome = ledger.outcome(state, attempt.elapsed + now - started)
                outcome = outcome.changed(
                    run_id=topics.run_id, updated=time.time(), interval=interval, restarts=attempt.restarts
                )
                if state == "running":
                    views = {
                        topics.map: Map.of(self.experiment.deployment),
                        topics.detail: Detail.of(outcome.intervals, outcome.fronts),
                    }
                    for topic, view in views.items():
                        mailbox.connection.send(topic, view.model_dump_json().encode(), retain=True)
                    mailbox.connection.send(
                        topics.metrics, stream_payload(outcome.result, wiring.max_message), retain=True
                    )
                pipe.send(Snapshot(outcome, 0))

        await mailbox.serve(list, publish())
