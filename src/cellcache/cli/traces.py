"""`cellcache trace info`, `curve`, `convert` and `generate`.

They check their options by loading a small scenario that has them as keys. So a trace is read here as a run reads it.
"""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, Parameter

from cellcache.cli.options import NO_READING_FLAGS, Json, Reading
from cellcache.errors import InputError

if TYPE_CHECKING:
    from cellcache.readers.traces.trace import Trace
    from cellcache.traffic.source import Logs

app = App(name="trace", help="Inspect, convert and make traces.")

Source = Annotated[str, Parameter(help="A file, a folder, a quoted glob, or - for a pipe.", allow_leading_hyphen=True)]
Target = Annotated[str, Parameter(name=["TARGET", "--out"], help="The file to write.")]
Form = Annotated[str | None, Parameter(help="compact, text, csv or oracleGeneral. Default: by the file's name.")]
Size = Annotated[str | None, Parameter(help="Give every object this size.")]
Force = Annotated[bool, Parameter(help="Replace the file if it exists.")]


def _open(names: list[str], reading: Reading) -> "Trace":
    from cellcache.scenarios.loading import open_trace

    return open_trace(reading.traffic(names))


@app.command
def info(trace: Source, /, *more: str, reading: Reading = NO_READING_FLAGS, json: Json = False) -> None:
    """Say what a trace holds, and how it was read."""
    from cellcache.cli.display import print_trace_summary
    from cellcache.cli.progress import ProgressBar
    from cellcache.readers.traces.summary import summarise

    opened = _open([trace, *more], reading)
    with closing(ProgressBar()) as bar:
        summary = summarise(opened, bar.progress)
    if json:
        print(summary.model_dump_json(indent=2))
    else:
        print_trace_summary(summary)


@app.command
def curve(
    trace: Source,
    /,
    *more: str,
    capacities: Annotated[
        str | None, Parameter(help='Such as 1MB,10MB or "100 files,1000 files". Default: all that matter.')
    ] = None,
    size: Size = None,
    out: Annotated[
        str | None, Parameter(help="The folder for the plot. Default: a new one under runs/, or none with --json.")
    ] = None,
    reading: Reading = NO_READING_FLAGS,
    json: Json = False,
) -> None:
    """Give the hit ratio and the byte hit ratio of one LRU cache at every size, with a plot."""
    from cellcache.cli.display import print_skipped, print_table
    from cellcache.cli.progress import ProgressBar, tell, warn
    from cellcache.results.storing.folder import new_run_id
    from cellcache.scenarios.loading import load_scenario
    from cellcache.studies.curves.library import PLOT, curve_of, make_folder, store
    from cellcache.studies.curves.wording import logged_sentence, table_cells

    flags = reading.overrides()
    if size:
        flags["traffic.size"] = size
    scenario = load_scenario({"traffic": {"trace": [trace, *more]}}, overrides=flags, _flags=flags)
    if out:  # A folder that cannot be made should be known before a long trace is read.
        make_folder(Path(out))
    with closing(ProgressBar()) as bar:
        found = curve_of(scenario, capacities, bar)

    print_skipped(found.skipped)
    for note in found.notes:
        warn(note)
    if json:
        print(found.model_dump_json(indent=2))
    else:
        print_table(table_cells(found))
        if sentence := logged_sentence(found):
            print(f"\n{sentence}")
    if out or not json:
        folder = Path(out) if out else Path("runs", new_run_id())
        store(found, folder)
        tell(f"wrote the plot to {folder / PLOT}")


@app.command
def convert(
    trace: Source,
    /,
    target: Target,
    *,
    to: Form = None,
    size: Size = None,
    force: Force = False,
    reading: Reading = NO_READING_FLAGS,
) -> None:
    """Write a trace in a compact form for quick replay, or in a form for other tools."""
    from cellcache.readers.traces.writers import choose_form
    from cellcache.scenarios.loading import load_scenario
    from cellcache.traffic.chunks import cut_up
    from cellcache.traffic.replay import Resized

    opened = _open([trace], reading)
    path = Path(target)
    if path.exists() and any(file.path.samefile(path) for file in opened.files):
        raise InputError(f"{target}: this is the trace being read. Write to another file.")
    if choose_form(path, to) == "compact":  # That form keeps times to live.
        opened = opened.with_lifetimes()
    logs: Logs = opened
    if size:
        law = load_scenario(overrides={"traffic.size": size}, _flags=["traffic.size"]).traffic.size
        assert law is not None
        logs = Resized(replace(opened, reads_sizes=False), seed=0, size=law)
    _write(cut_up(logs, opened.options.chunk), target, to, force, synthetic=False)


@app.command
def generate(
    target: Target,
    *,
    requests: Annotated[str | None, Parameter(help="Default: 17 million.")] = None,
    files: Annotated[str | None, Parameter(help="The size of the catalogue. Default: 2 million.")] = None,
    days: Annotated[str | None, Parameter(help="Default: 5.")] = None,
    zipf: Annotated[str | None, Parameter(help="The exponent of the files' volumes. Default: 0.9.")] = None,
    seed: int = 1,
    to: Form = None,
    force: Force = False,
) -> None:
    """Make a synthetic CDN-like trace: objects appear and fade, under a daily cycle."""
    from cellcache.experiment.traffic import open_shot_noise
    from cellcache.scenarios.loading import load_scenario

    traffic = {"synthetic": "shot-noise", "requests": requests, "files": files, "days": days, "zipf": zipf}
    flags = {"seed": seed} | {f"traffic.{key}": value for key, value in traffic.items() if value}
    scenario = load_scenario({}, overrides=flags, _flags=flags)
    _write(open_shot_noise(scenario.traffic, seed), target, to, force, synthetic=True)


def _write(logs: "Logs", target: str, form: str | None, force: bool, *, synthetic: bool) -> None:
    from cellcache.cli.display import print_skipped
    from cellcache.cli.progress import ProgressBar, tell
    from cellcache.readers.traces.writers import write_trace

    path = Path(target)
    may_replace = force and path.is_file()
    if path.exists() and not may_replace:
        raise InputError(f"{target}: it exists. Choose another name, or pass --force to replace a file.")
    if not path.parent.is_dir():
        raise InputError(f"{target}: its folder does not exist. Make it first.")
    with closing(ProgressBar()) as bar:
        form_used, count, remarks = write_trace(logs, path, form, bar.progress, synthetic=synthetic)
        for note in remarks.notes.values():
            bar.warn(note)
    print_skipped(remarks.skipped)
    kind = "synthetic requests" if synthetic else "requests"
    tell(f"wrote {count:,} {kind} to {target}, in the {form_used} form")
