"""The kinds of run, and the one place that picks among them.

Most scenarios are caching runs, in which stations follow a policy. Those whose policy is a router are routing runs,
which are in `routing/`. Each kind supplies a `Run`, with its sequential loop and its agents, and the engines know no
more of it than that.
"""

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
from cellcache.simulation.replaying import Replayer
from cellcache.simulation.simulator import run_sequentially

# What another host runs for a station, by the `kind` in the run's invitation. Caching is not here, because its stations
# need a policy too; `cluster/remote_host.py` sees to that.
STATION_SHELLS = {routing_roles.KIND: routing_roles.station_shell}


class Prepared(Protocol):
    """What the engines need of a scenario that has been worked out, whatever its kind."""

    @property
    def scenario(self) -> Scenario:
        """The scenario as it is stored with the results. Running it again gives the same result."""

    @property
    def deployment(self) -> Deployment:
        """Where the stations and the UEs are."""

    @property
    def warnings(self) -> list[str]:
        """What the user should hear before the run starts."""


class Run(Protocol):
    """A run that is ready for either engine."""

    @property
    def experiment(self) -> Prepared: ...

    @property
    def other_inputs(self) -> Mapping[str, bytes]:
        """What must stay the same for it to be resumed, besides its scenario and its traffic's files."""

    def simulate(self, observer: Observer) -> Outcome:
        """Serve all its requests in this process."""

    def roles(self, options: ClusterOptions) -> Roles:
        """Its agents, for a cluster. It raises `InputError` for options that it cannot honour."""


@dataclass(frozen=True)
class CachingRun:
    """The `Run` in which each station follows a caching policy."""

    experiment: Experiment
    replayer: Replayer | None = None  # A study's, which may have the decisions already.

    @property
    def other_inputs(self) -> Mapping[str, bytes]:
        return other_inputs(self.experiment)

    def simulate(self, observer: Observer) -> Outcome:
        compile_ahead(self.experiment, on_cluster=False)
        if self.replayer:
            return self.replayer.run(self.experiment, observer)
        return run_sequentially(self.experiment, observer)

    def roles(self, options: ClusterOptions) -> Roles:
        local_groups(len(self.experiment.stations), options)  # This checks the options, before time goes on compiling.
        compile_ahead(self.experiment, on_cluster=True)
        return CachingRoles(self.experiment, options)


def prepare_run(scenario: Scenario, replayer: Replayer | None = None) -> Run:
    """Work out a scenario as the kind of run that it asks for."""
    if scenario.policy.name in ROUTERS:
        return RoutingRun(prepare_routing(scenario))
    if scenario.routing:
        raise InputError(f"policy.name: a scenario with [routing] takes one of {', '.join(ROUTERS)}.")
    return CachingRun(prepare(scenario), replayer)
