"""The first run after an install compiles on two cores: a child takes the engine, and leaves its code on disk."""

import multiprocessing
import os
import signal
from pathlib import Path

from cellcache.agents.precompiling import is_engine_compiled, precompile_engine
from cellcache.cluster.child_processes import die_with
from cellcache.experiment.preparing import Experiment
from cellcache.jit.notices import notices
from cellcache.policies.hosting import host_stations
from cellcache.policies.station_group import Asked


def is_alone() -> bool:
    """Whether this process has one thread, so that a fork is safe."""
    tasks = Path("/proc/self/task")
    return tasks.is_dir() and len(list(tasks.iterdir())) == 1


def compile_ahead(experiment: Experiment, *, on_cluster: bool) -> None:
    if experiment.policy.is_class:
        return
    child = None
    if is_alone() and not multiprocessing.current_process().daemon and not is_engine_compiled(on_cluster):
        child = multiprocessing.get_context("fork").Process(target=_help, args=(experiment, on_cluster, os.getpid()))
        child.start()
    try:
        group = host_stations(experiment.stations[:1], experiment.radio, experiment.policy, experiment.tuning)
        if child:
            group.report(Asked())
            child.join()
    finally:
        if child:
            child.kill()
            child.join()


def _help(experiment: Experiment, on_cluster: bool, parent: int) -> None:
    """Whatever goes wrong here, the run meets it too, and reports it."""
    try:
        die_with(parent)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        notices.tell = None
        precompile_engine(experiment, on_cluster)
    finally:
        os._exit(0)
