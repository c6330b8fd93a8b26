"""Which stations each UE can reach.

UEs with the same neighbours in the same order share a zone. A request names its zone, and a set of holders is
a bit mask over that zone's neighbours, in as many words as the largest zone needs.
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import count_ones, int_pointer
from cellcache.jit.kernels import inline, kernel
from cellcache.jit.structs import IntPointer, struct

RANK_BITS = 11  # Enough for a holder's place, or past those, an inserter's.


class Coverage(NamedTuple):
    """Zone z's links are `starts[z]` up to `starts[z + 1]`, nearest station first."""

    starts: Ints
    stations: Ints
    snrs: Floats  # Each link's mean, linear.

    @property
    def neighbour_counts(self) -> Ints:
        return np.diff(self.starts)

    @property
    def link_zones(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), self.neighbour_counts)

    @property
    def holder_words(self) -> int:
        return (int(self.neighbour_counts.max(initial=1)) + 63) // 64

    def no_holders(self, requests: int) -> Ints:
        return np.zeros((requests, self.holder_words), np.int64)

    def holding_stations(self, zones: Ints, holders: Ints) -> list[list[int] | None]:
        """For each request, the stations that its mask names, in rising order. None where no station is in range."""
        found: list[list[int] | None] = []
        for zone, words in zip(zones.tolist(), holders.tolist(), strict=True):
            neighbours = self.stations[self.starts[zone] : self.starts[zone + 1]].tolist()
            holding = [station for rank, station in enumerate(neighbours) if words[rank // 64] >> (rank % 64) & 1]
            found.append(sorted(holding) if neighbours else None)
        return found

    def only(self, zones: Ints) -> Self:
        """The given zones, numbered from 0 in the given order."""
        counts = self.starts[zones + 1] - self.starts[zones]
        starts = np.concatenate([[0], np.cumsum(counts)])
        links = np.arange(starts[-1]) + np.repeat(self.starts[zones] - starts[:-1], counts)
        return type(self)(starts, self.stations[links], self.snrs[links])


@struct
class Holders:
    """The neighbours that hold a file, by their place in the UE's list."""

    words: IntPointer
    count: int

    def has(self, place: int) -> bool:
        return (self.words[place >> 6] >> (place & 63)) & 1 == 1


@inline
def read_holders(words: IntPointer, width: int) -> Holders:
    count = count_ones(words[0])
    for word in range(1, width):
        count += count_ones(words[word])
    return Holders(words, count)


@inline
def set_holder(words: IntPointer, place: int, holds: bool) -> None:
    words[place >> 6] = (words[place >> 6] & ~(1 << (place & 63))) | (int(holds) << (place & 63))


@inline
def flip_holder(words: IntPointer, place: int) -> None:
    words[place >> 6] ^= 1 << (place & 63)


@kernel
def differing_rows(first: Ints, second: Ints) -> Ints:
    """The requests whose holder sets differ."""
    rows, width, found = np.empty(len(first), np.int64), first.shape[1], 0
    mine, theirs, out = int_pointer(first, 0), int_pointer(second, 0), int_pointer(rows, 0)
    for row in range(len(first)):
        difference = mine[row * width] ^ theirs[row * width]
        for word in range(row * width + 1, (row + 1) * width):
            difference |= mine[word] ^ theirs[word]
        out[found] = row
        found += difference != 0
    return rows[:found]
