"""How a caller follows and stops a run, on either engine."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class Observer:
    """What a run reports to as it goes. This one passes warnings on to Python's own, and ignores the rest.

    The command line has a subclass that shows them all.
    """

    def warn(self, message: str) -> None:
        """Called with something that the user should know before trusting the figures."""
        warnings.warn(message, stacklevel=4)

    def tell(self, message: str) -> None:
        """Called with something that is good to know, but is no cause for doubt."""

    def started(self, run_id: str, broker: str) -> None:
        """Called when a cluster is up, and can be watched."""

    def progress(self, served: int, expected: int | None) -> None:
        """Called now and then with the number of requests so far, or of a sweep's points.

        `expected` is their number at the end, if that is known. For a trace it is an estimate.
        """

    def wants_stop(self) -> bool:
        """Whether a cluster should stop, as if by Ctrl-C."""
        return False

    def stopping(self) -> None:
        """Called when a cluster is about to be told to stop."""


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM instead of dying, so that a run can stop between two requests.

    It yields a list to which each signal's number is added as the signal comes. Only the main thread may handle
    signals, so in any other the list stays empty.
    """
    received: list[int] = []

    def collect(number: int, _frame: object) -> None:
        received.append(number)

    previous_handlers = {}
    if threading.current_thread() is threading.main_thread():
        for kind in (signal.SIGINT, signal.SIGTERM):
            previous_handlers[kind] = signal.signal(kind, collect)
    try:
        yield received
    finally:
        for kind, handler in previous_handlers.items():
            signal.signal(kind, handler)
