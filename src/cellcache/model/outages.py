"""Stations that are off the air for a span of requests.

The coverage never changes during a run. Instead it has extra zones from the start, which are the usual ones without
the stations that are off, and may have no station at all. During an outage, requests are made in those zones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.model.coverage import Coverage


class Outage(NamedTuple):
    """One station's time off the air, by the numbers of requests."""

    station: int
    start: int  # The first request that it misses.
    end: int  # The first that it hears again.
    loses_cache: bool


class Phases(NamedTuple):
    """A run, cut wherever an outage starts or ends. From request `starts[i]` on, zone z gives way to `zones[i, z]`."""

    starts: Ints
    zones: Ints

    def zones_at(self, numbers: Ints, zones: Ints) -> Ints:
        """The zones in which the requests with these numbers are made, given their zones with no outage."""
        phases = self.starts.searchsorted(numbers, "right") - 1
        return self.zones[phases, zones]


def off_air(outages: Sequence[Outage], request: int) -> set[int]:
    """The stations that miss the request with this number."""
    return {outage.station for outage in outages if outage.start <= request < outage.end}


def with_outages(coverage: Coverage, outages: Sequence[Outage]) -> tuple[Coverage, Phases | None]:
    """Returns the coverage with the extra zones that the outages need, and when each is used."""
    if not outages:
        return coverage, None
    starts = sorted({0} | {outage.start for outage in outages} | {outage.end for outage in outages})
    usual_zones = len(coverage.starts) - 1
    link_zones = coverage.link_zones
    zones = np.tile(np.arange(usual_zones), (len(starts), 1))
    extra_zones: dict[tuple[int, ...], int] = {}  # Each one's number, by the links that it keeps.
    for phase, start in enumerate(starts):
        is_link_off = np.isin(coverage.stations, list(off_air(outages, start)))
        for zone in np.unique(link_zones[is_link_off]):
            links = range(coverage.starts[zone], coverage.starts[zone + 1])
            kept = tuple(link for link in links if not is_link_off[link])
            zones[phase, zone] = extra_zones.setdefault(kept, usual_zones + len(extra_zones))
    return _with_extra_zones(coverage, list(extra_zones)), Phases(np.array(starts), zones)


def _with_extra_zones(coverage: Coverage, extra_zones: list[tuple[int, ...]]) -> Coverage:
    """Append zones, each of which has copies of some of the coverage's links."""
    links = np.array([link for zone in extra_zones for link in zone], np.int64)
    ends = coverage.starts[-1] + np.cumsum([len(zone) for zone in extra_zones], dtype=np.int64)
    return Coverage(
        starts=np.concatenate([coverage.starts, ends]),
        stations=np.concatenate([coverage.stations, coverage.stations[links]]),
        snrs=np.concatenate([coverage.snrs, coverage.snrs[links]]),
    )
