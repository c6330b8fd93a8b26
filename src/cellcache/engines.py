"""What can be done with a scenario: simulate it, run it on a cluster, or plan for it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from cellcache.broker.address import Access
from cellcache.broker.topics import Topics
from cellcache.cluster.job import Job
from cellcache.cluster.launcher import run_cluster
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.resuming import begun, check_unchanged, reopened
from cellcache.errors import InputError
from cellcache.experiment.network_and_traffic import set_up
from cellcache.experiment.plans import plan_to_show
from cellcache.observer import Observer
from cellcache.planning.integer_program import DEFAULT_TIME_LIMIT
from cellcache.planning.plan import Plan, check_planner
from cellcache.results.outcome import Outcome
from cellcache.results.presenting.dashboard_data import Map
from cellcache.results.result import Result, load_result
from cellcache.results.storing.checkpoint import Checkpoints
from cellcache.results.storing.ending import conclude
from cellcache.results.storing.folder import RunFolder, new_run_id
from cellcache.run_kinds import Run, prepare_run
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.schema import Scenario

Folder = str | PathLike[str]
_SILENT = Observer()


def simulate(scenario: Scenario, *, out: Folder | None = None, _observer: Observer = _SILENT) -> Result:
    """Run a scenario in this process. With `out`, store the results in that folder."""
    prepared = _prepare(scenario, _observer)
    folder = None if out is None else RunFolder.claim(Path(out), prepared.experiment.scenario)
    return _conclude(prepared, prepared.simulate(_observer), folder, _observer)


def run(
    scenario: Scenario,
    *,
    out: Folder | None = None,
    run_id: str | None = None,
    _observer: Observer = _SILENT,
    **options: Any,
) -> Result:
    """Run a scenario on a cluster of processes, and wait for it. The result equals `simulate`'s.

    `options` are those of `cellcache run`, such as `broker`, `window` and `pace`.
    """
    checked, topics = cluster_options(options), Topics.fresh(new_run_id() if run_id is None else run_id)
    prepared = _prepare(scenario, _observer)
    roles = prepared.roles(checked)
    with _new_folder(out, prepared, topics) as folder:
        return see_through(prepared, Job(roles, folder, topics, checked), _observer)


def resume(
    folder: Folder,
    *,
    run_id: str | None = None,
    _scenario: Scenario | None = None,
    _observer: Observer = _SILENT,
    **options: Any,
) -> Result:
    """Go on with the run in this folder from its last checkpoint."""
    checked = cluster_options(options)
    with reopened(Path(folder), run_id) as (stored, topics):
        scenario = _scenario or load_scenario(stored.path / "scenario.toml")
        if stored.identity().format == 1:
            scenario = scenario.model_copy(update={"traffic": scenario.traffic.under_format_1_rules()})
        prepared = _prepare(scenario, _observer)
        check_unchanged(stored, prepared.experiment.scenario, prepared.other_inputs, topics)
        roles = prepared.roles(checked)
        with suppress(InputError):
            if (earlier := load_result(folder)).state == "done":
                return earlier
        return see_through(prepared, Job(roles, stored, topics, checked), _observer)


def cluster_options(options: dict[str, Any]) -> ClusterOptions:
    files = {name: options.pop(name, None) for name in ("password_file", "ca_file", "cert_file", "key_file")}
    if unknown := options.keys() - vars(ClusterOptions()).keys():
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    return ClusterOptions.checked(Access.gather(**files), **options)


def outcome_of(scenario: Scenario, *, on_cluster: bool, observer: Observer) -> Outcome:
    """A run that stores nothing."""
    prepared, topics, options = _prepare(scenario, observer), Topics.fresh(new_run_id()), ClusterOptions()
    if not on_cluster:
        return prepared.simulate(observer)
    with _new_folder(None, prepared, topics) as folder:
        return run_cluster(Job(prepared.roles(options), folder, topics, options), observer)


def plan(
    scenario: Scenario,
    planner: str | None = None,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Folder | None = None,
    _observer: Observer = _SILENT,
) -> Plan:
    """Compute a static placement, or a bound on any. With `out`, store it in that folder."""
    _check_type(scenario)
    planner = planner or (scenario.association.planner if scenario.association else "greedy-ad")
    check_planner(planner, time_limit)
    setting = set_up(scenario, whole_catalogue=True)
    made = plan_to_show(setting, planner, time_limit)
    if out is not None:
        RunFolder.claim(Path(out), setting.scenario).write_json("plan.json", made.model_dump())
    for warning in made.warnings:
        _observer.warn(warning)
    return made


@contextmanager
def _new_folder(out: Folder | None, prepared: Run, topics: Topics) -> Iterator[RunFolder]:
    with tempfile.TemporaryDirectory(prefix="cellcache-") if out is None else nullcontext(out) as path:
        folder = RunFolder.claim(Path(path), prepared.experiment.scenario)
        with begun(folder, prepared.experiment.scenario, prepared.other_inputs, topics):
            yield folder


def see_through(prepared: Run, job: Job, observer: Observer) -> Result:
    result = _conclude(prepared, run_cluster(job, observer), job.folder, observer)
    Checkpoints(job.folder.path).clear()
    return result


def _conclude(prepared: Run, outcome: Outcome, folder: RunFolder | None, observer: Observer) -> Result:
    for warning in outcome.result.warnings:
        if warning not in prepared.experiment.warnings:
            observer.warn(warning)
    return conclude(outcome, folder, Map.of(prepared.experiment.deployment) if folder else None)


def _check_type(scenario: Scenario) -> None:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a Scenario, not {type(scenario).__name__}: pass it through load_scenario first")


def _prepare(scenario: Scenario, observer: Observer) -> Run:
    _check_type(scenario)
    prepared = prepare_run(scenario)
    for warning in prepared.experiment.warnings:
        observer.warn(warning)
    return prepared
