"""Belady's rule, for one station: evict the file that is next asked for latest. IBM Systems Journal, 1966."""

from cellcache.policies.definition import policy
from cellcache.policies.families.priority import admit
from cellcache.policies.station_and_request import Request, Station


@policy("belady", foresees=True)
def belady(station: Station, request: Request) -> None:
    if admit(station, request, forget_counts=False):
        station.ranking.set(request.file, -request.next_asked)
