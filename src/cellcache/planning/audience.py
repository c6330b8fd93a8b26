"""A problem's UEs. Those with the same neighbours meet the same delays, so a planner takes them as one *group*."""

from collections.abc import Hashable
from itertools import pairwise, zip_longest
from typing import NamedTuple, Self

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.coverage import Coverage
from cellcache.model.radio import Radio, make_radio


class Askers(NamedTuple):
    """The groups of an audience that ask for one file, each with its share of that file's requests."""

    groups: Ints
    shares: Floats


def groups_of(coverage: Coverage, zones: Ints) -> Ints:
    """A group for each zone, numbered from 0. Zones share one if they differ only in their neighbours' order."""
    distinct_zones, indices = np.unique(zones, return_inverse=True)
    distinct = coverage.only(distinct_zones)
    links = list(zip(distinct.stations.tolist(), distinct.snrs.tolist(), strict=True))
    link_sets = [frozenset(links[start:end]) for start, end in pairwise(distinct.starts.tolist())]
    keys = zip_longest(link_sets, distinct.outside_snrs.tolist())  # Only a shared channel has the latter.
    numbers: dict[Hashable, int] = {}
    groups: Ints = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return groups[indices]


class Audience(NamedTuple):
    """All the groups of UEs. Their delays are at the mean SNRs, or if the radio has a spread, a mean over draws."""

    radio: Radio  # Its zones are the groups.
    shares: Floats  # Each group's share of all requests.
    mask: Ints  # Scratch for one set of holders.

    @classmethod
    def of(cls, radio: Radio, ue_zones: Ints, *, over_spread: bool = False) -> Self:
        """The audience of UEs that ask equally often. Those out of all cells are left out, as their requests are."""
        is_covered = radio.coverage.neighbour_counts[ue_zones] > 0
        zones, ue_counts = np.unique(ue_zones[is_covered], return_counts=True)
        return cls.of_groups(radio, zones, groups_of(radio.coverage, zones), ue_counts, over_spread=over_spread)

    @classmethod
    def of_groups(cls, radio: Radio, zones: Ints, groups: Ints, weights: Ints, *, over_spread: bool) -> Self:
        """The audience in which `zones[i]` belongs to `groups[i]`, and adds `weights[i]` to that group's requests.

        It keeps the radio's spread only if `over_spread`.
        """
        _, first_of_each_group = np.unique(groups, return_index=True)
        coverage = radio.coverage.only(zones[first_of_each_group])
        channel = radio.channel if over_spread else radio.channel._replace(spread=0.0)
        shares = np.bincount(groups, weights) / weights.sum()
        return cls(make_radio(radio.seed, channel, coverage), shares, coverage.no_holders(1))

    @property
    def everybody(self) -> Askers:
        return Askers(np.arange(len(self.shares)), self.shares)

    def lone_ue(self, neighbours: int) -> "Audience":
        """An audience of one UE with this many neighbours, all at the SNR of this audience's first link."""
        snrs = np.full(neighbours, self.radio.coverage.snrs[0])
        coverage = Coverage(np.array([0, neighbours]), np.arange(neighbours), snrs)
        return Audience(make_radio(0, self.radio.channel, coverage), np.ones(1), coverage.no_holders(1))

    def lone_group(self, group: int) -> "Audience":
        """An audience of this group alone, whose stations are numbered by their ranks."""
        coverage = self.radio.coverage.only(np.array([group]))
        channel = self.radio.channel
        if channel.own_backhauls is not None:
            channel = channel._replace(own_backhauls=channel.own_backhauls[coverage.stations])
        coverage = coverage._replace(stations=np.arange(len(coverage.stations)))
        return Audience(self.radio._replace(channel=channel, coverage=coverage), np.ones(1), self.mask)
