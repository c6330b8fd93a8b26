"""Helpers for child processes: to keep one from outliving its parent, to log its output, and to say how it is doing."""

import ctypes
import os
import signal
import sys
from pathlib import Path
from typing import BinaryIO

_STANDARD_OUTPUT = 1
_STANDARD_ERROR = 2

# Linux's letters for the states of a process.
_RUNNABLE = "R"
_WAITING_FOR_DISK = "D"
_ZOMBIE = "Z"

_PR_SET_PDEATHSIG = 1  # From <linux/prctl.h>.
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def die_with(parent: int, kind: signal.Signals = signal.SIGKILL) -> None:
    """Call this in a child. On Linux it then gets this kind of signal when its parent dies, even by SIGKILL."""
    if _LIBC:
        _LIBC.prctl(_PR_SET_PDEATHSIG, kind.value)
    if os.getppid() != parent:  # The parent died before the request was made, so no signal will come.
        os._exit(1)


def send_output_to(log: BinaryIO) -> None:
    """Make all that this process prints go to the file, even what its compiled code prints."""
    os.dup2(log.fileno(), _STANDARD_OUTPUT)
    os.dup2(log.fileno(), _STANDARD_ERROR)


def is_busy(pid: int) -> bool:
    """Whether a process is known to be on a core, or waiting for one or for the disk."""
    return _state(pid) in (_RUNNABLE, _WAITING_FOR_DISK)


def is_alive(pid: int) -> bool:
    """Whether this user has a process of this id, and it has not ended."""
    try:
        os.kill(pid, 0)  # Signal 0 is never sent. It only checks the id.
    except OSError:
        return False
    return _state(pid) != _ZOMBIE  # A dead process keeps its id until its parent asks for its status.


def _state(pid: int) -> str | None:
    """Linux's letter for the state of a process, or None where that cannot be read."""
    try:
        line = Path(f"/proc/{pid}/stat").read_bytes()
    except OSError:
        return None
    # The line is `PID (NAME) STATE ...`, and the name may itself have spaces and brackets.
    _, _, after_name = line.rpartition(b")")
    return after_name.split()[0].decode()


def describe_exit(status: int | None) -> str:
    """How a process ended, as words to follow its name. Python gives death by a signal as minus the signal's number."""
    if status is not None and -status in set(signal.Signals):
        return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"
