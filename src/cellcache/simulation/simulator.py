"""The papers' sequential process: each request sees every cache as the one before left it."""

import time
from collections import deque
from contextlib import closing

from cellcache.errors import InputError
from cellcache.files.ahead import read_ahead
from cellcache.policies.group import Asked, StationGroup
from cellcache.results.folder import Outcome
from cellcache.results.tally import Tally
from cellcache.scenarios.experiment import Experiment
from cellcache.simulation.control import Observer, stop_requests
from cellcache.traffic.workload import Playback


def run_sequentially(experiment: Experiment, observer: Observer) -> Outcome:
    tally, playback, stops = Tally(experiment), Playback(experiment.workload), deque(experiment.stops)
    state, bad_input, started = "done", None, None
    with stop_requests() as interruptions, closing(read_ahead(iter(playback))) as batches:
        group = StationGroup(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
        try:
            for requests in batches:
                started = started or time.perf_counter()
                if interruptions:
                    state = "interrupted"
                    break
                while stops and (length := stops[0].at - tally.served) <= requests.length:
                    part, requests, stop = (
                        requests.select(slice(length)),
                        requests.select(slice(length, None)),
                        stops.popleft(),
                    )
                    tally.add(part, group.serve(part))
                    group.wipe(stop.wiped)
                    tally.note(group.reports(Asked(files=stop.sample)))
                tally.add(requests, group.serve(requests))
                observer.progress(tally.served, playback.expected)
        except InputError as error:
            bad_input = str(error)
    elapsed = time.perf_counter() - started if started else 0.0
    tally.note(group.reports(Asked(contents_hash=True)))
    outcome = Outcome.of(tally, state, elapsed, playback.remarks.skipped)
    return outcome.failed(bad_input, bad_input=True) if bad_input else outcome
