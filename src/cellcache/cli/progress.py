"""What a command says on standard error as it goes: progress, notes and warnings.

The engines report to an `Observer`, and these are the command line's kinds of one. Standard output is kept for results.
"""

import dataclasses
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from cellcache.cli.options import Credentials
from cellcache.errors import ClusterError, printable
from cellcache.observer import Observer

if TYPE_CHECKING:
    from cellcache.viewers.server import Dashboard

_SECONDS_BETWEEN_DRAWS = 0.1
_SECONDS_BETWEEN_LINES = 5.0


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(message: str) -> None:
    tell(f"warning: {message}")


class MessagePrinter(Observer):
    """Prints notes and warnings, and shows no progress."""

    def warn(self, message: str) -> None:
        warn(message)

    def tell(self, message: str) -> None:
        tell(message)


class ProgressBar(Observer):
    """Shows progress as a bar on a terminal, and otherwise as a line now and then."""

    def __init__(self, unit: str = "requests") -> None:
        self._unit = unit
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=self._console,
            disable=not self._console.is_terminal,
            transient=True,
            auto_refresh=False,  # That would start a thread, and then a run could not fork.
        )
        self._task = self._bar.add_task("starting", total=None)
        self._last_line_at = time.monotonic()
        self._last_drawn_at = 0.0
        self._bar.start()

    def warn(self, message: str) -> None:
        self.tell(f"warning: {message}")

    def tell(self, message: str) -> None:
        self._console.print(printable(message))

    def progress(self, served: int, expected: int | None) -> None:
        done = f"{served:,} {self._unit}"
        self._bar.update(self._task, completed=served, total=expected, description=done)
        now = time.monotonic()
        if now > self._last_drawn_at + _SECONDS_BETWEEN_DRAWS:
            self._last_drawn_at = now
            self._bar.refresh()
        if self._bar.disable and now > self._last_line_at + _SECONDS_BETWEEN_LINES:
            self._last_line_at = now
            if expected:
                done += f" ({min(served / expected, 1):.0%})"
            self._console.print(done)

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()


class RunBar(ProgressBar):
    """The bar of a run on a cluster. Once that has started, it says how to attach, and connects any dashboard."""

    def __init__(self, credentials: Credentials, dashboard: "Dashboard | None") -> None:
        super().__init__()
        self._credentials = credentials
        self._dashboard = dashboard

    def started(self, run_id: str, broker: str) -> None:
        self.tell(f"To attach: {self._watch_command(run_id, broker)}")
        if self._dashboard:
            from cellcache.viewers.finding_runs import open_feed

            try:
                self._dashboard.feed = open_feed(run_id, broker, self._credentials.access(), self)
                self.tell(f"Dashboard: {self._dashboard.url}")
            except ClusterError as error:
                self.warn(f"there is no dashboard: {error}")

    def _watch_command(self, run_id: str, broker: str) -> str:
        words = ["cellcache", "watch", "--broker", broker, "--run-id", run_id]
        for name, file in dataclasses.asdict(self._credentials).items():
            if file:
                words.append(f"--{name.replace('_', '-')}={Path(file).absolute()}")
        return shlex.join(words)
