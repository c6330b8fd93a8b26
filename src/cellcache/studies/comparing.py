"""`compare`: a sweep with defaults that suit its trace, and a ranking."""

import hashlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cellcache.experiment.traffic import open_source, recording_of
from cellcache.files.units import SIZE
from cellcache.observer import Observer
from cellcache.readers.traces.writers import write_trace
from cellcache.scenarios.loading import load_scenario, open_trace
from cellcache.scenarios.schema import READING_KEYS, ROUTERS, Scenario
from cellcache.studies.ranking import leads
from cellcache.studies.sweep_file import Plot, Sweep
from cellcache.studies.sweep_runner import Workers, make_folders, run_sweeps
from cellcache.studies.table import Table
from cellcache.traffic.reuse import rooms_for_hits
from cellcache.traffic.source import Log, Logs, Remarks

_WITH_Q, _QS = ("qlru-hs", "qlru-dd"), (1, 0.1, 0.01, 0.001)
_OTHERS: tuple[str, ...] = ("2lru-dd", "lru-all", "lru-one", "gdsf-all", "sieve-all")
_OTHERS += ("s3fifo-all", "s3fifo-one", "arc-all", "arc-one", "gain2")
_SEEDS = [1, 2, 3]
_SHARES_OF_HITS = (0.25, 0.5, 0.75)
_APPLIED_TO_A_COPY = ("chunk", "by_client", "by_place")


def compare(sweep: Sweep, folder: Path, workers: Workers, observer: Observer) -> Table:
    make_folders(folder)
    copied, notes = _on_a_copy(sweep, folder, observer)
    (table,) = run_sweeps({folder: _with_defaults(copied)}, folder / "points", workers, observer)
    table.notes, table.best = notes, list(leads(table))
    table.save(folder)
    return table


def _traffics(sweep: Sweep) -> list[Scenario]:
    """A scenario for each way in which the sweep sets [traffic]."""
    kept = {key: value for key, value in sweep.set.items() if not key.startswith("policy.")}
    varied = {key: choices for key, choices in sweep.vary.items() if key.startswith("traffic.")}
    probe = sweep.model_copy(update={"set": kept, "vary": varied, "policies": None, "seeds": None, "plot": Plot()})
    return [point.scenario for point in probe.points()]


@dataclass(frozen=True)
class _Start:
    """At least the first `rows` of a trace."""

    trace: Logs
    rows: int | None

    def logs(self, remarks: Remarks) -> Iterator[Log]:
        count = 0
        for log in self.trace.logs(remarks):
            yield log
            if self.rows is not None and (count := count + len(log.ids)) >= self.rows:
                return


def _on_a_copy(sweep: Sweep, folder: Path, observer: Observer) -> tuple[Sweep, list[str]]:
    """The sweep on a compact copy of its trace, and the reader's notes. One that varies the reading needs the logs."""
    scenarios = _traffics(sweep)
    first, *others = (scenario.traffic for scenario in scenarios)
    ways = [(each.trace, each.reading, each.size is None) for each in (first, *others)]
    if not first.trace or ways.count(ways[0]) < len(ways) or recording_of(first):
        return sweep, []
    trace = replace(open_trace(first), reads_sizes=first.size is None)
    notes = [] if open_trace(first).has_sizes else ["the trace has no sizes, so they come from traffic.size."]
    rows = None if "traffic.requests" in sweep.vary else first.requests
    observer.tell("Reading the trace")
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        new = Path(scratch, "trace.parquet")
        remarks = write_trace(_Start(trace, rows), new, "compact", lambda *_: None, synthetic=False)[2]
        with new.open("rb") as file:
            copy = folder.absolute() / f"trace-{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}.parquet"
        if not copy.exists():  # An equal one keeps its date, so that finished points still count.
            new.rename(copy)
    notes += [*remarks.notes.values(), *(f"skipped {count:,}: {why}" for why, count in remarks.skipped.items())]
    dropped = {f"traffic.{key}" for key in ("trace", *READING_KEYS) if key not in _APPLIED_TO_A_COPY}
    keys = {key: value for key, value in sweep.set.items() if not key.startswith("traffic.")}
    keys |= {f"traffic.{key}": value for key, value in first.model_dump(exclude_none=True).items()}
    if (routing := scenarios[0].routing) and routing.events:  # Naming another trace would drop it.
        keys["routing.events"] = routing.events
    keys, vary = ({key: value for key, value in each.items() if key not in dropped} for each in (keys, sweep.vary))
    return sweep.model_copy(update={"trace": str(copy), "set": keys, "vary": vary}), notes


def _with_defaults(sweep: Sweep) -> Sweep:
    scenario = _traffics(sweep)[0]
    update: dict[str, Any] = {
        "title": sweep.title or f"Policies compared on {Path(sweep.scenario).name}",
        "policies": sweep.policies or _policies(sweep),
        "seeds": sweep.seeds or _SEEDS,
    }
    if scenario.traffic.trace and "network.capacity" not in sweep.set | sweep.vary:
        update["vary"] = {"network.capacity": _capacities(scenario)} | sweep.vary
    if sweep.plot == Plot():
        update["plot"] = Plot(metrics=["mean_delay_s", "hit_ratio", "byte_hit_ratio"])
    return sweep.model_copy(update=update)


def _policies(sweep: Sweep) -> list[dict[str, Any]]:
    if load_scenario(sweep.scenario).policy.name in ROUTERS:
        return [{"name": name} for name in ROUTERS]
    tunings = [{}] if "policy.q" in sweep.set | sweep.vary or sweep.keep_parameters else [{"q": q} for q in _QS]
    return [{"name": name} | each for name in _WITH_Q for each in tunings] + [{"name": name} for name in _OTHERS]


def _capacities(scenario: Scenario) -> list[str]:
    traffic = scenario.traffic
    source = open_source(traffic, scenario.seed, [], recording_of(traffic))
    return [*dict.fromkeys(map(SIZE.format, rooms_for_hits(source, traffic.requests, _SHARES_OF_HITS)))]
