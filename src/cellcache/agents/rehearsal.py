"""Runs a few requests through the state machines in memory, which compiles every kernel that agents use."""

from collections import deque

import numpy as np

from cellcache.agents.collector import Collector
from cellcache.agents.messages import COLLECTOR, UE, Status, station_name
from cellcache.agents.station import StationAgent
from cellcache.agents.ue import UeAgent
from cellcache.agents.wire import decode, encode
from cellcache.model.requests import Requests
from cellcache.scenarios.experiment import Experiment


def state_machines(experiment: Experiment, window: int | None) -> dict[str, UeAgent | Collector | StationAgent]:
    names = (station_name(spec.id) for spec in experiment.stations)
    return {
        UE: UeAgent(experiment, window, lambda state: Status(state, 0.0, None, {})),
        COLLECTOR: Collector(experiment),
        **{name: StationAgent(name, experiment.policy) for name in names},
    }


def rehearse(experiment: Experiment) -> None:
    agents = state_machines(experiment, None)
    ue = agents[UE]
    assert isinstance(ue, UeAgent)
    # Made-up requests, because reading a trace can start threads, which must not be there at the fork.
    zeros = np.zeros(2, np.int64)
    first = Requests(np.arange(2), np.zeros(2), zeros, zeros + 1, zeros)
    in_flight = deque(ue.start() + ue.supply(first) + ue.finish())
    while in_flight:
        recipient, message = in_flight.popleft()
        in_flight += agents[recipient].receive(decode(encode(message)))
