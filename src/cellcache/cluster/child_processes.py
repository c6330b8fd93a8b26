"""Keeps child processes from outliving their parent, and says how one is doing."""

import ctypes
import os
import signal
import sys
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def die_with(parent: int, kind: signal.Signals = signal.SIGKILL) -> None:
    """Call in a child. On Linux it then gets the signal when its parent dies, even by SIGKILL."""
    if _LIBC:
        _LIBC.prctl(_PR_SET_PDEATHSIG, kind.value)
    if os.getppid() != parent:
        os._exit(1)


def process_state(pid: int) -> str | None:
    """Linux's letter for it, or None where that cannot be read."""
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0].decode()
    except OSError:
        return None


def describe_exit(status: int | None) -> str:
    if status is not None and -status in set(signal.Signals):
        return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"
