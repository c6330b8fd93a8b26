"""All the stations that each zone hears, and which of them are its neighbours.

In the papers a UE hears just the stations whose discs cover it, and each of those is a neighbour. Two options change
that. `network.max_neighbours` lets only the strongest of them serve the UE. And on a shared channel the UE also hears
stations beyond their discs. Any station that it hears there, and that is no neighbour, is an *interferer*.

    heard stations   | those that cover the zone, nearest first | the strongest of the others |
    with a limit     |   neighbours, among interferers          |   interferers               |

A zone's neighbours are picked only after outages have been taken out, so that a weaker station stands in for one that
is off the air.
"""

from typing import NamedTuple, Self

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.model.coverage import Coverage
from cellcache.model.topology import MAX_LINKS, Cells, PathLoss, cover_each

# In a network of up to this many stations, a zone lists them all. In a larger one it lists only the strongest few of
# those that do not cover it, since the loaded model has work to do whenever a listed one starts or stops.
MOST_STATIONS_LISTED = 40
_DISTANT_LISTED = 6
# On a shared channel the cap is on the SINR. This one only keeps the SNR finite at a station's very foot.
_HIGHEST_SNR = 1e15
_MOST_PAIRS = 2 * 10**9  # Of a place and a station. This many take about a minute.
_PAIRS_AT_ONCE = 1 << 17


class Reception(NamedTuple):
    """The links drawn above."""

    heard: Coverage
    covers: Flags  # For each of those links, whether its station's disc covers the zone.
    max_neighbours: int | None = None
    is_shared: bool = False  # Whether all stations use one channel.

    @classmethod
    def within_discs(cls, coverage: Coverage, max_neighbours: int | None = None) -> Self:
        """Each station has a channel to itself, so a zone hears only those that cover it."""
        return cls(coverage, np.ones(len(coverage.stations), bool), max_neighbours)

    def neighbours(self) -> Coverage:
        if self.max_neighbours is None and not self.is_shared:
            return self.heard
        serves = self._serves()
        coverage = self.heard.only_links(serves)
        if not self.is_shared:
            return coverage
        interferers = self.heard.only_links(~serves)
        zones = len(coverage.starts) - 1
        outside_snrs = np.bincount(interferers.link_zones, interferers.snrs, zones).astype(float)
        return coverage._replace(outside_snrs=outside_snrs)

    def interferers(self) -> Coverage | None:
        """Each zone's links from its interferers, if the channel is shared."""
        return self.heard.only_links(~self._serves()) if self.is_shared else None

    def _serves(self) -> Flags:
        """For each link, whether its station is a neighbour. Of equally strong ones, the nearest comes first."""
        if self.max_neighbours is None:
            return self.covers
        link_zones = self.heard.link_zones
        best_first = np.lexsort((-self.heard.snrs, ~self.covers, link_zones))  # The last key counts first.
        stronger_ones = np.empty(len(best_first), np.int64)
        stronger_ones[best_first] = np.arange(len(best_first)) - self.heard.starts[link_zones]
        return self.covers & (stronger_ones < self.max_neighbours)


def on_shared_channel(
    cells: Cells, points: Floats, edge_snrs: Floats, exponent: float, max_neighbours: int | None
) -> tuple[Reception, Ints]:
    """What is heard at these points, and each point's zone. No two places hear quite the same, so each is a zone."""
    places, point_zones = np.unique(points, axis=0, return_inverse=True)
    path_loss = PathLoss(exponent, _HIGHEST_SNR)
    covering = cover_each(cells, places, edge_snrs, path_loss)
    distant = _distant_links(cells, places, covering, edge_snrs, path_loss)

    by_zone = np.concatenate([covering.link_zones, distant.link_zones]).argsort(kind="stable")
    heard = Coverage(
        starts=covering.starts + distant.starts,
        stations=np.concatenate([covering.stations, distant.stations])[by_zone],
        snrs=np.concatenate([covering.snrs, distant.snrs])[by_zone],
    )
    covers = by_zone < len(covering.stations)
    return Reception(heard, covers, max_neighbours, is_shared=True), point_zones.reshape(-1)


def _distant_links(cells: Cells, places: Floats, covering: Coverage, edge_snrs: Floats, loss: PathLoss) -> Coverage:
    """Each covered place's links from the stations that do not cover it."""
    covered = np.flatnonzero(covering.neighbour_counts)
    station_count = len(cells.radii)
    width = station_count if station_count <= MOST_STATIONS_LISTED else _DISTANT_LISTED
    _check_size(len(covered), station_count, width)

    stations = np.zeros((len(places), width), np.int64)
    snrs = np.zeros((len(places), width))
    places_at_once = max(_PAIRS_AT_ONCE // station_count, 1)
    for first in range(0, len(covered), places_at_once):
        some = covered[first : first + places_at_once]
        east = places[some, :1] - cells.positions[:, 0]
        north = places[some, 1:] - cells.positions[:, 1]
        all_snrs = loss.snrs(edge_snrs, cells.radii, np.sqrt(east * east + north * north))
        within_discs = covering.only(some)
        all_snrs[within_discs.link_zones, within_discs.stations] = 0.0
        stations[some], snrs[some] = _strongest_with_the_rest(all_snrs, width)

    padded = Coverage(np.arange(len(places) + 1) * width, stations.ravel(), snrs.ravel())
    return padded.only_links(padded.snrs > 0)


def _strongest_with_the_rest(snrs: Floats, count: int) -> tuple[Ints, Floats]:
    """In each row of SNRs by station, pick the strongest, and share the SNR of all the rest equally among them.

    The sum stays the same. Under load, the rest then count as busy in the same proportion as those that were picked.
    """
    stations = np.sort(np.argpartition(snrs, -count, axis=1)[:, -count:], axis=1)
    strongest = np.take_along_axis(snrs, stations, axis=1)
    np.put_along_axis(snrs, stations, 0.0, axis=1)
    rest = snrs.sum(axis=1, keepdims=True)
    return stations, strongest + rest / count


def _check_size(places: int, stations: int, links_per_place: int) -> None:
    most_places = min(_MOST_PAIRS // stations, MAX_LINKS // links_per_place)
    if places > most_places:
        raise InputError(
            f"radio.interference: with {stations:,} stations, UEs may be at up to {most_places:,} places, and here "
            f"they are at {places:,}. Use fewer UEs or stations."
        )
