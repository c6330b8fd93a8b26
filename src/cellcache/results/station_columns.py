"""The stations' figures, in columns. Records are slow to make and to send, so only those to be shown are made."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from cellcache.jit.arrays import Ints
from cellcache.metrics.load_figures import Utilisation
from cellcache.metrics.table import ratio
from cellcache.results.presenting.stream_message import most_telling
from cellcache.results.result import StationRecord
from cellcache.settings.values import format_capacity
from cellcache.state.cache import CacheUse, Capacity

_capacity_in_words = functools.lru_cache(format_capacity)  # Most stations have the same one.


class StationCounts(NamedTuple):
    """One station's row of `StationColumns.counts`. Checkpoints store the columns in this order."""

    requests: int
    hits: int
    backhaul_fetches: int


class StationColumns(NamedTuple):
    """Each column has an entry for each station."""

    names: Sequence[str | None]
    capacities: Ints  # Rows with the fields of `Capacity`,
    counts: Ints  # of `StationCounts`,
    uses: Ints  # and of `CacheUse`.
    health: dict[int, str]  # Only of those that are not up.
    # In the loaded model:
    utilisation: Utilisation | None
    latest_utilisation: Utilisation | None

    def records(self, most: int | None) -> list[StationRecord]:
        healths = [self.health.get(station, "up") for station in range(len(self.names))]
        return [self._record(station, healths[station]) for station in most_telling(healths, most)]

    def _record(self, station: int, health: str) -> StationRecord:
        capacity = Capacity(*self.capacities[station].tolist())
        counts = StationCounts(*self.counts[station].tolist())
        use = CacheUse(*self.uses[station].tolist())
        latest = self.latest_utilisation
        return StationRecord(
            id=station,
            name=self.names[station],
            requests=counts.requests,
            hits=counts.hits,
            backhaul_fetches=counts.backhaul_fetches,
            insertions=use.insertions,
            evictions=use.evictions,
            cached_files=use.files,
            cached_bytes=use.bytes,
            capacity=_capacity_in_words(capacity),
            occupancy=ratio(use.files if capacity.counts_files else use.bytes, capacity.amount) or 0.0,
            health=health,
            backhaul_utilisation=self.utilisation.backhaul[station] if self.utilisation else None,
            air_utilisation=self.utilisation.air[station] if self.utilisation else None,
            latest_utilisation=(latest.backhaul[station], latest.air[station]) if latest else None,
        )
