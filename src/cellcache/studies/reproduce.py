"""Runs a paper's experiments, which are ordinary sweep files, and judges its claims."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from cellcache.errors import ClusterError, InputError, suggestion
from cellcache.experiment.traffic import with_defaults
from cellcache.files.writing import write_text
from cellcache.observer import Observer
from cellcache.scenarios.loading import load_scenario
from cellcache.studies.claims import Claim, Findings
from cellcache.studies.papers import association, delay_policies, delay_policies_on_traces, network_aware, qlru_hs
from cellcache.studies.plots import region_figure
from cellcache.studies.report import Section, sweep_section, write_report
from cellcache.studies.sweep_file import Sweep
from cellcache.studies.sweep_runner import Workers, run_sweeps
from cellcache.studies.table import Table
from cellcache.version import VERSION

_SWEEPS = Path(__file__).parent / "papers"
_QUICK_REQUESTS, _QUICK_FILES, _QUICK_UES, _QUICK_SEEDS = 40_000, 3000, 300, 2
_FEWEST_SEEDS = 5


@dataclass(frozen=True)
class Request:
    """What the user asked of a reproduction."""

    folder: Path
    quick: bool
    scale: float
    seeds: int | None
    trace: str | None
    reading: Mapping[str, object]  # Keys of [traffic] for that trace.
    workers: Workers
    observer: Observer


@dataclass(frozen=True)
class Paper:
    title: str
    note: str
    claims: Callable[[Mapping[str, Table]], Iterator[Claim]]
    own_sections: Callable[[Mapping[str, Table]], list[Section]] = lambda _: []
    trace_claims: Callable[[Mapping[str, Table]], Iterator[Claim]] | None = None


def _resized(path: Path, request: Request) -> Sweep:
    """A paper's sweep at the size asked for, and on the user's trace if it is one of the trace figures."""
    sweep = Sweep.load(str(path))
    scenario = load_scenario(sweep.scenario, overrides=sweep.set)
    traffic = with_defaults(scenario.traffic)
    assert traffic.requests and traffic.files
    if sweep.plan_only or scenario.routing:  # These papers' runs are short, so their size is in their number.
        seeds = max(round(len(sweep.seeds or []) * request.scale), _FEWEST_SEEDS)
        small = {"routing.events": 25} if scenario.routing else {"traffic.files": min(traffic.files, 150)}
        kept = {key: value for key, value in small.items() if request.quick and key not in sweep.vary}
        return Sweep.load(str(path), {"seeds": seeds, "set": kept})
    keys: dict[str, object] = {"network.ues": _QUICK_UES} if request.quick else {}
    if traffic.synthetic and request.trace:
        keys |= dict(request.reading) | ({"traffic.requests": _QUICK_REQUESTS} if request.quick else {})
        sweep = Sweep.load(str(path), {"trace": request.trace, "set": keys})
        return sweep.model_copy(update={"title": str(sweep.title).replace("a synthetic trace", "your trace")})
    scale = _QUICK_REQUESTS / traffic.requests if request.quick else request.scale
    keys |= {"traffic.requests": round(traffic.requests * scale), "traffic.warmup": round(traffic.warmup * scale)}
    return Sweep.load(str(path), {"set": keys | ({"traffic.files": _QUICK_FILES} if request.quick else {})})


def _fit(path: Path, request: Request) -> Sweep:
    sweep = _resized(path, request)
    if seeds := request.seeds or _QUICK_SEEDS * request.quick:
        sweep = sweep.model_copy(update={"seeds": list(range(1, seeds + 1))})
    if not request.quick:
        return sweep

    def thinned(values: list[object]) -> list[object]:
        return values if len(values) <= 3 else [values[0], values[len(values) // 2], values[-1]]

    plot = sweep.plot.model_copy(update={"x_ticks": sweep.plot.x_ticks and thinned([*sweep.plot.x_ticks])})
    return sweep.model_copy(update={"vary": {key: thinned(each) for key, each in sweep.vary.items()}, "plot": plot})


def _run(name: str, request: Request) -> dict[str, Table]:
    paths = sorted((_SWEEPS / name).glob("*.toml"))
    paths = [path for path in paths if not (request.trace and path.stem.endswith(delay_policies_on_traces.SHORT_LIVED))]
    sweeps = {request.folder / path.stem: _fit(path, request) for path in paths}
    tables = run_sweeps(sweeps, request.folder / "points", request.workers, request.observer)
    for folder, sweep in sweeps.items():
        write_text(folder / "sweep.toml", sweep.to_toml())
    if failed := [row for table in tables for row in table.points if row.error]:
        raise ClusterError(f"{len(failed)} points failed, and the rest are kept. The first: {failed[0].error}")
    return {folder.name: table for folder, table in zip(sweeps, tables, strict=True)}


def _regions(_: Mapping[str, Table]) -> list[Section]:
    title = "Figure 1: the optimal placement under full coverage"
    return [Section("figure-1", title, [region_figure(title, delay_policies.full_coverage_cases())])]


def _events(tables: Mapping[str, Table]) -> list[Section]:
    return [Section("by-event", "Event by event, for the first seed", network_aware.figures(tables["figures-3-4"]))]


_BERLIN = "The stations are ten other Berlin cells than the paper's, whose positions are unpublished."
_UNSTATED = "The paper leaves parts of its setting unstated; the bundled scenario says what stands in for them."
PAPERS = {
    "qlru-hs": Paper("qLRU-HS (GLOBECOM 2021)", _BERLIN, qlru_hs.claims),
    "delay-policies": Paper(
        "qLRU-Δd and 2LRU-Δd (ToN 2021)", _BERLIN, delay_policies.claims, _regions, delay_policies_on_traces.claims
    ),
    "association": Paper("Joint caching and user association", _UNSTATED, association.claims),
    "network-aware": Paper("Network-aware placement and routing", _UNSTATED, network_aware.claims, _events),
}


def _size(tables: Mapping[str, Table]) -> str:
    def span(counts: list[int]) -> str:
        return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))

    seeds = span([len({row.seed for row in table.points}) for table in tables.values()])
    lengths = [row.total_requests for table in tables.values() for row in table.points if row.total_requests]
    runs = f", and runs of {span(lengths)} requests" if lengths else ""
    return f"Paired seeds: {seeds}{runs}. ± is half a 95% interval."


def reproduce(name: str, request: Request) -> Findings:
    if name not in PAPERS:
        raise InputError(f"there is no paper {name!r}. {suggestion(name, PAPERS)}")
    if not 1e-4 <= request.scale <= 100:
        raise InputError(f"--scale {request.scale}: use from 0.0001 to 100.")
    if request.seeds is not None and not 1 <= request.seeds <= 10_000:
        raise InputError(f"--seeds {request.seeds}: use from 1 to 10,000.")
    paper = PAPERS[name]
    if request.trace and not paper.trace_claims:
        raise InputError("--trace: this paper uses no trace. It is for delay-policies.")
    tables = _run(name, request)
    trace = (
        f"Figures 7 to 9 use {'your' if request.trace else 'a synthetic'} trace in place of the paper's private one."
    )
    notes = ["A quick run: too small for its verdicts to say much."] * request.quick + [_size(tables), paper.note]
    note = " ".join(notes + [trace] * bool(paper.trace_claims))
    claims = [*paper.claims(tables), *(paper.trace_claims(tables) if paper.trace_claims else [])]
    findings = Findings(version=VERSION, name=name, title=paper.title, note=note, claims=claims)
    write_text(request.folder / "claims.json", findings.model_dump_json(indent=2) + "\n")
    sections = paper.own_sections(tables) + [sweep_section(*entry) for entry in tables.items()]
    write_report(request.folder / "report.html", paper.title, sections, findings.claims, note)
    return findings
