"""The agents of a caching run: the stations, the UE agent and the collector.

A station agent hosts a *group* of stations with consecutive numbers. Each group has one station, unless the user
gives `--stations-per-process`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection as Pipe

from cellcache.agents.precompiling import precompile
from cellcache.agents.protocol.messages import COLLECTOR, UE
from cellcache.agents.protocol.stations_in_range import station_groups
from cellcache.agents.ue import Epoch
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Attempt, Shell, Wiring
from cellcache.cluster.options import ClusterOptions, format_stations
from cellcache.cluster.shells.collector import CollectorShell
from cellcache.cluster.shells.pacing import precompile_pacing
from cellcache.cluster.shells.station import run_station
from cellcache.cluster.shells.ue import UeShell
from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment
from cellcache.results.counting.tally import Tally
from cellcache.results.outcome import Outcome
from cellcache.results.storing.checkpoint import Checkpoints
from cellcache.results.storing.folder import RunFolder
from cellcache.traffic.source import Remarks

MAX_PROCESSES = 2000  # Station processes on one host.

_NO_SPECULATION = (
    "a plain Python policy takes a round of messages for each request, and has no checkpoints. `cellcache simulate` "
    "gives the same result far sooner."
)
_FROM_THE_START = "a plain Python policy's state cannot be stored, so the run starts again from its first request."


def groups_among(stations: frozenset[int], total: int, per_process: int, option: str) -> dict[str, range]:
    """The groups that hold exactly these stations, by their agents' names.

    The run has `total` stations. If no groups fit, the error names `option` as the source of `stations`.
    """
    groups = {name: group for name, group in station_groups(total, per_process).items() if group[0] in stations}
    hosted = {station for group in groups.values() for station in group}
    if hosted != stations:
        grouping = f", in groups of {per_process}" if per_process > 1 else ""
        raise InputError(f"{option} {format_stations(stations)}: the run has stations 0-{total - 1}{grouping}.")
    return groups


def local_groups(total: int, options: ClusterOptions) -> dict[str, range]:
    """The groups that the launcher's host runs, by their agents' names. It refuses options that do not fit the run."""
    per_process = options.stations_per_process
    remote_groups = groups_among(options.remote_stations(total), total, per_process, "--remote")
    groups = {name: group for name, group in station_groups(total, per_process).items() if name not in remote_groups}
    if len(groups) > MAX_PROCESSES:
        raise InputError(f"one host runs at most {MAX_PROCESSES:,} station processes. Use --stations-per-process.")
    return groups


@dataclass(frozen=True)
class CachingRoles:
    """The `Roles` of a caching run. A live run gives its own `ue_shell`, which takes requests as they come."""

    experiment: Experiment
    options: ClusterOptions
    leader: str = UE
    ue_shell: Callable[[Experiment, ClusterOptions, Wiring, Epoch, float, Pipe], UeShell] = UeShell

    def precompile(self) -> None:
        precompile(self.experiment)
        if self.options.pace:
            precompile_pacing()

    def before_start(self) -> Outcome:
        return Tally(self.experiment).outcome("starting", 0.0, Remarks())

    def stations(self, wiring: Wiring) -> Mapping[str, tuple[range, Shell]]:
        is_live = self.ue_shell is not UeShell
        agents: dict[str, tuple[range, Shell]] = {}
        for name, group in local_groups(len(self.experiment.stations), self.options).items():
            shell = partial(run_station, wiring, name, self.experiment.policy, in_bulk=not is_live)
            agents[name] = (group, shell)
        return agents

    def invitation(self, wiring: Wiring) -> Invitation | None:
        total = len(self.experiment.stations)
        remote = self.options.remote_stations(total)
        if not remote:
            return None
        policy = self.experiment.policy_source
        return Invitation(
            token=wiring.topics.token,
            remote=format_stations(remote),
            stations=total,
            stations_per_process=self.options.stations_per_process,
            max_message=wiring.max_message,
            policy=None if policy.text else policy.name,
            policy_hash=policy.hash,
        )

    def coordinators(
        self, wiring: Wiring, folder: RunFolder, attempt: Attempt, warn: Callable[[str], None]
    ) -> Mapping[str, Shell]:
        experiment = self.experiment
        if experiment.policy.is_class:
            has_run_before = attempt.restarts > 0 or (folder.path / "agents.json").exists()
            warn(_FROM_THE_START if has_run_before else _NO_SPECULATION)

        checkpoint = Checkpoints(folder.path).latest(folder.identity().fingerprint, warn, experiment.radio)
        epoch = Epoch(attempt.epoch, checkpoint)
        # After a resume, only the checkpoint knows how long the run has taken so far.
        elapsed = max(attempt.elapsed, checkpoint.record.elapsed if checkpoint else 0.0)

        async def run_collector(pipe: Pipe) -> None:
            shell = CollectorShell(experiment, folder, wiring, epoch, attempt, pipe)
            await shell.run()

        async def run_ue_agent(pipe: Pipe) -> None:
            shell = self.ue_shell(experiment, self.options, wiring, epoch, elapsed, pipe)
            await shell.run(self.invitation(wiring))

        return {COLLECTOR: run_collector, UE: run_ue_agent}
