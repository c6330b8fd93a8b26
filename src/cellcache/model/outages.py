"""Stations that are off the air for a span of requests.

The coverage never changes during a run. Instead it has extra zones from the start, which are the usual ones without
the stations that are off, and may have no station at all. During an outage, requests are made in those zones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError
from cellcache.jit.arrays import Ints
from cellcache.model.coverage import Coverage
from cellcache.model.reception import Reception
from cellcache.model.topology import MAX_LINKS

# An extra zone is known by the indices of the links that it keeps. As bytes, those make a key that takes little memory.
_LINK_BYTES = 8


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


def with_outages(reception: Reception, outages: Sequence[Outage]) -> tuple[Reception, Phases]:
    """Returns the reception with the extra zones that the outages need, and when each is used."""
    heard = reception.heard
    starts = sorted({0} | {outage.start for outage in outages} | {outage.end for outage in outages})
    extra_zones: dict[bytes, int] = {}  # Each one's number.
    zones_without: dict[frozenset[int], Ints] = {}  # By the stations that are off, which many phases have in common.
    zones = []
    for start in starts:
        stations_off = frozenset(off_air(outages, start))
        if stations_off not in zones_without:
            zones_without[stations_off] = _zones_without(heard, stations_off, extra_zones)
        zones.append(zones_without[stations_off])
    return _with_extra_zones(reception, list(extra_zones)), Phases(np.array(starts), np.array(zones))


def _zones_without(heard: Coverage, stations_off: frozenset[int], extra_zones: dict[bytes, int]) -> Ints:
    """The zone that takes each usual one's place. A zone that is new is added to `extra_zones`."""
    usual_zones = len(heard.starts) - 1
    zones = np.arange(usual_zones)
    is_link_off = np.isin(heard.stations, list(stations_off))
    kept_links = np.flatnonzero(~is_link_off).tobytes()
    offsets = (heard.only_links(~is_link_off).starts * _LINK_BYTES).tolist()
    for zone in np.unique(heard.link_zones[is_link_off]).tolist():
        kept = kept_links[offsets[zone] : offsets[zone + 1]]
        zones[zone] = extra_zones.setdefault(kept, usual_zones + len(extra_zones))
    if sum(map(len, extra_zones)) > MAX_LINKS * _LINK_BYTES:
        raise InputError(
            f"outages: each set of stations that are off changes what UEs hear, and these make over {MAX_LINKS:,} "
            "links. Use outages of fewer stations, or fewer UEs that stand still."
        )
    return zones


def _with_extra_zones(reception: Reception, extra_zones: list[bytes]) -> Reception:
    """Append zones, each of which has copies of some of the usual zones' links."""
    heard = reception.heard
    copied = np.frombuffer(b"".join(extra_zones), np.int64)
    links = np.concatenate([np.arange(len(heard.stations)), copied])
    ends = heard.starts[-1] + np.cumsum([len(zone) // _LINK_BYTES for zone in extra_zones], dtype=np.int64)
    starts = np.concatenate([heard.starts, ends])
    extended = Coverage(starts, heard.stations[links], heard.snrs[links])
    return reception._replace(heard=extended, covers=reception.covers[links])
