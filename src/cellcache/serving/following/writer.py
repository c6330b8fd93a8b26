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
from cellcache.serving.following.moments import MomentFinder
from cellcache.traffic.recording import ANY_UE, RECORD, Recorder, Records
from cellcache.traffic.replay import arrivals_of
from cellcache.traffic.source import Log, Remarks


class Writer:
    """It records a request as soon as its moment is known. That is at once, except in the loaded model."""

    def __init__(self, experiment: Experiment, recorder: Recorder, traffic: Traffic, remarks: Remarks) -> None:
        self._experiment = experiment
        self._recorder = recorder
        self._remarks = remarks
        self._places = RowPlaces.of(experiment.scenario.network) if traffic.by_place else None
        self._most_requests = traffic.requests or MAX_REQUESTS
        self._moments = None
        if experiment.is_loaded:
            self._moments = MomentFinder(experiment.scenario.seed, remarks, self._most_requests)
        self.accepted = 0  # How many requests are recorded or waiting.
        self._waiting: Records = np.empty(0, RECORD)  # The requests that have no moment yet.
        self._last_added_at = 0.0  # By the monotonic clock.
        self._latest_logged = -np.inf
        self._latest_recorded = -np.inf

    @property
    def recorded(self) -> int:
        return self.accepted - len(self._waiting)

    @property
    def is_full(self) -> bool:
        """Whether all of the run's requests are recorded."""
        return self.recorded >= self._most_requests

    def add(self, log: Log) -> None:
        """Take more rows. Those past the run's end are not recorded, but they bear on the moments in their second."""
        logged = np.full(len(log.ids), time.time()) if log.times is None else log.times
        room = self._most_requests - self.accepted
        if room > 0:
            records = self._records_of(log.select(slice(room)), logged[:room])
            self.accepted += len(records)
            self._waiting = np.concatenate([self._waiting, records])
        self._last_added_at = time.monotonic()
        self._record(self._moments.add(logged) if self._moments else logged)

    def flush(self, after: float | None = None) -> None:
        """Record the waiting requests: at the end or, with `after`, if none has been added for so many seconds."""
        is_due = after is None or time.monotonic() >= self._last_added_at + after
        if self._moments and len(self._waiting) and is_due:
            self._record(self._moments.flush(has_ended=after is None))

    def _records_of(self, log: Log, logged: Floats) -> Records:
        if log.sizes is None:
            raise InputError('found no sizes in the trace. Give one with --set traffic.size="1 MB".')
        times = _never_falling(logged, self._latest_logged)
        self._latest_logged = times[-1]

        records = np.zeros(len(log.ids), RECORD)
        records["time"] = times
        records["id"] = log.ids
        records["size"] = log.sizes
        records["ue"] = ANY_UE if log.clients is None else self._experiment.workload.askers(log.ids, times, log.clients)
        records["ttl"] = np.nan if log.ttls is None else log.ttls
        records["marks"] = 0 if log.marks is None else log.marks
        if self._places:
            places = self._places(arrivals_of(log, times))
            records["x"] = places[:, 0]
            records["y"] = places[:, 1]
        else:
            records["x"] = np.nan
            records["y"] = np.nan
        if log.stations is not None and (records["x"] == NOWHERE).any():
            self._remarks.add("--by-place: some requests name a station that is not in the network, and are uncovered.")
        return records

    def _record(self, moments: Floats) -> None:
        """Record the oldest waiting requests, with these moments. Any more moments are of rows past the run's end."""
        records = self._waiting[: len(moments)]
        self._waiting = self._waiting[len(moments) :]
        if len(records):
            records["time"] = _never_falling(moments[: len(records)], self._latest_recorded)
            self._latest_recorded = records["time"][-1]
            self._recorder.append(records)


def _never_falling(times: Floats, least: float) -> Floats:
    """A row that comes after later ones is made at the same time as the latest of those."""
    raised: Floats = np.maximum.accumulate(np.maximum(times, least))
    return raised
