"""`cellcache.curve`, whose docstring is published as the Python API, and the steps that the command shares with it."""

from concurrent.futures import ThreadPoolExecutor
from os import PathLike, cpu_count, sysconf
from pathlib import Path
from typing import Any

from cellcache.errors import InputError
from cellcache.experiment.traffic import open_source, recording_of
from cellcache.files.writing import atomic_file, write_text
from cellcache.metrics.formatting import percent
from cellcache.observer import Observer
from cellcache.readers.traces.trace import Trace
from cellcache.scenarios import key_values
from cellcache.scenarios.loading import load_scenario, open_trace
from cellcache.scenarios.schema import READING_KEYS, Scenario, Traffic
from cellcache.state.cache import Capacity
from cellcache.studies.curves.capacities import Listed, capacity_for, read_capacities, usual_capacities
from cellcache.studies.curves.estimating import Estimator
from cellcache.studies.curves.key_sample import KeySample
from cellcache.studies.curves.record import TraceCurve
from cellcache.traffic.source import Remarks

# A request that is held takes about 50 bytes at the peak, and all may take a quarter of the machine's memory. That
# leaves room for a trace with hardly any repeats, which takes up to twice as much. The fixed limit is for a job that
# has only a small part of a large machine.
_MEMORY = sysconf("SC_PHYS_PAGES") * sysconf("SC_PAGE_SIZE")
MOST_REQUESTS = min(_MEMORY // 4 // 50, 100_000_000)
PLOT = "curve.png"

_ANY_SIZE = key_values.size_law("1 B")  # A source needs sizes, even where only files are counted.
_NO_EXPIRY = (
    "the trace has lifetimes, and the curve does not model expiry, so a real cache may hit less at each size. For one "
    "size with expiry, use `cellcache simulate --set traffic.ttl=trace`."
)


def curve(
    trace: Any, *, capacities: Listed | None = None, out: str | PathLike[str] | None = None, **options: object
) -> TraceCurve:
    """Work out the hit ratio and the byte hit ratio of one LRU cache at many sizes, from one reading of a trace.

    The cache starts empty, and its copies never expire.

    Example:
        ```python
        for point in cellcache.curve("access.log.gz", capacities=["1 GB", "10 GB"]).curve:
            print(point.capacity, point.hit_ratio, point.byte_hit_ratio)
        ```

    Args:
        trace: A path, a list of paths or a data frame, as for `load_scenario`.
        capacities: Sizes such as `"1 GB"`, or counts such as `"100 files"`. By default, the series 1, 2, 5, 10 and so
            on, from a typical object up to room for all.
        out: A folder for `curve.json` and the plot, `curve.png`. By default, nothing is stored.
        **options: The options for reading a trace, such as `chunk="1 MB"`. `size` gives every object one size.

    Returns:
        An object with the keys of `trace curve --json` as attributes.

    Raises:
        InputError: An argument or the trace is wrong.
    """
    known = ("size", *READING_KEYS)
    for name in options:
        if name not in known:
            raise InputError(f"{name}: `curve` has no such option. It has {', '.join(known)}.")
    overrides = {f"traffic.{name}": value for name, value in options.items()}
    scenario = load_scenario({}, trace=trace, overrides={"traffic.size": None} | overrides, _origin="curve")
    observer = Observer()
    found = curve_of(scenario, capacities, observer)
    for note in found.notes:
        observer.warn(note)
    if out is not None:
        store(found, Path(out))
    return found


def curve_of(scenario: Scenario, capacities: Listed | None, observer: Observer) -> TraceCurve:
    """The curve of a scenario's trace, which is read just as a run would read it."""
    listed = None if capacities is None else read_capacities(capacities)
    traffic = scenario.traffic
    trace = open_trace(traffic)
    recording = recording_of(traffic)
    has_sizes = bool(traffic.size or recording or trace.has_sizes)
    if not has_sizes:
        _check_sizes_are_not_needed(trace, traffic, listed)
        traffic = traffic.model_copy(update={"size": _ANY_SIZE})
    counts_files = listed[0].counts_files if listed else not has_sizes

    remarks = Remarks()
    sample = KeySample(MOST_REQUESTS)
    for arrivals in open_source(traffic, scenario.seed, [], recording).batches(remarks):
        sample.add(arrivals)
        observer.progress(sample.requests, round(sample.requests / (arrivals.progress or 1)))
    if not sample.requests:
        raise InputError(f"{trace.files[0].label}: the trace has no requests. Give another.")

    estimator = Estimator(sample, counts_files=counts_files, has_sizes=has_sizes)
    usual = usual_capacities(estimator.least_useful_room, estimator.room_for_all)
    logged = sample.logged_hit_ratio
    matching = None if logged is None else capacity_for(logged, estimator.hit_ratio, usual)
    if listed:
        amounts = [capacity.amount for capacity in listed]
    elif matching:  # With a point of its own there, the plotted line passes through the mark.
        amounts = sorted({*usual, matching})
    else:
        amounts = usual
    with ThreadPoolExecutor(cpu_count()) as threads:
        points = list(threads.map(estimator.point, amounts))

    notes = list(remarks.notes.values())
    if not has_sizes:
        notes.append(f"the trace has no sizes, so capacities count files. {trace.layout.size_advice}".strip())
    if sample.has_lifetimes or (not recording and trace.layout.has_ttl):
        notes.append(_NO_EXPIRY)
    if logged is not None and matching is None:
        notes.append(
            f"the log's own hit ratio is above the {percent(estimator.hit_ratio(usual[-1]))} of a cache with room for "
            "all. The log may begin with a warm cache, or be a sample of the rows."
        )
    if sample.share < 1:
        most_error = 100 * max(point.hit_ratio_error for point in points)
        notes.append(
            f"the trace is too long to hold, so the curve is from {percent(sample.share)} of its objects. Its hit "
            f"ratios may be off by up to about {most_error:.2f} points, and each size has its own error."
        )
    return TraceCurve(
        trace=_name_of(trace),
        requests=sample.requests,
        capacity_unit="files" if counts_files else "bytes",
        curve=points,
        logged_hit_ratio=logged,
        capacity_at_logged_hit_ratio=matching,
        sampled_share=sample.share,
        skipped=dict(remarks.skipped),
        notes=notes,
    )


def _check_sizes_are_not_needed(trace: Trace, traffic: Traffic, listed: list[Capacity] | None) -> None:
    problem = f"{trace.files[0].label}: found no sizes in the trace."
    if traffic.chunk:
        raise InputError(f"{problem} Give one with --size 10MB, or drop --chunk.")
    if listed and not listed[0].counts_files:
        raise InputError(f'{problem} Give one with --size 1MB, or count files, as in --capacities "100 files".')


def _name_of(trace: Trace) -> str:
    first = Path(trace.files[0].label).name
    others = len(trace.files) - 1
    return f"{first} and {others:,} more" if others else first


def store(found: TraceCurve, folder: Path) -> None:
    from cellcache.studies.curves.plotting import plot  # Matplotlib is slow to load, and only this step needs it.

    make_folder(folder)
    write_text(folder / "curve.json", found.model_dump_json(indent=2) + "\n")
    with atomic_file(folder / PLOT) as file:
        plot(found).savefig(file, format="png", dpi=150)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror}). Give another with --out.") from None
