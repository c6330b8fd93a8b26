"""Starts a cluster on a recording that is still to be made, with whatever feeds it from the launcher.

The scenario of a live run names that recording as its trace. So the run's folder can later be resumed or simulated like
that of any run on a trace.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from cellcache.broker.topics import Topics
from cellcache.cluster.caching_roles import CachingRoles, local_groups
from cellcache.cluster.first_compile import compile_ahead
from cellcache.cluster.job import Job, Wiring
from cellcache.cluster.options import ClusterOptions
from cellcache.cluster.resuming import begun, check_unchanged, other_inputs, reopened
from cellcache.delays.choosing import answerer_for
from cellcache.engines import cluster_options, see_through
from cellcache.errors import InputError
from cellcache.experiment.preparing import Experiment, prepare
from cellcache.experiment.traffic import recording_of
from cellcache.observer import Observer
from cellcache.results.result import Result
from cellcache.results.storing.folder import RunFolder
from cellcache.run_kinds import CachingRun
from cellcache.scenarios.key_values import FROM_TRACE
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.schema import READING_KEYS, SCHEDULE_KEYS, SERVING_KEYS, Scenario, Traffic
from cellcache.serving.ask_shell import AskShell
from cellcache.serving.asks import UeFinder
from cellcache.serving.background.plan import Background
from cellcache.serving.background.queue import stop_clock
from cellcache.serving.background_shell import BackgroundShell
from cellcache.serving.intake import LAUNCHERS_FILE
from cellcache.serving.recorded_shell import RecordedShell
from cellcache.traffic.recording import ANY_UE, NAME, RECORD, RecordingFile
from cellcache.traffic.replay import arrivals_of
from cellcache.traffic.workload import Playback


class Feeder(Protocol):
    """A thread of the launcher that brings in requests: the gateway, or the follower of a log."""

    has_ended: bool  # It will bring no more, so the run should stop.

    def start(self, experiment: Experiment, wiring: Wiring, intake: Path) -> None:
        """The broker is up. `intake` is the file for the feeder's `Intake`, beside the recording."""

    def served(self, requests: int) -> None:
        """The cluster has served so many requests in all."""

    def stop(self) -> None:
        """When this returns, the feeder has reported all, and brings no more."""


def check_can_be_live(scenario: Scenario) -> None:
    if scenario.is_routing or scenario.association:
        raise InputError("routing and association runs make their own demands, so they cannot be live. Use another.")


def check_for_asks(traffic: Traffic) -> None:
    """Refuse the keys of [traffic] that mean nothing when clients make the requests."""
    candidates = [key for key in (*READING_KEYS, *SCHEDULE_KEYS, "size") if key not in SERVING_KEYS]
    useless = [key for key in candidates if getattr(traffic, key) is not None]
    if traffic.ttl == FROM_TRACE:
        useless.append("ttl")
    if useless:
        raise InputError(
            f"traffic.{useless[0]}: serve takes its requests from clients, so it has no use for this. Drop it, "
            "or add --background."
        )


def check_for_following(traffic: Traffic) -> None:
    """Refuse the keys of [traffic] that need the whole trace in advance."""
    if not traffic.trace:
        raise InputError("--follow needs a trace. Name one with --trace.")
    if traffic.rate or traffic.order == "time" or traffic.compression:
        raise InputError(
            "--follow takes rows as they come, so it takes no traffic.rate, --order time or --compression."
        )


def run_live(
    scenario: Scenario | None,
    folder: Path,
    feeder: Feeder | None,
    *,
    takes_asks: bool,
    background: Background | None = None,
    run_id: str | None,
    _observer: Observer,
    **options: Any,
) -> Result:
    """Run until a stop, or the feeder's end. With no scenario, go on with the run in that folder,
    which has its own `background` if it had one.

    `options` are those of any run on a cluster.
    """
    checked = cluster_options(options)
    if checked.pace:
        raise InputError("--pace: a live run's requests set their own pace. Drop it.")
    if scenario is None:
        opening = _resumed(folder, run_id, checked)
    else:
        opening = _new(scenario, background, folder, run_id or "", checked)
    with ExitStack() as cleanup:
        experiment, stored, topics, background = cleanup.enter_context(opening)
        for warning in experiment.warnings:
            _observer.warn(warning)
        roles = _LiveRoles(experiment, checked, ue_shell=AskShell if takes_asks else RecordedShell)
        if background:
            stop_clock(stored.path)
            roles = replace(roles, ue_shell=partial(BackgroundShell, background=background))
        job = Job(roles, stored, topics, checked)
        observer = _observer
        if feeder:
            cleanup.callback(feeder.stop)
            observer = _FeedingObserver(_observer, feeder, experiment, job)
        return see_through(CachingRun(experiment), job, observer)


@dataclass(frozen=True)
class _LiveRoles(CachingRoles):
    """The processes of a live run. They differ from any other run's only in the UE agent's shell."""

    def precompile(self) -> None:
        """Take a made-up ask through all its steps, so that no client waits for their code to be compiled."""
        super().precompile()
        experiment = self.experiment
        record = np.zeros(1, RECORD)
        record["id"] = 1
        record["size"] = 1
        record["ue"] = ANY_UE
        record["ttl"] = 1
        recording = recording_of(experiment.scenario.traffic, is_live=True)
        assert recording
        arrivals = arrivals_of(recording.log_of(record), np.zeros(1), revalidates=experiment.revalidates)
        requests = Playback(experiment.workload).requests_of(arrivals, np.zeros(1, np.int64))

        answerer = answerer_for(experiment)
        nobody = experiment.radio.coverage.no_holders(1)
        answerer.take(requests, nobody, nobody)
        answerer.pass_time(math.inf)
        UeFinder(experiment.workload).of_client("")


class _FeedingObserver(Observer):
    """Passes the run's news on to the user's observer, and starts, informs and stops the feeder by them."""

    def __init__(self, observer: Observer, feeder: Feeder, experiment: Experiment, job: Job) -> None:
        self._observer = observer
        self._feeder = feeder
        self._experiment = experiment
        self._job = job

    def warn(self, message: str) -> None:
        self._observer.warn(message)

    def tell(self, message: str) -> None:
        self._observer.tell(message)

    def started(self, run_id: str, broker: str) -> None:
        options = self._job.options
        wiring = Wiring(options.address_of(broker), self._job.topics, options.max_message)
        self._feeder.start(self._experiment, wiring, self._job.folder.path / LAUNCHERS_FILE)
        self._observer.started(run_id, broker)

    def progress(self, served: int, expected: int | None) -> None:
        self._feeder.served(served)
        self._observer.progress(served, expected)

    def wants_stop(self) -> bool:
        return self._feeder.has_ended

    def stopping(self) -> None:
        self._feeder.stop()


class _OpenRun(NamedTuple):
    """A run that is ready to start, in a folder that this process holds."""

    experiment: Experiment
    folder: RunFolder
    topics: Topics
    background: Background | None


@contextmanager
def _new(
    scenario: Scenario, background: Background | None, folder: Path, run_id: str, options: ClusterOptions
) -> Iterator[_OpenRun]:
    recording = RecordingFile(folder.absolute() / NAME)
    topics = Topics.fresh(run_id)
    # These keys do their work before requests are recorded, and must not be applied to the recording again.
    cleared = {key: None for key in (*READING_KEYS, "size") if key not in SERVING_KEYS}
    experiment = _prepared(_with_traffic(scenario, trace=str(recording.path), **cleared), options)
    if background:
        experiment.warnings.extend(background.plan.warnings)
    # The stored scenario names the recording by a relative path, so that the folder can be moved.
    stored = RunFolder.claim(folder, _with_traffic(experiment.scenario, trace=NAME))
    recording.create()
    if background:
        background.store_in(stored.path)
    with begun(stored, experiment.scenario, _inputs(experiment, background), topics):
        yield _OpenRun(experiment, stored, topics, background)


@contextmanager
def _resumed(folder: Path, run_id: str | None, options: ClusterOptions) -> Iterator[_OpenRun]:
    with reopened(folder, run_id) as (stored, topics):
        scenario = load_scenario(stored.path / "scenario.toml")
        if scenario.traffic.trace != str(stored.path / NAME):
            raise InputError(f"--resume {folder}: that run was not live. Use `cellcache run --resume`.")
        check_for_asks(scenario.traffic)
        experiment = _prepared(scenario, options)
        background = Background.stored_in(stored.path)
        if background:
            experiment.warnings.extend(background.plan.warnings)
        check_unchanged(stored, experiment.scenario, _inputs(experiment, background), topics)
        yield _OpenRun(experiment, stored, topics, background)


def _inputs(experiment: Experiment, background: Background | None) -> dict[str, bytes]:
    return other_inputs(experiment) | (background.inputs() if background else {})


def _with_traffic(scenario: Scenario, **keys: object) -> Scenario:
    return scenario.model_copy(update={"traffic": scenario.traffic.model_copy(update=keys)})


def _prepared(scenario: Scenario, options: ClusterOptions) -> Experiment:
    check_can_be_live(scenario)
    experiment = prepare(scenario, is_live=True)
    compile_ahead(experiment, on_cluster=True)
    local_groups(len(experiment.stations), options)  # This raises now if one host would have too many processes.
    return experiment
