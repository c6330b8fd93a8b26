"""What can be done with a scenario: simulate it, run it on a cluster, or plan for it."""

import tempfile
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from cellcache.agents.job import Job
from cellcache.agents.launcher import run_cluster
from cellcache.agents.options import ClusterOptions
from cellcache.broker.fragments import DEFAULT_MAX_MESSAGE
from cellcache.errors import InputError
from cellcache.planning.plan import Plan, check_planner, make_plan
from cellcache.results.folder import Outcome, RunFolder, conclude
from cellcache.results.result import Result
from cellcache.scenarios.experiment import Experiment, prepare
from cellcache.scenarios.schema import Scenario
from cellcache.scenarios.setting import set_up
from cellcache.simulation.control import Observer
from cellcache.simulation.simulator import run_sequentially

_MAX_STATION_PROCESSES = 2000
_SILENT = Observer()


def simulate(scenario: Scenario, *, out: str | PathLike[str] | None = None, _observer: Observer = _SILENT) -> Result:
    """Run a scenario in this process. With `out`, store the results in that folder."""
    experiment = _prepare(scenario, _observer)
    folder = None if out is None else RunFolder.claim(Path(out), experiment.scenario)
    return conclude(run_sequentially(experiment, _observer), folder)


def run(
    scenario: Scenario,
    *,
    out: str | PathLike[str] | None = None,
    broker: str | None = None,
    run_id: str | None = None,
    window: int | None = None,
    max_message: str | int = DEFAULT_MAX_MESSAGE,
    _observer: Observer = _SILENT,
) -> Result:
    """Run a scenario on a cluster of processes, and wait for it. The result equals `simulate`'s."""
    options = ClusterOptions.checked(broker, run_id, window, max_message)
    return conclude(*_on_cluster(_prepare(scenario, _observer), options, out, _observer))


def outcome_of(scenario: Scenario, *, on_cluster: bool, observer: Observer) -> Outcome:
    """A run that stores nothing."""
    experiment = _prepare(scenario, observer)
    if on_cluster:
        return _on_cluster(experiment, ClusterOptions.checked(), None, observer)[0]
    return run_sequentially(experiment, observer)


def plan_scenario(scenario: Scenario, planner: str, time_limit: float, out: Path) -> Plan:
    check_planner(planner, time_limit)
    setting = set_up(scenario, whole_catalogue=True)
    plan = make_plan(setting.problem(), planner, time_limit)
    notes = (
        ["the plan's figures are for the mean SNRs. Simulate it for those with the spread."]
        if scenario.radio.spread
        else []
    )
    plan = plan.model_copy(update={"warnings": setting.notes + notes + plan.warnings})
    RunFolder.claim(out, setting.scenario).write_json("plan.json", plan.model_dump())
    return plan


def _on_cluster(
    experiment: Experiment, options: ClusterOptions, out: str | PathLike[str] | None, observer: Observer
) -> tuple[Outcome, RunFolder | None]:
    if len(experiment.stations) > _MAX_STATION_PROCESSES:
        raise InputError(
            f"network.stations: one host runs at most {_MAX_STATION_PROCESSES:,} station processes. "
            "Use `cellcache simulate`."
        )
    with ExitStack() as cleanup:
        path = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cellcache-")) if out is None else out
        folder = RunFolder.claim(Path(path), experiment.scenario)
        job = Job(experiment, folder, options.topics, options.broker, options.window, options.max_message)
        return run_cluster(job, observer), None if out is None else folder


def _prepare(scenario: Scenario, observer: Observer) -> Experiment:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a Scenario, not {type(scenario).__name__}: pass it through load_scenario first")
    experiment = prepare(scenario)
    for warning in experiment.warnings:
        observer.warn(warning)
    return experiment
