"""What every kind of traffic yields."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from cellcache.model.compiled import Flags, Floats, Ints


@dataclass
class Remarks:
    """What one pass over a trace has to tell the user."""

    skipped: Counter[str] = field(default_factory=Counter)
    notes: dict[str, None] = field(default_factory=dict)  # An ordered set.
    time_unit: str | None = None


class Log(NamedTuple):
    """Requests as a trace has them."""

    times: Floats | None
    ids: Ints
    sizes: Ints | None
    clients: Ints | None = None
    progress: float = 0.0  # The share of the trace read so far.

    def select(self, rows: Flags) -> "Log":
        times, sizes, clients = (
            None if column is None else column[rows] for column in (self.times, self.sizes, self.clients)
        )
        return Log(times, self.ids[rows], sizes, clients, self.progress)  # type: ignore[arg-type]


class Recording(Protocol):
    """A trace, read from files or made up."""

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        """Yield from the start. No batch is empty."""


class Arrivals(NamedTuple):
    """Requests as a run has them, before they have a UE."""

    times: Floats
    files: Ints
    sizes: Ints
    clients: Ints | None = None
    progress: float = 0.0


class Source(Protocol):
    def batches(self, remarks: Remarks) -> Iterator[Arrivals]:
        """Yield from the start."""
