"""Runs a paper's experiments, which are ordinary sweep files, and judges its claims."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from cellcache.errors import ClusterError, InputError, suggestion
from cellcache.files.writing import write_text
from cellcache.scenarios.loading import load_scenario
from cellcache.scenarios.traffic import with_defaults
from cellcache.simulation.control import Observer
from cellcache.studies.claims import Claim, Findings
from cellcache.studies.papers import delay_policies, qlru_hs
from cellcache.studies.plots import region_figure
from cellcache.studies.report import Section, sweep_section, write_report
from cellcache.studies.sweep import Sweep
from cellcache.studies.sweeping import Workers, run_sweeps
from cellcache.studies.table import Table

_SWEEPS = Path(__file__).parent / "papers"
_QUICK_REQUESTS, _QUICK_FILES, _QUICK_UES = 40_000, 3000, 300


@dataclass(frozen=True)
class Request:
    """What the user asked of a reproduction."""

    folder: Path
    quick: bool
    scale: float
    trace: str | None
    reading: Mapping[str, object]  # Keys of [traffic] for that trace.
    workers: Workers
    observer: Observer


@dataclass(frozen=True)
class Reproduction:
    title: str
    note: str
    claims: list[Claim]
    sections: list[Section]


def _fit(path: Path, request: Request) -> Sweep:
    """A paper's sweep at the size asked for, and on the user's trace if it is one of the trace figures."""
    sweep = Sweep.load(str(path))
    traffic = with_defaults(load_scenario(sweep.scenario, overrides=sweep.set).traffic)
    assert traffic.requests and traffic.files
    keys: dict[str, object] = {"network.ues": _QUICK_UES} if request.quick else {}
    if traffic.synthetic and request.trace:
        keys |= dict(request.reading) | ({"traffic.requests": _QUICK_REQUESTS} if request.quick else {})
        sweep = Sweep.load(str(path), {"trace": request.trace, "set": keys})
        sweep = sweep.model_copy(update={"title": str(sweep.title).replace("synthetic trace", "your trace")})
    else:
        scale = _QUICK_REQUESTS / traffic.requests if request.quick else request.scale
        keys |= {"traffic.requests": round(traffic.requests * scale), "traffic.warmup": round(traffic.warmup * scale)}
        sweep = Sweep.load(str(path), {"set": keys | ({"traffic.files": _QUICK_FILES} if request.quick else {})})
    if not request.quick:
        return sweep

    def thinned(values: list[object]) -> list[object]:
        return values if len(values) <= 3 else [values[0], values[len(values) // 2], values[-1]]

    plot = sweep.plot.model_copy(update={"x_ticks": sweep.plot.x_ticks and thinned([*sweep.plot.x_ticks])})
    return sweep.model_copy(update={"vary": {key: thinned(each) for key, each in sweep.vary.items()}, "plot": plot})


def _from_sweeps(
    name: str, title: str, claims: Callable[[Mapping[str, Table]], Iterator[Claim]], request: Request
) -> Reproduction:
    sweeps = {request.folder / path.stem: _fit(path, request) for path in sorted((_SWEEPS / name).glob("*.toml"))}
    tables = run_sweeps(sweeps, request.folder / "points", request.workers, request.observer)
    for folder, sweep in sweeps.items():
        write_text(folder / "sweep.toml", sweep.to_toml())
    if failed := [row for table in tables for row in table.points if row.error]:
        raise ClusterError(f"{len(failed)} points failed, and the rest are kept. The first: {failed[0].error}")
    named = {folder.name: table for folder, table in zip(sweeps, tables, strict=True)}
    size = "the paper's" if request.scale == 1 else f"{request.scale:g} times the paper's"
    note = (
        "A quick run: far too short to settle, so its verdicts say little."
        if request.quick
        else f"Run lengths are {size}."
    )
    note += " The stations are ten other Berlin cells than the paper's, whose positions are unpublished."
    return Reproduction(title, note, list(claims(named)), [sweep_section(*entry) for entry in named.items()])


def _qlru_hs(request: Request) -> Reproduction:
    if request.trace:
        raise InputError("--trace: this paper uses no trace. It is for delay-policies.")
    return _from_sweeps("qlru-hs", "qLRU-HS (GLOBECOM 2021)", qlru_hs.claims, request)


def _delay_policies(request: Request) -> Reproduction:
    swept = _from_sweeps("delay-policies", "qLRU-Δd and 2LRU-Δd (ToN 2021)", delay_policies.claims, request)
    title = "Figure 1: the optimal placement under full coverage"
    first = Section("figure-1", title, [region_figure(title, delay_policies.full_coverage_cases())])
    trace = "your trace" if request.trace else "a synthetic trace"
    note = f"{swept.note} Figures 7 to 9 use {trace} in place of the paper's private one."
    return Reproduction(swept.title, note, swept.claims, [first, *swept.sections])


PAPERS = {"qlru-hs": _qlru_hs, "delay-policies": _delay_policies}


def reproduce(name: str, request: Request) -> Findings:
    if name not in PAPERS:
        raise InputError(f"there is no paper {name!r}. {suggestion(name, PAPERS)}")
    if not 1e-4 <= request.scale <= 100:
        raise InputError(f"--scale {request.scale}: use from 0.0001 to 100.")
    done = PAPERS[name](request)
    findings = Findings(name=name, title=done.title, note=done.note, claims=done.claims)
    write_text(request.folder / "claims.json", findings.model_dump_json(indent=2) + "\n")
    write_report(request.folder / "report.html", done.title, done.sections, done.claims, done.note)
    return findings
