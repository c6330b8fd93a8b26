"""A run's requests: a source's arrivals, numbered and given to UEs.

A `Workload` is the description, and never changes. A `Playback` is one pass over it. The engines need to know only a
request's zone, and not its UE. That zone is the one of the first of these places that the run has: the place that a
recording gives, the place in the trace's row, where the UE has moved to, or where the UE started.
"""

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

_FIRST_UE = np.zeros(1, np.int64)  # It stands for all UEs where it does not matter which one asks, and saves a draw.


class Tastes(NamedTuple):
    """UEs' own demands: when UE u draws rank r of the Zipf law, it asks for file `orders[groups[u], r]`."""

    groups: Ints
    orders: Ints
    sizes: Ints  # By file.


@dataclass(frozen=True)
class Workload:
    """All that decides which requests a run has, and where each is made."""

    source: Source
    seed: int
    ue_zones: Ints  # The zone in which each UE starts.
    limit: int | None  # The most requests. Without it, the run ends with its source.
    phases: Phases | None  # If there are outages, these change a request's zone while they last.
    tastes: Tastes | None
    # If requests are made elsewhere than where their UEs start, `places` finds the zone of any place. The places then
    # come from `mobility`, which moves the UEs, or from `row_places`, which reads them from the trace's rows.
    places: Places | None = None
    mobility: Mobility | None = None
    row_places: Callable[[Arrivals], Floats] | None = None
    ttl: float | None = None  # If copies expire: after how long, unless the trace says.
    opening: Opening | None = None  # It is set if requests that were logged in whole seconds are to be spread.
    next_asked: Ints | None = None  # For a policy that foresees: by request, the number of the next for its file.

    def askers(self, numbers: Ints, times: Floats, clients: Ints | None) -> Ints:
        """Draw each request's UE. With `clients`, all of a client's requests get the same one."""
        if clients is None:
            draws = uniforms(self.seed, Purpose.UE, numbers)
        else:
            draws = uniforms(self.seed, Purpose.CLIENT, clients)
        draws *= len(self.ue_zones)
        ues = draws.astype(np.int64)
        if isinstance(self.mobility, Tracks):  # Tracks can bear clients' names, and their UEs can come and go.
            return self.mobility.askers(ues, numbers, times, clients)
        return ues

    def ues_of(self, arrivals: Arrivals, numbers: Ints) -> Ints:
        """Each request's UE: the one that a recording gives, or else one that is drawn."""
        recorded = arrivals.ues
        if recorded is None:
            return self.askers(numbers, arrivals.times, arrivals.clients)
        if recorded.max() >= len(self.ue_zones):
            raise InputError(
                f"network.ues: the recording has requests of UE {recorded.max():,}. Use as many UEs as it did."
            )
        if recorded.min() >= 0:
            return recorded
        drawn = self.askers(numbers, arrivals.times, arrivals.clients)
        return np.where(recorded < 0, drawn, recorded)


class Playback:
    """One pass over a workload, in batches, from the request with the number `first`."""

    def __init__(self, workload: Workload, first: int = 0) -> None:
        self.remarks = Remarks()
        # How many requests there will be. For a trace it is an estimate, which improves as the pass goes on.
        self.expected = None if workload.limit == MAX_REQUESTS else workload.limit
        self._workload = workload
        self._first = first
        self._movement = workload.mobility.start() if workload.mobility else None
        self._ues_are_alike = not (workload.mobility or workload.tastes or np.ptp(workload.ue_zones))

    def __iter__(self) -> Iterator[Requests]:
        for arrivals, numbers in self.numbered_arrivals():
            yield self.requests_of(arrivals, numbers)

    def numbered_arrivals(self) -> Iterator[tuple[Arrivals, Ints]]:
        """The batches before they are given to UEs, each with its requests' numbers."""
        try:
            yield from self._batches()
        except UnreadableRows as error:
            # From here a message goes into the stored results, which must not quote the trace.
            raise InputError(error.discreet) from None

    def _batches(self) -> Iterator[tuple[Arrivals, Ints]]:
        limit = self._workload.limit
        source = self._workload.source
        number = 0  # Of the next request that the source gives.
        if isinstance(source, ZipfTraffic):  # It can start anywhere, while a trace must be read up to `first`.
            source = replace(source, first=self._first)
            number = self._first
        for arrivals in self._with_final_times(source.batches(self.remarks)):
            length = len(arrivals.files)
            if arrivals.progress:
                estimate = round((number + length) / arrivals.progress)
                self.expected = min(estimate, limit or estimate)
            if limit is not None:
                length = min(length, limit - number)
            skipped = max(self._first - number, 0)
            for start in range(skipped, length, BATCH):
                end = min(start + BATCH, length)
                yield arrivals.select(slice(start, end)), np.arange(number + start, number + end)
            number += length
            if number == limit:
                return

    def _with_final_times(self, batches: Iterator[Arrivals]) -> Iterator[Arrivals]:
        workload = self._workload
        if workload.opening:
            spreader = SecondSpreader(workload.seed, workload.opening)
            batches = spread_over_seconds(batches, spreader, self.remarks, workload.limit)
        if workload.mobility or workload.ttl is not None:  # Neither movement nor expiry can go back in time.
            batches = never_falling(batches)
        return batches

    def requests_of(self, arrivals: Arrivals, numbers: Ints) -> Requests:
        """These arrivals as the requests with these numbers. Calls must come in order, since UEs only move on."""
        workload = self._workload
        any_ue_will_do = self._ues_are_alike and arrivals.ues is None
        ues = _FIRST_UE if any_ue_will_do else workload.ues_of(arrivals, numbers)
        zones = self._zones(arrivals, ues)
        self._move_to_recorded_places(arrivals, zones)
        if workload.phases:
            zones = workload.phases.zones_at(numbers, zones)

        files = arrivals.files
        sizes = arrivals.sizes
        if tastes := workload.tastes:
            files = tastes.orders[tastes.groups[ues], files]
            sizes = tastes.sizes[files]
        ttls = arrivals.ttls
        if ttls is None and workload.ttl is not None:
            ttls = np.full(len(numbers), workload.ttl)
        return Requests(
            numbers=numbers,
            times=arrivals.times,
            files=files,
            sizes=sizes,
            zones=zones,
            ttls=ttls,
            made=arrivals.made,
            marks=arrivals.marks,
            next_asked=None if workload.next_asked is None else workload.next_asked[numbers],
        )

    def _zones(self, arrivals: Arrivals, ues: Ints) -> Ints:
        workload = self._workload
        if workload.places and workload.row_places:
            return workload.places.zones_at(workload.row_places(arrivals))
        if workload.places and self._movement:
            return workload.places.zones_at(self._movement.positions(ues, arrivals.times))
        if ues is _FIRST_UE:
            return np.full(len(arrivals.files), workload.ue_zones[0])
        return workload.ue_zones.take(ues)

    def _move_to_recorded_places(self, arrivals: Arrivals, zones: Ints) -> None:
        """Change the zones of those requests of a recording that name their place."""
        is_recording = arrivals.ues is not None
        if not is_recording or arrivals.xs is None:
            return
        has_place = ~np.isnan(arrivals.xs)
        if has_place.any():
            assert self._workload.places and arrivals.ys is not None
            positions = np.column_stack([arrivals.xs, arrivals.ys])
            zones[has_place] = self._workload.places.zones_at(positions[has_place])
