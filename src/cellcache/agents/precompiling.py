"""Compiles or loads the agents' kernels before their processes are forked, so that they all share that code.

Numba compiles a kernel when it is first called. So this makes agents in memory, and runs a request through them. The
request is made up, because reading a trace can start threads, and there must be none at a fork.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellcache.agents.collector import Collector
from cellcache.agents.protocol.encoding import encode
from cellcache.agents.protocol.inquiry_columns import as_columns
from cellcache.agents.protocol.messages import COLLECTOR, UE, Inquiry, Outbox, decode
from cellcache.agents.protocol.pending import Pending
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
    """All the agents of a run, by name, with no broker between them."""
    recipients = Recipients(experiment, per_process)
    agents: Machines = {
        UE: UeAgent(experiment, epoch, recipients, window),
        COLLECTOR: Collector(experiment, epoch, keep),
    }
    for name in recipients.groups:
        agents[name] = StationAgent(name, experiment.policy)
    return agents


def is_engine_compiled(on_cluster: bool) -> bool:
    """Whether `precompile_engine` has nothing to store on disk. One of its kernels stands for them all."""
    witness = differing_rows if on_cluster else count_hits
    return not awaits_storing(witness)


def precompile_engine(experiment: Experiment, on_cluster: bool) -> None:
    """Compile the kernels that no policy is part of."""
    request = _made_up_request(0)
    nobody = experiment.radio.coverage.no_holders(1)
    tally = Tally(experiment)
    tally.add(request, nobody, nobody)
    tally.outcome("starting", 0.0, Remarks())
    tally.close()
    if isinstance(experiment.workload.source, ZipfTraffic):
        next(iter(Playback(experiment.workload)))
    if on_cluster:
        _precompile_protocol(experiment, request)


def _precompile_protocol(experiment: Experiment, request: Requests) -> None:
    recipients = Recipients(experiment, per_process=len(experiment.stations))
    _, briefing = next(recipients.briefings(epoch=0, saved=None))
    recipients.tables(as_columns(request, with_times=False), request.zones)
    decode(encode(briefing))
    inquiry = Inquiry(epoch=0, round=1, previous=0, committed=0, new=b"", piggybacks=b"", report=None, wiped=[])
    Pending(briefing).take(inquiry)
    window = Window(experiment.radio.coverage, fixed_width=None, committed=0, agents=1, stations=1, speculates=True)
    window.close_round()


def precompile(experiment: Experiment, policy: PolicySource | None = None) -> None:
    """Compile every kernel that the agents use, with this policy or else the experiment's own."""
    rehearsal = _for_rehearsal(experiment, policy or experiment.policy_source)
    checkpoints: list[Checkpoint] = []
    _rehearse(rehearsal, Epoch(0), checkpoints.append)
    # A second epoch runs the kernels that restore a checkpoint.
    checkpoint = checkpoints[-1] if checkpoints else None
    _rehearse(rehearsal, Epoch(1, checkpoint), checkpoints.append)


def _for_rehearsal(experiment: Experiment, policy: PolicySource) -> Experiment:
    """The experiment with no stops, and with caches that hold one file, however large, and start full."""
    one_file = Capacity(1, counts_files=True)
    specs = [
        spec._replace(capacity=one_file, virtual_capacity=one_file, prefetch=np.ones((1, 2), np.int64))
        for spec in experiment.stations
    ]
    rehearsal = replace(experiment, stations=specs, stops=[], policy_source=policy)
    if not rehearsal.policy.is_class:
        return rehearsal
    # A plain Python policy must meet no request but the run's, so a built-in one stands in for it. The only kernels of
    # its own are the formulas, and making them compiles them.
    Formulas(rehearsal.radio)
    return replace(rehearsal, policy_source=PolicySource("static"), tuning=rehearsal.tuning._replace(parameters=()))


def _rehearse(experiment: Experiment, epoch: Epoch, keep: Callable[[Checkpoint], None]) -> None:
    """Serve one request, and then interrupt the run, which makes a checkpoint."""
    agents = state_machines(experiment, epoch, keep, window=None, per_process=len(experiment.stations))
    ue = agents[UE]
    collector = agents[COLLECTOR]
    assert isinstance(ue, UeAgent)
    assert isinstance(collector, Collector)

    request = _made_up_request(epoch.served)
    if experiment.tuning.first_expiry is not None:
        request = request._replace(ttls=np.ones(1))
    _deliver(agents, ue.start() + ue.supply(request))
    _deliver(agents, ue.interrupt())
    collector.outcome()


def _deliver(agents: Machines, outbox: Outbox) -> None:
    """Deliver these messages, and all that they lead to, by way of their wire format."""
    in_flight = deque(outbox)
    while in_flight:
        recipient, message = in_flight.popleft()
        in_flight += agents[recipient].receive(decode(encode(message)))


def _made_up_request(number: int) -> Requests:
    return Requests(
        numbers=np.full(1, number, np.int64),
        times=np.zeros(1),
        files=np.ones(1, np.int64),
        sizes=np.ones(1, np.int64),
        zones=np.zeros(1, np.int64),
    )
