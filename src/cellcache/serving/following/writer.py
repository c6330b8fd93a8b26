"""Appends a followed trace's requests to the recording, each with the time and the UE or place that a replay needs."""

import time

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment
from cellcache.experiment.request_places import RowPlaces
from cellcache.jit.arrays import Floats
from cellcache.model.places import NOWHERE
from cellcache.model.requests import MAX_REQUESTS
from cellcache.scenarios.schema import Traffic
from cellcache.traffic.recording import ANY_UE, RECORD, Recorder, Records
from cellcache.traffic.replay import arrivals_of
from cellcache.traffic.source import Log, Remarks
from cellcache.traffic.whole_seconds import TOPIC, Moments, OpeningFinder, SecondSpreader, SpreadCount

_OPENING_WAITS = 40.0  # Seconds by the clock. A log with a request in each second has shown its opening by then.


class _WholeSeconds:
    """Gives a followed log's requests the moments that they have in the finished log, on the log's own clock."""

    def __init__(self, seed: int, remarks: Remarks, limit: int) -> None:
        self._seed = seed
        self._remarks = remarks
        self._limit = limit
        self._count = SpreadCount()
        self._finder = OpeningFinder()
        self._spreader: SecondSpreader | None = None  # Once the opening is known.
        self._waiting = np.empty(0)  # The times that the spreader has not had yet. They count from `_start`.
        self._start = 0.0
        self._started_at = 0.0

    def add(self, logged: Floats) -> Floats:
        """The moments of the oldest requests that have had none yet."""
        if not self._spreader and not len(self._waiting):
            self._start = float(logged[0])
            self._started_at = time.monotonic()
        times = logged - self._start
        self._waiting = np.concatenate([self._waiting, times])
        if not self._spreader:
            self._finder.see(times)
            if not self._finder.is_certain and time.monotonic() < self._started_at + _OPENING_WAITS:
                return np.empty(0)
            self._spreader = SecondSpreader(self._seed, self._finder.likely_opening(self._start))
        return self._pass_on(self._spreader)

    def flush(self, *, has_ended: bool) -> Floats:
        """The moments of all requests that have had none yet. There must be some."""
        if not self._spreader:
            opening = self._finder.opening if has_ended else self._finder.likely_opening
            self._spreader = SecondSpreader(self._seed, opening(self._start))
        return np.concatenate([self._pass_on(self._spreader), self._noted(self._spreader.flush())])

    def _pass_on(self, spreader: SecondSpreader) -> Floats:
        moments = spreader.add(self._waiting)
        self._waiting = np.empty(0)
        return self._noted(moments)

    def _noted(self, moments: Moments) -> Floats:
        self._count.add(moments, self._limit)
        self._remarks.update(TOPIC, self._count.note)
        return self._start + moments.made


class Writer:
    def __init__(self, experiment: Experiment, recorder: Recorder, traffic: Traffic, remarks: Remarks) -> None:
        self._experiment = experiment
        self._recorder = recorder
        self._remarks = remarks
        self._places = RowPlaces.of(experiment.scenario.network) if traffic.by_place else None
        self._limit = traffic.requests or MAX_REQUESTS
        self._seconds = _WholeSeconds(experiment.scenario.seed, remarks, self._limit) if experiment.is_loaded else None
        self.given = 0
        self._held: Records = np.empty(0, RECORD)  # The requests that have no moment yet.
        self._added_at = 0.0
        self._latest = -np.inf
        self._recorded_until = -np.inf

    @property
    def recorded(self) -> int:
        return self.given - len(self._held)

    @property
    def is_full(self) -> bool:
        return self.recorded >= self._limit

    def add(self, log: Log) -> None:
        """Rows past the limit are not recorded, but they bear on the moments of those in the same second."""
        logged = np.full(len(log.ids), time.time()) if log.times is None else log.times
        wanted = slice(self._limit - self.given)
        if self.given < self._limit:
            records = self._records(log.select(wanted), logged[wanted])
            self.given += len(records)
            self._held = np.concatenate([self._held, records])
        self._added_at = time.monotonic()
        self._record(self._seconds.add(logged) if self._seconds else logged)

    def flush(self, after: float | None = None) -> None:
        """Record the requests that are held: at the end, or else if none has been added for so many seconds."""
        is_due = after is None or time.monotonic() >= self._added_at + after
        if self._seconds and len(self._held) and is_due:
            self._record(self._seconds.flush(has_ended=after is None))

    def _records(self, log: Log, logged: Floats) -> Records:
        if log.sizes is None:
            raise InputError('found no sizes in the trace. Give one with --set traffic.size="1 MB".')
        times = self._times(logged)
        records = np.zeros(len(log.ids), RECORD)
        records["time"] = times
        records["id"] = log.ids
        records["size"] = log.sizes
        records["ue"] = ANY_UE if log.clients is None else self._experiment.workload.askers(log.ids, times, log.clients)
        records["x"], records["y"] = self._places(arrivals_of(log, times)).T if self._places else (np.nan, np.nan)
        records["ttl"] = np.nan if log.ttls is None else log.ttls
        if log.stations is not None and (records["x"] == NOWHERE).any():
            self._remarks.add("--by-place: some requests name a station that is not in the network, and are uncovered.")
        return records

    def _times(self, logged: Floats) -> Floats:
        """A row that comes after later ones is made with those."""
        times: Floats = np.maximum.accumulate(np.maximum(logged, self._latest))
        self._latest = times[-1]
        return times

    def _record(self, moments: Floats) -> None:
        """They are those of the oldest requests that are held."""
        records = self._held[: len(moments)]
        self._held = self._held[len(moments) :]
        if len(records):
            records["time"] = np.maximum.accumulate(np.maximum(moments[: len(records)], self._recorded_until))
            self._recorded_until = records["time"][-1]
            self._recorder.append(records)
