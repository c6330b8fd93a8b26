"""The loaded model as a `DelayModel`.

Fetches are counted when their request is made, but a delay is known only when its transmission ends. So the model keeps
the delays itself, and puts them into the totals when it is asked for figures. For those, it runs a copy of the network
to the end of all that is under way.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from cellcache.delays.interface import DelayCounters, DelayFigures, SavedArrays, as_part, part_of
from cellcache.delays.loaded.event_log import Ended
from cellcache.delays.loaded.interval_delays import FIRST_INTERVALS, add_by_interval, with_room_for
from cellcache.delays.loaded.link_list import LinkKind, LinkList
from cellcache.delays.loaded.network import LoadedNetwork
from cellcache.delays.loaded.no_caches import NoCacheNetwork
from cellcache.delays.loaded.overloads import (
    NOTHING_TO_COMPARE_WITH,
    backlog_message,
    find_overloads,
    near_overload_warnings,
    overload_warning,
    warmup_overload_warning,
)
from cellcache.delays.loaded.periods import Periods
from cellcache.delays.radio_histograms import RadioHistograms
from cellcache.experiment.preparing import Shortcuts
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import bare_kernel
from cellcache.metrics.load_figures import LoadFigures, Overload
from cellcache.metrics.parent_figures import ParentFigures
from cellcache.metrics.quantiles import Histogram, record_delay
from cellcache.metrics.series import Interval, Series
from cellcache.metrics.spans import Spans
from cellcache.metrics.table import UNKNOWN, Totals
from cellcache.model.radio import Radio
from cellcache.model.requests import Committed
from cellcache.policies.lone_cache import LoneSpec

REAL_NETWORK = "network"  # The name of its part of the saved arrays.
NOT_YET = 1 << 53  # In place of the first measured interval, during the warm-up.
_MOST_OVERLOADS_LISTED = 100


class _Delays(NamedTuple):
    """Everything that a delay is added to."""

    by_interval: Floats
    histogram: Histogram
    periods: Periods
    radio: RadioHistograms | None  # On a shared channel.

    def add(self, ended: Ended, first_measured: int) -> None:
        add_by_interval(ended, self.by_interval)
        _add_to_histogram(ended, first_measured, self.histogram)
        self.periods.add(ended)
        if self.radio:
            is_measured = ended.intervals >= first_measured
            self.radio.add(ended.sinrs[is_measured], ended.sizes[is_measured], ended.delays[is_measured])

    def copy(self) -> "_Delays":
        return _Delays(self.by_interval.copy(), deepcopy(self.histogram), self.periods.copy(), deepcopy(self.radio))


class _WarmupEnd(NamedTuple):
    """How things stood when measuring began."""

    first_measured: int  # An interval of the time series.
    time: float
    busy_time: Floats  # Each link's.


class _Finished(NamedTuple):
    """What the model has to say if the traffic ends now."""

    figures: DelayFigures
    warnings: list[str]


class LoadedModel:
    """It runs two networks on the same requests: the real one, and one with no caches."""

    def __init__(
        self,
        radio: Radio,
        link_list: LinkList,
        parent_cache: LoneSpec | None,
        counters: DelayCounters,
        saved: SavedArrays | None,
        shortcuts: Shortcuts,
    ) -> None:
        self.failure: str | None = None
        self._shortcuts = shortcuts
        self._station_fetches = counters.station_fetches
        self._network = LoadedNetwork(radio, link_list, part_of(saved, REAL_NETWORK), parent_cache)
        self._no_caches = NoCacheNetwork(radio, link_list, part_of(saved, "no_cache"))
        self._finished: _Finished | None = None  # It is kept until more requests come.
        self._forgotten_overloads: list[Overload] = []  # Those of the warm-up, if they are not to stop the run.
        links = len(link_list.specs)
        periods = Periods(links, part_of(saved, "periods"))
        radio_histograms = RadioHistograms.restored(saved) if radio.channel.is_shared else None
        if saved:
            self._now = float(saved["now"])
            self._delays = _Delays(saved["delays"].copy(), counters.histogram, periods, radio_histograms)
            self._warmup_end = _WarmupEnd(int(saved["first_measured"]), float(saved["warm_at"]), saved["warm_busy"])
        else:
            self._now = 0.0  # When the latest request was made.
            self._delays = _Delays(np.zeros(FIRST_INTERVALS), counters.histogram, periods, radio_histograms)
            self._warmup_end = _WarmupEnd(NOT_YET, 0.0, np.zeros(links))

    def state(self) -> SavedArrays:
        return {
            "now": np.array(self._now),
            "delays": self._delays.by_interval.copy(),
            "first_measured": np.array(self._warmup_end.first_measured),
            "warm_at": np.array(self._warmup_end.time),
            "warm_busy": self._warmup_end.busy_time,
            **as_part(self._network.state(), REAL_NETWORK),
            **as_part(self._no_caches.state(), "no_cache"),
            **as_part(self._delays.periods.state(), "periods"),
            **(self._delays.radio.state() if self._delays.radio else {}),
        }

    def close(self) -> None:
        self._no_caches.close()

    def start_measuring(self, interval: int) -> None:
        self._finished = None
        self._warmup_end = _WarmupEnd(interval, self._now, self._network.busy_time(self._now))
        if self._shortcuts.stops_at_overload and self._network.is_overloaded:
            self._forgotten_overloads = find_overloads(self._network)
            self._network.forget_past_overloads()

    def add(self, batch: Committed, spans: Spans) -> int:
        self._finished = None
        batch = self._in_order_of_time(batch)
        start = 0
        for span, end in enumerate(spans.ends.tolist()):
            interval = spans.first_interval + span
            part = batch.select(slice(start, end))
            made = self._make(part, interval, spans.totals[span])
            if not self._shortcuts.skips_no_caches:
                self._no_caches.add(part.requests.select(slice(made)), interval)
            if made < part.length:
                self.failure = backlog_message(self._network, self._now)
                return start + made
            is_measuring = self._warmup_end.first_measured != NOT_YET
            if self._shortcuts.stops_at_overload and is_measuring and self._network.is_overloaded:
                self.failure = overload_warning(find_overloads(self._network))
                return start + made
            start = end
        return batch.length

    def _in_order_of_time(self, batch: Committed) -> Committed:
        """A request that is stamped before the one ahead of it is made with that one."""
        requests = batch.requests
        times = requests.times if requests.made is None else requests.made
        times = np.maximum.accumulate(np.maximum(times, self._now))
        return batch._replace(requests=requests._replace(times=times))

    def _make(self, batch: Committed, interval: int, totals: Ints) -> int:
        """Make one interval's requests, with a pause at each period's end. Returns how many the network took."""
        self._delays = self._delays._replace(by_interval=with_room_for(self._delays.by_interval, interval))
        periods = self._delays.periods
        times = batch.requests.times
        made = 0
        while made < batch.length:
            period_end = periods.present_end
            stop = int(times.searchsorted(period_end))
            outlasts_period = stop < batch.length
            until = period_end if outlasts_period else -math.inf
            stepped = self._network.step(batch.select(slice(made, stop)), interval, until, totals)
            self._delays.add(stepped.log.ended, self._warmup_end.first_measured)
            self._station_fetches += stepped.log.station_fetches
            made += stepped.made
            if stepped.made:
                self._now = float(times[made - 1])
            if made < stop:
                break
            if outlasts_period:
                periods.begin_next(self._network.busy_time(period_end))
        return made

    def figures(self, series: Series) -> DelayFigures:
        return self._finish(series).figures

    def warnings(self, series: Series, has_ended: bool) -> list[str]:
        return self._finish(series).warnings

    def _finish(self, series: Series) -> _Finished:
        self._finished = self._finished or self._run_to_the_end(series)
        return self._finished

    def _run_to_the_end(self, series: Series) -> _Finished:
        network = self._network.copy()
        delays = self._delays.copy()
        # Utilisation is taken up to the last request, and delays up to the last transmission.
        now = max(self._now, delays.periods.present_start)
        delays.add(network.pass_time(now).ended, self._warmup_end.first_measured)
        busy_time = network.busy_time(now)
        delays.add(network.pass_time(math.inf).ended, self._warmup_end.first_measured)
        no_cache_delays = None if self._shortcuts.skips_no_caches else self._no_caches.finished_delays()

        intervals = _with_delays(series.intervals, delays.by_interval, no_cache_delays)
        measured_intervals = [interval for interval in intervals if interval.end > series.warmup]
        periods, utilisation_by_period = delays.periods.figures(now, busy_time, network.link_list)
        busy_shares = self._busy_shares(now, busy_time)
        utilisation = None if busy_shares is None else network.link_list.by_station(busy_shares)
        overloads = find_overloads(network)
        figures = DelayFigures(
            intervals=intervals,
            measured=_with_summed_delays(series.measured, measured_intervals),
            overall=_with_summed_delays(series.overall, intervals),
            histogram=delays.histogram,
            radio=delays.radio.figures() if delays.radio else None,
            parent=self._parent_figures(series.measured, busy_shares),
            load=LoadFigures(
                clock_s=now,
                warmup_s=now if self._warmup_end.first_measured == NOT_YET else self._warmup_end.time,
                backhaul_utilisation=utilisation.backhaul.max() if utilisation else None,
                air_utilisation=utilisation.air.max() if utilisation else None,
                overloads=overloads[:_MOST_OVERLOADS_LISTED],
                periods=periods,
            ),
            utilisation=utilisation,
            utilisation_by_period=utilisation_by_period,
        )
        warnings = [overload_warning(overloads)] if overloads else []
        if self._forgotten_overloads and not overloads:
            warnings.append(warmup_overload_warning(self._forgotten_overloads))
        if self._shortcuts.skips_no_caches:
            return _Finished(figures, warnings)
        if no_cache_delays is None:
            warnings.append(NOTHING_TO_COMPARE_WITH)
        elif not overloads:
            warnings += near_overload_warnings(self._no_caches.network, network, self._now)
        return _Finished(figures, warnings)

    def _parent_figures(self, measured: Totals, busy_shares: Floats | None) -> ParentFigures | None:
        if not self._network.link_list.has_parent:
            return None
        is_origin = self._network.links["kind"] == LinkKind.ORIGIN
        utilisation = None if busy_shares is None else busy_shares[is_origin].item()
        return ParentFigures.of(measured, utilisation, is_loaded=True)

    def _busy_shares(self, now: float, busy_time: Floats) -> Floats | None:
        """Each link's since the warm-up, if any time has passed since then."""
        start = self._warmup_end
        if start.first_measured == NOT_YET or now <= start.time:
            return None
        shares = (busy_time - start.busy_time) / (now - start.time)
        return shares.clip(0, 1)


def _with_delays(intervals: list[Interval], delays: Floats, no_cache_delays: Floats | None) -> list[Interval]:
    completed = []
    for index, interval in enumerate(intervals):
        no_cache_delay = UNKNOWN if no_cache_delays is None else float(no_cache_delays[index])
        totals = interval.totals._replace(delay=float(delays[index]), no_cache_delay=no_cache_delay)
        completed.append(Interval(interval.end, interval.end_time, totals))
    return completed


def _with_summed_delays(totals: Totals, intervals: list[Interval]) -> Totals:
    return totals._replace(
        delay=math.fsum(interval.totals.delay for interval in intervals),
        no_cache_delay=math.fsum(interval.totals.no_cache_delay for interval in intervals),
    )


@bare_kernel
def _add_to_histogram(ended: Ended, first_measured: int, histogram: Histogram) -> None:
    for row in range(len(ended.delays)):
        if ended.intervals[row] >= first_measured:
            record_delay(histogram, ended.delays[row])
