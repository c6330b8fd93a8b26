"""Brings checkpoints of formats 1 and 2 into the form of format 3. The layouts here are history, and never change."""

import math
from typing import Any

import numpy as np

from cellcache.delays.interface import SavedArrays, as_part
from cellcache.jit.arrays import Floats, Ints
from cellcache.state.queues import ROW_WORDS

StoredIntervals = list[tuple[int, float, list[int | float]]]

# Both formats stored an interval's sums by position.
_SUMS_OF_FORMAT_1 = [
    "requests",
    "hits",
    "requested_bytes",
    "hit_bytes",
    "backhaul_fetches",
    "backhaul_bytes",
    "delay",
    "no_cache_delay",
    "uncovered",
]
_SUMS_OF_FORMAT_2 = [*_SUMS_OF_FORMAT_1, "fill_fetches", "fill_bytes", "delayed_hits"]

# Format 2 kept a loaded network in one array: this header, each station's air, each station's backhaul, the links' next
# ends, a tree over those, and the transfers. The fetches that waited out the latency were a queue in the header.
_OLD_HEADER = np.dtype(
    [
        ("now", float),
        ("under_way", int),
        ("first_free", int),
        ("top", int),
        ("first_waiting", int),
        ("last_waiting", int),
        ("transfers_begun", int),
        ("ended", int),
    ]
)
_OLD_LINK = [
    ("sharers", int),
    ("first", int),
    ("joint", int),
    ("arrivals", int),
    ("service", float),
    ("service_at", float),
    ("busy_time", float),
    ("busy_since", float),
    ("overloaded_since", float),
]
# Words of a transfer.
_DUE = 0
_BEGAN = 1
_NEXT = 5


def fault_of(format: int, holder_words: int) -> str | None:
    """Why a checkpoint of this format must not be built on, if there is a reason."""
    if format == 1 and holder_words > 1:
        return "its release could go wrong where a UE has over 64 neighbours"
    return None


def named_sums(intervals: StoredIntervals, arrays: SavedArrays) -> tuple[list[str], StoredIntervals]:
    """The names of the sums that an old checkpoint knows, and its intervals with just those."""
    if "tally.insertions" not in arrays:
        # This is of format 1, or of a run that was resumed from it. Either way it has not counted all fills.
        return _SUMS_OF_FORMAT_1, [(end, time, sums[: len(_SUMS_OF_FORMAT_1)]) for end, time, sums in intervals]
    # Insertions were one number for the whole run. Only their overall sum is used, so the first interval gets them all.
    insertions = [int(arrays["tally.insertions"][0]), *[0] * (len(intervals) - 1)]
    longer = [(end, time, [*sums, count]) for (end, time, sums), count in zip(intervals, insertions, strict=True)]
    return [*_SUMS_OF_FORMAT_2, "insertions"], longer


def arrays_of_format_3(old: SavedArrays, latency: float) -> SavedArrays:
    """`latency` is the scenario's, of the backhaul."""
    stations = len(old["lengths.cache"])
    arrays = {name: array for name, array in old.items() if not name.startswith("tally.load.")}
    arrays.pop("tally.insertions", None)
    # Under format 1, no copy expired and no policy had queues.
    arrays.setdefault("stations.expiries", np.empty(0))
    arrays.setdefault("lengths.expiries", np.zeros(stations, np.int64))
    arrays.setdefault("stations.queued", np.empty((0, ROW_WORDS), np.int64))
    arrays.setdefault("lengths.queued", np.zeros(stations, np.int64))

    station_bytes = arrays.pop("tally.station_bytes", np.zeros(stations))
    if "tally.load.clock" in old:
        return arrays | as_part(_loaded_model(old, stations, latency), "tally.delays")
    return arrays | {"tally.delays.station_bytes": station_bytes}


def _loaded_model(old: SavedArrays, stations: int, latency: float) -> SavedArrays:
    now, period_length, warm_at, first_measured = old["tally.load.clock"]
    delays, no_cache_delays = old["tally.load.delays"]
    real = _network(old["tally.load.network_words"], old["tally.load.network_buckets"], stations, latency)
    no_cache = _network(old["tally.load.no_cache_words"], old["tally.load.no_cache_buckets"], stations, latency)
    return {
        "now": now,
        "delays": delays,
        "first_measured": first_measured,
        "warm_at": warm_at,
        "warm_busy": _by_link(old["tally.load.warm_busy"]),
        **as_part(real, "network"),
        **as_part(no_cache | {"delays": no_cache_delays}, "no_cache"),
        "periods.length": period_length,
        "periods.sums": old["tally.load.periods"],
        "periods.busy_before": np.array([_by_link(busy_time) for busy_time in old["tally.load.busy"]]),
    }


def _by_link(by_kind_and_station: Floats) -> Floats:
    """The latency has become the last link, and it is never busy."""
    return np.append(by_kind_and_station.ravel(), 0.0)


def _network(words: Ints, buckets: Ints, stations: int, latency: float) -> SavedArrays:
    """Transfers are named by their offsets, so the whole old array becomes the new array of transfers."""
    links_start = _OLD_HEADER.itemsize // words.itemsize
    links_end = links_start + 2 * stations * len(_OLD_LINK)
    header: Any = words[:links_start].view(_OLD_HEADER)
    old_links: Any = words[links_start:links_end].view(np.dtype(_OLD_LINK))
    next_ends = words[links_end : links_end + 2 * stations].view(np.float64)

    links = np.zeros(2 * stations + 1, np.dtype([*_OLD_LINK, ("last", int)]))
    for name, _ in _OLD_LINK:
        links[name][:-1] = old_links[name]
    first_waiting = header["first_waiting"][0]
    links["first"][-1] = first_waiting
    links["last"][-1] = header["last_waiting"][0]
    links["overloaded_since"][-1] = math.inf

    # A fetch that waits now has the time at which it leaves the latency.
    floats = words.view(np.float64)
    waiting = first_waiting
    while waiting:
        floats[waiting + _DUE] = floats[waiting + _BEGAN] + latency
        waiting = words[waiting + _NEXT]
    return {
        "header": header[["now", "under_way", "first_free", "top", "transfers_begun"]],
        "links": links,
        "next_ends": np.append(next_ends, floats[first_waiting + _DUE] if first_waiting else math.inf),
        "buckets": buckets,
        "transfers": words,
    }
