"""The two ways to run a scenario."""

import tempfile
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from cellcache.agents.job import Job
from cellcache.agents.launcher import run_cluster
from cellcache.agents.window import MAX_WINDOW
from cellcache.broker.address import Address
from cellcache.broker.fragments import DEFAULT_MAX_MESSAGE, SMALLEST_MAX_MESSAGE
from cellcache.broker.topics import Topics
from cellcache.errors import InputError
from cellcache.files.units import SIZE
from cellcache.results.folder import RunFolder, conclude, new_run_id
from cellcache.results.result import Result
from cellcache.scenarios.experiment import Experiment, prepare
from cellcache.scenarios.schema import Scenario
from cellcache.scenarios.values import quantity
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
    address = None if broker is None else Address.parse(broker)
    topics = Topics.fresh(new_run_id() if run_id is None else run_id)
    if window is not None and not 1 <= window <= MAX_WINDOW:
        raise InputError(f"--window {window}: use from 1 to {MAX_WINDOW:,} requests, or leave it out to adapt.")
    try:
        message_bytes = round(quantity(SIZE, SMALLEST_MAX_MESSAGE, 64 * 10**6)(max_message))
    except ValueError as error:
        raise InputError(f"--max-message: {error}") from None
    experiment = _prepare(scenario, _observer)
    if len(experiment.stations) > _MAX_STATION_PROCESSES:
        raise InputError(
            f"network.stations: one host runs at most {_MAX_STATION_PROCESSES:,} station processes. "
            "Use `cellcache simulate`."
        )
    with ExitStack() as cleanup:
        path = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cellcache-")) if out is None else out
        folder = RunFolder.claim(Path(path), experiment.scenario)
        return conclude(run_cluster(Job(experiment, folder, topics, address, window, message_bytes), _observer), folder)


def _prepare(scenario: Scenario, observer: Observer) -> Experiment:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a Scenario, not {type(scenario).__name__}: pass it through load_scenario first")
    experiment = prepare(scenario)
    for warning in experiment.warnings:
        observer.warn(warning)
    return experiment
