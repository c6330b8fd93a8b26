"""Where a trace's rows say that their requests are made."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.places import NOWHERE
from cellcache.model.topology import Cells
from cellcache.readers.movements.samples import hashed
from cellcache.readers.sites.positions import on_the_map
from cellcache.scenarios.schema import Network
from cellcache.traffic.source import Arrivals, Remarks, Source

_MOST_EXACT, _SAMPLE = 100_000, 5000


@dataclass(frozen=True)
class RowPlaces:
    network: Network
    keys: Ints  # What a trace calls the stations, ascending.
    positions: Floats  # Of those.
    shared_names: list[str]  # Each is that of stations at different places.

    @classmethod
    def of(cls, network: Network) -> Self:
        """A station goes by its name, and by its number unless names are numbers themselves."""
        names, numbers = network.names or [], list(range(len(network.stations)))
        known = {} if any(map(str.isdecimal, names)) else dict(zip(numbers, numbers, strict=True))
        known |= zip(hashed(names).tolist(), numbers, strict=False)
        keys, places = sorted(known), Counter(name for name, _ in {*zip(names, network.stations, strict=False)})
        shared = sorted(name for name, count in places.items() if name and count > 1)
        return cls(network, np.array(keys), np.array(network.stations)[[known[key] for key in keys]], shared)

    def __call__(self, arrivals: Arrivals) -> Floats:
        if arrivals.stations is not None:
            if self.shared_names and (is_asked := np.isin(hashed(self.shared_names), arrivals.stations)).any():
                name = quoted(self.shared_names[is_asked.argmax()])
                raise InputError(f"--by-place: stations at different places are named {name}. Give each its own name.")
            found = np.minimum(self.keys.searchsorted(arrivals.stations), len(self.keys) - 1)
            return np.where((self.keys[found] == arrivals.stations)[:, None], self.positions[found], NOWHERE)
        if arrivals.longitudes is not None and arrivals.latitudes is not None:
            return on_the_map(
                np.column_stack([arrivals.longitudes, arrivals.latitudes]), True, self.network, "--by-place"
            )
        assert arrivals.xs is not None and arrivals.ys is not None
        return np.column_stack([arrivals.xs, arrivals.ys]).clip(-NOWHERE, NOWHERE)


@dataclass(frozen=True)
class PlaceSurvey:
    first: Floats  # The first requests' places, to show on a map.
    distinct: np.ndarray | None  # All places as x + iy, unless they are too many.
    extremes: Floats
    density: float  # The mean number of stations that cover a request.


def survey_places(source: Source, places: RowPlaces, cells: Cells, limit: int | None, notes: list[str]) -> PlaceSurvey:
    distinct, extremes, first = np.empty(0, complex), np.empty((0, 2)), np.empty((0, 2))
    seen = unknown = links = 0
    for arrivals in source.batches(Remarks()):
        points = places(arrivals)[: None if limit is None else limit - seen]
        if not seen and arrivals.xs is not None:
            on_the_map(points, False, places.network, "--by-place")
        first, seen = np.concatenate([first, points[: _SAMPLE - len(first)]]), seen + len(points)
        unknown += int((points[:, 0] == NOWHERE).sum()) if arrivals.stations is not None else 0
        links += int(cells.neighbour_counts(points).sum())
        extremes = np.concatenate([extremes, [points.min(axis=0), points.max(axis=0)]])
        if len(distinct) <= _MOST_EXACT:
            distinct = np.unique(np.concatenate([distinct, points[:, 0] + 1j * points[:, 1]]))
        if seen == limit:
            break
    fix = "A station goes by its name in network.names or the station file, or by its number from 0."
    if unknown == seen:
        raise InputError(f"--by-place: none of the trace's stations is in the network. {fix}")
    if unknown:
        notes.append(
            f"--by-place: {unknown:,} requests name a station that is not in the network, and are uncovered. {fix}"
        )
    return PlaceSurvey(first, distinct if len(distinct) <= _MOST_EXACT else None, extremes, links / seen)
