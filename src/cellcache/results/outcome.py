"""A result, together with what is stored or shown beside it. Engines hand it on during a run and at its end."""

from typing import NamedTuple

from cellcache.jit.arrays import Floats, Ints
from cellcache.metrics.load_figures import Utilisation
from cellcache.metrics.series import Interval
from cellcache.results.presenting.dashboard_data import Detail
from cellcache.results.presenting.stream_message import FEWEST_BYTES_A_STATION, stream_payload
from cellcache.results.result import Result
from cellcache.results.station_columns import StationColumns


class Outcome(NamedTuple):
    """How a run stands, or how it ended."""

    result: Result
    intervals: list[Interval]
    fronts: list[Ints]  # The first files of each cache, and their sizes.
    bad_input: bool = False  # Whether a failure is the input's fault.
    utilisation_by_period: Utilisation | None = None  # In the loaded model.
    ue_positions: Floats | None = None  # If they move.
    stations: StationColumns | None = None  # Until `with_stations` has put them into the result.

    @property
    def detail(self) -> Detail:
        return Detail.of(self.intervals, self.fronts, self.ue_positions)

    def with_stations(self, most: int | None = None) -> "Outcome":
        """With a record in its result for each station, or for at most so many."""
        if not self.stations:
            return self
        records = self.stations.records(most)
        omitted = len(self.stations.names) - len(records)
        return self.changed(stations=records, stations_omitted=omitted)._replace(stations=None)

    def stream_payload(self, room: int) -> bytes:
        """Its result as a message of at most so many bytes."""
        return stream_payload(self.with_stations(room // FEWEST_BYTES_A_STATION).result, room)

    def changed(self, **figures: object) -> "Outcome":
        """With other values for these keys of its result."""
        return self._replace(result=self.result.model_copy(update=figures))

    def failed(self, cause: str, *, bad_input: bool = False) -> "Outcome":
        return self.changed(state="failed", error=cause)._replace(bad_input=bad_input)
