"""The papers' model as a `DelayModel`. Each delay is known at once, so it keeps almost no state."""

import numpy as np

from cellcache.delays.idle.delivering import Workspace, deliver_batch
from cellcache.delays.idle.demand import demand_warnings
from cellcache.delays.interface import DelayCounters, DelayFigures, SavedArrays
from cellcache.jit.arrays import Floats
from cellcache.metrics.series import Series
from cellcache.metrics.spans import Spans
from cellcache.metrics.table import UNKNOWN
from cellcache.model.radio import Radio
from cellcache.model.requests import Committed


class IdleModel:
    """Each request has the air and the backhaul to itself."""

    failure = None

    def __init__(
        self, radio: Radio, time_rounding: float | None, counters: DelayCounters, saved: SavedArrays | None
    ) -> None:
        """`time_rounding` is the unit of the requests' times, or None if the user gave the traffic no clock."""
        self._radio = radio.for_another_thread()  # The simulator counts beside its stations.
        self._time_rounding = time_rounding
        self._counters = counters
        self._workspace = Workspace.for_coverage(radio.coverage)
        # All that each station has fetched, fills included.
        self._station_bytes: Floats = np.zeros(len(counters.station_fetches))
        if saved:
            self._station_bytes[:] = saved["station_bytes"]

    def add(self, batch: Committed, spans: Spans) -> int:
        deliver_batch(self._radio, batch.for_kernels, spans, self._counters, self._station_bytes, self._workspace)
        return batch.length

    def start_measuring(self, interval: int) -> None:
        self._counters.histogram.clear()

    def figures(self, series: Series) -> DelayFigures:
        measured = series.measured._replace(delayed_hits=UNKNOWN)  # A fetch never lasts into another request here.
        return DelayFigures(series.intervals, measured, series.overall, self._counters.histogram)

    def warnings(self, series: Series, has_ended: bool) -> list[str]:
        if not has_ended or not series.served or self._time_rounding is None:
            return []
        return demand_warnings(self._radio, series.intervals, self._station_bytes, self._time_rounding)

    def state(self) -> SavedArrays:
        return {"station_bytes": self._station_bytes.copy()}

    def close(self) -> None:
        """It has no thread."""
