"""Starts a cluster on a recording that is still to be made, with whatever feeds it from the launcher."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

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
from cellcache.scenarios.schema import READING_KEYS, ROUTERS, SCHEDULE_KEYS, Scenario, Traffic
from cellcache.serving.ask_shell import AskShell
from cellcache.serving.asks import UeFinder
from cellcache.serving.intake import OF_LAUNCHER
from cellcache.serving.recorded_shell import RecordedShell
from cellcache.traffic.recording import ANY_UE, NAME, RECORD, RecordingFile
from cellcache.traffic.replay import arrivals_of
from cellcache.traffic.workload import Playback


class Feeder(Protocol):
    """A thread of the launcher that brings in requests."""

    has_ended: bool

    def start(self, experiment: Experiment, wiring: Wiring, intake: Path) -> None: ...

    def served(self, requests: int) -> None: ...

    def stop(self) -> None:
        """When this returns, it has reported all, and brings no more."""


@dataclass(frozen=True)
class _LiveRoles(CachingRoles):
    def precompile(self) -> None:
        super().precompile()
        experiment, made_up = self.experiment, np.array([(0, 1, 1, ANY_UE, 0, 0, 1, 0)], RECORD)
        recording = recording_of(experiment.scenario.traffic, is_live=True)
        assert recording
        arrivals = arrivals_of(recording.log_of(made_up), np.zeros(1))
        requests = Playback(experiment.workload).requests_of(arrivals, np.zeros(1, np.int64))
        answers, nobody = answerer_for(experiment), experiment.radio.coverage.no_holders(1)
        answers.take(requests, nobody, nobody)
        answers.pass_time(math.inf)
        UeFinder(experiment.workload).of_client("")


class _Feeding(Observer):
    def __init__(self, observer: Observer, feeder: Feeder, experiment: Experiment, job: Job) -> None:
        self._observer, self._feeder, self._experiment, self._job = observer, feeder, experiment, job

    def warn(self, message: str) -> None:
        self._observer.warn(message)

    def tell(self, message: str) -> None:
        self._observer.tell(message)

    def started(self, run_id: str, broker: str) -> None:
        options = self._job.options
        wiring = Wiring(options.address_of(broker), self._job.topics, options.max_message)
        self._feeder.start(self._experiment, wiring, self._job.folder.path / OF_LAUNCHER)
        self._observer.started(run_id, broker)

    def progress(self, served: int, expected: int | None) -> None:
        self._feeder.served(served)
        self._observer.progress(served, expected)

    def wants_stop(self) -> bool:
        return self._feeder.has_ended

    def stopping(self) -> None:
        self._feeder.stop()


def check_for_asks(traffic: Traffic) -> None:
    others = [
        key for key in (*READING_KEYS, *SCHEDULE_KEYS, "size") if key != "chunk" and getattr(traffic, key) is not None
    ]
    if key := next(iter(others), "ttl" if traffic.ttl == FROM_TRACE else None):
        raise InputError(f"traffic.{key}: serve takes its requests from clients, so it has no use for this. Drop it.")


def check_for_following(traffic: Traffic) -> None:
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
    run_id: str | None,
    _observer: Observer,
    **options: Any,
) -> Result:
    """With no scenario, go on with the run in that folder."""
    checked, observer = cluster_options(options), _observer
    if checked.pace:
        raise InputError("--pace: a live run's requests set their own pace. Drop it.")
    with ExitStack() as cleanup:
        start = _resumed(folder, run_id, checked) if scenario is None else _new(scenario, folder, run_id or "", checked)
        experiment, stored, topics = cleanup.enter_context(start)
        for warning in experiment.warnings:
            observer.warn(warning)
        job = Job(
            _LiveRoles(experiment, checked, ue_shell=AskShell if takes_asks else RecordedShell), stored, topics, checked
        )
        if feeder:
            cleanup.callback(feeder.stop)
        return see_through(
            CachingRun(experiment), job, _Feeding(observer, feeder, experiment, job) if feeder else observer
        )


def _with_traffic(scenario: Scenario, **keys: object) -> Scenario:
    return scenario.model_copy(update={"traffic": scenario.traffic.model_copy(update=keys)})


def _prepared(scenario: Scenario, options: ClusterOptions) -> Experiment:
    if scenario.routing or scenario.association or scenario.policy.name in ROUTERS:
        raise InputError("routing and association runs make their own demands, so they cannot be live. Use another.")
    experiment = prepare(scenario, is_live=True)
    compile_ahead(experiment, on_cluster=True)
    local_groups(len(experiment.stations), options)
    return experiment


@contextmanager
def _new(
    scenario: Scenario, folder: Path, run_id: str, options: ClusterOptions
) -> Iterator[tuple[Experiment, RunFolder, Topics]]:
    recording, topics = RecordingFile(folder.absolute() / NAME), Topics.fresh(run_id)
    applied = dict.fromkeys(key for key in (*READING_KEYS, "size") if key != "chunk")  # Before requests are recorded.
    experiment = _prepared(_with_traffic(scenario, trace=str(recording.path), **applied), options)
    stored = RunFolder.claim(folder, _with_traffic(experiment.scenario, trace=NAME))  # So that the folder can move.
    recording.create()
    with begun(stored, experiment.scenario, other_inputs(experiment), topics):
        yield experiment, stored, topics


@contextmanager
def _resumed(
    folder: Path, run_id: str | None, options: ClusterOptions
) -> Iterator[tuple[Experiment, RunFolder, Topics]]:
    with reopened(folder, run_id) as (stored, topics):
        scenario = load_scenario(stored.path / "scenario.toml")
        if scenario.traffic.trace != str(stored.path / NAME):
            raise InputError(f"--resume {folder}: that run was not live. Use `cellcache run --resume`.")
        check_for_asks(scenario.traffic)
        experiment = _prepared(scenario, options)
        check_unchanged(stored, experiment.scenario, other_inputs(experiment), topics)
        yield experiment, stored, topics
