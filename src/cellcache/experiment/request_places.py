"""Finds where each request is made, for a trace that says so in its rows (`traffic.by_place`).

A row may give x and y, or a longitude and a latitude. Or it names a station, and is then made at that station's foot.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from cellcache.errors import InputError, quoted
from cellcache.experiment.stations import station_map_of
from cellcache.jit.arrays import Floats, Ints
from cellcache.model.places import NOWHERE
from cellcache.model.topology import Cells
from cellcache.readers.movements.samples import hashed
from cellcache.readers.sites.station_map import StationMap
from cellcache.scenarios.schema import Network, Scenario
from cellcache.traffic.source import Arrivals, Remarks, Source

_MOST_EXACT = 100_000  # If a trace has more distinct places, they are rounded to a lattice.
_SAMPLE = 5000  # The places of so many first requests stand for the UEs.


@dataclass(frozen=True)
class RowPlaces:
    """Call it with a batch of a trace's rows, and it gives their places on the stations' map."""

    station_map: StationMap
    station_ids: Ints  # Each id by which a trace may name a station, ascending.
    station_positions: Floats  # A row for each of those ids.
    ambiguous_names: list[str]  # Each of these belongs to several stations that stand apart.

    @classmethod
    def of(cls, network: Network) -> Self:
        """A station goes by its name, and also by its number, unless some name is itself a number."""
        names = network.names or []
        station_of_id = {}
        if not any(map(str.isdecimal, names)):
            station_of_id = {station: station for station in range(len(network.stations))}
        # Too many or too few names are refused where the cells are made.
        station_of_id.update(zip(hashed(names).tolist(), range(len(network.stations)), strict=False))
        ids = sorted(station_of_id)
        stations = [station_of_id[each] for each in ids]

        named_positions = set(zip(names, network.stations, strict=False))
        positions_per_name = Counter(name for name, _ in named_positions)
        return cls(
            station_map=station_map_of(network),
            station_ids=np.array(ids),
            station_positions=np.array(network.stations)[stations],
            ambiguous_names=sorted(name for name, count in positions_per_name.items() if name and count > 1),
        )

    def __call__(self, arrivals: Arrivals) -> Floats:
        if arrivals.stations is not None:
            return self._at_stations(arrivals.stations)
        if arrivals.longitudes is not None and arrivals.latitudes is not None:
            degrees = np.column_stack([arrivals.longitudes, arrivals.latitudes])
            return self.station_map.in_metres(degrees, "--by-place", in_degrees=True)
        assert arrivals.xs is not None and arrivals.ys is not None
        return np.column_stack([arrivals.xs, arrivals.ys]).clip(-NOWHERE, NOWHERE)

    def _at_stations(self, ids: Ints) -> Floats:
        """The positions of the stations with these ids. A station that is not in the network is nowhere."""
        if self.ambiguous_names:
            is_used = np.isin(hashed(self.ambiguous_names), ids)
            if is_used.any():
                name = quoted(self.ambiguous_names[is_used.argmax()])
                raise InputError(f"--by-place: stations at different places are named {name}. Give each its own name.")
        indices = np.minimum(self.station_ids.searchsorted(ids), len(self.station_ids) - 1)
        is_known = self.station_ids[indices] == ids
        return np.where(is_known[:, None], self.station_positions[indices], NOWHERE)


@dataclass(frozen=True)
class PlaceSurvey:
    """What one pass over a trace found out about its places."""

    first: Floats  # The first requests' places, to show on a map.
    distinct: np.ndarray | None  # All places as x + iy, ascending. It is None if they are too many.
    extremes: Floats  # Some points that have the same bounding box as all places.
    density: float  # The mean number of neighbours that a request has.


def survey_places(source: Source, places: RowPlaces, cells: Cells, scenario: Scenario, notes: list[str]) -> PlaceSurvey:
    """Go through as many of the trace's requests as the run will make."""
    limit = scenario.traffic.requests
    first = np.empty((0, 2))
    distinct = np.empty(0, complex)
    extremes = np.empty((0, 2))
    requests = 0
    at_unknown_stations = 0
    neighbours = 0
    for arrivals in source.batches(Remarks()):
        points = places(arrivals)
        if limit is not None:
            points = points[: limit - requests]
        if requests == 0 and arrivals.xs is not None:
            places.station_map.check_metres(points, "--by-place")
        requests += len(points)
        if arrivals.stations is not None:
            at_unknown_stations += int((points[:, 0] == NOWHERE).sum())
        neighbours += int(cells.neighbour_counts(points).clip(0, scenario.network.max_neighbours).sum())
        first = np.concatenate([first, points[: _SAMPLE - len(first)]])
        extremes = np.concatenate([extremes, [points.min(axis=0), points.max(axis=0)]])
        if len(distinct) <= _MOST_EXACT:
            distinct = np.unique(np.concatenate([distinct, points[:, 0] + 1j * points[:, 1]]))
        if requests == limit:
            break
    _check_known_stations(at_unknown_stations, requests, notes)
    return PlaceSurvey(
        first=first,
        distinct=distinct if len(distinct) <= _MOST_EXACT else None,
        extremes=extremes,
        density=neighbours / requests,
    )


def _check_known_stations(unknown: int, requests: int, notes: list[str]) -> None:
    fix = "A station goes by its name in network.names or the station file, or by its number from 0."
    if unknown == requests:
        raise InputError(f"--by-place: none of the trace's stations is in the network. {fix}")
    if unknown:
        notes.append(
            f"--by-place: {unknown:,} requests name a station that is not in the network, and are uncovered. {fix}"
        )
