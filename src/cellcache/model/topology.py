"""Stations and UEs on a plane, in metres.

Each station covers a disc, and `Cells` is all of those. It finds the neighbours of any points, and scatters UEs over
the covered ground. `cover` turns points into zones, which is all that a run needs of the geometry. A scenario may give
a density instead of a radius, and `radius_for_density` then finds the radius.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.kernels import scalar_kernel
from cellcache.model.coverage import Coverage
from cellcache.model.draws import Purpose, uniforms

MAX_LINKS = 50_000_000  # Between all UEs and their neighbours.
MAX_NEIGHBOURS = 1024  # Of one UE.

# For scattering UEs:
_FIRST_CANDIDATES = 1000  # These few show whether a network is too dense, before the work is done.
_MOST_CANDIDATES = 1 << 25
_X_LANE, _Y_LANE, _DISC_LANE, _THINNING_LANE = range(4)  # A candidate's independent draws.

# For finding a radius:
_SAMPLE_SEED = 0
_SAMPLE_POINTS = 40_000
_LONE_RADIUS = 100.0  # Where stations share one site, any radius gives the same network.
_USEFUL_REACH = 0.9  # The share of its radius within which some station must have the area, for it to be sampled.
_RADIUS_TOLERANCE = 2e-4  # As a share of the radius.
_SMALLEST_RADIUS = 1e-6  # These two are multiples of the network's extent.
_LARGEST_RADIUS = 1000


@dataclass(frozen=True)
class Cells:
    """The stations' discs, and the rectangle that UEs keep to. Points, here and below, are rows of x and y."""

    positions: Floats
    radii: Floats
    area: Floats | None = None  # Two opposite corners. By default, the stations' bounding box.

    @property
    def box(self) -> Floats | None:
        """The rectangle's lower and upper corner. It is None if that is flat, and the discs alone bound the UEs."""
        corners = self.positions if self.area is None else self.area
        low = corners.min(axis=0)
        high = corners.max(axis=0)
        return np.array([low, high]) if (high > low).all() else None

    def neighbour_counts(self, points: Floats) -> Ints:
        """How many stations cover each point."""
        counts, _ = self._scan(points, links_to_list=0)
        return counts

    def neighbours(self, points: Floats) -> tuple[Ints, Ints]:
        """How many stations cover each point, and those stations, point by point and nearest first."""
        counts = self.neighbour_counts(points)
        _check_links(counts, len(points))
        _, stations = self._scan(points, links_to_list=counts.sum())
        link_points = np.repeat(np.arange(len(points)), counts)
        squared_distances = ((self.positions[stations] - points[link_points]) ** 2).sum(axis=1)
        order = np.lexsort((stations, squared_distances, link_points))  # The last key counts first.
        return counts, stations[order]

    def _scan(self, points: Floats, links_to_list: int) -> tuple[Ints, Ints]:
        """Count the stations that cover each point, and list the first `links_to_list` of them, point by point."""
        by_x = np.argsort(self.positions[:, 0], kind="stable")
        reach = self.radii.max(initial=0) + 1.0  # The extra metre allows for rounding.
        counts = np.zeros(len(points), np.int64)
        found = np.empty(links_to_list, np.int64)
        _scan_sites(points, self.positions[by_x], self.radii[by_x], reach, found, counts)
        return counts, by_x[found]

    def scatter(self, seed: int, count: int, *, within_limits: bool = True) -> Floats:
        """Draw points uniformly from the covered part of the area.

        Each numbered candidate is a point or is rejected, so the points do not depend on how many are tried at once.
        With `within_limits`, a network in which that many UEs would have too many links is refused.
        """
        parts: list[Floats] = []
        accepted = 0
        tried = 0
        while accepted < count:
            if tried > _MOST_CANDIDATES:
                raise InputError("network.area: the stations cover next to none of it. Move it or drop it.")
            is_first = tried == 0
            to_try = _FIRST_CANDIDATES if is_first else max(count, tried // 2)
            points = self._accepted(seed, np.arange(tried, tried + to_try))
            if within_limits and is_first:
                _check_links(self.neighbour_counts(points), count)
            parts.append(points)
            accepted += len(points)
            tried += to_try
        return np.concatenate(parts)[:count]

    def _accepted(self, seed: int, candidates: Ints) -> Floats:
        """The points of those candidates that are not rejected. They are drawn in whichever way rejects fewer."""
        box = self.box
        if box is None:
            return self._drawn_in_discs(seed, candidates)
        low, high = box
        if np.prod(high - low) > self._summed_squares()[-1]:  # Most of the box is bare.
            points = self._drawn_in_discs(seed, candidates)
            is_kept = ((points >= low) & (points <= high)).all(axis=1)
        else:
            points = low + _in_unit_square(seed, candidates) * (high - low)
            is_kept = self.neighbour_counts(points) > 0
        kept: Floats = points[is_kept]
        return kept

    def _summed_squares(self) -> Floats:
        """The running sum of the areas of the squares around the discs."""
        return np.cumsum((2 * self.radii) ** 2)

    def _drawn_in_discs(self, seed: int, candidates: Ints) -> Floats:
        """Each candidate picks a disc by its area, and a point in the square around it, which must be in the disc."""
        squares = self._summed_squares()
        disc_draws = uniforms(seed, Purpose.POSITION, candidates, _DISC_LANE)
        discs = np.searchsorted(squares[:-1], disc_draws * squares[-1], side="right")
        offsets = 2 * _in_unit_square(seed, candidates) - 1  # From the disc's centre, in radii.
        points = self.positions[discs] + offsets * self.radii[discs, None]
        is_in_disc = (offsets**2).sum(axis=1) <= 1
        # A place that n discs share is drawn n times as often, so only one in n of those draws is kept.
        counts = self.neighbour_counts(points)
        survives = uniforms(seed, Purpose.POSITION, candidates, _THINNING_LANE) * counts < 1
        kept: Floats = points[is_in_disc & (counts > 0) & survives]
        return kept


def _in_unit_square(seed: int, candidates: Ints) -> Floats:
    x = uniforms(seed, Purpose.POSITION, candidates, _X_LANE)
    y = uniforms(seed, Purpose.POSITION, candidates, _Y_LANE)
    return np.column_stack([x, y])


@scalar_kernel
def _scan_sites(points: Floats, sites: Floats, radii: Floats, reach: float, found: Ints, counts: Ints) -> None:
    """Count the sites that cover each point, and list them in `found` for as long as that has room.

    The sites are sorted by x, so only a strip of them, within `reach` to either side of a point, needs a look.
    """
    links = 0
    for point in range(len(points)):
        x = points[point, 0]
        y = points[point, 1]
        # Bisect for the strip's first site.
        low = 0
        high = len(sites)
        while low < high:
            middle = (low + high) // 2
            if sites[middle, 0] < x - reach:
                low = middle + 1
            else:
                high = middle
        for site in range(low, len(sites)):
            if sites[site, 0] > x + reach:
                break
            covers = (sites[site, 0] - x) ** 2 + (sites[site, 1] - y) ** 2 <= radii[site] ** 2
            # Every site is written, and kept only if it covers the point: a branch would often be mispredicted.
            if links < len(found):
                found[links] = site
            new_links = 1 if covers else 0
            counts[point] += new_links
            links += new_links


def _check_links(sample: Ints, ues: int) -> None:
    """Refuse a network that has too many links, judging by the numbers of neighbours of a sample of its UEs."""
    if len(sample) and (sample.max() > MAX_NEIGHBOURS or sample.mean() * ues > MAX_LINKS):
        raise InputError(
            f"network: a UE may reach {MAX_NEIGHBOURS:,} stations, and all UEs together {MAX_LINKS:,}. Here {ues:,} "
            f"reach {sample.mean():,.0f} each, and up to {sample.max():,}. Use fewer UEs, or a lower density or radius."
        )


def radius_for_density(positions: Floats, density: float, area: Floats | None, ues: Floats | None) -> float:
    """The common radius at which a UE has `density` neighbours on average. It does not depend on the seed.

    If the places of the `ues` are given, the mean is over those, and each must have a neighbour.
    """

    def cells(radius: float) -> Cells:
        return Cells(positions, np.full(len(positions), radius), area)

    all_points = np.concatenate([part for part in (positions, area, ues) if part is not None])
    width, height = np.ptp(all_points, axis=0)
    extent = float(np.hypot(width, height))
    if extent == 0:
        return _LONE_RADIUS
    ues_are_bounded = ues is not None or cells(1.0).box is not None
    if density == len(positions) and ues_are_bounded:
        return float(np.ceil(extent + 1))  # Every station covers everything.

    # Double the radius until it is enough, and then bisect.
    low = 0.0
    high = extent / np.sqrt(len(positions))
    while not _reaches_density(cells(high), density, ues):
        low = high
        high = 2 * high
        if low > _LARGEST_RADIUS * extent:
            raise InputError(
                f"network.density: stations on one line never give {density:g}, because UEs spread as their "
                "discs grow. Lower it, or set network.area or network.ues."
            )
    while high - low > _RADIUS_TOLERANCE * high and high > _SMALLEST_RADIUS * extent:
        middle = (low + high) / 2
        if _reaches_density(cells(middle), density, ues):
            high = middle
        else:
            low = middle
    return float(high)


def _reaches_density(cells: Cells, density: float, ues: Floats | None) -> bool:
    if ues is not None:
        counts = cells.neighbour_counts(ues)
        return bool(counts.min() > 0 and counts.mean() >= density)
    if _hardly_reaches_area(cells):
        return False
    sample = cells.scatter(_SAMPLE_SEED, _SAMPLE_POINTS, within_limits=False)
    mean = cells.neighbour_counts(sample).mean()
    # Scattered UEs have a density of 1 however small the discs are, so that density means discs that just overlap.
    return bool(mean >= density and mean > 1)


def _hardly_reaches_area(cells: Cells) -> bool:
    box = cells.box
    if box is None:
        return False
    low, high = box
    to_area = np.clip(cells.positions, low, high) - cells.positions
    distances = np.hypot(to_area[:, 0], to_area[:, 1])
    return bool((distances > _USEFUL_REACH * cells.radii).all())


class PathLoss(NamedTuple):
    """How an SNR grows towards a station: it is that at the disc's edge times (radius / distance) ** exponent."""

    exponent: float
    cap: float  # The highest SNR, as a ratio and not in dB.

    def snrs(self, edge_snrs: Floats, radii: Floats, distances: Floats) -> Floats:
        """The SNRs at these distances from stations with these discs."""
        with np.errstate(divide="ignore", over="ignore"):  # At the station itself the SNR is infinite, and so capped.
            growth = (radii / distances) ** self.exponent
            return np.minimum(edge_snrs * growth, self.cap)


def cover(cells: Cells, points: Floats, snrs: Floats, path_loss: PathLoss | None = None) -> tuple[Coverage, Ints]:
    """The zones that these points form, and each point's zone. `snrs` has each station's mean ratio, at its edge."""
    zone_for_each_point = cover_each(cells, points, snrs, path_loss)
    point_zones = _number_alike(zone_for_each_point)
    _, first_points = np.unique(point_zones, return_index=True)
    return zone_for_each_point.only(first_points), point_zones


def cover_each(cells: Cells, points: Floats, snrs: Floats, path_loss: PathLoss | None) -> Coverage:
    """A zone for each point."""
    counts, stations = cells.neighbours(points)
    link_snrs = snrs[stations]
    if path_loss:
        to_station = cells.positions[stations] - np.repeat(points, counts, axis=0)
        distances = np.hypot(to_station[:, 0], to_station[:, 1])
        link_snrs = path_loss.snrs(link_snrs, cells.radii[stations], distances)
    return Coverage(np.concatenate([[0], np.cumsum(counts)]), stations, link_snrs)


def _number_alike(coverage: Coverage) -> Ints:
    """A number for each zone, which zones with the very same links share. They count up in order of appearance."""
    # As bytes, a zone's stations and SNRs make a dictionary's key that is quick to cut out and to hash.
    links = np.column_stack([coverage.stations, coverage.snrs.view(np.int64)])
    link_bytes = links.tobytes()
    offsets = coverage.starts * (links.shape[1] * links.itemsize)
    numbers: dict[bytes, int] = {}
    keys = (link_bytes[start:end] for start, end in pairwise(offsets.tolist()))
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
