"""Independent requests over a fixed catalogue with Zipf popularity.

A file is drawn in constant time, by the alias method. Its table has a column of height 1 for each file. A column
belongs to its own file up to some share of that height, and to one other file, its *alias*, above. The table is built
so that each file's area is in proportion to its popularity. One uniform draw then picks a column and a height in it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import float_bits, float_pointer, int_pointer
from cellcache.jit.kernels import bare_kernel, scalar_kernel
from cellcache.model.catalogue import SizeLaw, zipf_popularity
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.requests import BATCH
from cellcache.traffic.arrival_times import Clock, Schedule
from cellcache.traffic.source import Arrivals, Remarks

_MOST_TABULATED_SIZES = 4 * BATCH  # The sizes of a larger catalogue are worked out for each request instead.


@scalar_kernel
def _make_aliases(shares: Floats, aliases: Ints, stacks: Ints) -> None:
    """Build the table in place, by Vose's method: each short column is filled up from a tall one.

    At first `shares` are the popularities, scaled to a mean of 1, and each file is its own alias. `stacks` is room for
    two stacks of columns, which grow towards each other:

        | short columns ... |        | ... tall columns |
                            ^ short_end
                                     ^ tall_start
    """
    short_end = 0
    tall_start = len(shares)
    for file in range(len(shares)):
        if shares[file] < 1:
            stacks[short_end] = file
            short_end += 1
        else:
            tall_start -= 1
            stacks[tall_start] = file
    while short_end > 0 and tall_start < len(shares):
        taker = stacks[short_end - 1]
        giver = stacks[tall_start]
        aliases[taker] = giver
        shares[giver] -= 1 - shares[taker]
        if shares[giver] < 1:  # The giver is now short itself, and replaces the taker on that stack.
            stacks[short_end - 1] = giver
            tall_start += 1
        else:
            short_end -= 1


@bare_kernel
def _pick_files(shares: Floats, aliases: Ints, draws: Floats, files: Ints) -> None:
    """Fill `files` with the file for each uniform draw."""
    for row in range(len(draws)):
        spot = draws[row] * len(shares)
        column = int(spot)
        height = spot - column
        alias = int_pointer(aliases, column)[0]
        own_share = float_pointer(shares, column)[0]
        # This is `column if height < own_share else alias`. That comparison would become a branch, which the processor
        # cannot predict. So the sign of the difference is spread into a mask, of all ones for the column's own file.
        own_mask = float_bits(height - own_share) >> 63
        files[row] = alias + ((column - alias) & own_mask)


@dataclass(frozen=True)
class ZipfTraffic:
    """An endless `Source`, in which file 0 is the most popular."""

    seed: int
    files: int
    exponent: float
    size: SizeLaw
    schedule: Schedule
    first: int = 0  # The number of the request to start from.

    def sizes(self) -> Ints:
        """Each file's size."""
        return self.size.sizes(self.seed, np.arange(self.files))

    def batches(self, remarks: Remarks) -> Iterator[Arrivals]:
        shares = zipf_popularity(self.files, self.exponent) * self.files
        aliases = np.arange(self.files)
        _make_aliases(shares, aliases, np.empty_like(aliases))
        clock = Clock(self.schedule)
        size_table = self.sizes() if self.files <= _MOST_TABULATED_SIZES else None
        for start in itertools.count(self.first, BATCH):
            end = start + BATCH
            files = np.empty(BATCH, np.int64)
            _pick_files(shares, aliases, uniforms(self.seed, Purpose.FILE, np.arange(start, end)), files)
            sizes = self.size.sizes(self.seed, files) if size_table is None else size_table.take(files)
            yield Arrivals(clock.times(start, end), files, sizes)
