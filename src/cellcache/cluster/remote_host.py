"""`cellcache agent`: runs some of a run's stations on a host of their own.

The host claims its stations, waits for the run's invitation, compiles the policy that this names, and forks its station
agents. It restarts any that die until the run ends. It needs no scenario and no shared disk: everything but a user's
policy file comes over the broker.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path

from cellcache.agents.precompiling import precompile
from cellcache.broker.address import Address
from cellcache.broker.topics import Topics
from cellcache.cluster.caching_roles import MAX_PROCESSES, groups_among
from cellcache.cluster.host_link import HostLink
from cellcache.cluster.host_messages import Invitation
from cellcache.cluster.job import Shell, Wiring
from cellcache.cluster.options import format_stations, parse_stations
from cellcache.cluster.pipe_messages import Failure, Setback
from cellcache.cluster.processes import AgentProcesses
from cellcache.cluster.shells.station import run_station
from cellcache.errors import ClusterError, InputError
from cellcache.experiment.preparing import prepare
from cellcache.observer import Observer
from cellcache.policies.finding import PolicySource, find_policy, split_reference
from cellcache.scenarios.loading import load_scenario

_MOST_RESTARTS_A_MINUTE = 10  # Of any one station agent.
_MINUTE = 60.0

# Makes the shell for the station agent of a given name.
StationShell = Callable[[Wiring, str], Shell]


class Host:
    """This host's part in the run of this id. It gives up after `patience` seconds with no word of the run."""

    def __init__(
        self, broker: Address, run_id: str, stations: frozenset[int], patience: float, observer: Observer
    ) -> None:
        self._broker = broker
        self._run_id = run_id
        self._stations = stations
        self._observer = observer
        self._link = HostLink(broker, run_id, stations, patience)
        self._restart_times: dict[str, list[float]] = defaultdict(list)  # By agent.

    def serve(self, policy_file: str | None, logs: Path, other_kinds: Mapping[str, StationShell]) -> str:
        """Take part until the run ends, and return the state that it ended in.

        `other_kinds` has the station agents of each kind of run but caching.
        """
        own_policy = find_policy(policy_file) if policy_file else None
        link = self._link
        link.client.connect()
        with closing(link.client):
            link.settle_claim()
            self._observer.tell(f"waiting for run {self._run_id}")
            invitation = link.await_invitation()
            with link.kept_up_meanwhile():  # Compiling takes longer than a new host listens for claims.
                station_shell = other_kinds.get(invitation.kind)
                if station_shell is None:
                    station_shell = _compile_caching_station(_agreed_policy(invitation, own_policy))
            wiring = Wiring(self._broker, Topics(self._run_id, invitation.token), invitation.max_message)
            shells = {name: station_shell(wiring, name) for name in self._agent_names(invitation)}
            self._run_agents(shells, logs)
            return link.run_state

    def _agent_names(self, invitation: Invitation) -> list[str]:
        """The agents that host this host's stations. It refuses stations that do not fit the run."""
        if not self._stations <= parse_stations(invitation.remote):
            claimed = format_stations(self._stations)
            raise InputError(f"--stations {claimed}: the launcher leaves only {invitation.remote} to other hosts.")
        groups = groups_among(self._stations, invitation.stations, invitation.stations_per_process, "--stations")
        if len(groups) > MAX_PROCESSES:
            raise InputError(f"--stations: one host runs at most {MAX_PROCESSES:,} station processes.")
        return list(groups)

    def _run_agents(self, shells: Mapping[str, Shell], logs: Path) -> None:
        """Keep these agents running for as long as the run is."""
        logs.mkdir(parents=True, exist_ok=True)
        processes = AgentProcesses(lambda name: logs / f"{name}.log", self._link.client.descriptors)
        self._observer.tell(f"running stations {format_stations(self._stations)}; logs are in {logs}")
        self._link.renew_patience()
        try:
            while self._link.run_state == "running":
                for name in processes.missing(shells):
                    processes.start(name, shells[name])
                for name, event in processes.poll(0):
                    self._on_event(name, event)
                self._link.keep_up()
        finally:
            processes.stop_all()

    def _on_event(self, name: str, event: object) -> None:
        match event:
            case Failure(bad_input=True):
                raise InputError(event.cause)
            case Failure():
                raise ClusterError(event.cause)
            case Setback():
                self._count_restart(name, event.cause)

    def _count_restart(self, name: str, cause: str) -> None:
        """Tell the user that an agent will be restarted, or give up if that has happened too often."""
        now = time.monotonic()
        recent = [moment for moment in self._restart_times[name] if moment > now - _MINUTE]
        if len(recent) >= _MOST_RESTARTS_A_MINUTE:
            raise ClusterError(f"{cause}, after {_MOST_RESTARTS_A_MINUTE} restarts within a minute")
        self._restart_times[name] = [*recent, now]
        self._observer.tell(f"{cause}; restarting it")


def _agreed_policy(invitation: Invitation, own_policy: PolicySource | None) -> PolicySource:
    """This host's copy of the run's policy: the user's own file, or else the built-in one that the invitation names."""
    if own_policy:
        policy = own_policy
    elif invitation.policy is None or split_reference(invitation.policy):
        # A message must never be able to make this host load a file or a module.
        raise InputError("the run uses a policy file, and code never travels. Copy it here, and pass --policy FILE.")
    else:
        policy = find_policy(invitation.policy)
    if policy.hash != invitation.policy_hash:
        raise InputError(f"{policy.name}: this host's policy differs from the launcher's. Use the same code on both.")
    return policy


def _compile_caching_station(source: PolicySource) -> StationShell:
    """Compile a station with this policy, so that the forked agents share its code. Any tiny scenario does for that."""
    tiny = {"network": {"stations": [[0, 0]], "ues": 1}, "traffic": {"files": 1}}
    # A scenario with the static policy would need a plan. It is `source` that is compiled in either case.
    policy_name = "lru-all" if source.name == "static" else source.name
    precompile(prepare(load_scenario(tiny, policy=policy_name)), source)

    def station_shell(wiring: Wiring, name: str) -> Shell:
        return partial(run_station, wiring, name, source.policy)

    return station_shell
