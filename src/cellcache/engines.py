"""What can be done with a scenario: simulate it, run it on a cluster, resume such a run, or plan for it.

`simulate`, `run`, `resume` and `plan` are public, and their docstrings are published. The command line calls them too,
and gives an `_observer` to show their progress. A run has the same three steps on either engine: `run_kinds.py`
prepares it, the engine serves its requests, and `results/storing/folder.py` concludes it.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from cellcache.broker.address import Access
from cellcache.broker.topics import Topics
from cellcache.cluster.job import Job
from cellcache.cluster.launcher import run_cluster
from cellcache.cluster.migrations import scenario_as_begun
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
from cellcache.simulation.replaying import Replayer

Folder = str | PathLike[str]

_ONLY_WARNINGS = Observer()


def simulate(scenario: Scenario, *, out: Folder | None = None, _observer: Observer = _ONLY_WARNINGS) -> Result:
    """Run a scenario in this process.

    This is the quickest way to a result. It needs no broker, and keeps no checkpoints. Anything doubtful about the
    scenario or the result is reported through Python's `warnings`.

    Args:
        scenario: What to run, from `load_scenario`.
        out: A folder for `result.json`, `timeseries.csv` and the run's other files. It is made if need be, and must not
            hold another run's files. By default nothing is stored.

    Returns:
        The run's figures.

    Raises:
        InputError: The scenario, a file that it names, or `out` cannot be used. The message says how to mend that.
        RunFailed: The run ended early. The error's `result` has the figures so far.
        Interrupted: Ctrl-C or SIGTERM stopped the run. The error's `result` has the figures so far.
    """
    prepared = _prepare(scenario, _observer)
    folder = None if out is None else RunFolder.claim(Path(out), prepared.experiment.scenario)
    outcome = prepared.simulate(_observer)
    return _conclude(prepared, outcome, folder, _observer)


def run(
    scenario: Scenario,
    *,
    out: Folder | None = None,
    run_id: str | None = None,
    _observer: Observer = _ONLY_WARNINGS,
    **options: Any,
) -> Result:
    """Run a scenario on a cluster of processes that talk over MQTT, and wait for it.

    The digest and the figures of the model are those that `simulate` gives, whatever the options, and even if processes
    die on the way. This uses no event loop of yours, so it works as it stands in a notebook or a thread.

    Args:
        scenario: What to run, from `load_scenario`.
        out: A folder for the run's results, logs and checkpoints, which `resume` needs. It is made if need be, and must
            not hold another run's files. By default nothing is kept.
        run_id: The run's name on the broker, by which viewers and other hosts find it: up to 64 letters, digits, `-`
            and `_`. By default it is made from the date and time.
        **options: The keyword arguments below. They are the options of `cellcache run`, with `_` for `-`.

    Keyword Args:
        broker (str | Sequence[str]): The URL of an existing broker, such as `"mqtt://host:1883"`, or one for each of
            its servers. By default the run starts a private broker.
        window (int): A fixed number of requests in flight. By default the number adapts.
        stations_per_process (int): How many stations each process hosts. The default is 1.
        max_message (int | str): The largest MQTT message, in bytes or as a size such as `"64 kB"`. Longer payloads go
            in fragments. The default is 256 KiB.
        pace (float): Release requests at this many times the speed of their own clock. By default they never wait.
        max_gap (float): The longest wait between two paced requests, in seconds. The default is 10.
        checkpoint_every (float): The seconds between checkpoints. The default is 10.
        max_restarts (int): The run fails after this many restarts with no new checkpoint. The default is 10.
        patience (float): The seconds to wait for an answer before the run fails. The default is 20, or 300 with
            `remote`.
        remote (str): The stations that other hosts run, such as `"0-49"` or `"all"`. It needs `broker` or `listen`.
        listen (str): Where the private broker listens, such as `"user@0.0.0.0:1883"`. Beyond loopback it needs a user
            and a password. The default is a free port on loopback.
        password_file (str): A file with the broker's password. The default is the variable `CELLCACHE_PASSWORD`.
        ca_file (str): The certificate of whoever signs the broker's. The default is the system's list.
        cert_file (str): A client certificate, for a broker that asks for one.
        key_file (str): That certificate's key, if it is in another file.

    Returns:
        The run's figures.

    Raises:
        InputError: The scenario, a file that it names, `out` or an option cannot be used. The message says how to mend
            that.
        RunFailed: The run ended early, for example because it lost its broker. The error's `result` has the figures so
            far.
        Interrupted: Ctrl-C or SIGTERM stopped the run. The error's `result` has the figures so far.
    """
    checked_options = cluster_options(options)
    topics = Topics.fresh(new_run_id() if run_id is None else run_id)
    prepared = _prepare(scenario, _observer)
    roles = prepared.roles(checked_options)
    with _new_folder(out, prepared, topics) as folder:
        return see_through(prepared, Job(roles, folder, topics, checked_options), _observer)


def resume(
    folder: Folder,
    *,
    run_id: str | None = None,
    _scenario: Scenario | None = None,
    _observer: Observer = _ONLY_WARNINGS,
    **options: Any,
) -> Result:
    """Go on with an unfinished `run` from its last checkpoint, and wait for it.

    The result is that of a run that was never stopped. If the run has finished already, its stored result is returned.

    Args:
        folder: The folder that the run was given as `out`.
        run_id: A new name for the run on the broker. By default it keeps its own.
        **options: Any of the keyword arguments of `run`, such as `broker`, `window` and `pace`. Those that the run had
            before are not remembered.

    Returns:
        The figures of the whole run, from its first request.

    Raises:
        InputError: The folder holds no run of `run`, that run is still going, or an option cannot be used. Also if
            the scenario, the trace or the policy has changed since the run began.
        RunFailed: The run ended early. The error's `result` has the figures so far.
        Interrupted: Ctrl-C or SIGTERM stopped the run. The error's `result` has the figures so far.
    """
    checked_options = cluster_options(options)
    with reopened(Path(folder), run_id) as (stored, topics):
        scenario = _scenario or load_scenario(stored.path / "scenario.toml")
        prepared = _prepare(scenario_as_begun(scenario, stored.identity()), _observer)
        check_unchanged(stored, prepared.experiment.scenario, prepared.other_inputs, topics)
        roles = prepared.roles(checked_options)
        if finished := _finished_result(folder):
            return finished
        return see_through(prepared, Job(roles, stored, topics, checked_options), _observer)


def plan(
    scenario: Scenario,
    planner: str | None = None,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    out: Folder | None = None,
    _observer: Observer = _ONLY_WARNINGS,
) -> Plan:
    """Choose each station's files ahead, from their known popularity, or bound what any such choice can achieve.

    Args:
        scenario: The network and the demand to plan for, from `load_scenario`.
        planner: The name of a planner, such as `"greedy-ad"`, `"greedy-hr"`, `"iga"`, `"optimal"` or `"bound"`. The
            default is `"greedy-ad"`, or the scenario's own if it has an `[association]` section.
        time_limit: The most seconds that `"optimal"` may take.
        out: A folder for `plan.json` and the scenario. It is made if need be, and must not hold another run's files. By
            default nothing is stored.

    Returns:
        The plan, which has the keys of `plan.json` as attributes, such as `placement`, `mean_delay_s` and `hit_ratio`.

    Raises:
        InputError: The planner is unknown or does not suit the scenario, or the scenario, `time_limit` or `out` cannot
            be used. The message says how to mend that.
    """
    _check_type(scenario)
    if not planner:
        planner = scenario.association.planner if scenario.association else "greedy-ad"
    check_planner(planner, time_limit)
    setting = set_up(scenario, whole_catalogue=True)
    new_plan = plan_to_show(setting, planner, time_limit)
    if out is not None:
        folder = RunFolder.claim(Path(out), setting.scenario)
        folder.write_json("plan.json", new_plan.model_dump())
    for warning in new_plan.warnings:
        _observer.warn(warning)
    return new_plan


def outcome_of(
    scenario: Scenario, *, on_cluster: bool, observer: Observer, replayer: Replayer | None = None
) -> Outcome:
    """Run a scenario on either engine and store nothing. A run that ends early does not raise: its outcome says so."""
    prepared = _prepare(scenario, observer, replayer)
    if not on_cluster:
        return prepared.simulate(observer)
    topics = Topics.fresh(new_run_id())
    options = ClusterOptions()
    with _new_folder(None, prepared, topics) as folder:
        return run_cluster(Job(prepared.roles(options), folder, topics, options), observer)


def cluster_options(options: dict[str, Any]) -> ClusterOptions:
    """Check the keyword arguments of `run`. Those for credentials are taken out of `options`."""
    credential_files = {name: options.pop(name, None) for name in ("password_file", "ca_file", "cert_file", "key_file")}
    known = {field.name for field in fields(ClusterOptions)}
    for name in options:
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}")
    return ClusterOptions.checked(Access.gather(**credential_files), **options)


def see_through(prepared: Run, job: Job, observer: Observer) -> Result:
    """Run a job on a cluster and store its outcome. It raises unless the run is done."""
    outcome = run_cluster(job, observer)
    result = _conclude(prepared, outcome, job.folder, observer)
    Checkpoints(job.folder.path).clear()  # A run that is done has no more use for them.
    return result


def _check_type(scenario: Scenario) -> None:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a Scenario, not {type(scenario).__name__}: pass it through load_scenario first")


def _prepare(scenario: Scenario, observer: Observer, replayer: Replayer | None = None) -> Run:
    _check_type(scenario)
    prepared = prepare_run(scenario, replayer)
    for warning in prepared.experiment.warnings:
        observer.warn(warning)
    return prepared


@contextmanager
def _new_folder(out: Folder | None, prepared: Run, topics: Topics) -> Iterator[RunFolder]:
    """The locked folder of a new run on a cluster. That always needs one, so with no `out` it is a temporary one."""
    scenario = prepared.experiment.scenario
    with ExitStack() as cleanup:
        if out is None:
            out = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cellcache-"))
        folder = RunFolder.claim(Path(out), scenario)
        with begun(folder, scenario, prepared.other_inputs, topics):
            yield folder


def _finished_result(folder: Folder) -> Result | None:
    """The result in this folder, if its run is done."""
    try:
        result = load_result(folder)
    except InputError:  # A run that was killed has stored none.
        return None
    return result if result.state == "done" else None


def _conclude(prepared: Run, outcome: Outcome, folder: RunFolder | None, observer: Observer) -> Result:
    """Give the warnings that arose during the run, and store its outcome. It raises unless the run is done."""
    for warning in outcome.result.warnings:
        if warning not in prepared.experiment.warnings:
            observer.warn(warning)
    network_map = Map.of(prepared.experiment.deployment) if folder else None
    return conclude(outcome, folder, network_map)
