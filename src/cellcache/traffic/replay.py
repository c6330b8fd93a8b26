"""A trace as a source of traffic: its ids become files, and its times become those of the run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import kernel
from cellcache.model.catalogue import SizeLaw
from cellcache.model.draws import branch, mix
from cellcache.model.requests import Mark, is_cacheable
from cellcache.traffic.arrival_times import Clock, Schedule
from cellcache.traffic.cache_control import ALWAYS_STALE, UNCACHEABLE
from cellcache.traffic.source import Arrivals, Log, Logs, Remarks

_ONE_A_SECOND = Schedule(seed=0)


@kernel
def file_keys(ids: Ints, sizes: Ints) -> Ints:
    """A hash of each id and its size. So an id that comes with a new size is a new file."""
    files = np.empty(len(ids), np.int64)
    for row in range(len(ids)):
        files[row] = branch(mix(ids[row]), sizes[row])
    return files


def marks_of(log: Log, *, revalidates: bool) -> Ints | None:
    """The log's marks, with those requests marked as uncacheable whose copies could never be used."""
    if log.ttls is None:
        return log.marks
    is_of_no_use = log.ttls == UNCACHEABLE
    if not revalidates:
        is_of_no_use |= log.ttls == ALWAYS_STALE
    marks: Ints = np.where(is_of_no_use, Mark.UNCACHEABLE.value, 0)
    return marks if log.marks is None else marks | log.marks


def arrivals_of(log: Log, times: Floats, *, revalidates: bool = False) -> Arrivals:
    """The log's requests, made at these times. `revalidates` says whether the caches do."""
    assert log.sizes is not None
    files = file_keys(log.ids, log.sizes)
    marks = marks_of(log, revalidates=revalidates)
    if marks is not None:  # An object can be cacheable at one time and not at another. Planners need two files for it.
        files = np.where(is_cacheable(marks), files, ~files)
    return Arrivals(
        times=times,
        files=files,
        sizes=log.sizes,
        clients=log.clients,
        progress=log.progress,
        ttls=log.ttls,
        xs=log.xs,
        ys=log.ys,
        longitudes=log.longitudes,
        latitudes=log.latitudes,
        stations=log.stations,
        ues=log.ues,
        marks=marks,
    )


@dataclass(frozen=True)
class Resized:
    """A trace in which each id has a size drawn from a law, in place of any size of its own."""

    trace: Logs
    seed: int
    size: SizeLaw

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        for log in self.trace.logs(remarks):
            yield log._replace(sizes=self.size.sizes(self.seed, log.ids))


@dataclass(frozen=True)
class Replay:
    """A trace as a `Source`. Time starts at the first request. A trace that has no times has one request a second."""

    trace: Logs  # It must have sizes.
    schedule: Schedule | None = None  # It replaces the trace's own times.
    revalidates: bool = False

    def batches(self, remarks: Remarks) -> Iterator[Arrivals]:
        clock = Clock(self.schedule or _ONE_A_SECOND)
        count = 0
        for log in self.trace.logs(remarks):
            if log.times is None or self.schedule:
                times = clock.times(count, count + len(log.ids))
            else:
                if remarks.start is None:
                    remarks.start = log.times[0]
                times = log.times - remarks.start
            count += len(times)
            yield arrivals_of(log, times, revalidates=self.revalidates)
