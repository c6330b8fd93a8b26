"""The papers' sequential process: each request sees every cache as the one before left it."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

from cellcache.errors import InputError
from cellcache.experiment.pause_points import Stop
from cellcache.experiment.preparing import Experiment
from cellcache.files.read_ahead import read_ahead
from cellcache.model.requests import Requests
from cellcache.observer import Observer, stop_requests
from cellcache.policies.hosting import host_stations
from cellcache.policies.request_loop import Findings
from cellcache.policies.station_group import Asked, Report, StationGroup
from cellcache.results.counting.tally import Tally
from cellcache.results.outcome import Outcome
from cellcache.traffic.workload import Playback

_TURN, _LONGEST_TURN = 0.2, 8192  # Seconds, and requests.
_BATCHES_APART = 2


def run_sequentially(experiment: Experiment, observer: Observer) -> Outcome:
    tally, playback = Tally(experiment), Playback(experiment.workload)
    state, bad_input, started = "done", None, None

    def count(parts: list[tuple[Requests, Findings, list[Report]]]) -> str | None:
        for part, findings, reports in parts:
            if not tally.failure:
                tally.add(part, *findings)
                tally.note(reports)
        return tally.failure

    # Making requests and counting the served ones are one thread's work, beside the stations'.
    with stop_requests() as interruptions, ThreadPoolExecutor(1) as beside:
        group = host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)
        stops, counting = deque(experiment.stops), deque[Future[str | None]]()
        try:
            with closing(read_ahead(iter(playback), beside, _BATCHES_APART)) as batches:
                for requests in _in_short_turns(batches) if experiment.policy.is_class else batches:
                    started = started or time.perf_counter()
                    if interruptions:
                        state = "interrupted"
                        break
                    if len(counting) > _BATCHES_APART and counting.popleft().result():
                        break
                    counting.append(beside.submit(count, _serve(group, requests, stops)))
                    observer.progress(int(requests.numbers[-1]) + 1, playback.expected)
        except InputError as error:
            bad_input = str(error)
        for counted in counting:
            counted.result()
        tally.close()
    elapsed = time.perf_counter() - started if started else 0.0
    tally.note([group.report(Asked(contents_hash=True))])
    outcome = tally.outcome(state, elapsed, playback.remarks).with_stations()
    return outcome.failed(bad_input, bad_input=True) if bad_input else outcome


def _in_short_turns(batches: Iterator[Requests]) -> Iterator[Requests]:
    """A plain Python policy can take minutes over a batch, and Ctrl-C and the progress bar would wait for it."""
    length = 1
    for requests in batches:
        while requests.length:
            began, turn, requests = (
                time.perf_counter(),
                requests.select(slice(length)),
                requests.select(slice(length, None)),
            )
            yield turn
            length = max(length // 2, 1) if time.perf_counter() - began > _TURN else min(2 * length, _LONGEST_TURN)


def _serve(
    group: StationGroup, requests: Requests, stops: deque[Stop]
) -> list[tuple[Requests, Findings, list[Report]]]:
    """The batch in parts that end at its stops, each with its findings and the reports made after it."""
    parts, first = [], int(requests.numbers[0])
    while stops and (length := stops[0].at - first) <= requests.length:
        part, requests, stop = requests.select(slice(length)), requests.select(slice(length, None)), stops.popleft()
        findings, first = group.serve(part), stop.at
        group.wipe(stop.wiped)
        parts.append((part, findings, [group.report(Asked(files=stop.sample))]))
    return [*parts, (requests, group.serve(requests), [])]
