"""Runs one point of a sweep, and names it by everything that its result depends on."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from cellcache import engines
from cellcache.errors import InputError
from cellcache.experiment.corrections import may_be_corrected
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.plans import plan_to_show
from cellcache.metrics.series import coarsened, series_rows
from cellcache.observer import Observer
from cellcache.policies.compiling import Compiler
from cellcache.policies.finding import PolicySource
from cellcache.policies.imported_code import imported_code
from cellcache.readers.traces.paths import STANDARD_INPUT, find_files
from cellcache.results.result import RunFailed
from cellcache.scenarios.policy_keys import policy_source
from cellcache.scenarios.schema import ROUTERS, Network, Scenario
from cellcache.studies.sweep_file import Point

FORMAT = 1
_CORRECTED = 2  # In the key of each point that the first release could get wrong.
_CORRECTED_AGAIN = 3  # In the key of each point that the second release could get wrong.
ENGINES = ("simulate", "run")


class PointResult(BaseModel):
    format: int = Field(default=FORMAT, le=FORMAT)
    error: str | None = None
    bad_input: bool = False
    result: dict[str, Any] = {}  # A run's `result.json`, or a plan's `plan.json`.
    series: list[dict[str, Any]] = []


def point_key(point: Point, engine: str) -> str:
    scenario = point.scenario
    document, traces = scenario.to_document(), scenario.traffic.trace or []
    names = [traces] if isinstance(traces, str) else traces
    if STANDARD_INPUT in names:
        raise InputError(
            "a sweep reads its trace many times, so it cannot be a pipe. Use `trace convert - FILE` first."
        )
    others = [scenario.network.stations, document["policy"].get("plan"), scenario.metrics.compare_with]
    others += scenario.network.user_files.values()
    inputs = find_files([*names, *(name for name in others if isinstance(name, str) and Path(name).is_absolute())])
    stamps = [(file.label, file.size, file.path.stat().st_mtime_ns) for file in inputs]
    parts = [document, stamps, engine, point.planner, *([_CORRECTED] if names or scenario.radio.spread else [])]
    parts += [_CORRECTED] * (scenario.policy.name in ROUTERS)
    parts += [_CORRECTED] * (engine == "run" and _may_have_over_64_stations(scenario.network))
    if may_be_corrected(scenario, point.planner):
        parts.append(_CORRECTED_AGAIN)
    described = json.dumps(parts, sort_keys=True).encode()
    return hashlib.sha256(described + _code_of(policy_source(scenario.policy.name))).hexdigest()[:24]


def _may_have_over_64_stations(network: Network) -> bool:
    if isinstance(network.stations, str):
        return network.stations != "berlin" and (network.count is None or network.count > 64)
    return len(network.stations) > 64


@cache
def _code_of(source: PolicySource) -> bytes:
    """A user's policy, with what it takes from other modules."""
    with suppress(InputError):  # The point will report it.
        if source.policy.is_class:
            return (source.text or b"") + imported_code(source)
        if not source.is_built_in:
            return (source.text or b"") + Compiler(source.policy.react).key.encode()
    return source.text or b""


class _Quiet(Observer):
    """Warnings reach the user in the result."""

    def warn(self, message: str) -> None:
        pass


def run_point(scenario: Scenario, planner: str | None, engine: str) -> PointResult:
    try:
        if planner:
            plan = plan_to_show(set_up(scenario, whole_catalogue=True), planner)
            return PointResult(result=plan.model_dump(exclude={"placement", "association"}, exclude_none=True))
        outcome = engines.outcome_of(scenario, on_cluster=engine == "run", observer=_Quiet())
    except Exception as error:
        is_known = isinstance(error, InputError | RunFailed)
        cause = str(error) if is_known else f"{type(error).__name__}: {error}"
        return PointResult(error=cause, bad_input=isinstance(error, InputError))
    if outcome.result.state != "done":
        return PointResult(error=outcome.result.error or outcome.result.state, bad_input=outcome.bad_input)
    series = series_rows(coarsened(outcome.intervals))
    if routing := outcome.result.routing:
        shares, delays = routing.storage_use_by_event, routing.sampled_delay_by_event_s
        series = [
            row | {"storage_use": share, "sampled_mean_delay_s": delay}
            for event, share, delay in zip(outcome.intervals[-len(shares) :], shares, delays, strict=True)
            for row in series_rows([event])
        ]
    return PointResult(result=outcome.result.model_dump(), series=series)
