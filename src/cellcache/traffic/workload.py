"""A run's requests: a source's arrivals, numbered and given to UEs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.mobility import Mobility, Tracks
from cellcache.model.outages import Phases
from cellcache.model.places import Places
from cellcache.model.requests import BATCH, MAX_REQUESTS, Requests
from cellcache.traffic.arrival_times import never_falling
from cellcache.traffic.source import Arrivals, Remarks, Source, UnreadableRows
from cellcache.traffic.whole_seconds import Opening, SecondSpreader, spread_over_seconds
from cellcache.traffic.zipf import ZipfTraffic

_FIRST_UE = np.zeros(1, np.int64)  # It stands for all, where it does not matter which one asks.


class Tastes(NamedTuple):
    """UEs' own demands: when UE u draws rank r of the Zipf law, it asks for file `orders[groups[u], r]`."""

    groups: Ints
    orders: Ints
    sizes: Ints


@dataclass(frozen=True)
class Workload:
    source: Source
    seed: int
    ue_zones: Ints
    limit: int | None
    phases: Phases | None
    tastes: Tastes | None
    places: Places | None = None  # If requests are made elsewhere than at the UEs' first positions:
    mobility: Mobility | None = None  # where the UEs have moved to,
    row_places: Callable[[Arrivals], Floats] | None = None  # or where the trace says.
    ttl: float | None = None  # If copies expire: after how long, unless the trace says.
    opening: Opening | None = None  # If requests that were logged in whole seconds are to be spread over them.
    next_asked: Ints | None = None  # See `Requests`.

    def askers(self, numbers: Ints, times: Floats, clients: Ints | None) -> Ints:
        """Each request's UE. With `clients`, it depends on them alone."""
        purpose, keys = (Purpose.UE, numbers) if clients is None else (Purpose.CLIENT, clients)
        drawn = (uniforms(self.seed, purpose, keys) * len(self.ue_zones)).astype(np.int64)
        return self.mobility.askers(drawn, numbers, times, clients) if isinstance(self.mobility, Tracks) else drawn

    def ues_of(self, arrivals: Arrivals, numbers: Ints) -> Ints:
        """A recording's own, where it has them."""
        if (ues := arrivals.ues) is None:
            return self.askers(numbers, arrivals.times, arrivals.clients)
        if ues.max() >= len(self.ue_zones):
            raise InputError(f"network.ues: the recording has requests of UE {ues.max():,}. Use as many UEs as it did.")
        return np.where(ues < 0, self.askers(numbers, arrivals.times, arrivals.clients), ues) if ues.min() < 0 else ues


class Playback:
    """One pass over a workload, in batches."""

    def __init__(self, workload: Workload, first: int = 0) -> None:
        self.remarks = Remarks()
        # How many requests there will be; for a trace, an estimate.
        self.expected = None if workload.limit == MAX_REQUESTS else workload.limit
        self._workload, self._first = workload, first
        self._movement = workload.mobility and workload.mobility.start()
        self._are_alike = not (workload.mobility or workload.tastes or np.ptp(workload.ue_zones))  # The UEs.

    def __iter__(self) -> Iterator[Requests]:
        try:
            yield from self._batches()
        except UnreadableRows as error:
            raise InputError(error.discreet) from None  # From here a message goes into results.

    def _batches(self) -> Iterator[Requests]:
        workload, source, served = self._workload, self._workload.source, 0
        if isinstance(source, ZipfTraffic):  # A trace must be read up to the first request.
            source, served = replace(source, first=self._first), self._first
        batches = source.batches(self.remarks)
        if workload.opening:
            spreader = SecondSpreader(workload.seed, workload.opening)
            batches = spread_over_seconds(batches, spreader, self.remarks, workload.limit)
        if workload.mobility or workload.ttl is not None:
            batches = never_falling(batches)
        for arrivals in batches:
            length = len(arrivals.files)
            if arrivals.progress:
                estimate = round((served + length) / arrivals.progress)
                self.expected = min(estimate, workload.limit or estimate)
            if workload.limit is not None:
                length = min(length, workload.limit - served)
            for start in range(max(self._first - served, 0), length, BATCH):
                end = min(start + BATCH, length)
                yield self.requests_of(arrivals.select(slice(start, end)), np.arange(served + start, served + end))
            served += length
            if served == workload.limit:
                return

    def requests_of(self, arrivals: Arrivals, numbers: Ints) -> Requests:
        workload, times, files, sizes = self._workload, arrivals.times, arrivals.files, arrivals.sizes
        ues = _FIRST_UE if arrivals.ues is None and self._are_alike else workload.ues_of(arrivals, numbers)
        if workload.places and workload.row_places:
            zones = workload.places.zones_at(workload.row_places(arrivals))
        elif workload.places and self._movement:
            zones = workload.places.zones_at(self._movement.positions(ues, times))
        else:
            zones = np.full(len(numbers), workload.ue_zones[0]) if ues is _FIRST_UE else workload.ue_zones.take(ues)
        if arrivals.ues is not None and arrivals.xs is not None and (placed := ~np.isnan(arrivals.xs)).any():
            assert workload.places and arrivals.ys is not None
            zones[placed] = workload.places.zones_at(np.column_stack([arrivals.xs, arrivals.ys])[placed])
        if tastes := workload.tastes:
            files = tastes.orders[tastes.groups[ues], files]
            sizes = tastes.sizes[files]
        zones = workload.phases.zones_at(numbers, zones) if workload.phases else zones
        ttls = (
            np.full(len(numbers), workload.ttl) if arrivals.ttls is None and workload.ttl is not None else arrivals.ttls
        )
        next_asked = None if workload.next_asked is None else workload.next_asked[numbers]
        return Requests(numbers, times, files, sizes, zones, ttls, arrivals.made, next_asked)
