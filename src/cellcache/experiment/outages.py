"""From a scenario's [[outages]] to the zones that its UEs are in meanwhile, and what that does to a plan."""

import numpy as np

from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import Setting
from cellcache.model.coverage import Coverage
from cellcache.model.outages import Outage, Phases
from cellcache.model.requests import MAX_REQUESTS
from cellcache.planning.plan import Plan
from cellcache.scenarios.schema import Scenario

_MOST_NAMED = 5


def outages_of(scenario: Scenario, stations: int) -> list[Outage]:
    for index, each in enumerate(scenario.outages):
        if each.station >= stations:
            raise InputError(f"outages.{index}.station: there is no station {each.station}. Use 0 to {stations - 1}.")
    return [
        Outage(each.station, each.start, each.end or MAX_REQUESTS, each.cache == "lose") for each in scenario.outages
    ]


def falling_back(phases: Phases, coverage: Coverage, macro_zone: int) -> Phases:
    """UEs whose cell is off the air use the macro cell. If that is off too, they are uncovered."""
    is_uncovered = coverage.neighbour_counts[phases.zones] == 0
    return phases._replace(zones=np.where(is_uncovered, phases.zones[:, [macro_zone]], phases.zones))


def emptied_stations(setting: Setting, plan: Plan) -> list[int]:
    """Those that lose planned files during the run, and come back on the air without them."""
    requests = setting.catalogue.requests or MAX_REQUESTS
    filled = {station for station, files in enumerate(plan.placement or []) if files}
    losses = [each for each in setting.scenario.outages if each.cache == "lose" and each.end and each.end < requests]
    return sorted(filled & {each.station for each in losses})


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
