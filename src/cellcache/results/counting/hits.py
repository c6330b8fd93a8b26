"""The kernels that count what follows from a request and its holders alone, whatever the delay model.

A new sum of that kind is added up in `_add_to_totals`.
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import count_ones, int_pointer, trailing_zeros
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.structs import IntPointer
from cellcache.metrics.spans import Spans, TotalsRow, span_start, span_totals
from cellcache.model.coverage import Coverage
from cellcache.model.requests import BATCH, Committed


class HitCounters(NamedTuple):
    """Each station's requests and hits since the start."""

    # A request is counted once for its zone, which is quicker than for each neighbour. `settle_zones` moves it on.
    zone_requests: Ints
    station_requests: Ints
    station_hits: Ints
    hit_rows: Ints  # Scratch, with room for a batch.

    @classmethod
    def zeros(cls, coverage: Coverage, stations: int) -> Self:
        return cls(
            zone_requests=np.zeros(len(coverage.starts) - 1, np.int64),
            station_requests=np.zeros(stations, np.int64),
            station_hits=np.zeros(stations, np.int64),
            hit_rows=np.empty(BATCH, np.int64),
        )


@scalar_kernel
def count_hits(coverage: Coverage, batch: Committed, spans: Spans, counters: HitCounters) -> None:
    """Add the batch to the totals of its spans, and to the counts of its stations."""
    for span in range(len(spans.ends)):
        _add_to_totals(span_totals(spans, span), coverage, batch, span_start(spans, span), spans.ends[span])
    zones = int_pointer(batch.requests.zones, 0)
    zone_requests = int_pointer(counters.zone_requests, 0)
    for row in range(len(batch.holders)):
        zone_requests[zones[row]] += 1
    for word in range(batch.holders.shape[1]):
        _count_station_hits(coverage, batch, word, counters)


@inline
def _add_to_totals(totals: TotalsRow, coverage: Coverage, batch: Committed, first: int, end: int) -> None:
    """Add up the rows from `first` to `end`.

    The present sums grow in local variables, which stay in registers. A new one may do so too, or simply be added to
    `totals` within the loop, which is a little slower.
    """
    zone_starts = int_pointer(coverage.starts, 0)
    zones = int_pointer(batch.requests.zones, 0)
    sizes = int_pointer(batch.requests.sizes, 0)
    width = batch.holders.shape[1]
    requests = 0
    requested_bytes = 0
    hits = 0
    hit_bytes = 0
    for row in range(first, end):
        is_covered = zone_starts[zones[row] + 1] > zone_starts[zones[row]]
        # Nobody can predict whether a request hits. `&` and a choice between two values make no branch.
        is_hit = is_covered & _has_any_bit(int_pointer(batch.holders, row * width), width)
        size = sizes[row]
        requests += 1 if is_covered else 0
        requested_bytes += size if is_covered else 0
        hits += 1 if is_hit else 0
        hit_bytes += size if is_hit else 0
    totals.requests += requests
    totals.uncovered += end - first - requests
    totals.requested_bytes += requested_bytes
    totals.hits += hits
    totals.hit_bytes += hit_bytes

    inserted = int_pointer(batch.inserted, 0)
    insertions = 0
    for word in range(first * width, end * width):
        insertions += count_ones(inserted[word])
    totals.insertions += insertions


@inline
def _has_any_bit(mask: IntPointer, width: int) -> bool:
    bits = mask[0]
    for word in range(1, width):
        bits |= mask[word]
    return bits != 0


@inline
def _count_station_hits(coverage: Coverage, batch: Committed, word: int, counters: HitCounters) -> None:
    """Count a hit for each holder in this word of the masks."""
    holders = int_pointer(batch.holders, word)
    width = batch.holders.shape[1]
    # The rows with a holder are listed first, with no branch: each row is written, and only those are kept.
    hit_rows = int_pointer(counters.hit_rows, 0)
    hits = 0
    for row in range(len(batch.holders)):
        hit_rows[hits] = row
        hits += 1 if holders[row * width] else 0

    zone_starts = int_pointer(coverage.starts, 0)
    zone_stations = int_pointer(coverage.stations, 0)
    zones = int_pointer(batch.requests.zones, 0)
    station_hits = int_pointer(counters.station_hits, 0)
    for hit in range(hits):
        zone = zones[hit_rows[hit]]
        first = zone_starts[zone] + 64 * word
        end = zone_starts[zone + 1]
        bits = holders[hit_rows[hit] * width]
        while bits and first + trailing_zeros(bits) < end:  # A mask from the broker could reach past the end.
            station_hits[zone_stations[first + trailing_zeros(bits)]] += 1
            bits &= bits - 1


@scalar_kernel
def settle_zones(coverage: Coverage, counters: HitCounters) -> None:
    """Move each zone's requests to the counts of its stations."""
    zone_starts = int_pointer(coverage.starts, 0)
    zone_stations = int_pointer(coverage.stations, 0)
    zone_requests = int_pointer(counters.zone_requests, 0)
    station_requests = int_pointer(counters.station_requests, 0)
    for zone in range(len(counters.zone_requests)):
        if zone_requests[zone]:
            for neighbour in range(zone_starts[zone], zone_starts[zone + 1]):
                station_requests[zone_stations[neighbour]] += zone_requests[zone]
            zone_requests[zone] = 0
