"""Makes the first run after an install compile on two cores.

This process compiles the policy's kernels. Meanwhile a forked child compiles the engine's, which no policy is part of,
and leaves their code on disk for this process to load.
"""

import multiprocessing
import os
import signal
from pathlib import Path

from cellcache.agents.precompiling import is_engine_compiled, precompile_engine
from cellcache.cluster.child_processes import die_with
from cellcache.experiment.preparing import Experiment
from cellcache.jit.notices import notices
from cellcache.policies.hosting import host_stations
from cellcache.policies.station_group import Asked, StationGroup


def has_one_thread() -> bool:
    """Whether this process is known to have one thread, so that a fork is safe. Threads of C libraries count too."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1


def compile_ahead(experiment: Experiment, *, on_cluster: bool) -> None:
    """Compile the policy, and the engine beside it if that needs compiling and a child can be forked."""
    if experiment.policy.is_class:
        return
    can_fork = has_one_thread() and not multiprocessing.current_process().daemon  # A daemon may have no children.
    if not can_fork or is_engine_compiled(on_cluster):
        _compile_policy(experiment)
        return

    fork = multiprocessing.get_context("fork")
    child = fork.Process(target=_compile_engine_and_exit, args=(experiment, on_cluster, os.getpid()))
    child.start()
    try:
        group = _compile_policy(experiment)
        group.report(Asked())  # The run will need these kernels too, and the child is still at work.
        child.join()
    finally:
        child.kill()
        child.join()


def _compile_policy(experiment: Experiment) -> StationGroup:
    """Hosting a station compiles its policy, so this hosts one."""
    return host_stations(experiment.stations[:1], experiment.radio, experiment.policy, experiment.tuning)


def _compile_engine_and_exit(experiment: Experiment, on_cluster: bool, parent: int) -> None:
    """The child's work. It reports no error: whatever goes wrong here, the run meets it too, and reports it."""
    try:
        die_with(parent)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        notices.tell = None  # Only the parent tells the user that it is compiling.
        precompile_engine(experiment, on_cluster)
    finally:
        os._exit(0)
