"""What a run makes of a trace's own times."""

from typing import NamedTuple

from cellcache.experiment.network_and_traffic import Setting
from cellcache.experiment.traffic import recording_of
from cellcache.traffic.arrival_times import SPREAD_NOTE
from cellcache.traffic.whole_seconds import Opening, has_coarse_seconds, opening_of


class Timing(NamedTuple):
    opening: Opening | None = None  # As in `Workload`.
    rounding: float | None = None  # If the user or a trace set the times: 1 if some are whole seconds, or else 0.
    notes: tuple[str, ...] = ()  # On the trace's start. A pass over all of it has the last word.


def timing_of(setting: Setting, *, is_live: bool) -> Timing:
    traffic = setting.scenario.traffic
    if traffic.rate is not None:
        return Timing(rounding=0.0)
    if traffic.trace is None or setting.catalogue.start is None:
        return Timing()
    if recording_of(traffic, is_live=is_live):  # It has the moments at which its requests were made.
        return Timing(rounding=0.0)
    opening = opening_of(setting.source)
    rounding = float(has_coarse_seconds(setting.catalogue.first_times, opening))
    if setting.scenario.delay.model != "loaded":
        return Timing(rounding=rounding)
    return Timing(opening, rounding, (SPREAD_NOTE,) if opening.shares_seconds else ())
