"""Checks a scenario's [[outages]], and works out what they do to UEs that have one cell, and to a plan.

`model/outages.py` makes the zones that UEs are in while some of their neighbours are off the air.
"""

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import Setting
from cellcache.model.coverage import Coverage
from cellcache.model.outages import Outage, Phases
from cellcache.model.requests import MAX_REQUESTS
from cellcache.planning.plan import Plan

_MOST_NAMED = 5  # A warning lists no more stations than this.


def outages_of(setting: Setting, stations: int) -> list[Outage]:
    """The scenario's outages, in a network of so many stations. One with no end lasts for the rest of the run."""
    outages = []
    for index, given in enumerate(setting.scenario.outages):
        if given.station >= stations:
            raise InputError(f"outages.{index}.station: there is no station {given.station}. Use 0 to {stations - 1}.")
        start = setting.request_number(given.start)
        end = MAX_REQUESTS if given.end is None else setting.request_number(given.end)
        if given.end is not None and end <= start:
            raise InputError(
                f"outages.{index}: it covers no request, since it starts at request {start:,} and ends at {end:,}. "
                "Give a later end."
            )
        outages.append(Outage(given.station, start, end, loses_cache=given.cache == "lose"))
    return outages


def falling_back(phases: Phases, coverage: Coverage, macro_zone: int) -> Phases:
    """Move the UEs whose cell is off the air to the macro cell. If that is off too, they stay uncovered."""
    is_uncovered = coverage.neighbour_counts[phases.zones] == 0
    macro_zone_by_phase = phases.zones[:, [macro_zone]]
    return phases._replace(zones=np.where(is_uncovered, macro_zone_by_phase, phases.zones))


def emptied_stations(setting: Setting, plan: Plan) -> list[int]:
    """The stations that lose planned files during the run, and come back on the air without them."""
    requests = setting.catalogue.requests or MAX_REQUESTS
    filled = {station for station, files in enumerate(plan.placement or []) if files}
    emptied = set()
    for outage in setting.scenario.outages:
        comes_back = outage.end is not None and setting.request_number(outage.end) < requests
        if outage.cache == "lose" and comes_back:
            emptied.add(outage.station)
    return sorted(filled & emptied)


def lost_plan_warnings(setting: Setting, plan: Plan) -> list[str]:
    stations = emptied_stations(setting, plan)
    if not stations:
        return []
    named = ", ".join(map(str, stations[:_MOST_NAMED]))
    if len(stations) > _MOST_NAMED:
        named += f" and {len(stations) - _MOST_NAMED:,} more"
    return [
        f'outages: cache = "lose" empties station {named} for the rest of the run, since a plan is fetched only once. '
        'To have the planned files back after an outage, use "keep".'
    ]
