"""A scenario's own traffic as the records of a live run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cellcache.experiment.network_and_traffic import Setting
from cellcache.experiment.timing import timing_of
from cellcache.jit.arrays import Ints
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.requests import Mark
from cellcache.traffic.chunks import cut_up
from cellcache.traffic.recording import ANY_UE, RECORD, Records
from cellcache.traffic.source import Arrivals, Log, Remarks
from cellcache.traffic.workload import Playback, Workload


class PopularFile(NamedTuple):
    """A file of the real content, as an ask for it would have it."""

    file: int
    size: int
    ttl: float | None = None


def background_records(setting: Setting, chunk: int | None) -> Iterator[Records]:
    """All of the traffic, in batches that are not empty. The times are those of its own clock, and never fall."""
    workload = replace(setting.workload(phases=None), opening=timing_of(setting, is_live=False).opening)
    if setting.scenario.traffic.is_zipf:  # It can go on for as long as the real clients do.
        workload = replace(workload, limit=None)
    # A replay cuts every record into chunks, so none may be larger than one.
    for log in cut_up(_WorkloadAsLogs(workload), chunk).logs(Remarks()):
        yield _records_of(log)


def ask_for_popular(records: Records, first: int, files: Sequence[PopularFile], share: float, seed: int) -> None:
    """Turn a share of the records into requests for these files, each as often. `first` numbers the first record."""
    draws = uniforms(seed, Purpose.POPULAR, first + np.arange(len(records)))
    for row in np.flatnonzero(draws < share).tolist():
        chosen = files[int(draws[row] / share * len(files))]
        record = records[row]
        record["id"] = chosen.file
        record["size"] = chosen.size
        record["ttl"] = math.nan if chosen.ttl is None else chosen.ttl
        record["marks"] = Mark.BACKGROUND if chosen.ttl is None else Mark.BACKGROUND | Mark.OWN_LIFETIME


@dataclass(frozen=True)
class _WorkloadAsLogs:
    """Each request has the UE or the place that a run of the scenario would give it."""

    workload: Workload

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        latest = 0.0
        for arrivals, numbers in Playback(self.workload).numbered_arrivals():
            times = arrivals.times if arrivals.made is None else arrivals.made
            times = np.maximum.accumulate(np.maximum(times, latest))
            latest = times[-1]
            log = Log(times, arrivals.files, arrivals.sizes, ttls=arrivals.ttls, marks=arrivals.marks)
            yield self._with_askers(log, arrivals, numbers)

    def _with_askers(self, log: Log, arrivals: Arrivals, numbers: Ints) -> Log:
        if self.workload.row_places:
            places = self.workload.row_places(arrivals)
            return log._replace(xs=places[:, 0], ys=places[:, 1])
        ues = self.workload.ues_of(arrivals, numbers)
        if arrivals.ues is None:
            return log._replace(ues=ues)
        return log._replace(ues=ues, xs=arrivals.xs, ys=arrivals.ys)  # A recording's requests may name their places.


def _records_of(log: Log) -> Records:
    records = np.zeros(len(log.ids), RECORD)
    records["time"] = log.times
    records["id"] = log.ids
    records["size"] = log.sizes
    records["ue"] = ANY_UE if log.ues is None else log.ues
    records["x"] = math.nan if log.xs is None else log.xs
    records["y"] = math.nan if log.ys is None else log.ys
    records["ttl"] = math.nan if log.ttls is None else log.ttls
    records["marks"] = Mark.BACKGROUND if log.ttls is None else Mark.BACKGROUND | Mark.OWN_LIFETIME
    if log.marks is not None:
        records["marks"] |= log.marks
    return records
