"""The ledger's figures for a single station."""

from dataclasses import dataclass, field

from cellcache.files.units import SIZE
from cellcache.metrics.table import ratio
from cellcache.results.result import StationRecord
from cellcache.routing.messages import Copy


@dataclass
class StationAccount:
    """What one station holds now, and what it has done so far."""

    room: int
    held: list[Copy] = field(default_factory=list)
    requests: int = 0  # The paths that ended in its cell,
    backhaul_fetches: int = 0  # and the misses among those requests, each counted once.
    hits: int = 0  # The paths that started from its copies.
    insertions: int = 0
    evictions: int = 0

    @property
    def used_bytes(self) -> int:
        return sum(size for _, size in self.held)

    def hold(self, contents: list[Copy]) -> set[Copy]:
        """Note what it holds after an event, and return the copies that are new."""
        before = set(self.held)
        now = set(contents)
        new_copies = now - before
        self.insertions += len(new_copies)
        self.evictions += len(before - now)
        self.held = contents
        return new_copies

    def as_record(self, station: int, name: str | None) -> StationRecord:
        return StationRecord.model_validate(
            {
                "id": station,
                "name": name,
                "capacity": SIZE.format(self.room),
                "requests": self.requests,
                "hits": self.hits,
                "backhaul_fetches": self.backhaul_fetches,
                "insertions": self.insertions,
                "evictions": self.evictions,
                "cached_files": len(self.held),
                "cached_bytes": self.used_bytes,
                "occupancy": ratio(self.used_bytes, self.room) or 0.0,
            }
        )
