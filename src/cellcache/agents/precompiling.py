"""Compiles every kernel that agents use before they are forked, by running a few requests through them in memory."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellcache.agents.collector import Collector
from cellcache.agents.protocol.encoding import encode
from cellcache.agents.protocol.messages import COLLECTOR, UE, Inquiry, decode
from cellcache.agents.protocol.pending import Pending, as_columns
from cellcache.agents.protocol.stations_in_range import Recipients
from cellcache.agents.protocol.window import Window
from cellcache.agents.station import StationAgent
from cellcache.agents.ue import Epoch, UeAgent
from cellcache.experiment.preparing import Experiment
from cellcache.jit.kernels import awaits_storing
from cellcache.model.coverage import differing_rows
from cellcache.model.requests import Requests
from cellcache.policies.finding import PolicySource
from cellcache.policies.plain.formulas import Formulas
from cellcache.results.counting.hits import count_hits
from cellcache.results.counting.tally import Tally
from cellcache.results.storing.checkpoint import Checkpoint
from cellcache.state.cache import Capacity
from cellcache.traffic.source import Remarks
from cellcache.traffic.workload import Playback
from cellcache.traffic.zipf import ZipfTraffic

Machines = dict[str, UeAgent | Collector | StationAgent]


def state_machines(
    experiment: Experiment, epoch: Epoch, keep: Callable[[Checkpoint], None], window: int | None, per_process: int = 1
) -> Machines:
    recipients = Recipients(experiment, per_process)
    stations = {name: StationAgent(name, experiment.policy) for name in recipients.groups}
    return {
        UE: UeAgent(experiment, epoch, recipients, window),
        COLLECTOR: Collector(experiment, epoch, keep),
        **stations,
    }


def is_engine_compiled(on_cluster: bool) -> bool:
    return not awaits_storing(differing_rows if on_cluster else count_hits)


def precompile_engine(experiment: Experiment, on_cluster: bool) -> None:
    """The kernels that no policy is part of."""
    ones, nobody = np.ones(1, np.int64), experiment.radio.coverage.no_holders(1)
    requests, tally = Requests(ones - 1, np.zeros(1), ones, ones, ones - 1), Tally(experiment)
    tally.add(requests, nobody, nobody)
    tally.outcome("starting", 0.0, Remarks())
    tally.close()
    if isinstance(experiment.workload.source, ZipfTraffic):
        next(iter(Playback(experiment.workload)))
    if on_cluster:
        recipients = Recipients(experiment, len(experiment.stations))
        ((_, briefing),) = recipients.briefings(0, None)
        recipients.tables(as_columns(requests, with_times=False), requests.zones)
        decode(encode(briefing))
        Pending(briefing).take(Inquiry(0, 1, 0, 0, b"", b"", None, []))
        Window(experiment.radio.coverage, None, 0, 1, 1, speculates=True).close_round()


def precompile(experiment: Experiment, policy: PolicySource | None = None) -> None:
    """Made-up requests, because reading a trace can start threads, which must not be there at a fork."""
    roomy = Capacity(1, counts_files=True)
    specs = [
        spec._replace(capacity=roomy, virtual_capacity=roomy, prefetch=np.ones((1, 2), np.int64))
        for spec in experiment.stations
    ]
    experiment = replace(experiment, stations=specs, stops=[], policy_source=policy or experiment.policy_source)
    if experiment.policy.is_class:  # It must meet no request but the run's.
        Formulas(experiment.radio)
        experiment = replace(
            experiment, policy_source=PolicySource("static"), tuning=experiment.tuning._replace(parameters=())
        )
    kept = list[Checkpoint]()
    for number in range(2):  # The second epoch restores the first one's checkpoint.
        epoch = Epoch(number, kept[-1] if kept else None)
        agents = state_machines(experiment, epoch, kept.append, None, per_process=len(specs))
        ue = agents[UE]
        assert isinstance(ue, UeAgent)
        ones, ttls = np.ones(1, np.int64), None if experiment.tuning.first_expiry is None else np.ones(1)
        in_flight = deque(
            ue.start() + ue.supply(Requests(ones * epoch.served, np.zeros(1), ones, ones, ones - 1, ttls))
        )
        while in_flight or (in_flight := deque(ue.interrupt())):
            recipient, message = in_flight.popleft()
            in_flight += agents[recipient].receive(decode(encode(message)))
        collector = agents[COLLECTOR]
        assert isinstance(collector, Collector)
        collector.outcome()
