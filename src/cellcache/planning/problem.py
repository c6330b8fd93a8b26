"""The static problem of both delay papers: which files to keep where, for the least mean delay.

Planners name a file by its index in the problem's arrays. Only a finished plan has the files' ids.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.planning.audience import Askers, Audience
from cellcache.planning.file_delays import delay_and_hit_ratio, fill_entry_delays, fill_gain_ladder, fill_group_delays
from cellcache.state.cache import Capacity

Placement = list[Ints]  # For each station, the indices of its files.
_STRAIGHT = 1e-12  # A delay that is within this share of a straight line is on it, but for rounding.


class Demand(NamedTuple):
    """Who asks for what, where groups of UEs differ in that.

    It has an *entry* for each file and each group that asks for it. Those of file f are `starts[f]` up to
    `starts[f + 1]`.
    """

    starts: Ints
    groups: Ints  # Each entry's group.
    shares: Floats  # That group's share of the file's requests.

    @property
    def files(self) -> Ints:
        """Each entry's file."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


class Wishes(NamedTuple):
    """The files that one group asks for, and the share of all requests that are this group's for each."""

    files: Ints
    shares: Floats


class Figures(NamedTuple):
    """How well a placement serves a problem's requests."""

    mean_delay: float
    hit_ratio: float


@dataclass(frozen=True)
class Problem:
    """The UEs, the caches and the files that a placement is to be chosen for."""

    audience: Audience
    capacities: list[Capacity]  # Each station's. Some may count files, and others bytes.
    files: Ints  # Each file's id.
    sizes: Ints
    popularity: Floats  # Each file's share of all requests.
    demand: Demand | None = None  # Without it, every group asks for the files by their popularity.
    uncacheable: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # The files that no station may keep.

    @property
    def cacheable_part(self) -> "Problem":
        """The problem as a planner is to see it, in which nobody asks for the files that cannot be cached."""
        if not len(self.uncacheable):
            return self
        popularity = self.popularity.copy()
        popularity[self.uncacheable] = 0.0
        return replace(self, popularity=popularity)

    @property
    def has_equal_snrs(self) -> bool:
        return len(self.audience.radio.equal_snr_table) > 0

    @cached_property
    def limits(self) -> Ints:
        """Each station's capacity, in its own unit."""
        return np.array([capacity.amount for capacity in self.capacities])

    @cached_property
    def counts_files(self) -> Flags:
        """For each station, whether that unit is files, or *slots*, and not bytes."""
        return np.array([capacity.counts_files for capacity in self.capacities])

    @property
    def slots(self) -> Ints:
        """How many files each station has room for, if all files are of one size."""
        return np.where(self.counts_files, self.limits, self.limits // self.sizes[0])

    @cached_property
    def slot_cost(self) -> int:
        """The price of a slot. To be compared with copies in caches that count bytes, it is the median file's size."""
        return 1 if self.counts_files.all() else int(np.median(self.sizes))

    def costs(self, file: int) -> Ints:
        """The price of a copy at each station. Where files are counted, every file costs the same."""
        return np.where(self.counts_files, self.slot_cost, self.sizes[file])

    @cached_property
    def _everybody(self) -> Askers:
        return self.audience.everybody

    def askers(self, file: int) -> Askers:
        if self.demand is None:
            return self._everybody
        entries = slice(self.demand.starts[file], self.demand.starts[file + 1])
        return Askers(self.demand.groups[entries], self.demand.shares[entries])

    def wishes(self) -> list[Wishes]:
        """The problem's `demand`, which it must have, group by group."""
        assert self.demand
        by_group = np.argsort(self.demand.groups, kind="stable")
        files = self.demand.files[by_group]
        shares = self.popularity[files] * self.demand.shares[by_group]
        group_starts = np.flatnonzero(np.diff(self.demand.groups[by_group])) + 1
        return list(map(Wishes, np.split(files, group_starts), np.split(shares, group_starts)))

    def gain_ladder(self, neighbours: int, files: Ints, copies: int | None = None) -> Floats:
        """For each file, a row with the delay that its first, second … copy saves a UE with this many neighbours.

        The SNRs must be equal, and then no copy saves more than the one before. A row ends after `copies`, if given.
        """
        gains = np.empty((len(files), copies or neighbours))
        fill_gain_ladder(self.audience.lone_ue(neighbours), self.sizes[files], gains)
        return gains

    def miss_delays(self, *, held: bool = False) -> Floats:
        """Each file's mean delay if no station holds it, or with `held`, if all do.

        If the backhauls are alike, either is linear in the size, so it is worked out for two sizes and interpolated.
        """
        holds = np.full(len(self.capacities), held)
        if self.audience.radio.channel.backhauls_differ:  # The quickest helper then depends on the size.
            return self._delays_by_pieces(holds) if self.demand is None else self._delays_by_entry(self.demand, holds)
        largest = int(self.sizes.max())
        small = 1
        large = largest + 1
        if self.demand is None:
            if_small, _ = delay_and_hit_ratio(self.audience, self._everybody, holds, small)
            if_large, _ = delay_and_hit_ratio(self.audience, self._everybody, holds, large)
            return np.interp(self.sizes, [small, large], [if_small, if_large])
        each_if_small = self._delays_by_demand(self.demand, holds, small)
        each_if_large = self._delays_by_demand(self.demand, holds, large)
        return each_if_small + (each_if_large - each_if_small) * (self.sizes - small) / (large - small)

    def _delays_by_pieces(self, holds: Flags) -> Floats:
        """Each file's mean delay, which is concave in the size, and linear between the sizes where a helper changes.

        A concave function that meets its chord in the middle is straight. So ranges of sizes are halved until they are
        straight, or have no file inside. That takes far less work than to go through a large catalogue.
        """

        def delay_at(size: int) -> float:
            return delay_and_hit_ratio(self.audience, self._everybody, holds, size)[0]

        sizes = np.unique(self.sizes)
        smallest = int(sizes[0])
        largest = int(sizes[-1])
        delays = {size: delay_at(size) for size in (smallest, largest)}
        ranges = [(smallest, largest)]
        while ranges:
            low, high = ranges.pop()
            inside = sizes[sizes.searchsorted(low, "right") : sizes.searchsorted(high)]
            if len(inside) == 1:
                delays[int(inside[0])] = delay_at(int(inside[0]))
            elif len(inside) > 1:
                middle = (low + high) // 2
                delays[middle] = delay_at(middle)
                on_chord = np.interp(middle, [low, high], [delays[low], delays[high]])
                if not math.isclose(delays[middle], on_chord, rel_tol=_STRAIGHT):
                    ranges += [(low, middle), (middle, high)]
        known = sorted(delays)
        return np.interp(self.sizes, known, [delays[size] for size in known])

    def _delays_by_entry(self, demand: Demand, holds: Flags) -> Floats:
        """The mean delay that each file's askers meet, if it has these holders."""
        delays = np.empty(len(demand.groups))
        fill_entry_delays(self.audience, holds, demand.groups, self.sizes[demand.files], delays)
        return self._mean_by_file(demand, delays)

    def _mean_by_file(self, demand: Demand, entry_delays: Floats) -> Floats:
        return np.bincount(demand.files, demand.shares * entry_delays, minlength=len(self.files)).astype(float)

    def _delays_by_demand(self, demand: Demand, holds: Flags, size: int) -> Floats:
        """The mean delay that each file's askers would meet, if it had this size and these holders."""
        group_delays = np.empty(len(self.audience.shares))
        fill_group_delays(self.audience, holds, size, group_delays)
        return self._mean_by_file(demand, group_delays[demand.groups])

    def no_cache_delay(self) -> float:
        """The mean delay with empty caches."""
        return float((self.popularity * self.miss_delays()).sum())

    def evaluate(self, placement: Placement) -> Figures:
        """The exact figures of a placement."""
        delays = self.miss_delays()
        hit_ratios = np.zeros(len(self.files))
        for file, holders in _holders_by_file(placement):
            holds = np.zeros(len(placement), bool)
            holds[holders] = True
            askers = self.askers(file)
            delays[file], hit_ratios[file] = delay_and_hit_ratio(self.audience, askers, holds, self.sizes[file])
        return Figures(float((self.popularity * delays).sum()), float((self.popularity * hit_ratios).sum()))


def _holders_by_file(placement: Placement) -> list[tuple[int, Ints]]:
    """Each file that has a copy, with the stations that hold it."""
    copy_stations = np.repeat(np.arange(len(placement)), [len(files) for files in placement])
    copy_files = np.concatenate(placement)
    by_file = np.argsort(copy_files, kind="stable")
    files, starts = np.unique(copy_files[by_file], return_index=True)
    holders = np.split(copy_stations[by_file], starts[1:])
    return list(zip(files, holders, strict=False))  # With no copy at all, `split` still gives one empty part.
