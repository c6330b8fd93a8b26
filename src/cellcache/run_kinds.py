"""The kinds of run. Each supplies its sequential loop and its agents, and the engines know no more of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from cellcache.cluster.caching_roles import CachingRoles, local_groups
from cellcache.cluster.first_compile import compile_ahead
from cellcache.cluster.job import Roles
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.resuming import other_inputs
from cellcache.errors import InputError
from cellcache.experiment.network import Deployment
from cellcache.experiment.preparing import Experiment, prepare
from cellcache.observer import Observer
from cellcache.results.outcome import Outcome
from cellcache.routing.experiment import prepare_routing
from cellcache.routing.on_cluster import roles as routing_roles
from cellcache.routing.run import RoutingRun
from cellcache.scenarios.schema import ROUTERS, Scenario
from cellcache.simulation.simulator import run_sequentially

# What another host runs for each kind of run but caching, whose stations need a policy.
STATION_SHELLS = {routing_roles.KIND: routing_roles.station_shell}


class Prepared(Protocol):
    @property
    def scenario(self) -> Scenario:
        """Resolved: running it gives the same result."""

    @property
    def deployment(self) -> Deployment: ...

    @property
    def warnings(self) -> list[str]: ...


class Run(Protocol):
    @property
    def experiment(self) -> Prepared: ...

    @property
    def other_inputs(self) -> Mapping[str, bytes]:
        """What must stay the same for it to be resumed, besides its scenario and its traffic's files."""

    def simulate(self, observer: Observer) -> Outcome: ...

    def roles(self, options: ClusterOptions) -> Roles:
        """Its agents, which bring their own messages. It refuses options that it cannot honour."""


@dataclass(frozen=True)
class CachingRun:
    experiment: Experiment

    @property
    def other_inputs(self) -> Mapping[str, bytes]:
        return other_inputs(self.experiment)

    def simulate(self, observer: Observer) -> Outcome:
        compile_ahead(self.experiment, on_cluster=False)
        return run_sequentially(self.experiment, observer)

    def roles(self, options: ClusterOptions) -> Roles:
        local_groups(len(self.experiment.stations), options)
        compile_ahead(self.experiment, on_cluster=True)
        return CachingRoles(self.experiment, options)


def prepare_run(scenario: Scenario) -> Run:
    if scenario.policy.name in ROUTERS:
        return RoutingRun(prepare_routing(scenario))
    if scenario.routing:
        raise InputError(f"policy.name: a scenario with [routing] takes one of {', '.join(ROUTERS)}.")
    return CachingRun(prepare(scenario))
