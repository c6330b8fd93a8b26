"""The agents of a routing run. The controller asks, and the others answer."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection as Pipe
from typing import Any

from cellcache.cluster.caching_roles import local_groups
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Attempt, Shell, Wiring
from cellcache.cluster.options import ClusterOptions, format_stations
from cellcache.cluster.pipe_messages import Setback
from cellcache.cluster.shells.mailbox import LeadersMailbox, Mailbox
from cellcache.cluster.shells.watchdog import TICK, Watchdog
from cellcache.results.outcome import Outcome
from cellcache.results.storing.folder import RunFolder
from cellcache.routing.cell import Cell
from cellcache.routing.controller import Start, control
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.ledger import Ledger
from cellcache.routing.messages import COLLECTOR, CONTROLLER, UE, Unbriefed, decode
from cellcache.routing.on_cluster.collecting import Collecting, event_period
from cellcache.routing.on_cluster.exchange import Asker, Respondent
from cellcache.routing.on_cluster.journal import Journal
from cellcache.routing.users import Users

KIND = "routing"


async def _respond(wiring: Wiring, name: str, new_party: Callable[[], Any], _pipe: Pipe) -> None:
    await Mailbox(wiring, name, Respondent(name, new_party), decode, leader=CONTROLLER).serve()


def station_shell(wiring: Wiring, name: str) -> Shell:
    return partial(_respond, wiring, name, Cell)


@dataclass(frozen=True)
class RoutingRoles:
    experiment: RoutingExperiment
    options: ClusterOptions
    leader: str = COLLECTOR

    def precompile(self) -> None:
        """Stations run no policy."""

    def invitation(self, wiring: Wiring) -> Invitation | None:
        total, remote = len(self.experiment.room), self.options.remote
        if remote == frozenset():
            return None
        return Invitation(
            token=wiring.topics.token,
            kind=KIND,
            remote=format_stations(remote or set(range(total))),
            stations=total,
            stations_per_process=1,
            max_message=wiring.max_message,
        )

    def before_start(self) -> Outcome:
        return Ledger(self.experiment).outcome("starting", 0.0)

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        groups = local_groups(len(self.experiment.room), self.options)
        return {name: (group, station_shell(wiring, name)) for name, group in groups.items()}

    def coordinators(
        self, wiring: Wiring, folder: RunFolder, attempt: Attempt, warn: Callable[[str], None]
    ) -> Mapping[str, Shell]:
        journal = Journal(folder.path, folder.identity().fingerprint, Ledger(self.experiment))
        journal.load(warn)

        async def collector(pipe: Pipe) -> None:
            await Collecting(self.experiment, self.options, wiring, attempt, journal).run(pipe)

        return {
            UE: partial(_respond, wiring, UE, partial(Users, self.experiment)),
            COLLECTOR: collector,
            CONTROLLER: partial(self._control, wiring, attempt.epoch, journal.ledger.next_start()),
        }

    async def _control(self, wiring: Wiring, epoch: int, start: Start, pipe: Pipe) -> None:
        asker, conversation = Asker(epoch), control(self.experiment, start)
        mailbox = LeadersMailbox(wiring, CONTROLLER, asker, decode)
        invitation = self.invitation(wiring)

        def go_on(answers: Any) -> dict[str, Any] | None:
            try:
                return conversation.send(answers)
            except StopIteration:
                return None

        async def converse() -> None:
            answers, due = None, None
            while questions := await asyncio.to_thread(go_on, answers):  # The solver must not stop the pulse.
                if UE in questions:
                    due = due + event_period(self.experiment, self.options) if due else time.monotonic()
                    await asyncio.sleep(due - time.monotonic())
                answers = await asker.ask(questions, mailbox.post)
                if Unbriefed in map(type, answers):
                    return pipe.send(Setback("a station lost its state"))
            return None

        async def watch() -> None:
            watchdog = Watchdog(wiring, self.options.patience, pipe, mailbox)
            while True:
                if invitation:
                    mailbox.connection.send(wiring.topics.invitation, invitation.model_dump_json().encode())
                await asyncio.sleep(TICK)
                awaited = [recipient for recipient, _ in asker.unanswered()]
                watchdog.tick(set(), awaited[:5])

        await mailbox.serve(converse(), watch())
