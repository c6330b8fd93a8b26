"""`cellcache sweep`, `compare`, `report` and `reproduce`."""

import hashlib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import AS_FOUND, Json, Reading, Settings, TracePath
from cellcache.errors import ClusterError, InputError, printable

if TYPE_CHECKING:
    from cellcache.studies.sweeps.runner import Workers
    from cellcache.studies.sweeps.sweep_file import Sweep
    from cellcache.studies.tables.table import Table

Folder = Annotated[str | None, Parameter(help="The folder for the results. Finished points in it are not run again.")]
Repeated = tuple[str, ...]
_MOST_WARNINGS = 10


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Pool:
    engine: Annotated[str, Parameter(help="simulate (the default) or run.")] = "simulate"
    jobs: Annotated[int | None, Parameter(help="Points at a time. Default: one for each core.")] = None
    scheduler: Annotated[str | None, Parameter(help="A Dask scheduler's address, to run the points there.")] = None

    def workers(self) -> "Workers":
        from cellcache.studies.sweeps.runner import Workers

        return Workers(self.engine, self.jobs, self.scheduler)


HERE = Pool()


Source = Annotated[str | None, Parameter(help="A sweep file, or a scenario.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Choices:
    """Options that change a sweep."""

    vary: Annotated[Repeated, Parameter(help="section.key=a,b,c. Repeatable.", json_list=False)] = ()
    policy: Annotated[Repeated, Parameter(name=["--policy", "--policies"], help="Policies or planners: a,b.")] = ()
    keep_parameters: Annotated[bool, Parameter(help="Listed policies take the scenario's own parameters.")] = False
    seeds: Annotated[str | None, Parameter(help="How many, or a list: 1,2,3.")] = None
    set: Settings = ()
    trace: TracePath = None
    reading: Reading = AS_FOUND

    def applied_to(self, source: str | None) -> "Sweep":
        from cellcache.scenarios.document import parse_choices, parse_setting
        from cellcache.studies.sweeps.sweep_file import Sweep

        varied: dict[str, list[object]] = {}
        for key, choices in map(parse_choices, self.vary):
            varied.setdefault(key, []).extend(choices)
        changes = {
            "vary": varied,
            "set": self.reading.checked() | dict(map(parse_setting, self.set)),
            "policies": [name.strip() for names in self.policy for name in names.split(",")],
            "seeds": [*filter(None, self.seeds.split(","))] if self.seeds and "," in self.seeds else self.seeds,
            "trace": self.trace,
            "keep_parameters": self.keep_parameters,
        }
        return Sweep.load(source, {key: value for key, value in changes.items() if value})


AS_WRITTEN = Choices()


def sweep(
    source: Source = None,
    /,
    *,
    choices: Choices = AS_WRITTEN,
    pool: Pool = HERE,
    out: Folder = None,
    json: Json = False,
) -> None:
    """Run every combination of some scenario keys, policies and seeds."""
    from cellcache.cli.display import ProgressBar
    from cellcache.studies.sweeps.runner import run_sweeps

    loaded = choices.applied_to(source)
    folder = _folder("sweep", loaded, out)
    with closing(ProgressBar("points")) as bar:
        (table,) = run_sweeps({folder: loaded}, folder / "points", pool.workers(), bar)
    _show(table, folder, json, f"For plots: cellcache report {folder}")


def compare(
    source: Source = None,
    /,
    *,
    choices: Choices = AS_WRITTEN,
    pool: Pool = HERE,
    out: Folder = None,
    json: Json = False,
) -> None:
    """Find the best policy for a trace or a scenario, and write a report."""
    from cellcache.cli.display import ProgressBar
    from cellcache.studies import comparing
    from cellcache.studies.reports.page import write_report
    from cellcache.studies.reports.sections import sweep_section

    loaded = choices.applied_to(source)
    folder = _folder("compare", loaded, out)
    with closing(ProgressBar("points")) as bar:
        table = comparing.compare(loaded, folder, pool.workers(), bar)
    write_report(folder / "report.html", "cellcache report", [sweep_section("comparison", table)])
    _show(table, folder, json, f"Report: {folder / 'report.html'}")


def _folder(command: str, sweep: "Sweep", out: str | None) -> Path:
    return Path(out or f"runs/{command}-{hashlib.sha256(sweep.to_toml().encode()).hexdigest()[:8]}")


def _show(table: "Table", folder: Path, as_json: bool, last_word: str) -> None:
    from cellcache.cli.display import print_table, tell, warn
    from cellcache.studies.tables.ranking import in_words
    from cellcache.studies.tables.summary_rows import summary_cells

    for warning in table.warnings[:_MOST_WARNINGS]:
        warn(warning)
    if len(table.warnings) > _MOST_WARNINGS:
        warn(f"{len(table.warnings) - _MOST_WARNINGS:,} more warnings are in {folder / 'results.json'}.")
    if as_json:
        print(table.model_dump_json(indent=1))
    else:
        print_table(summary_cells(table, 3), 1 + len(table.vary))
        for lead in table.best:
            print(f"\n{printable(in_words(lead))}")
    tell(last_word)
    if table.error:
        raise ClusterError(table.error)


def report(
    folder: Annotated[Path, Parameter(help="The results of a sweep, a reproduction or a run; one or more.")],
    /,
    *more: Path,
    out: Annotated[Path | None, Parameter(help="The page, or a folder for it. Default: in the first folder.")] = None,
) -> None:
    """Make an HTML page of tables and plots from stored results."""
    from cellcache.studies.reports.page import write_report
    from cellcache.studies.reports.stored import stored_findings, stored_sections

    sections, findings = list(stored_sections([folder, *more])), stored_findings(folder)
    page = out or (folder.parent if folder.is_file() else folder)
    page = page if page.suffix == ".html" else page / "report.html"
    if page.parent.is_file():
        raise InputError(f"--out {out}: name an .html file or a folder.")
    if findings:
        write_report(page, findings.title, sections, findings.claims, findings.note)
    else:
        write_report(page, "cellcache report", sections)
    print(printable(str(page)))


def reproduce(
    name: Annotated[str, Parameter(help="qlru-hs, delay-policies, association or network-aware.")],
    /,
    *,
    quick: Annotated[bool, Parameter(help="A small version, in a minute or two.")] = False,
    scale: Annotated[float, Parameter(help="Multiply the length of each run, or else the seeds, by this.")] = 1.0,
    seeds: Annotated[int | None, Parameter(help="How many. Default: five or more, or two with --quick.")] = None,
    trace: Annotated[str | None, Parameter(help="Your trace, for the figures that use Akamai's.")] = None,
    reading: Reading = AS_FOUND,
    pool: Pool = HERE,
    out: Folder = None,
    json: Json = False,
) -> None:
    """Run a paper's experiments, draw its figures and judge its claims."""
    from cellcache.cli.display import ProgressBar, tell
    from cellcache.studies import reproduce as papers

    folder = Path(out or f"runs/{name}{'-quick' if quick else ''}")
    with closing(ProgressBar("points")) as bar:
        request = papers.Request(folder, quick, scale, seeds, trace, reading.checked(), pool.workers(), bar)
        findings = papers.reproduce(name, request)
    if json:
        print(findings.model_dump_json(indent=2))
    else:
        print(f"{findings.title}\n{findings.note}\n")
        for claim in findings.claims:
            print(f"{claim.verdict:<18} {claim.claim}" + (f" [{claim.reading}]" if claim.reading else ""))
            print(f"{'':<18} paper: {claim.paper}; here: {claim.measured or claim.note}")
            if claim.measured and claim.note:
                print(f"{'':<18} note: {claim.note}")
    tell(f"Figures: {folder / 'report.html'}")
