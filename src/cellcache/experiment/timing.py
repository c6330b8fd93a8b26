"""Decides what a run makes of its requests' times.

Many logs keep only whole seconds. Under the loaded model, all requests of a second would then arrive as one burst, so
they are spread over that second. `traffic/whole_seconds.py` does the spreading.
"""

from typing import NamedTuple

from cellcache.experiment.network_and_traffic import Setting, outage_times
from cellcache.experiment.traffic import recording_of
from cellcache.traffic.arrival_times import SPREAD_NOTE
from cellcache.traffic.whole_seconds import Opening, has_coarse_seconds, opening_of


class Timing(NamedTuple):
    """How exact the requests' times are, and whether they are to be spread."""

    opening: Opening | None = None  # What spreading needs to know of the trace's start. Without it, nothing is spread.
    # The unit that times are rounded to: 1 if some are whole seconds, or else 0. It is None if neither the user nor a
    # trace set the times.
    rounding: float | None = None
    notes: tuple[str, ...] = ()  # They go by the trace's start. A pass over all of it has the last word.


def timing_of(setting: Setting, *, is_live: bool) -> Timing:
    traffic = setting.scenario.traffic
    if traffic.rate is not None:
        return Timing(rounding=0.0)
    if traffic.trace is None or setting.catalogue.start is None:
        return Timing()
    if recording_of(traffic, is_live=is_live):  # It has the moments at which its requests were made.
        return Timing(rounding=0.0)
    opening = opening_of(setting.source)
    rounding = 1.0 if has_coarse_seconds(setting.catalogue.first_times, opening) else 0.0
    if setting.scenario.delay.model != "loaded":
        return Timing(rounding=rounding)
    notes = (SPREAD_NOTE,) if opening.shares_seconds else ()
    return Timing(opening, rounding, notes)


def missing_time_warnings(setting: Setting) -> list[str]:
    """A warning if the figures depend on the requests' times, though nothing sets those."""
    scenario = setting.scenario
    needs_times = scenario.delay.model == "loaded" or setting.deployment.mobility or scenario.traffic.ttl is not None
    has_times = scenario.traffic.rate is not None or setting.catalogue.start is not None
    if (needs_times or outage_times(scenario)) and not has_times:
        return ["the traffic has no times of its own, so it makes one request a second. Set traffic.rate."]
    return []
