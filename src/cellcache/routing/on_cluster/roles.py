"""The processes of a routing run, as the supervisor sees them. The controller asks, and the others answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection as Pipe
from typing import Any

from cellcache.cluster.caching_roles import local_groups
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Attempt, Shell, Wiring
from cellcache.cluster.options import ClusterOptions, format_stations
from cellcache.cluster.shells.mailbox import Mailbox
from cellcache.results.outcome import Outcome
from cellcache.results.storing.folder import RunFolder
from cellcache.routing.cell import Cell
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.ledger import Ledger
from cellcache.routing.messages import COLLECTOR, CONTROLLER, UE, decode
from cellcache.routing.on_cluster.collecting import Collecting
from cellcache.routing.on_cluster.controlling import Controlling
from cellcache.routing.on_cluster.exchange import Respondent
from cellcache.routing.on_cluster.journal import Journal
from cellcache.routing.users import Users

KIND = "routing"  # An invitation names this, so that another host knows which stations to run.


def station_shell(wiring: Wiring, name: str) -> Shell:
    """What a station's process runs, on this host or another."""
    return partial(_respond, wiring, name, Cell)


async def _respond(wiring: Wiring, name: str, new_party: Callable[[], Any], _pipe: Pipe) -> None:
    """Be the process of a party that does nothing but answer."""
    mailbox = Mailbox(wiring, name, Respondent(name, new_party), decode, leader=CONTROLLER)
    await mailbox.serve()


@dataclass(frozen=True)
class RoutingRoles:
    """The `Roles` of a routing run. `cluster/job.py` says what each member is for."""

    experiment: RoutingExperiment
    options: ClusterOptions
    leader: str = COLLECTOR  # The agent that is told to stop is the one that writes the checkpoints.

    def precompile(self) -> None:
        """There is nothing to share, since the stations run no policy."""

    def invitation(self, wiring: Wiring) -> Invitation | None:
        remote = self.options.remote
        if remote == frozenset():
            return None
        every_station = set(range(self.experiment.stations))
        return Invitation(
            token=wiring.topics.token,
            kind=KIND,
            remote=format_stations(every_station if remote is None else remote),
            stations=self.experiment.stations,
            stations_per_process=1,
            max_message=wiring.max_message,
        )

    def before_start(self) -> Outcome:
        return Ledger(self.experiment).outcome("starting", 0.0)

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        groups = local_groups(self.experiment.stations, self.options)
        return {name: (group, station_shell(wiring, name)) for name, group in groups.items()}

    def coordinators(
        self, wiring: Wiring, folder: RunFolder, attempt: Attempt, warn: Callable[[str], None]
    ) -> Mapping[str, Shell]:
        # The checkpoints are read before the fork, so that the collector and the controller start from the same event.
        journal = Journal(folder.path, folder.identity().fingerprint, Ledger(self.experiment))
        journal.load(warn)
        start = journal.ledger.next_start()

        async def collector(pipe: Pipe) -> None:
            await Collecting(self.experiment, self.options, wiring, attempt, journal).run(pipe)

        async def controller(pipe: Pipe) -> None:
            controlling = Controlling(self.experiment, self.options, wiring, attempt.epoch, start)
            await controlling.run(pipe, self.invitation(wiring))

        return {
            UE: partial(_respond, wiring, UE, partial(Users, self.experiment)),
            COLLECTOR: collector,
            CONTROLLER: controller,
        }
