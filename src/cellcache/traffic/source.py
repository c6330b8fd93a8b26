"""What every kind of traffic yields."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from cellcache.model.compiled import Floats, Ints


class Arrivals(NamedTuple):
    """Requests before they have a UE."""

    times: Floats
    files: Ints
    sizes: Ints
    progress: float = 0.0  # The share of the source read so far, if it has an end.


class Source(Protocol):
    def batches(self, skipped: Counter[str]) -> Iterator[Arrivals]:
        """Yield from the start, and count what is left out by reason."""
