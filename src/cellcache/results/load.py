"""The figures of the loaded model. A delay is known only when its transmission ends, and is added to its row then."""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import bare_kernel
from cellcache.model.delay import Radio
from cellcache.model.load.events import LOAD_TOTALS, Ended
from cellcache.model.load.network import LINK_KINDS, MOST_UNDER_WAY, LoadedNetwork
from cellcache.model.requests import Requests
from cellcache.results.formatting import clock_time
from cellcache.results.quantiles import Histogram, record
from cellcache.results.result import LoadFigures, Overload, Period

# The traffic's clock is cut into at most this many periods, which double in length as it runs: 15 s, 30 s, 1 min …
_MOST_PERIODS, _FIRST_PERIOD = 96, 60 / 2**16
_MOST_LISTED, _MOST_TOLD = 100, 3
_MOST_BEHIND = 16  # Batches by which the network with no caches may lag.
_REQUESTS, _DELAY = range(2)


@bare_kernel
def _add_delays(ended: Ended, sums: Floats) -> None:
    for i in range(len(ended.rows)):
        sums[ended.rows[i]] += ended.delays[i]


@bare_kernel
def _spread_delays(ended: Ended, first_row: int, histogram: Histogram, period: float, periods: Floats) -> None:
    for i in range(len(ended.rows)):
        if ended.rows[i] >= first_row:
            record(histogram, ended.delays[i])
        which = min(int(ended.made[i] / period), len(periods) - 1)
        periods[which, _REQUESTS] += 1
        periods[which, _DELAY] += ended.delays[i]


class Made(NamedTuple):
    requests: int
    counts: Ints
    station_fetches: Ints


class Finished(NamedTuple):
    """The figures if the traffic ended now, and what is under way were finished."""

    delays: Floats  # By row of the time series.
    no_cache_delays: Floats  # NaN if that network is overloaded.
    histogram: Histogram
    figures: LoadFigures
    utilisation: Floats | None  # By kind of link and station, after the warm-up.
    by_period: Floats  # The same for each period, in the warm-up too.
    warnings: list[str]


class LoadTally:
    """It runs two networks on the same requests: the real one, and one with no caches."""

    def __init__(self, radio: Radio, stations: int, histogram: Histogram, state: dict[str, Any] | None = None) -> None:
        """`histogram` gets the delays after the warm-up."""
        self._radio, self._stations, self._histogram, saved = radio, stations, histogram, state or {}
        self._network, self._no_cache = (
            LoadedNetwork(radio, stations, (state and (state[f"{name}_words"], state[f"{name}_buckets"])) or None)
            for name in ("network", "no_cache")
        )
        self._sums: Floats = saved.get("delays", np.zeros((2, 1024))).copy()
        self._periods: Floats = saved.get("periods", np.zeros((_MOST_PERIODS, 2))).copy()
        self._busy: list[Floats] = list(saved.get("busy", np.zeros((1, 2, stations))))  # At each period's start.
        self._warm_busy: Floats = saved.get("warm_busy", np.zeros((2, stations)))
        self._now, self._period, self._warm_until, first_row = saved.get("clock", [0.0, _FIRST_PERIOD, 0.0, math.inf])
        self._first_row = int(min(first_row, 1 << 53))
        self._width, self._thread = radio.coverage.holder_words, ThreadPoolExecutor(1)
        self._uncached: deque[Future[None]] = deque()

    def state(self) -> dict[str, Any]:
        self._catch_up()
        arrays: dict[str, Any] = {"delays": self._sums.copy(), "periods": self._periods.copy()}
        for name, network in (("network", self._network), ("no_cache", self._no_cache)):
            arrays[f"{name}_words"], arrays[f"{name}_buckets"] = map(np.copy, network.state)
        clock = np.array([self._now, self._period, self._warm_until, self._first_row])
        return arrays | {"busy": np.array(self._busy), "warm_busy": self._warm_busy, "clock": clock}

    def start_measuring(self, row: int) -> None:
        self._first_row, self._warm_until, self._warm_busy = row, self._now, self._network.busy_time(self._now)

    def add(self, requests: Requests, holders: Ints, inserted: Ints, row: int) -> Made:
        """Requests of one row of the time series. It stops at the one that finds the backlog at its limit."""
        times = requests.times if requests.made is None else requests.made
        requests = Requests(requests.numbers, np.maximum.accumulate(np.maximum(times, self._now)), *requests[2:5])
        if row >= self._sums.shape[1]:
            self._catch_up()
            self._sums = np.concatenate([self._sums, np.zeros_like(self._sums)], axis=1)
        made = self._add_cached(requests, holders, inserted, row)
        self._uncached.append(self._thread.submit(self._add_uncached, requests.select(slice(made.requests)), row))
        self._catch_up(_MOST_BEHIND)
        return made

    def _catch_up(self, behind: int = 0) -> None:
        while len(self._uncached) > behind:
            self._uncached.popleft().result()

    def close(self) -> None:
        self._thread.shutdown()

    @property
    def _is_compared(self) -> bool:
        no_cache = self._no_cache
        return no_cache.under_way < MOST_UNDER_WAY and not np.isfinite(no_cache.overloaded_since).any()

    def _add_uncached(self, requests: Requests, row: int) -> None:
        if self._is_compared:
            nobody = np.zeros((requests.length, self._width), np.int64)
            _add_delays(self._no_cache.step(requests, nobody, nobody, row).ended, self._sums[1])

    def _add_cached(self, requests: Requests, holders: Ints, inserted: Ints, row: int) -> Made:
        made, counts, fetches = 0, np.zeros(len(LOAD_TOTALS), np.int64), np.zeros(self._stations, np.int64)
        while made < requests.length:
            edge = len(self._busy) * self._period
            rows = slice(made, int(requests.times.searchsorted(edge)))
            until = edge if rows.stop < requests.length else -math.inf
            step = self._network.step(requests.select(rows), holders[rows], inserted[rows], row, until)
            self._take(step.ended, self._sums, self._histogram, self._periods)
            made, counts, fetches = made + step.made, counts + step.counts, fetches + step.station_fetches
            self._now = float(requests.times[made - 1]) if step.made else self._now
            if made < rows.stop:
                break
            if until == edge:
                self._end_period(edge)
        return Made(made, counts, fetches)

    def _take(self, ended: Ended, sums: Floats, histogram: Histogram, periods: Floats) -> None:
        _add_delays(ended, sums[0])
        _spread_delays(ended, self._first_row, histogram, self._period, periods)

    def _end_period(self, edge: float) -> None:
        self._busy.append(self._network.busy_time(edge))
        if len(self._busy) > _MOST_PERIODS:
            pairs = self._periods[::2] + self._periods[1::2]
            self._periods = np.concatenate([pairs, np.zeros_like(pairs)])
            self._busy, self._period = self._busy[::2], 2 * self._period

    def finished(self) -> Finished:
        self._catch_up()
        sums, periods, histogram = self._sums.copy(), self._periods.copy(), deepcopy(self._histogram)
        network, no_cache = (
            LoadedNetwork(self._radio, self._stations, each.state) for each in (self._network, self._no_cache)
        )
        now = max(self._now, (len(self._busy) - 1) * self._period)
        self._take(network.pass_time(now), sums, histogram, periods)
        busy = network.busy_time(now)
        self._take(network.pass_time(math.inf), sums, histogram, periods)
        if self._is_compared:
            _add_delays(no_cache.pass_time(math.inf), sums[1])
        is_compared = self._is_compared and not np.isfinite(no_cache.overloaded_since).any()
        starts = np.arange(len(self._busy)) * self._period
        lengths = np.diff(starts, append=now)
        by_period = np.diff([*self._busy, busy], axis=0) / np.where(lengths > 0, lengths, 1)[:, None, None]
        if lengths[-1] < self._period / 4 and len(starts) > 1:  # Too short to stand alone.
            by_period[-2] = (busy - self._busy[-2]) / (now - starts[-2])
            periods[len(starts) - 2] += periods[len(starts) - 1]
            starts, by_period = starts[:-1], by_period[:-1]
        by_period = by_period.clip(0, 1)
        is_measured = self._first_row < 1 << 53 and now > self._warm_until
        utilisation = ((busy - self._warm_busy) / (now - self._warm_until)).clip(0, 1) if is_measured else None
        overloads = _overloads(network.overloaded_since)
        figures = LoadFigures(
            clock_s=now,
            air_utilisation=None if utilisation is None else utilisation[0].max(),
            backhaul_utilisation=None if utilisation is None else utilisation[1].max(),
            overloads=overloads[:_MOST_LISTED],
            periods=list(map(_period, starts, periods, by_period)) if periods[:, _REQUESTS].any() else [],
        )
        warnings = _overload_warnings(overloads, is_compared)
        return Finished(
            sums[0], sums[1] if is_compared else sums[1] * np.nan, histogram, figures, utilisation, by_period, warnings
        )

    def backlog_message(self) -> str:
        sharers = self._network.sharers
        kind, station = np.unravel_index(sharers.argmax(), sharers.shape)
        since = clock_time(self._network.busy_since[kind, station])
        cause = f"the {LINK_KINDS[kind]} of station {station} is overloaded, and has been busy since {since}"
        if sharers.max() < 2:
            cause = "requests come faster than backhaul.latency lets them go"
        return (
            f"{cause}. At {clock_time(self._now)}, {MOST_UNDER_WAY:,} transfers were under way, which is the limit. "
            "Raise backhaul.rate or radio.bandwidth, or make requests more slowly."
        )


def _period(start: float, sums: Floats, utilisation: Floats) -> Period:
    air, backhaul = utilisation.max(axis=1).round(4).tolist()
    delay = float(f"{sums[_DELAY] / sums[_REQUESTS]:.6g}") if sums[_REQUESTS] else None
    return Period(
        start_s=start,
        requests=int(sums[_REQUESTS]),
        mean_delay_s=delay,
        backhaul_utilisation=backhaul,
        air_utilisation=air,
    )


def _overloads(since: Floats) -> list[Overload]:
    found = [
        Overload(station=s, link=LINK_KINDS[k], since_s=since[k, s])
        for k, s in np.argwhere(np.isfinite(since)).tolist()
    ]
    return sorted(found, key=lambda overload: overload.since_s)


def _overload_warnings(overloads: list[Overload], is_compared: bool) -> list[str]:
    told = [
        f"the {each.link} of station {each.station} from {clock_time(each.since_s)}" for each in overloads[:_MOST_TOLD]
    ]
    more = f", and {len(overloads) - len(told):,} more links" if len(overloads) > len(told) else ""
    warnings = [
        f"overloaded: {', '.join(told)}{more}. Transfers came faster than they could end, so delays grew for as long "
        "as that lasted."
    ] * bool(overloads)
    return warnings + ["with no caches this network is overloaded, so there is no delay to compare with."] * (
        not is_compared
    )
