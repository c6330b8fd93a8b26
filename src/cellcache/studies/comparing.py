"""`cellcache compare`: a sweep that fills in what the user left out, and ranks the policies.

The defaults are a set of policies, a few seeds, and cache capacities that suit the trace. The trace is first read once
into a compact copy. That spares each point the parsing, and lets the trace be a pipe.
"""

import hashlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cellcache.errors import InputError, printable
from cellcache.experiment.stations import place_stations
from cellcache.experiment.traffic import open_source, recording_of
from cellcache.files.units import SIZE
from cellcache.metrics.directions import can_rank, check_can_rank
from cellcache.observer import Observer
from cellcache.readers.traces.paths import STANDARD_INPUT
from cellcache.readers.traces.writers import write_trace
from cellcache.scenarios.loading import load_scenario, open_trace
from cellcache.scenarios.schema import READING_KEYS, ROUTERS, Scenario, Traffic
from cellcache.studies.sweeps.points import points_of
from cellcache.studies.sweeps.runner import Workers, make_folders, run_sweeps
from cellcache.studies.sweeps.sweep_file import Plot, Sweep
from cellcache.studies.swept_metrics import HIT_RATIO, MEAN_DELAY, TOTAL_BACKHAUL
from cellcache.studies.tables.ranking import ranked
from cellcache.studies.tables.storing import save_table
from cellcache.studies.tables.table import Table
from cellcache.studies.under_load import prepare_under_load
from cellcache.traffic.reuse import rooms_for_hits
from cellcache.traffic.source import Log, Logs, Remarks

_POLICIES_WITH_Q = ("qlru-hs", "qlru-dd")
_VALUES_OF_Q = (1, 0.1, 0.01, 0.001)
_OTHER_POLICIES = (
    "2lru-dd",
    "lru-all",
    "lru-one",
    "gdsf-all",
    "sieve-all",
    "s3fifo-all",
    "s3fifo-one",
    "arc-all",
    "arc-one",
    "gain2",
)
_SEEDS = [1, 2, 3]
# The default capacities are those at which one LRU cache gets these shares of an endless cache's hits.
_SHARES_OF_HITS = (0.25, 0.5, 0.75)
# These keys for reading a trace still apply to its copy. All others have done their work once the copy is made.
_APPLIED_TO_A_COPY = ("chunk", "by_client", "by_place")


def compare(sweep: Sweep, folder: Path, workers: Workers, observer: Observer, rank_by: str = MEAN_DELAY) -> Table:
    """Run the comparison into this folder. Its table has a ranking, and the notes from the reading of the trace."""
    check_can_rank(rank_by)
    make_folders(folder)
    sweep = _with_title(sweep)  # It must be named before the copy takes the trace's place.
    sweep, notes = _on_a_copy(sweep, folder, observer)
    sweep = _with_defaults(sweep)
    (table,) = run_sweeps({folder: sweep}, folder / "points", workers, observer)
    table.notes = notes
    table = ranked(table, rank_by)
    if table.best_by_delay and not table.best:
        save_table(ranked(table, MEAN_DELAY), folder)
        raise InputError(_no_such_figures(table))
    table.under_load = prepare_under_load(sweep, table, folder, workers)
    save_table(table, folder)
    return table


def _no_such_figures(table: Table) -> str:
    present = {metric for mean in table.summary for metric in mean.figures if can_rank(metric)}
    return (
        f"--rank-by {table.rank_by}: no policy has this figure with every seed here; a utilisation, for one, needs "
        f"--set delay.model=loaded. The runs are kept, and can be ranked by {', '.join(sorted(present))}."
    )


def _with_title(sweep: Sweep) -> Sweep:
    if sweep.title:
        return sweep
    names: list[str] = []
    for scenario in _scenarios_by_traffic(sweep):
        trace = scenario.traffic.trace or []
        names += [trace] if isinstance(trace, str) else trace
    traces = list(dict.fromkeys(names))
    subject = _short_name(traces[0]) if traces else Path(sweep.scenario).name
    if len(traces) > 1:
        subject += f" and {len(traces) - 1:,} more"
    return sweep.model_copy(update={"title": f"Policies compared on {printable(subject)}"})


def _short_name(trace: str) -> str:
    """A pattern such as `*.gz` says little without its folder."""
    if trace == STANDARD_INPUT:
        return "standard input"
    path = Path(trace)
    return f"{path.parent.name}/{path.name}" if "*" in path.name else path.name


def _scenarios_by_traffic(sweep: Sweep) -> list[Scenario]:
    """A scenario for each way in which the sweep sets [traffic]."""
    kept = {key: value for key, value in sweep.set.items() if not key.startswith("policy.")}
    varied = {key: choices for key, choices in sweep.vary.items() if key.startswith("traffic.")}
    probe = sweep.model_copy(update={"set": kept, "vary": varied, "policies": None, "seeds": None, "plot": Plot()})
    return [point.scenario for point in points_of(probe)]


def _on_a_copy(sweep: Sweep, folder: Path, observer: Observer) -> tuple[Sweep, list[str]]:
    """The sweep on a compact copy of its trace, and the reader's notes. It stays as it is if no copy would serve."""
    scenarios = _scenarios_by_traffic(sweep)
    traffic = scenarios[0].traffic
    is_read_one_way = all(_are_read_alike(scenario.traffic, traffic) for scenario in scenarios)
    if not traffic.trace or not is_read_one_way or recording_of(traffic):
        return sweep, []

    trace = replace(open_trace(traffic), reads_sizes=traffic.size is None)
    notes = [] if open_trace(traffic).has_sizes else ["the trace has no sizes, so they come from traffic.size."]
    needed_rows = None if "traffic.requests" in sweep.vary else traffic.requests
    observer.tell("Reading the trace")
    copy, remarks = _write_copy(_StartOfTrace(trace, needed_rows), folder)
    notes += remarks.notes.values()
    notes += [f"skipped {count:,}: {reason}" for reason, count in remarks.skipped.items()]
    return _with_trace_replaced(sweep, scenarios[0], copy), notes


def _are_read_alike(one: Traffic, other: Traffic) -> bool:
    return one.trace == other.trace and one.reading == other.reading and (one.size is None) == (other.size is None)


@dataclass(frozen=True)
class _StartOfTrace:
    """At least the first `rows` of a trace, or all of it."""

    trace: Logs
    rows: int | None

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        count = 0
        for log in self.trace.logs(remarks):
            yield log
            count += len(log.ids)
            if self.rows is not None and count >= self.rows:
                return


def _write_copy(trace: Logs, folder: Path) -> tuple[Path, Remarks]:
    """Write the trace into a file that is named after its content. Returns that file, and the reader's remarks."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        written = Path(scratch, "trace.parquet")
        _, _, remarks = write_trace(trace, written, "compact", lambda *_: None, synthetic=False)
        with written.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        copy = folder.absolute() / f"trace-{digest[:12]}.parquet"
        if not copy.exists():  # An equal copy keeps its date, so that finished points keep their keys.
            written.rename(copy)
    return copy, remarks


def _with_trace_replaced(sweep: Sweep, scenario: Scenario, copy: Path) -> Sweep:
    """Naming another trace drops a scenario's [traffic] and its routing events, so the sweep sets those itself."""
    keys = {key: value for key, value in sweep.set.items() if not key.startswith("traffic.")}
    for key, value in scenario.traffic.model_dump(exclude_none=True).items():
        keys[f"traffic.{key}"] = value
    if scenario.routing and scenario.routing.events:
        keys["routing.events"] = scenario.routing.events

    used_up = {f"traffic.{key}" for key in ("trace", *READING_KEYS) if key not in _APPLIED_TO_A_COPY}
    return sweep.model_copy(
        update={
            "trace": str(copy),
            "set": {key: value for key, value in keys.items() if key not in used_up},
            "vary": {key: choices for key, choices in sweep.vary.items() if key not in used_up},
        }
    )


def _with_defaults(sweep: Sweep) -> Sweep:
    scenario = _scenarios_by_traffic(sweep)[0]
    update: dict[str, Any] = {
        "policies": sweep.policies or _default_policies(sweep),
        "seeds": sweep.seeds or _SEEDS,
    }
    if scenario.traffic.trace and not _gives(sweep, "network.capacity") and not _station_file_has_capacities(scenario):
        update["vary"] = {"network.capacity": _default_capacities(scenario)} | sweep.vary
    if sweep.plot == Plot():
        update["plot"] = Plot(metrics=[MEAN_DELAY, TOTAL_BACKHAUL, HIT_RATIO])
    return sweep.model_copy(update=update)


def _gives(sweep: Sweep, key: str) -> bool:
    return key in sweep.set or key in sweep.vary


def _station_file_has_capacities(scenario: Scenario) -> bool:
    """Those win over `network.capacity`, so rows for several values of that key would all be the same run."""
    placed, _ = place_stations(scenario)
    return placed.network.capacity != scenario.network.capacity


def _default_policies(sweep: Sweep) -> list[dict[str, Any]]:
    if load_scenario(sweep.scenario).policy.name in ROUTERS:
        return [{"name": name} for name in ROUTERS]
    entries: list[dict[str, Any]] = []
    for name in _POLICIES_WITH_Q:
        if _gives(sweep, "policy.q") or sweep.keep_parameters:
            entries.append({"name": name})
        else:
            entries += [{"name": name, "q": q} for q in _VALUES_OF_Q]
    return entries + [{"name": name} for name in _OTHER_POLICIES]


def _default_capacities(scenario: Scenario) -> list[str]:
    traffic = scenario.traffic
    source = open_source(traffic, scenario.seed, [], recording_of(traffic))
    capacities = rooms_for_hits(source, traffic.requests, _SHARES_OF_HITS)
    return list(dict.fromkeys(map(SIZE.format, capacities)))
