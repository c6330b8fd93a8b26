"""The papers' model as a `DelayModel`. Each delay is known at once, so it keeps almost no state."""

from itertools import pairwise

import numpy as np

from cellcache.delays.idle.delivering import OriginWaits, Workspace, deliver_batch
from cellcache.delays.idle.demand import demand_warnings
from cellcache.delays.idle.sinrs import fill_sinrs
from cellcache.delays.idle.times import times_of
from cellcache.delays.interface import DelayCounters, DelayFigures, SavedArrays
from cellcache.delays.parent.idle import IdleParent
from cellcache.delays.radio_histograms import RadioHistograms
from cellcache.jit.arrays import Floats
from cellcache.metrics.parent_figures import ParentFigures
from cellcache.metrics.series import Series
from cellcache.metrics.spans import Spans
from cellcache.metrics.table import UNKNOWN
from cellcache.model.radio import NOBODY, Radio
from cellcache.model.requests import Committed


class IdleModel:
    """Each request has the air and the backhaul to itself."""

    failure = None

    def __init__(
        self,
        radio: Radio,
        time_rounding: float | None,
        parent: IdleParent | None,
        counters: DelayCounters,
        saved: SavedArrays | None,
    ) -> None:
        """`time_rounding` is the unit of the requests' times, or None if the user gave the traffic no clock."""
        self._radio = radio.for_another_thread()  # The simulator counts beside its stations.
        self._time_rounding = time_rounding
        self._parent = parent
        self._counters = counters
        self._workspace = Workspace.for_coverage(radio.coverage)
        # All that each station has fetched, fills included.
        self._station_bytes: Floats = np.zeros(len(counters.station_fetches))
        if saved:
            self._station_bytes[:] = saved["station_bytes"]
        self._radio_histograms = RadioHistograms.restored(saved) if radio.channel.is_shared else None

    def add(self, batch: Committed, spans: Spans) -> int:
        waits = self._origin_waits(self._parent, batch, spans) if self._parent else None
        deliver_batch(
            self._radio,
            batch.for_kernels,
            batch.stored,
            waits,
            spans,
            self._counters,
            self._station_bytes,
            self._workspace,
        )
        if self._radio_histograms:
            self._add_sinrs(batch, self._radio_histograms)
        return batch.length

    def _origin_waits(self, parent: IdleParent, batch: Committed, spans: Spans) -> OriginWaits:
        waits = []
        for totals, (start, end) in zip(spans.totals, pairwise([0, *spans.ends]), strict=True):
            part = batch.select(slice(start, end))
            waits.append(parent.waits(part, times_of(self._radio, part).helpers, totals))
        return OriginWaits(np.concatenate(waits), parent.origin_delays(batch.requests.sizes))

    def _add_sinrs(self, batch: Committed, histograms: RadioHistograms) -> None:
        sinrs = np.empty(batch.length)
        fill_sinrs(self._radio, batch.for_kernels, batch.stored, self._workspace, sinrs)
        covered = np.flatnonzero(self._workspace.fetchers[: batch.length] != NOBODY)
        histograms.add(sinrs[covered], batch.requests.sizes[covered], self._workspace.delays[covered])

    def start_measuring(self, interval: int) -> None:
        self._counters.histogram.clear()
        if self._radio_histograms:
            self._radio_histograms = RadioHistograms.restored(None)

    def figures(self, series: Series) -> DelayFigures:
        measured = series.measured._replace(delayed_hits=UNKNOWN)  # A fetch never lasts into another request here.
        histograms = self._radio_histograms
        if histograms and not measured.requests:  # So far it has only the warm-up's.
            histograms = RadioHistograms.restored(None)
        radio = histograms.figures() if histograms else None
        parent = ParentFigures.of(measured, None, is_loaded=False) if self._parent else None
        return DelayFigures(series.intervals, measured, series.overall, self._counters.histogram, radio, parent)

    def warnings(self, series: Series, has_ended: bool) -> list[str]:
        if not has_ended or not series.served or self._time_rounding is None:
            return []
        origin_rate = self._parent.rate if self._parent else None
        return demand_warnings(self._radio, series.intervals, self._station_bytes, self._time_rounding, origin_rate)

    def state(self) -> SavedArrays:
        radio = self._radio_histograms.state() if self._radio_histograms else {}
        parent = self._parent.state() if self._parent else {}
        return {"station_bytes": self._station_bytes.copy(), **radio, **parent}

    def close(self) -> None:
        """It has no thread."""
