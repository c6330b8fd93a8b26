"""`cellcache reproduce`: runs a paper's sweeps, judges its claims, and writes the report."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cellcache.errors import ClusterError, InputError, suggestion
from cellcache.files.writing import write_text
from cellcache.observer import Observer
from cellcache.studies.judging.claims import CLAIMS_FILE, Findings
from cellcache.studies.papers.catalogue import PAPERS, Paper, Tables
from cellcache.studies.papers.sizing import Variant, sweeps_of
from cellcache.studies.reports.page import write_report
from cellcache.studies.reports.sections import sweep_section
from cellcache.studies.sweeps.runner import Workers, run_sweeps
from cellcache.studies.tables.table import count_seeds
from cellcache.version import VERSION


@dataclass(frozen=True)
class Reproduction:
    """What the user asked of a reproduction. `Variant` explains the fields that change its sweeps."""

    folder: Path
    quick: bool
    scale: float
    seeds: int | None
    trace: str | None
    reading: Mapping[str, object]
    workers: Workers
    observer: Observer


def reproduce(name: str, reproduction: Reproduction) -> Findings:
    """Reproduce the paper of this name. Its folder gets the claims, the report, and a folder for each sweep."""
    _check(name, reproduction)
    paper = PAPERS[name]
    tables = _run(name, reproduction)

    claims = list(paper.claims(tables))
    if paper.trace_claims:
        claims += paper.trace_claims(tables)
    note = _note(paper, reproduction, tables)
    findings = Findings(version=VERSION, name=name, title=paper.title, note=note, claims=claims)
    write_text(reproduction.folder / CLAIMS_FILE, findings.model_dump_json(indent=2) + "\n")

    sections = [paper.own_section(tables)] if paper.own_section else []
    sections += [sweep_section(sweep_name, table) for sweep_name, table in tables.items()]
    write_report(reproduction.folder / "report.html", paper.title, sections, findings.claims, note)
    return findings


def _check(name: str, reproduction: Reproduction) -> None:
    if name not in PAPERS:
        raise InputError(f"there is no paper {name!r}. {suggestion(name, PAPERS)}")
    if not 1e-4 <= reproduction.scale <= 100:
        raise InputError(f"--scale {reproduction.scale}: use from 0.0001 to 100.")
    if reproduction.seeds is not None and not 1 <= reproduction.seeds <= 10_000:
        raise InputError(f"--seeds {reproduction.seeds}: use from 1 to 10,000.")
    if reproduction.trace and not PAPERS[name].trace_claims:
        raise InputError("--trace: this paper uses no trace. It is for delay-policies.")


def _run(name: str, reproduction: Reproduction) -> Tables:
    variant = Variant(
        reproduction.quick, reproduction.scale, reproduction.seeds, reproduction.trace, reproduction.reading
    )
    sweeps = {reproduction.folder / sweep_name: sweep for sweep_name, sweep in sweeps_of(name, variant).items()}
    tables = run_sweeps(sweeps, reproduction.folder / "points", reproduction.workers, reproduction.observer)
    for folder, sweep in sweeps.items():
        write_text(folder / "sweep.toml", sweep.to_toml())
    failed = [row for table in tables for row in table.points if row.error]
    if failed:
        raise ClusterError(f"{len(failed)} points failed, and the rest are kept. The first: {failed[0].error}")
    return {folder.name: table for folder, table in zip(sweeps, tables, strict=True)}


def _note(paper: Paper, reproduction: Reproduction, tables: Tables) -> str:
    """What a reader must know before the verdicts: the size of the experiments, and how they differ from the paper."""
    sentences = []
    if reproduction.quick:
        sentences.append("A quick run: too small for its verdicts to say much.")
    sentences.append(_size_in_words(tables))
    sentences.append(paper.note)
    if paper.trace_claims:
        whose = "your" if reproduction.trace else "a synthetic"
        sentences.append(f"Figures 7 to 9 use {whose} trace in place of the paper's private one.")
    return " ".join(sentences)


def _size_in_words(tables: Tables) -> str:
    seeds = _range_in_words([count_seeds(table) for table in tables.values()])
    lengths = [row.total_requests for table in tables.values() for row in table.points if row.total_requests]
    runs = f", and runs of {_range_in_words(lengths)} requests" if lengths else ""
    return f"Paired seeds: {seeds}{runs}. ± is half a 95% interval."


def _range_in_words(counts: list[int]) -> str:
    least = min(counts)
    most = max(counts)
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"
