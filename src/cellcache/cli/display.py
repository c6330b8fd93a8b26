"""Progress on standard error, and figures on standard output."""

import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from cellcache.cli.options import Credentials
from cellcache.errors import ClusterError, InputError, printable
from cellcache.metrics.formatting import in_parts, percent, seconds, size
from cellcache.observer import Observer
from cellcache.readers.traces.summary import Summary
from cellcache.results.presenting.summary import summary_lines
from cellcache.results.result import Interrupted, Result, RunFailed

if TYPE_CHECKING:
    from cellcache.viewers.server import Dashboard

_DRAW_EVERY, _LINE_EVERY = 0.1, 5.0


class ProgressBar(Observer):
    """A bar on a terminal, and otherwise a line now and then."""

    def __init__(self, unit: str = "requests") -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        self._bar = Progress(
            *columns, console=self._console, disable=not self._console.is_terminal, transient=True, auto_refresh=False
        )
        self._task = self._bar.add_task("starting", total=None)
        self._unit, self._last_line = unit, time.monotonic()
        self._last_drawn = 0.0
        self._bar.start()

    def warn(self, message: str) -> None:
        self.tell(f"warning: {message}")

    def tell(self, message: str) -> None:
        self._console.print(printable(message))

    def progress(self, served: int, expected: int | None) -> None:
        done = f"{served:,} {self._unit}"
        self._bar.update(self._task, completed=served, total=expected, description=done)
        if time.monotonic() > self._last_drawn + _DRAW_EVERY:  # No thread does this, so that a run can fork.
            self._last_drawn = time.monotonic()
            self._bar.refresh()
        if self._bar.disable and time.monotonic() > self._last_line + _LINE_EVERY:
            self._last_line = time.monotonic()
            self._console.print(f"{done} ({min(served / expected, 1):.0%})" if expected else done)

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()


class RunBar(ProgressBar):
    """It also says how to attach, and feeds the dashboard."""

    def __init__(self, credentials: Credentials, dashboard: "Dashboard | None") -> None:
        super().__init__()
        self._credentials, self._dashboard = credentials, dashboard

    def started(self, run_id: str, broker: str) -> None:
        files = [
            f"--{name.replace('_', '-')}={Path(file).absolute()}"
            for name, file in vars(self._credentials).items()
            if file
        ]
        self.tell(f"To attach: {shlex.join(['cellcache', 'watch', '--broker', broker, '--run-id', run_id, *files])}")
        if self._dashboard:
            from cellcache.viewers.finding_runs import open_feed

            try:
                self._dashboard.feed = open_feed(run_id, broker, self._credentials.access(), self)
                self.tell(f"Dashboard: {self._dashboard.url}")
            except ClusterError as error:
                self.warn(f"there is no dashboard: {error}")


class Plain(Observer):
    def warn(self, message: str) -> None:
        warn(message)

    def tell(self, message: str) -> None:
        tell(message)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(message: str) -> None:
    tell(f"warning: {message}")


def print_table(cells: list[list[str]], naming_columns: int = 1) -> None:
    """A table that is wider than the terminal is printed in parts."""
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in cells]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for number, part in enumerate(in_parts(rows, naming_columns, room)):
        widths = [max(map(len, column)) for column in zip(*part, strict=True)]
        print(end="\n" * bool(number))
        for first, *rest in part:
            print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())


def print_pairs(pairs: Iterable[tuple[str, str]]) -> None:
    rows = list(pairs)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(printable(f"{label:<{width}}  {value}"))


def show_run(start: Callable[[], Result], bar: ProgressBar, folder: str, as_json: bool) -> None:
    """Run with a progress bar and print the result, a partial one too."""
    try:
        with closing(bar):
            result = start()
    except (RunFailed, Interrupted) as ending:
        _print_result(ending.result, folder, as_json)
        if isinstance(ending, InputError | Interrupted):
            raise
        raise ClusterError(f"the run failed: {ending}") from None
    _print_result(result, folder, as_json)


def print_skipped(skipped: Mapping[str, int]) -> None:
    for reason, count in skipped.items():
        print(f"skipped {count:,}: {reason}", file=sys.stderr)


def print_summary(trace: Summary) -> None:
    packing = "" if trace.compression == "none" else f", {trace.compression}"
    quantiles = (trace.size_quantiles or {}).items()
    unit = f", times read as {trace.time_unit}" if trace.time_unit else ""
    print_pairs(
        [
            ("Format", f"{trace.format}{packing}" + (f", {trace.files:,} files" if trace.files > 1 else "")),
            ("Columns", ", ".join(f"{role}={name}" for role, name in trace.columns.items())),
            ("Requests", f"{trace.requests:,}" + (f", {size(trace.bytes)}" if trace.bytes else "")),
            ("Objects", f"{trace.objects:,}" + (f", {size(trace.catalogue_bytes)}" if trace.catalogue_bytes else "")),
            ("Distinct ids", f"{trace.ids:,}"),
            ("One-time objects", f"{trace.one_time_objects:,}, {percent(trace.one_time_objects / trace.objects)}"),
            ("Object sizes", ", ".join(f"{name} {size(value)}" for name, value in quantiles) or "n/a"),
            ("Duration", seconds(trace.duration_s) + unit),
            ("Zipf exponent", "n/a" if trace.zipf is None else f"{trace.zipf:.2f}"),
            ("Capacity to try", trace.suggested_capacity),
            *(("Skipped", f"{count:,}: {reason}") for reason, count in trace.skipped.items()),
            *(("Note", note) for note in trace.notes),
        ]
    )


def _print_result(result: Result, folder: str, as_json: bool) -> None:
    print_skipped(result.skipped)
    if as_json:
        sys.stdout.write(result.to_json())
        return
    print_pairs([*summary_lines(result), ("Results", folder)])
