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
from cellcache.traffic.arrival_times import SPREAD_NOTE, within_seconds
from cellcache.traffic.recording import ANY_UE, RECORD, Recorder, Records
from cellcache.traffic.replay import arrivals_of
from cellcache.traffic.source import Log, Remarks


class _WholeSeconds:
    """Under load, spreads each second's requests over it, for as long as all times are whole seconds."""

    def __init__(self, experiment: Experiment, remarks: Remarks) -> None:
        self._seed = experiment.scenario.seed
        self._remarks = remarks
        self._spreads = experiment.is_loaded

    def see(self, times: Floats) -> None:
        self._spreads = self._spreads and bool((times == np.floor(times)).all())

    def ready(self, times: Floats) -> int:
        """How many of these requests can be given their moments. More may come to share the last second."""
        return int(times.searchsorted(times[-1])) if self._spreads else len(times)

    def moments(self, times: Floats, first: int) -> Floats:
        """`first` is the first request's number."""
        if not self._spreads:
            return times
        self._remarks.add(SPREAD_NOTE)
        return within_seconds(times.copy(), self._seed, first)


class Writer:
    def __init__(self, experiment: Experiment, recorder: Recorder, traffic: Traffic, remarks: Remarks) -> None:
        self._experiment = experiment
        self._recorder = recorder
        self._remarks = remarks
        self._places = RowPlaces.of(experiment.scenario.network) if traffic.by_place else None
        self._seconds = _WholeSeconds(experiment, remarks)
        self._limit = traffic.requests or MAX_REQUESTS
        self.given = 0
        self._last_second: Records = np.empty(0, RECORD)  # Its requests, while more might share it.
        self._added_at = 0.0
        self._latest = -np.inf
        self._recorded_until = -np.inf

    @property
    def is_full(self) -> bool:
        return self.given >= self._limit

    def add(self, log: Log) -> None:
        records = self._records(log.select(slice(self._limit - self.given)))
        self.given += len(records)
        self._added_at = time.monotonic()
        self._seconds.see(records["time"])
        records = np.concatenate([self._last_second, records])
        ready = self._seconds.ready(records["time"])
        self._last_second = records[ready:]
        self._record(records[:ready])

    def flush(self, after: float = 0.0) -> None:
        """Record the last second's requests, if none has been added for so many seconds."""
        if time.monotonic() >= self._added_at + after:
            records = self._last_second
            self._last_second = records[:0]
            self._record(records)

    def _records(self, log: Log) -> Records:
        if log.sizes is None:
            raise InputError('found no sizes in the trace. Give one with --set traffic.size="1 MB".')
        times = self._times(log)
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

    def _times(self, log: Log) -> Floats:
        """A row that comes after later ones is made with those."""
        own = np.full(len(log.ids), time.time()) if log.times is None else log.times
        times: Floats = np.maximum.accumulate(np.maximum(own, self._latest))
        self._latest = times[-1]
        return times

    def _record(self, records: Records) -> None:
        if len(records):
            moments = self._seconds.moments(records["time"], self._recorder.length)
            records["time"] = np.maximum(moments, self._recorded_until)
            self._recorded_until = records["time"][-1]
            self._recorder.append(records)
