"""Says what a command waits for while code compiles. It does not load Numba, so the command line can set it up."""

import time
from collections.abc import Callable

_WORTH_SAYING = 2.0  # Seconds since the first kernel began to compile.


class Notices:
    """Tells the user once about each subject that is being compiled. It is silent until somebody sets `tell`."""

    def __init__(self) -> None:
        self.tell: Callable[[str], None] | None = None
        self._first_began: float | None = None
        self._told: set[str] = set()

    def compiling(self, subject: str | None) -> None:
        """Note that a kernel begins to compile."""
        if self._first_began is None:
            self._first_began = time.monotonic()
        if not subject:
            # A kernel with no subject is small. It is worth a line only as one of many, and if nothing was said yet.
            if self._told or time.monotonic() < self._first_began + _WORTH_SAYING:
                return
            subject = "cellcache's loops"
        if self.tell and subject not in self._told:
            self._told.add(subject)
            self.tell(f"Compiling {subject} for this machine. That takes some seconds, and only the first time.")


notices = Notices()
