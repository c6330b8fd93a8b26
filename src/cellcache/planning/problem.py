"""The static problem of both delay papers: which files to keep where, for the least mean delay."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel, inline
from cellcache.model.coverage import Coverage, Holders, read_holders, set_holder
from cellcache.model.radio import NOBODY, Radio, deliver, make_radio, request_links
from cellcache.state.cache import Capacity

Placement = list[Ints]  # For each station, its files' places in the problem's catalogue.
_DRAWS = 1024  # Of the SNRs, shared among the groups of UEs by their sizes.


class Askers(NamedTuple):
    """The groups of an audience that ask for one file, each with its share of that file's requests."""

    groups: Ints
    shares: Floats


class Demand(NamedTuple):
    """Who asks for what, where groups differ in that. File f has the entries `starts[f]` up to `starts[f + 1]`."""

    starts: Ints
    groups: Ints
    shares: Floats  # Of the file's requests.

    @property
    def files(self) -> Ints:
        """Each entry's file."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


class Wishes(NamedTuple):
    """The files that one group asks for, and the share of all requests that are this group's for each."""

    files: Ints
    shares: Floats


def groups_of(coverage: Coverage, zones: Ints) -> Ints:
    """A group for each zone, numbered from 0. Zones share one if they differ only in their neighbours' order."""
    used, places = np.unique(zones, return_inverse=True)
    coverage = coverage.only(used)
    links = list(zip(coverage.stations.tolist(), coverage.snrs.tolist(), strict=True))
    neighbours = (frozenset(links[start:end]) for start, end in pairwise(coverage.starts.tolist()))
    groups: dict[frozenset[tuple[int, float]], int] = {}
    group_of_used: Ints = np.array([groups.setdefault(each, len(groups)) for each in neighbours], np.int64)
    return group_of_used[places]


class Audience(NamedTuple):
    """Groups of UEs with the same neighbours: at their mean SNRs, or if the radio has a spread, over draws of them."""

    radio: Radio  # With one zone for each group.
    shares: Floats  # Of all requests.
    bits: Ints  # Scratch for one holder set.

    @classmethod
    def of(cls, radio: Radio, ue_zones: Ints, *, over_spread: bool = False) -> Self:
        """UEs that no station covers are left out, as their requests are."""
        zones, ues = np.unique(ue_zones[radio.coverage.neighbour_counts[ue_zones] > 0], return_counts=True)
        return cls.of_groups(radio, zones, groups_of(radio.coverage, zones), ues, over_spread=over_spread)

    @classmethod
    def of_groups(cls, radio: Radio, zones: Ints, groups: Ints, weights: Ints, *, over_spread: bool) -> Self:
        """Each of `zones` belongs to one of the `groups`, and adds one of the `weights` to it."""
        merged = radio.coverage.only(zones[np.unique(groups, return_index=True)[1]])
        channel = radio.channel if over_spread else radio.channel._replace(spread=0.0)
        shares = np.bincount(groups, weights) / weights.sum()
        return cls(make_radio(radio.seed, channel, merged), shares, merged.no_holders(1))

    @property
    def everybody(self) -> Askers:
        return Askers(np.arange(len(self.shares)), self.shares)

    def uniform(self, neighbours: int) -> "Audience":
        """One UE with this many neighbours, at the first SNR."""
        snrs = np.full(neighbours, self.radio.coverage.snrs[0])
        coverage = Coverage(np.array([0, neighbours]), np.arange(neighbours), snrs)
        return Audience(make_radio(0, self.radio.channel, coverage), np.ones(1), coverage.no_holders(1))


@inline
def _holders(audience: Audience, zone: int, holds: Flags) -> Holders:
    coverage, bits = audience.radio.coverage, int_pointer(audience.bits, 0)
    for word in range(audience.bits.size):
        bits[word] = 0
    for link in range(coverage.starts[zone], coverage.starts[zone + 1]):
        set_holder(bits, link - coverage.starts[zone], holds[coverage.stations[link]])
    return read_holders(bits, audience.bits.size)


@inline
def _mean_delay(audience: Audience, zone: int, size: int, holders: Holders) -> float:
    radio = audience.radio
    if radio.channel.spread == 0:
        return request_links(radio, 0, zone, size).delay(holders, NOBODY)
    total, draws = 0.0, 1 + int(audience.shares[zone] * _DRAWS)
    for draw in range(draws):
        number = -1 - zone * (_DRAWS + 1) - draw  # No request has such a number, so a run meets other draws.
        links = request_links(radio, number, zone, size)
        total += deliver(
            links, request_links(radio, number, zone, size, True) if radio.channel.fast else links, holders
        )[0]
    return total / draws


@bare_kernel
def file_service(audience: Audience, askers: Askers, holds: Flags, size: int) -> tuple[float, float]:
    """The mean delay and the hit ratio of one file, given the stations that hold it."""
    delay = hits = 0.0
    for asker in range(len(askers.groups)):
        zone = askers.groups[asker]
        holders = _holders(audience, zone, holds)
        delay += askers.shares[asker] * _mean_delay(audience, zone, size, holders)
        if holders.count > 0:
            hits += askers.shares[asker]
    return delay, hits


@bare_kernel
def _group_delays(audience: Audience, holds: Flags, size: int, delays: Floats) -> None:
    for zone in range(len(delays)):
        delays[zone] = _mean_delay(audience, zone, size, _holders(audience, zone, holds))


@bare_kernel
def add_copy_gains(audience: Audience, askers: Askers, holds: Flags, size: int, for_hits: bool, gains: Floats) -> None:
    """Add what one more copy would bring at each station that has none: delay saved, or else hits."""
    coverage = audience.radio.coverage
    for asker in range(len(askers.groups)):
        zone = askers.groups[asker]
        holders, links = _holders(audience, zone, holds), request_links(audience.radio, 0, zone, size)
        varies = audience.radio.channel.spread > 0 and not for_hits
        delay = _mean_delay(audience, zone, size, holders) if varies else 0.0
        for place in range(links.count):
            if not holders.has(place):
                if varies:
                    set_holder(holders.words, place, True)
                    gain = delay - _mean_delay(audience, zone, size, Holders(holders.words, holders.count + 1))
                    set_holder(holders.words, place, False)
                else:
                    gain = 1.0 * (holders.count == 0) if for_hits else links.gain(holders, place)
                gains[coverage.stations[coverage.starts[zone] + place]] += askers.shares[asker] * gain


@bare_kernel
def _gain_ladder(audience: Audience, sizes: Ints, gains: Floats) -> None:
    nobody = int_pointer(audience.bits, 0)
    for file in range(len(sizes)):
        links = request_links(audience.radio, 0, 0, sizes[file])
        for copies in range(gains.shape[1]):  # Under equal SNRs only the number of holders counts.
            gains[file, copies] = links.gain(Holders(nobody, copies), 0)


@dataclass(frozen=True)
class Problem:
    audience: Audience
    capacities: list[Capacity]
    files: Ints
    sizes: Ints
    popularity: Floats
    demand: Demand | None = None  # Without it, every group asks for the files by their popularity.

    @property
    def has_equal_snrs(self) -> bool:
        return len(self.audience.radio.equal_snr_table) > 0

    @cached_property
    def limits(self) -> Ints:
        return np.array([capacity.amount for capacity in self.capacities])

    @cached_property
    def counts_files(self) -> Flags:
        return np.array([capacity.counts_files for capacity in self.capacities])

    @cached_property
    def slot_cost(self) -> int:
        """What a place in a cache that counts files costs: beside caches that count bytes, a middling file's size."""
        return 1 if self.counts_files.all() else int(np.median(self.sizes))

    def costs(self, file: int) -> Ints:
        """What a copy costs at each station. Where files are counted, every file costs the same."""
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
        """Those of each group, if the problem has a `demand`."""
        assert self.demand
        order = np.argsort(self.demand.groups, kind="stable")
        files = self.demand.files[order]
        shares = self.popularity[files] * self.demand.shares[order]
        starts = np.flatnonzero(np.diff(self.demand.groups[order])) + 1
        return list(map(Wishes, np.split(files, starts), np.split(shares, starts)))

    def gain_ladder(self, neighbours: int, files: Ints, copies: int | None = None) -> Floats:
        """Under equal SNRs, the delay that a UE's first, second … copy of each file saves. Each saves no more."""
        gains = np.empty((len(files), copies or neighbours))
        _gain_ladder(self.audience.uniform(neighbours), self.sizes[files], gains)
        return gains

    def miss_delays(self, *, held: bool = False) -> Floats:
        """Each file's mean delay if no station holds it, or else all do. It is a linear function of the size."""
        holds, largest = np.full(len(self.capacities), held), int(self.sizes.max())
        if self.demand is None:
            ends = [file_service(self.audience, self._everybody, holds, size)[0] for size in (1, largest + 1)]
            return np.interp(self.sizes, [1, largest + 1], ends)
        low, high = (self._delays_by_demand(self.demand, holds, size) for size in (1, largest + 1))
        return low + (high - low) * (self.sizes - 1) / largest

    def _delays_by_demand(self, demand: Demand, holds: Flags, size: int) -> Floats:
        """The mean delay that each file's askers would meet, if it had this size and these holders."""
        delays = np.empty(len(self.audience.shares))
        _group_delays(self.audience, holds, size, delays)
        return np.bincount(demand.files, demand.shares * delays[demand.groups], len(self.files)).astype(float)

    def evaluate(self, placement: Placement) -> tuple[float, float]:
        """The exact mean delay and hit ratio."""
        delays, hits = self.miss_delays(), np.zeros(len(self.files))
        stations = np.repeat(np.arange(len(placement)), [len(files) for files in placement])
        files = np.concatenate(placement)
        order = np.argsort(files, kind="stable")
        cached, starts = np.unique(files[order], return_index=True)
        for file, holders in zip(cached, np.split(stations[order], starts[1:]), strict=False):
            holds = np.zeros(len(placement), bool)
            holds[holders] = True
            delays[file], hits[file] = file_service(self.audience, self.askers(file), holds, self.sizes[file])
        return float((self.popularity * delays).sum()), float((self.popularity * hits).sum())
