"""A routing run, as the engines see it."""

from dataclasses import dataclass

from cellcache.cluster.caching_roles import local_groups
from cellcache.cluster.options import ClusterOptions
from cellcache.errors import InputError
from cellcache.observer import Observer
from cellcache.results.outcome import Outcome
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.on_cluster.roles import RoutingRoles
from cellcache.routing.sequential import route_sequentially


@dataclass(frozen=True)
class RoutingRun:
    """The `Run` of a scenario with a routing policy. `run_kinds.py` says what each member is for."""

    experiment: RoutingExperiment

    @property
    def other_inputs(self) -> dict[str, bytes]:
        return {}

    def simulate(self, observer: Observer) -> Outcome:
        return route_sequentially(self.experiment, observer)

    def roles(self, options: ClusterOptions) -> RoutingRoles:
        if options.window or options.stations_per_process > 1:
            raise InputError("a routing run takes no --window or --stations-per-process. Drop them.")
        local_groups(self.experiment.stations, options)  # This refuses options that do not fit the stations.
        return RoutingRoles(self.experiment, options)
