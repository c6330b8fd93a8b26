"""Which stations each UE can reach, and which of those hold a file.

UEs with the same neighbours, in the same order and at the same SNRs, share a *zone*. A *link* here is the radio link
between a zone and one of its neighbours. The links of all zones lie end to end, each zone's with the nearest first:

    starts      0         3      5
                | zone 0  |zone 1| ...
    stations    | 4  7  2 | 7  4 | ...
    rank          0  1  2   0  1

A request names its zone, and a set of its neighbours, such as the holders, is a *mask* over their ranks. Rank r is bit
`r % 64` of word `r // 64`. Every mask has as many words as the largest zone needs, which is called its *width*.
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.instructions import count_ones, int_pointer
from cellcache.jit.kernels import inline, kernel
from cellcache.jit.structs import IntPointer, struct

# The bits that it takes to name one bit of a request's two masks: that of its holders, and after it that of the
# neighbours that inserted the file. Each has up to `topology.MAX_NEIGHBOURS` bits.
RANK_BITS = 11

# Kernels find a rank's bit by a shift and a mask, since `//` and `%` would spend time on allowing for negative numbers.
_WORD_SHIFT = 6
_BIT_IN_WORD = 63


class Coverage(NamedTuple):
    """The links of all zones. Those of zone z are `starts[z]` up to `starts[z + 1]`."""

    starts: Ints
    stations: Ints  # Each link's station.
    snrs: Floats  # Each link's mean SNR, as a ratio and not in dB.
    # On a shared channel, each zone's summed SNR from the stations that are not its neighbours. Otherwise it is empty.
    outside_snrs: Floats = np.empty(0)

    @property
    def neighbour_counts(self) -> Ints:
        """How many neighbours each zone has."""
        return np.diff(self.starts)

    @property
    def link_zones(self) -> Ints:
        """Each link's zone."""
        return np.repeat(np.arange(len(self.starts) - 1), self.neighbour_counts)

    @property
    def holder_words(self) -> int:
        """The width of a mask."""
        most_neighbours = int(self.neighbour_counts.max(initial=1))
        return (most_neighbours + 63) // 64

    def no_holders(self, requests: int) -> Ints:
        """An empty mask for each of this many requests."""
        return np.zeros((requests, self.holder_words), np.int64)

    def holding_stations(self, zones: Ints, holders: Ints) -> list[list[int] | None]:
        """For each request, the stations that its mask names, in rising order. None where no station is in range."""
        found: list[list[int] | None] = []
        for zone, words in zip(zones.tolist(), holders.tolist(), strict=True):
            neighbours = self.stations[self.starts[zone] : self.starts[zone + 1]].tolist()
            holding = [station for rank, station in enumerate(neighbours) if (words[rank // 64] >> (rank % 64)) & 1]
            found.append(sorted(holding) if neighbours else None)
        return found

    def only(self, zones: Ints) -> Self:
        """The coverage of the given zones alone, which are numbered from 0 in the given order."""
        counts = self.starts[zones + 1] - self.starts[zones]
        new_starts = np.concatenate([[0], np.cumsum(counts)])
        shifts = self.starts[zones] - new_starts[:-1]  # From where a zone's links will be to where they are now.
        links = np.arange(new_starts[-1]) + np.repeat(shifts, counts)
        outside_snrs = self.outside_snrs[zones] if len(self.outside_snrs) else self.outside_snrs
        return type(self)(new_starts, self.stations[links], self.snrs[links], outside_snrs)

    def only_links(self, is_kept: Flags) -> Self:
        """The same zones, with only some of their links. It has no `outside_snrs`, since those would change."""
        kept_before = np.concatenate([[0], np.cumsum(is_kept)])
        return type(self)(kept_before[self.starts], self.stations[is_kept], self.snrs[is_kept])


@struct
class Holders:
    """A set of a UE's neighbours, most often those that hold a file: a mask, and how many of its bits are set."""

    words: IntPointer
    count: int

    def has(self, rank: int) -> bool:
        word = self.words[rank >> _WORD_SHIFT]
        return (word >> (rank & _BIT_IN_WORD)) & 1 == 1


@inline
def read_holders(words: IntPointer, width: int) -> Holders:
    """Count the holders in a mask. The result points to the same words, and does not copy them."""
    count = count_ones(words[0])
    for word in range(1, width):
        count += count_ones(words[word])
    return Holders(words, count)


@inline
def set_holder(words: IntPointer, rank: int, holds: bool) -> None:
    word = rank >> _WORD_SHIFT
    bit = rank & _BIT_IN_WORD
    others = words[word] & ~(1 << bit)
    words[word] = others | (int(holds) << bit)


@inline
def flip_holder(words: IntPointer, rank: int) -> None:
    words[rank >> _WORD_SHIFT] ^= 1 << (rank & _BIT_IN_WORD)


@kernel
def differing_rows(first: Ints, second: Ints) -> Ints:
    """The rows in which two arrays of masks differ."""
    width = first.shape[1]
    first_words = int_pointer(first, 0)
    second_words = int_pointer(second, 0)
    rows = np.empty(len(first), np.int64)
    found = int_pointer(rows, 0)
    count = 0
    for row in range(len(first)):
        start = row * width
        difference = first_words[start] ^ second_words[start]
        for word in range(start + 1, start + width):
            difference |= first_words[word] ^ second_words[word]
        # Every row is written, and kept only if it differs, because a branch here would often be mispredicted.
        found[count] = row
        count += 1 if difference != 0 else 0
    return rows[:count]
