"""`gain`, with two additions. Read gain.py first; docs/reference/gain.md has the reasons and the figures.

- The burstier the traffic, the quicker it is to act: several of `gain`'s constants slide towards bolder values.
- In the loaded model it watches its backhaul. A copy that needs an *extra* fetch, one that the station would not have
  made anyway as the UE's helper, must repay the wait that this fetch causes others.
"""

from typing import TYPE_CHECKING

from cellcache.policies.definition import policy
from cellcache.policies.families.gain import (
    CLOCK,
    COUNTS,
    GAIN,
    HORIZON,
    LONG_COUNT,
    OVERLAP,
    SCALES,
    SHARES,
    SPANS,
    WEIGHTS,
    count_request,
    is_taken,
    keep,
    margin,
    refresh_oldest_rank,
    steadiness,
    tick,
    try_to_admit,
    turn,
    worth,
)
from cellcache.policies.station_and_request import Request, Station

if TYPE_CHECKING:
    from cellcache.state.records import Record

# What holds when traffic is all bursts. On steady traffic these give way to `gain`'s values.
BURST_HORIZON = 0.1
BURST_OVERLAP = 0.85
BURST_BID = 1.5  # A new file's counts understate a burst that has just begun.
BURST_PRIOR = 0.5  # A gain is drawn this far towards a first copy's, since the neighbours' copies may soon go.

# Keys in the station's table, since `gain` uses all of its numbers. The first three are running means over requests.
FETCHING = 0  # The seconds of fetching that a request causes.
ELAPSED = 1  # The seconds from one request to the next.
REPEATS = 2  # The share of requests that are for a file with a record.
LATEST = 3  # The latest time of a request.

LOAD_MEMORY = 512.0  # About how many requests those means cover.
MOST_LOAD = 0.95
STAY = 4.0  # A new copy is expected to last this many requests for each cached file,
FEWEST_FILES = 16  # counting at least this many files.
STAY_IN_FREE_ROOM = 1e9  # Requests, which is as good as for ever.
PRICE = 40.0  # An extra fetch must repay the wait that it causes this many times the load. Bursts make that wait worse.


@policy("gain2")
def gain2(station: Station, request: Request) -> None:
    if not station.cache.can_hold(request.size):
        return
    tick(station, blend(HORIZON, BURST_HORIZON, 1 - steadiness(station)))
    burstiness = 1 - steadiness(station)  # Not the same as above at the first request, whose tick sets the weights.
    record = station.records.record_for(request.file, LONG_COUNT)

    fetch_seconds = request.size * station.backhaul_byte_time
    is_extra = fetch_seconds > 0 and not would_fetch_anyway(request)
    if fetch_seconds > 0:
        watch_backhaul(station, request, record, 0.0 if is_extra else fetch_seconds)
    if is_taken(station, request, record):
        return

    # A first copy saves the whole delay of the backhaul.
    expected_gain = blend(request.gain, request.backhaul_delay, BURST_PRIOR * burstiness)
    count_request(station, request, record, expected_gain)
    if station.cache.count:
        refresh_oldest_rank(station)
    value = worth(station, record)
    if request.held:
        keep(station, request, value)
    elif not is_extra or repays_its_fetch(station, request, record, fetch_seconds):
        bid = value / margin(station) * blend(1.0, BURST_BID, burstiness)
        discount = blend(OVERLAP, BURST_OVERLAP, burstiness) ** turn(request)
        is_admitted = try_to_admit(station, request, record, value, bid, discount)
        if is_admitted and is_extra:  # `watch_backhaul` counted this request as one with no fetch.
            station.table.set(FETCHING, station.table.get(FETCHING) + fetch_seconds * newest_weight(station))


def blend(start: float, end: float, share: float) -> float:
    """Return the value that lies this share of the way from `start` to `end`."""
    return start + (end - start) * share


def newest_weight(station: Station) -> float:
    """Return the weight that the present request has in a running mean."""
    return 1 / min(station.number(CLOCK), LOAD_MEMORY)


def average_in(station: Station, key: int, value: float) -> None:
    station.table.set(key, blend(station.table.get(key), value, newest_weight(station)))


def would_fetch_anyway(request: Request) -> bool:
    """Whether the UE would take this station as its helper, if it inserted the file.

    That is taken to be the nearest neighbour, or among neighbours with equal SNRs, the one whose turn is first.
    """
    if request.holders > 0:
        return False
    if request.has_equal_snrs:
        return turn(request) == 0
    return request.place == 0


def watch_backhaul(station: Station, request: Request, record: "Record", fetch_seconds: float) -> None:
    """Add this request to the running means."""
    latest = station.table.get(LATEST) if station.number(CLOCK) > 1 else request.time
    average_in(station, FETCHING, fetch_seconds)
    average_in(station, ELAPSED, max(request.time - latest, 0.0))
    average_in(station, REPEATS, 1.0 if record.belongs_to(request.file) else 0.0)
    station.table.set(LATEST, max(request.time, latest))


def expected_hits(station: Station, request: Request, record: "Record") -> float:
    """Estimate how often a new copy of the file would be hit before it is evicted."""
    has_room = station.cache.has_room(request.size)
    stay = STAY_IN_FREE_ROOM if has_room else STAY * max(station.cache.count, FEWEST_FILES)
    hits = 0.0
    for scale in range(SCALES):
        count = record.get(COUNTS + scale) * min(station.number(SHARES + scale) * SPANS[scale], 1.0)
        hits += station.number(WEIGHTS + scale) * count * stay / (stay + SPANS[scale])
    return hits * station.table.get(REPEATS)


def repays_its_fetch(station: Station, request: Request, record: "Record", fetch_seconds: float) -> bool:
    """Whether a copy's later hits outweigh the wait that fetching it causes others.

    The waits are those of a processor-sharing queue. A later hit spares the backhaul a fetch of the same size, so under
    load it saves those waits as well as its gain on an idle network.
    """
    elapsed = max(station.table.get(ELAPSED), 1e-12)
    load = min(station.table.get(FETCHING) / elapsed, MOST_LOAD)
    own_wait = fetch_seconds * load / (1 - load)
    others_wait = own_wait / (1 - load)
    idle_gain = record.get(GAIN) * station.cache.cost(request.size)
    loaded_gain = idle_gain * (1 + (own_wait + others_wait) / request.backhaul_delay)
    return expected_hits(station, request, record) * loaded_gain >= PRICE * load * others_wait
