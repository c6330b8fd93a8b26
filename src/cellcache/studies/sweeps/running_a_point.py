"""Runs one point of a sweep, in a worker's process. A failure becomes the point's result, so it costs no other."""

from typing import Any

from pydantic import BaseModel, Field

from cellcache import engines
from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.plans import plan_to_show
from cellcache.metrics.series import Interval, coarsened, series_rows
from cellcache.observer import Observer
from cellcache.results.result import Result, RunFailed
from cellcache.scenarios.schema import Scenario
from cellcache.simulation.replaying import Replayer

FORMAT = 1
ENGINES = ("simulate", "run")


class PointResult(BaseModel):
    """What a point gave. If it has no error, it is stored as `points/KEY.json`."""

    format: int = Field(default=FORMAT, le=FORMAT)
    error: str | None = None
    bad_input: bool = False  # Whether the error is one in the user's input.
    result: dict[str, Any] = {}  # A run's `result.json`, or a plan's `plan.json`.
    series: list[dict[str, Any]] = []  # Rows like those of `timeseries.csv`, but fewer.


class _Quiet(Observer):
    """It prints no warnings, because they reach the user in the result."""

    def warn(self, message: str) -> None:
        pass


def run_point(scenario: Scenario, planner: str | None, engine: str, replayer: Replayer | None = None) -> PointResult:
    """Run the scenario on that engine. With a `planner`, take its plan's expected figures instead."""
    try:
        if planner:
            plan = plan_to_show(set_up(scenario, whole_catalogue=True), planner)
            return PointResult(result=plan.model_dump(exclude={"placement", "association"}, exclude_none=True))
        outcome = engines.outcome_of(scenario, on_cluster=engine == "run", observer=_Quiet(), replayer=replayer)
    except (InputError, RunFailed) as error:
        return PointResult(error=str(error), bad_input=isinstance(error, InputError))
    except Exception as error:
        return PointResult(error=f"{type(error).__name__}: {error}")

    result = outcome.result
    if result.state != "done":
        return PointResult(error=result.error or result.state, bad_input=outcome.bad_input)
    return PointResult(result=result.model_dump(), series=_series_of(result, outcome.intervals))


def _series_of(result: Result, intervals: list[Interval]) -> list[dict[str, Any]]:
    """A coarse time series. A routing run has an interval for each event, and keeps each, with two more figures."""
    if not result.routing:
        return series_rows(coarsened(intervals))
    storage_uses = result.routing.storage_use_by_event
    sampled_delays = result.routing.sampled_delay_by_event_s
    events = intervals[-len(storage_uses) :]
    series = []
    for event, storage_use, sampled_delay in zip(events, storage_uses, sampled_delays, strict=True):
        for row in series_rows([event]):  # An event with no requests has no row.
            series.append(row | {"storage_use": storage_use, "sampled_mean_delay_s": sampled_delay})
    return series
