"""Says which scenarios earlier releases could get wrong, so that their sweep points and checkpoints are not built on.

A sweep asks `may_be_corrected`, and works such a point out again. A false alarm costs only time there, so that answer
is quick and cautious. Resuming a run asks the narrower questions, since it must refuse the checkpoint.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.timing import timing_of
from cellcache.experiment.ues import movements_of
from cellcache.planning.plan import PLACERS
from cellcache.scenarios.key_values import FROM_TRACE
from cellcache.scenarios.loading import open_trace
from cellcache.scenarios.schema import Scenario
from cellcache.state.cache import Capacity
from cellcache.traffic.arrival_times import SPREAD_NOTE
from cellcache.traffic.recording import header_of
from cellcache.traffic.source import Remarks, Source
from cellcache.traffic.whole_seconds import TOPIC
from cellcache.traffic.workload import Playback


def may_be_corrected(scenario: Scenario, planner: str | None) -> bool:
    """Whether an earlier release may have given other figures: those of the `planner`'s plan, or else of a run.

    It judges by the scenario's keys and the trace's columns alone, and so says yes too often.
    """
    if planner == "bound":
        return True
    if planner and (_is_replayed(scenario) or scenario.outages):
        return True
    has_plan = scenario.policy.name in (*PLACERS, "static")
    loses_plan = has_plan and any(outage.cache == "lose" for outage in scenario.outages)
    return bool(
        loses_plan
        or scenario.traffic.by_place
        or _may_spread_seconds(scenario)
        or _may_have_uncacheable(scenario)
        or has_misread_columns(scenario)
        or has_other_placement(scenario)
        or falls_back_to_macro_cell(scenario)
    )


def _may_have_uncacheable(scenario: Scenario) -> bool:
    traffic = scenario.traffic
    if not traffic.trace or _is_recording(scenario):
        return False
    return traffic.ttl == FROM_TRACE or open_trace(traffic).has_marks


def has_uncacheable(scenario: Scenario) -> bool:
    """Whether the trace has requests that earlier releases cached, and must not have. Finding out takes a pass."""
    return _may_have_uncacheable(scenario) and len(set_up(scenario, whole_catalogue=True).catalogue.uncacheable) > 0


def has_misread_columns(scenario: Scenario) -> bool:
    """Whether earlier releases may have taken the trace's columns amiss; see `Layout.was_misread`."""
    if not scenario.traffic.trace or _is_recording(scenario):
        return False
    return open_trace(scenario.traffic).layout.was_misread


def falls_back_to_macro_cell(scenario: Scenario) -> bool:
    """Whether UEs may use the macro cell while their own is off the air. Earlier releases left them uncovered."""
    return bool(scenario.association and scenario.outages)


def has_other_placement(scenario: Scenario) -> bool:
    """Whether a placer that the run uses may choose other files than it did in earlier releases."""
    policy_keys = scenario.policy.model_extra or {}
    named = {scenario.policy.name, policy_keys.get("plan"), scenario.metrics.compare_with}
    if named.isdisjoint(PLACERS):
        return False
    traffic = scenario.traffic
    if traffic.by_client or traffic.by_place or _is_recording(scenario) or _mixes_units(scenario):
        return True
    if "mobility" in scenario.network.user_files:
        return True
    return "optimal" in named and _is_replayed(scenario) and traffic.warmup > 0


def has_other_movements(scenario: Scenario) -> bool:
    """Whether releases before 0.2.0 found other UEs or tracks in the file of movements. Finding out takes a pass."""
    return "mobility" in scenario.network.user_files and movements_of(scenario.network).is_corrected


def has_other_times(scenario: Scenario) -> bool:
    """Whether requests now get other times than in earlier releases, which spread all of a trace's seconds or none.

    Finding out takes a pass over the trace.
    """
    if not _may_spread_seconds(scenario):
        return False
    setting = set_up(scenario, whole_catalogue=False)
    opening = timing_of(setting, is_live=False).opening
    playback = Playback(replace(setting.workload(None), opening=opening))
    for _ in playback:  # Only the note that the pass leaves is wanted.
        pass
    note = playback.remarks.notes.get(TOPIC)
    if note == SPREAD_NOTE and scenario.traffic.requests:
        return not _was_spread(setting.source, scenario.traffic.requests)
    return note not in (None, SPREAD_NOTE)  # Any other note says that only some of the seconds were spread.


def _was_spread(source: Source, limit: int) -> bool:
    """Whether earlier releases spread this trace, as they did if all times were whole seconds and some were equal.

    They judged by the batches up to the end of the one in which the limit falls, and by nothing after it.
    """
    seen = 0
    shares_seconds = False
    for arrivals in source.batches(Remarks()):
        if (arrivals.times != np.floor(arrivals.times)).any():
            return False
        if (np.diff(arrivals.times) == 0).any():
            shares_seconds = True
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
    """Whether the traffic is a fixed list of requests, and not Zipf's law."""
    return scenario.traffic.trace is not None or scenario.traffic.synthetic == "shot-noise"


def _mixes_units(scenario: Scenario) -> bool:
    """Whether some caches count files and others bytes."""
    capacities = scenario.network.capacity
    if not isinstance(capacities, list):
        return False
    counts_files = [isinstance(capacity, Capacity) and capacity.counts_files for capacity in capacities]
    return any(counts_files) and not all(counts_files)
