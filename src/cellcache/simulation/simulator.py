"""The papers' sequential process: each request sees every cache as the one before left it.

One `StationGroup` hosts all stations, so no message and no speculation is needed. Batches of requests go through three
steps. The first and the last share a second thread, which works while the stations do:

    make the requests   ->   serve them   ->   count them
    (side thread)            (main thread)     (side thread)
"""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple, Protocol

from cellcache.errors import InputError
from cellcache.experiment.pause_points import Stop
from cellcache.experiment.preparing import Experiment
from cellcache.files.read_ahead import read_ahead
from cellcache.model.requests import Requests
from cellcache.observer import Observer, stop_requests
from cellcache.policies.hosting import host_stations
from cellcache.policies.request_loop import Findings
from cellcache.policies.station_group import Asked, Report
from cellcache.results.counting.tally import Tally
from cellcache.results.outcome import Outcome
from cellcache.traffic.workload import Playback

_BATCHES_APART = 2  # How far the making may be ahead of the serving, and the counting behind it.

# A plain Python policy serves a batch in turns of about so many seconds, and of so many requests at most.
_TURN_SECONDS = 0.2
_MOST_REQUESTS_PER_TURN = 8192


class Stations(Protocol):
    """What the simulator needs of a `StationGroup`. `replaying.py` has stand-ins for one."""

    def serve(self, requests: Requests) -> Findings: ...

    def wipe(self, stations: Sequence[int]) -> None: ...

    def report(self, asked: Asked) -> Report: ...


class _Served(NamedTuple):
    """Requests that were served with no stop among them."""

    requests: Requests
    findings: Findings
    reports: list[Report]  # Those that were made at a stop after the last of them.


class _Counting:
    """Adds served batches to the tally, in order, on the side thread."""

    def __init__(self, tally: Tally, thread: Executor) -> None:
        self._tally = tally
        self._thread = thread
        self._batches: deque[Future[str | None]] = deque()  # Each gives the tally's failure, if it has one by then.

    def submit(self, parts: list[_Served]) -> None:
        self._batches.append(self._thread.submit(self._count, parts))

    def catch_up(self) -> str | None:
        """Wait for the oldest batch if the counting is too far behind, and return any failure that it ended with."""
        if len(self._batches) > _BATCHES_APART:
            return self._batches.popleft().result()
        return None

    def finish(self) -> None:
        for batch in self._batches:
            batch.result()
        self._tally.close()

    def _count(self, parts: list[_Served]) -> str | None:
        for part in parts:
            if not self._tally.failure:
                self._tally.add(part.requests, part.findings.holders, part.findings.inserted)
                self._tally.note(part.reports)
        return self._tally.failure


def stations_of(experiment: Experiment) -> Stations:
    return host_stations(experiment.stations, experiment.radio, experiment.policy, experiment.tuning)


def run_sequentially(experiment: Experiment, observer: Observer, stations: Stations | None = None) -> Outcome:
    """Simulate the experiment. If it is interrupted or meets bad input, the outcome has the figures up to there."""
    tally = Tally(experiment)
    playback = Playback(experiment.workload)
    stops = deque(experiment.stops)
    state = "done"
    bad_input = None
    started = None  # The clock starts when the first requests are there.

    with stop_requests() as interruptions, ThreadPoolExecutor(1) as side_thread:
        group = stations or stations_of(experiment)
        counting = _Counting(tally, side_thread)
        try:
            with closing(read_ahead(iter(playback), side_thread, _BATCHES_APART)) as batches:
                turns = _in_short_turns(batches) if experiment.policy.is_class else batches
                for requests in turns:
                    if started is None:
                        started = time.perf_counter()
                    if interruptions:
                        state = "interrupted"
                        break
                    failure = counting.catch_up()
                    if failure:
                        break
                    counting.submit(_serve(group, requests, stops))
                    observer.progress(int(requests.numbers[-1]) + 1, playback.expected)
        except InputError as error:
            bad_input = str(error)
        counting.finish()

    elapsed = 0.0 if started is None else time.perf_counter() - started
    tally.note([group.report(Asked(contents_hash=True))])
    outcome = tally.outcome(state, elapsed, playback.remarks).with_stations()
    if bad_input:
        return outcome.failed(bad_input, bad_input=True)
    return outcome


def decisions_of(experiment: Experiment) -> Iterator[tuple[Requests, Findings]]:
    """The requests in parts, each with what the stations found and did. Nothing is counted, and nothing has a delay."""
    group = stations_of(experiment)
    stops = deque(experiment.stops)
    for batch in Playback(experiment.workload):
        for part in _serve(group, batch, stops):
            yield part.requests, part.findings


def _in_short_turns(batches: Iterator[Requests]) -> Iterator[Requests]:
    """The same requests, in parts whose length follows how long the caller takes over them.

    A plain Python policy can take minutes over a batch, and Ctrl-C and the progress bar would wait for it.
    """
    length = 1
    for batch in batches:
        rest = batch
        while rest.length:
            began = time.perf_counter()
            turn, rest = _split(rest, length)
            yield turn
            if time.perf_counter() - began > _TURN_SECONDS:
                length = max(length // 2, 1)
            else:
                length = min(2 * length, _MOST_REQUESTS_PER_TURN)


def _serve(group: Stations, batch: Requests, stops: deque[Stop]) -> list[_Served]:
    """Serve a batch in parts that end at its stops. Those stops are made, and taken from `stops`."""
    parts = []
    rest = batch
    served = int(batch.numbers[0])
    while stops and stops[0].at <= served + rest.length:
        stop = stops.popleft()
        before_stop, rest = _split(rest, stop.at - served)
        findings = group.serve(before_stop)
        served = stop.at
        group.wipe(stop.wiped)
        report = group.report(Asked(files=stop.sample))
        parts.append(_Served(before_stop, findings, [report]))
    parts.append(_Served(rest, group.serve(rest), []))
    return parts


def _split(requests: Requests, count: int) -> tuple[Requests, Requests]:
    """The first `count` requests, and the rest."""
    return requests.select(slice(count)), requests.select(slice(count, None))
