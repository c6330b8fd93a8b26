"""The controller's process. It connects the conversation to the broker and the clock."""

import asyncio
import time
from multiprocessing.connection import Connection as Pipe
from typing import Any

from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.pipe_messages import Setback
from cellcache.cluster.shells.mailbox import LeadersMailbox
from cellcache.cluster.shells.watchdog import TICK, Watchdog
from cellcache.routing.controller import Start, control
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.messages import CONTROLLER, UE, Unbriefed, decode
from cellcache.routing.on_cluster.exchange import Asker

_MOST_NAMED = 5  # Of the parties that the controller waits for, in a notice to the user.


def seconds_per_event(experiment: RoutingExperiment, options: ClusterOptions) -> float:
    """The real time from one event to the next. It is 0 unless the run is paced."""
    if not options.pace:
        return 0.0
    return min(experiment.interval / options.pace, options.max_gap)


class Controlling:
    """The controller of one epoch. It stays up after the last event, until the supervisor ends it."""

    def __init__(
        self, experiment: RoutingExperiment, options: ClusterOptions, wiring: Wiring, epoch: int, start: Start
    ) -> None:
        self._wiring = wiring
        self._patience = options.patience
        self._seconds_per_event = seconds_per_event(experiment, options)
        self._conversation = control(experiment, start)
        self._asker = Asker(epoch)
        self._mailbox = LeadersMailbox(wiring, CONTROLLER, self._asker, decode)

    async def run(self, pipe: Pipe, invitation: Invitation | None) -> None:
        await self._mailbox.serve(self._converse(pipe), self._watch(pipe, invitation))

    async def _converse(self, pipe: Pipe) -> None:
        answers = None
        due = None  # When the latest event was due.
        while True:
            # The solver runs in a thread, or it would stop the pulse by which the supervisor knows this process lives.
            questions = await asyncio.to_thread(self._next_questions, answers)
            if not questions:
                return
            if UE in questions:  # An event begins.
                due = time.monotonic() if due is None else due + self._seconds_per_event
                await asyncio.sleep(due - time.monotonic())
            answers = await self._asker.ask(questions, self._mailbox.post)
            if any(isinstance(answer, Unbriefed) for answer in answers):
                pipe.send(Setback("a station lost its state"))
                return

    def _next_questions(self, answers: Any) -> dict[str, Any] | None:
        """Hand the controller its answers. None marks its end, since a future cannot carry `StopIteration`."""
        try:
            return self._conversation.send(answers)
        except StopIteration:
            return None

    async def _watch(self, pipe: Pipe, invitation: Invitation | None) -> None:
        """Keep calling for any other hosts, and keep watch for answers that do not come."""
        watchdog = Watchdog(self._wiring, self._patience, pipe, self._mailbox)
        while True:
            if invitation:
                self._mailbox.connection.send(self._wiring.topics.invitation, invitation.model_dump_json().encode())
            await asyncio.sleep(TICK)
            awaited = [recipient for recipient, _ in self._asker.unanswered()]
            watchdog.tick(set(), awaited[:_MOST_NAMED])
