"""Which scenarios earlier releases could get wrong, so that their sweep points and checkpoints are not built on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.timing import timing_of
from cellcache.planning.plan import PLACERS
from cellcache.scenarios.schema import Scenario
from cellcache.state.cache import Capacity
from cellcache.traffic.arrival_times import SPREAD_NOTE
from cellcache.traffic.recording import header_of
from cellcache.traffic.source import Remarks, Source
from cellcache.traffic.whole_seconds import TOPIC
from cellcache.traffic.workload import Playback


def may_be_corrected(scenario: Scenario, planner: str | None) -> bool:
    """Judged by the keys alone, and so too often. With a `planner`, it is that plan's figures that count."""
    if planner == "bound" or (planner and (_is_replayed(scenario) or scenario.outages)):
        return True
    has_plan = scenario.policy.name in (*PLACERS, "static")
    loses_plan = has_plan and any(outage.cache == "lose" for outage in scenario.outages)
    return bool(
        loses_plan
        or scenario.traffic.by_place
        or _may_spread_seconds(scenario)
        or has_other_placement(scenario)
        or falls_back_to_macro_cell(scenario)
    )


def falls_back_to_macro_cell(scenario: Scenario) -> bool:
    return bool(scenario.association and scenario.outages)


def has_other_placement(scenario: Scenario) -> bool:
    """Whether a placer that the run uses may choose otherwise than it did."""
    named = {scenario.policy.name, (scenario.policy.model_extra or {}).get("plan"), scenario.metrics.compare_with}
    if not named & set(PLACERS):
        return False
    traffic = scenario.traffic
    if traffic.by_client or traffic.by_place or _is_recording(scenario) or _mixes_units(scenario):
        return True
    if "mobility" in scenario.network.user_files:
        return True
    return "optimal" in named and _is_replayed(scenario) and traffic.warmup > 0


def has_other_times(scenario: Scenario) -> bool:
    """Earlier releases spread all of a trace's seconds, or none. Finding out takes a pass over the trace."""
    if not _may_spread_seconds(scenario):
        return False
    setting = set_up(scenario, whole_catalogue=False)
    playback = Playback(replace(setting.workload(None), opening=timing_of(setting, is_live=False).opening))
    for _ in playback:
        pass
    note = playback.remarks.notes.get(TOPIC)
    if note == SPREAD_NOTE and scenario.traffic.requests:
        return not _was_spread(setting.source, scenario.traffic.requests)
    return note not in (None, SPREAD_NOTE)


def _was_spread(source: Source, limit: int) -> bool:
    """Earlier releases judged by all of the batch in which the limit falls, and by nothing after it."""
    seen = 0
    shares_seconds = False
    for arrivals in source.batches(Remarks()):
        if (arrivals.times != np.floor(arrivals.times)).any():
            return False
        shares_seconds = shares_seconds or bool((np.diff(arrivals.times) == 0).any())
        seen += len(arrivals.times)
        if seen >= limit:
            break
    return shares_seconds


def _may_spread_seconds(scenario: Scenario) -> bool:
    traffic = scenario.traffic
    has_own_times = traffic.trace is not None and traffic.rate is None
    return scenario.delay.model == "loaded" and has_own_times and not _is_recording(scenario)


def _is_recording(scenario: Scenario) -> bool:
    trace = scenario.traffic.trace
    return isinstance(trace, str) and header_of(Path(trace)) is not None


def _is_replayed(scenario: Scenario) -> bool:
    return scenario.traffic.trace is not None or scenario.traffic.synthetic == "shot-noise"


def _mixes_units(scenario: Scenario) -> bool:
    capacities = scenario.network.capacity
    if not isinstance(capacities, list):
        return False
    return len({isinstance(each, Capacity) and each.counts_files for each in capacities}) > 1
