"""The papers' sequential process: each request sees every cache as the one before left it."""

import time
from collections import deque
from contextlib import closing

from cellcache.errors import InputError
from cellcache.files.ahead import read_ahead
from cellcache.policies.group import StationGroup
from cellcache.results.folder import Outcome
from cellcache.results.tally import Tally
from cellcache.scenarios.experiment import Experiment
from cellcache.simulation.control import Observer, stop_requests
from cellcache.traffic.workload import Playback


def run_sequentially(experiment: Experiment, observer: Observer) -> Outcome:
    tally, playback = Tally(experiment), Playback(experiment.workload)
    samples = deque(experiment.samples)
    state, bad_input, started = "done", None, None
    with stop_requests() as stops, closing(read_ahead(iter(playback))) as batches:
        group = StationGroup(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
        try:
            for requests in batches:
                started = started or time.perf_counter()
                if stops:
                    state = "interrupted"
                    break
                first, start = tally.served, 0
                while samples and samples[0] < first + requests.length:
                    part = requests.select(slice(start, start := samples.popleft() - first))
                    tally.add(part, group.serve(part))
                    tally.note(group.reports(sample=True))
                rest = requests.select(slice(start, None))
                tally.add(rest, group.serve(rest))
                observer.progress(tally.served, playback.expected)
        except InputError as error:
            bad_input = str(error)
    elapsed = time.perf_counter() - started if started else 0.0
    tally.note(group.reports(last=True))
    outcome = Outcome(tally.result(state, elapsed, playback.remarks.skipped), tally.intervals)
    return outcome.failed(bad_input, bad_input=True) if bad_input else outcome
