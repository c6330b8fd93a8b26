"""The tables and results that commands print on standard output. The rows that a trace lost go to standard error."""

import shutil
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing

from cellcache.cli.progress import ProgressBar
from cellcache.errors import ClusterError, InputError, printable
from cellcache.metrics.formatting import in_parts, percent, seconds, size
from cellcache.readers.traces.summary import Summary
from cellcache.results.presenting.summary import summary_lines
from cellcache.results.result import Interrupted, Result, RunFailed


def print_table(cells: list[list[str]], naming_columns: int = 1) -> None:
    """Print rows of cells. A table that is wider than the terminal comes in parts, each with the naming columns."""
    rows = [[_on_one_line(cell) for cell in row] for row in cells]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for number, part in enumerate(in_parts(rows, naming_columns, room)):
        if number > 0:
            print()
        _print_aligned(part)


def _on_one_line(cell: str) -> str:
    return printable(cell).replace("\n", " ")


def _print_aligned(rows: list[list[str]]) -> None:
    """The first column is aligned to the left, and the others to the right."""
    first_width, *other_widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        padded = [first.ljust(first_width)]
        padded += [cell.rjust(width) for cell, width in zip(others, other_widths, strict=True)]
        print("  ".join(padded).rstrip())


def print_pairs(pairs: Iterable[tuple[str, str]]) -> None:
    """Print labels and their values in two columns."""
    rows = list(pairs)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(printable(f"{label:<{width}}  {value}"))


def show_run(start: Callable[[], Result], bar: ProgressBar, folder: str, as_json: bool) -> None:
    """Call `start`, close its progress bar and print its result. If the run ends early, print what it has and raise."""
    try:
        with closing(bar):
            result = start()
    except (RunFailed, Interrupted) as ending:
        _print_result(ending.result, folder, as_json)
        if isinstance(ending, InputError | Interrupted):  # These have exit statuses of their own.
            raise
        raise ClusterError(f"the run failed: {ending}") from None
    _print_result(result, folder, as_json)


def _print_result(result: Result, folder: str, as_json: bool) -> None:
    print_skipped(result.skipped)
    if as_json:
        sys.stdout.write(result.to_json())
    else:
        print_pairs([*summary_lines(result), ("Results", folder)])


def print_skipped(skipped: Mapping[str, int]) -> None:
    """Say how many of a trace's rows were left out, for each reason."""
    for reason, count in skipped.items():
        print(f"skipped {count:,}: {reason}", file=sys.stderr)


def print_trace_summary(trace: Summary) -> None:
    duration = seconds(trace.duration_s)
    if trace.time_unit:
        duration += f", times read as {trace.time_unit}"
    quantiles = [f"{name} {size(value)}" for name, value in (trace.size_quantiles or {}).items()]
    pairs = [
        ("Format", _describe_format(trace)),
        ("Columns", ", ".join(f"{role}={name}" for role, name in trace.columns.items())),
        ("Requests", _count_and_bytes(trace.requests, trace.bytes)),
        ("Objects", _count_and_bytes(trace.objects, trace.catalogue_bytes)),
        ("Distinct ids", f"{trace.ids:,}"),
        ("One-time objects", f"{trace.one_time_objects:,}, {percent(trace.one_time_objects / trace.objects)}"),
        ("Object sizes", ", ".join(quantiles) or "n/a"),
        ("Duration", duration),
        ("Zipf exponent", "n/a" if trace.zipf is None else f"{trace.zipf:.2f}"),
        ("Capacity to try", trace.suggested_capacity),
        ("Best hit ratio", _describe_limits(trace)),
    ]
    if trace.logged_hit_ratio is not None:
        pairs.append(("Logged hit ratio", percent(trace.logged_hit_ratio)))
    pairs += [("Skipped", f"{count:,}: {reason}") for reason, count in trace.skipped.items()]
    pairs += [("Note", note) for note in trace.notes]
    print_pairs(pairs)


def _describe_limits(trace: Summary) -> str:
    misses = {
        "first": trace.first_requests,
        "uncacheable": trace.uncacheable_requests,
        "expired": trace.expired_requests,
    }
    shares = ", ".join(f"{percent(count / trace.requests)} {kind}" for kind, count in misses.items())
    return f"{percent(trace.best_hit_ratio)}; the other requests are {shares}"


def _describe_format(trace: Summary) -> str:
    parts = [trace.format]
    if trace.compression != "none":
        parts.append(trace.compression)
    if trace.files > 1:
        parts.append(f"{trace.files:,} files")
    return ", ".join(parts)


def _count_and_bytes(count: int, total_bytes: int | None) -> str:
    if total_bytes:
        return f"{count:,}, {size(total_bytes)}"
    return f"{count:,}"
