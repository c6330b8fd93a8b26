"""The kernel that gives a batch of requests the papers' delays, and counts their fetches.

It runs for every request of a run, so its shape serves the processor in two ways. Nobody can predict whether a request
hits, so the common case chooses between values, where a branch would often be mispredicted. And one pass works out
which counters to raise while the next pass raises them, because a read must wait until the addresses of earlier writes
are known.
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.delays.interface import DelayCounters
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import float_pointer, int_pointer, prefetch, trailing_zeros
from cellcache.jit.kernels import inline, scalar_kernel
from cellcache.jit.structs import FloatPointer, IntPointer, struct
from cellcache.metrics.quantiles import record_delay
from cellcache.metrics.spans import Spans, TotalsRow, span_start, span_totals
from cellcache.model.coverage import Coverage, Holders, read_holders
from cellcache.model.radio import NOBODY, Radio, deliver, deliver_with_stale_copies, equal_links, request_links
from cellcache.model.requests import BATCH, Committed

_PREFETCH_AHEAD = 8  # Requests.


class Workspace(NamedTuple):
    """What the passes hand to each other. The first three have an entry for each request of a batch."""

    delays: Floats
    helpers: Ints  # The rank among the UE's neighbours of the one that fetches for it, `NOBODY` or `REVALIDATORS`.
    # That neighbour's index in the coverage, and then its station. It is `NOBODY` only if the UE is uncovered: where no
    # helper fetches it is the nearest neighbour, to whose counters 0 is then added.
    fetchers: Ints
    nobody: Ints  # A mask with no holder.

    @classmethod
    def for_coverage(cls, coverage: Coverage) -> Self:
        return cls(np.empty(BATCH), np.empty(BATCH, np.int64), np.empty(BATCH, np.int64), coverage.no_holders(1))


class OriginWaits(NamedTuple):
    """If there is a parent, the seconds that its link to the origin adds to each request's delay."""

    with_caches: Floats
    without_caches: Floats


@struct
class _Span:
    """The rows that the passes work on, with pointers to their columns. An array would check each index's sign."""

    first: int
    end: int
    totals: TotalsRow
    zones: IntPointer
    sizes: IntPointer
    zone_starts: IntPointer
    zone_stations: IntPointer
    delays: FloatPointer
    helpers: IntPointer
    fetchers: IntPointer


@scalar_kernel
def deliver_batch(
    radio: Radio,
    batch: Committed,
    stored: Ints | None,
    waits: OriginWaits | None,
    spans: Spans,
    counters: DelayCounters,
    station_bytes: Floats,
    workspace: Workspace,
) -> None:
    """Add each span's delays and fetches to its totals. `stored` is the batch's."""
    nobody = Holders(int_pointer(workspace.nobody, 0), 0)
    has_few_equal_links = 0 < len(radio.equal_snr_table) <= 64 and stored is None and waits is None
    for index in range(len(spans.ends)):
        span = _Span(
            span_start(spans, index),
            spans.ends[index],
            span_totals(spans, index),
            int_pointer(batch.requests.zones, 0),
            int_pointer(batch.requests.sizes, 0),
            int_pointer(radio.coverage.starts, 0),
            int_pointer(radio.coverage.stations, 0),
            float_pointer(workspace.delays, 0),
            int_pointer(workspace.helpers, 0),
            int_pointer(workspace.fetchers, 0),
        )
        if has_few_equal_links:
            _find_delays_over_equal_links(radio, batch.holders, span, nobody)
        else:
            _find_delays(radio, batch, stored, waits, span, nobody)
        for row in range(span.first, span.end):
            if span.fetchers[row] != NOBODY:
                span.fetchers[row] = span.zone_stations[span.fetchers[row]]
        _count_fetches(span, batch.inserted, counters, float_pointer(station_bytes, 0))


@inline
def _find_delays(
    radio: Radio, batch: Committed, stored: Ints | None, waits: OriginWaits | None, span: _Span, nobody: Holders
) -> None:
    """Fill in the workspace, and add up the delays with the caches and without them."""
    width = batch.holders.shape[1]
    delay_sum = span.totals.delay
    no_cache_sum = span.totals.no_cache_delay
    for row in range(span.first, span.end):
        number = int_pointer(batch.requests.numbers, row)[0]
        zone = span.zones[row]
        links = request_links(radio, number, zone, span.sizes[row])
        span.fetchers[row] = NOBODY
        if not links.count:
            continue
        later = request_links(radio, number, zone, links.size, True) if radio.channel.fast else links
        holders = read_holders(int_pointer(batch.holders, row * width), width)
        no_cache_delay, helper = deliver(links, later, nobody)
        delay = no_cache_delay
        if holders.count > 0:
            delay, helper = deliver(links, later, holders)
        if stored is not None:  # Numba compiles this only for a run that revalidates.
            copies = read_holders(int_pointer(stored, row * width), width)
            if copies.count > holders.count:
                delay, helper, _ = deliver_with_stale_copies(links, later, holders, copies)
        if waits is not None:
            delay += waits.with_caches[row]
            no_cache_delay += waits.without_caches[row]
        delay_sum += delay
        no_cache_sum += no_cache_delay
        span.delays[row] = delay
        span.helpers[row] = helper
        span.fetchers[row] = span.zone_starts[zone] + max(helper, 0)
    span.totals.delay = delay_sum
    span.totals.no_cache_delay = no_cache_sum


@inline
def _find_delays_over_equal_links(radio: Radio, holders: Ints, span: _Span, nobody: Holders) -> None:
    """As `_find_delays`, if all SNRs are equal and no UE has 64 neighbours. No branch here depends on the holders."""
    delay_sum = span.totals.delay
    no_cache_sum = span.totals.no_cache_delay
    for row in range(span.first, span.end):
        prefetch(span.zone_starts, span.zones[min(row + _PREFETCH_AHEAD, len(holders) - 1)])
        nearest = span.zone_starts[span.zones[row]]
        neighbours = span.zone_starts[span.zones[row] + 1] - nearest
        # The mask changes no count. It shows the compiler that `deliver` needs only its quick path.
        links = equal_links(radio, neighbours & 63, span.sizes[row])
        span.fetchers[row] = NOBODY
        if not links.count:
            continue
        delay, helper = deliver(links, links, read_holders(int_pointer(holders, row), 1))
        delay_sum += delay
        no_cache_sum += deliver(links, links, nobody)[0]
        span.delays[row] = delay
        span.helpers[row] = helper
        span.fetchers[row] = nearest + max(helper, 0)
    span.totals.delay = delay_sum
    span.totals.no_cache_delay = no_cache_sum


@inline
def _count_fetches(span: _Span, inserted: Ints, counters: DelayCounters, station_bytes: FloatPointer) -> None:
    """Count the helpers' fetches and the fills, and put the delays in the histogram."""
    station_fetches = int_pointer(counters.station_fetches, 0)
    width = inserted.shape[1]
    immediate_hits = 0
    all_fetches = 0
    all_bytes = 0
    for row in range(span.first, span.end):
        fetcher = span.fetchers[row]
        if fetcher == NOBODY:
            continue
        record_delay(counters.histogram, span.delays[row])
        immediate_hits += 1 if span.helpers[row] == NOBODY else 0
        fetches = 0 if span.helpers[row] < 0 else 1
        fetched_bytes = fetches * span.sizes[row]
        all_fetches += fetches
        all_bytes += fetched_bytes
        station_fetches[fetcher] += fetches
        station_bytes[fetcher] += fetched_bytes
        _count_fills(span, row, int_pointer(inserted, row * width), width, station_bytes)
    span.totals.immediate_hits += immediate_hits
    span.totals.backhaul_fetches += all_fetches
    span.totals.backhaul_bytes += all_bytes


@inline
def _count_fills(span: _Span, row: int, inserted: IntPointer, width: int, station_bytes: FloatPointer) -> None:
    """Each neighbour that inserts the file fetches it. That is a fill, unless it is the helper's fetch."""
    helper = span.helpers[row]
    word = 0
    while word < width:
        helper_bit = 1 << (helper % 64) if helper // 64 == word else 0
        bits = inserted[word] & ~helper_bit
        while bits:
            neighbour = span.zone_starts[span.zones[row]] + 64 * word + trailing_zeros(bits)
            if neighbour >= span.zone_starts[span.zones[row] + 1]:
                break  # A mask from the broker could name neighbours that do not exist.
            station_bytes[span.zone_stations[neighbour]] += span.sizes[row]
            span.totals.fill_fetches += 1
            span.totals.fill_bytes += span.sizes[row]
            bits &= bits - 1
        word += 1
