"""Runs a few requests through the state machines in memory, which compiles every kernel that agents use."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellcache.agents.collector import Collector
from cellcache.agents.messages import COLLECTOR, UE
from cellcache.agents.routing import Routes
from cellcache.agents.station import StationAgent
from cellcache.agents.ue import Epoch, UeAgent
from cellcache.agents.wire import decode, encode
from cellcache.model.requests import Requests
from cellcache.policies.cache import Capacity
from cellcache.policies.registry import PolicySource
from cellcache.results.checkpoint import Checkpoint
from cellcache.scenarios.experiment import Experiment

Machines = dict[str, UeAgent | Collector | StationAgent]


def state_machines(
    experiment: Experiment, epoch: Epoch, keep: Callable[[Checkpoint], None], window: int | None, per_process: int = 1
) -> Machines:
    routes = Routes(experiment, per_process)
    stations = {name: StationAgent(name, experiment.policy) for name in routes.groups}
    return {UE: UeAgent(experiment, epoch, routes, window), COLLECTOR: Collector(experiment, epoch, keep), **stations}


def rehearse(experiment: Experiment, policy: PolicySource | None = None) -> None:
    """Made-up requests, because reading a trace can start threads, which must not be there at a fork."""
    roomy = Capacity(1, counts_files=True)
    specs = [
        spec._replace(capacity=roomy, virtual_capacity=roomy, prefetch=np.ones((1, 2), np.int64))
        for spec in experiment.stations
    ]
    experiment, kept = (
        replace(experiment, stations=specs, stops=[], policy_source=policy or experiment.policy_source),
        list[Checkpoint](),
    )
    for number in range(2):  # The second epoch restores the first one's checkpoint.
        epoch = Epoch(number, kept[-1] if kept else None)
        agents = state_machines(experiment, epoch, kept.append, None, per_process=len(specs))
        ue = agents[UE]
        assert isinstance(ue, UeAgent)
        ones = np.ones(1, np.int64)
        in_flight = deque(ue.start() + ue.supply(Requests(ones * epoch.served, np.zeros(1), ones, ones, ones - 1)))
        while in_flight or (in_flight := deque(ue.interrupt())):
            recipient, message = in_flight.popleft()
            in_flight += agents[recipient].receive(decode(encode(message)))
