"""Starts and ends the supervisor's process. This code runs in the launcher.

A fork is quickest, since the child need not load everything again. But it is safe only if the launcher has one thread,
so otherwise a new interpreter is started. Either way the supervisor has a session of its own, because Ctrl-C is for
the launcher alone, which stops the run in order.
"""

import os
import signal
import subprocess
import sys
import time
from multiprocessing.connection import Connection as Pipe
from multiprocessing.context import ForkProcess
from typing import BinaryIO, Protocol

from cellcache.broker.address import PASSWORD_VARIABLE
from cellcache.cluster.child_processes import send_output_to
from cellcache.cluster.first_compile import has_one_thread

_MODULE = "cellcache.cluster.supervising.supervisor"

# Both in seconds.
_TIME_TO_EXIT = 5.0
_LOOK_EVERY = 0.005


class SupervisorProcess(Protocol):
    """What a forked supervisor has in common with a `subprocess.Popen`."""

    def poll(self) -> int | None:
        """Its exit status, or None while it runs."""

    def terminate(self) -> None: ...

    def kill(self) -> None: ...


def start_supervisor(launchers_end: Pipe, supervisors_end: Pipe, log: BinaryIO) -> SupervisorProcess:
    """Start a supervisor that waits for its job on the pipe with these two ends, and prints to `log`."""
    if has_one_thread():
        process = _ForkedSupervisor(launchers_end, supervisors_end, log)
        process.start()
        return process
    return _start_interpreter(supervisors_end, log)


def await_exit(supervisor: SupervisorProcess) -> int | None:
    """Its exit status, or None if it still runs after a few seconds."""
    deadline = time.monotonic() + _TIME_TO_EXIT
    while supervisor.poll() is None and time.monotonic() < deadline:
        time.sleep(_LOOK_EVERY)
    return supervisor.poll()


def end_supervisor(supervisor: SupervisorProcess) -> None:
    """Ask it to end, which lets it clean up, and kill it if it does not."""
    supervisor.terminate()
    if await_exit(supervisor) is None:
        supervisor.kill()
        await_exit(supervisor)


def _start_interpreter(supervisors_end: Pipe, log: BinaryIO) -> SupervisorProcess:
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",  # The supervisor forks, so NumPy must start no threads in it.
        "PYTHONPATH": os.pathsep.join(folder for folder in sys.path if folder),
        PASSWORD_VARIABLE: "",  # The password comes over the pipe, with the job.
    }
    return subprocess.Popen(
        # With -P, no file in the current folder can stand in for a module.
        [sys.executable, "-P", "-m", _MODULE, str(supervisors_end.fileno()), str(os.getpid())],
        pass_fds=[supervisors_end.fileno()],
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
        env=environment,
    )


class _ForkedSupervisor(ForkProcess):
    """A fork of the launcher that sheds what is the launcher's own, and then supervises."""

    def __init__(self, launchers_end: Pipe, supervisors_end: Pipe, log: BinaryIO) -> None:
        super().__init__()
        self._launchers_end = launchers_end
        self._supervisors_end = supervisors_end
        self._log = log
        self._launcher_pid = os.getpid()

    def run(self) -> None:
        from cellcache.cluster.supervising.supervisor import supervise  # The launcher itself never needs this code.

        os.setsid()
        self._launchers_end.close()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        send_output_to(self._log)
        # The launcher may have put others in their place, as a progress bar does.
        sys.stdout = sys.__stdout__
        sys.stderr = sys.__stderr__
        supervise(self._supervisors_end, self._launcher_pid)

    def poll(self) -> int | None:
        return self.exitcode
