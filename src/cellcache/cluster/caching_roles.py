"""The agents of a caching run: the stations, the UE agent and the collector."""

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

MAX_PROCESSES = 2000
_NO_SPECULATION = (
    "a plain Python policy takes a round of messages for each request, and has no checkpoints. `cellcache simulate` "
    "gives the same result far sooner."
)
_FROM_THE_START = "a plain Python policy's state cannot be stored, so the run starts again from its first request."


def groups_among(stations: frozenset[int], total: int, per_process: int, option: str) -> dict[str, range]:
    """The station agents that host exactly these stations."""
    groups = {name: group for name, group in station_groups(total, per_process).items() if group[0] in stations}
    if {station for group in groups.values() for station in group} != stations:
        fix = f"the run has stations 0-{total - 1}" + (f", in groups of {per_process}" if per_process > 1 else "")
        raise InputError(f"{option} {format_stations(stations)}: {fix}.")
    return groups


def local_groups(total: int, options: ClusterOptions) -> dict[str, range]:
    per_process = options.stations_per_process
    remote = groups_among(
        frozenset(range(total)) if options.remote is None else options.remote, total, per_process, "--remote"
    )
    groups = {name: group for name, group in station_groups(total, per_process).items() if name not in remote}
    if len(groups) > MAX_PROCESSES:
        raise InputError(f"one host runs at most {MAX_PROCESSES:,} station processes. Use --stations-per-process.")
    return groups


@dataclass(frozen=True)
class CachingRoles:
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
        groups = local_groups(len(self.experiment.stations), self.options).items()
        shell = partial(run_station, wiring, in_bulk=self.ue_shell is UeShell)
        return {name: (group, partial(shell, name, self.experiment.policy)) for name, group in groups}

    def invitation(self, wiring: Wiring) -> Invitation | None:
        options, total, source = self.options, len(self.experiment.stations), self.experiment.policy_source
        if options.remote == frozenset():
            return None
        return Invitation(
            token=wiring.topics.token,
            remote=format_stations(options.remote or set(range(total))),
            stations=total,
            stations_per_process=options.stations_per_process,
            max_message=wiring.max_message,
            policy=None if source.text else source.name,
            policy_hash=source.hash,
        )

    def coordinators(
        self, wiring: Wiring, folder: RunFolder, attempt: Attempt, warn: Callable[[str], None]
    ) -> Mapping[str, Shell]:
        experiment = self.experiment
        if experiment.policy.is_class:
            warn(_FROM_THE_START if attempt.restarts or (folder.path / "agents.json").exists() else _NO_SPECULATION)
        fingerprint = folder.identity().fingerprint
        epoch = Epoch(attempt.epoch, Checkpoints(folder.path).latest(fingerprint, warn, experiment.radio))
        elapsed = max(attempt.elapsed, epoch.checkpoint.record.elapsed if epoch.checkpoint else 0.0)

        async def collector(pipe: Pipe) -> None:
            await CollectorShell(experiment, folder, wiring, epoch, attempt, pipe).run()

        async def ue(pipe: Pipe) -> None:
            await self.ue_shell(experiment, self.options, wiring, epoch, elapsed, pipe).run(self.invitation(wiring))

        return {COLLECTOR: collector, UE: ue}
