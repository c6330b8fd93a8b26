"""`cellcache sweep`, `compare`, `report` and `reproduce`: the commands that make many runs, or present them."""

import hashlib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from cellcache.cli.options import NO_READING_FLAGS, Json, Reading, Settings, TracePath, seeds_in
from cellcache.errors import ClusterError, InputError, printable

if TYPE_CHECKING:
    from cellcache.studies.judging.claims import Findings
    from cellcache.studies.sweeps.runner import Workers
    from cellcache.studies.sweeps.sweep_file import Sweep
    from cellcache.studies.tables.table import Table

Source = Annotated[str | None, Parameter(help="A sweep file, or a scenario.")]
Folder = Annotated[str | None, Parameter(help="The folder for the results. Finished points in it are not run again.")]
RankBy = Annotated[str, Parameter(help="The metric that ranks, such as hit_ratio. Default: mean_delay_s.")]
Repeated = tuple[str, ...]

_MOST_WARNINGS = 10
_VERDICT_WIDTH = 18


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Pool:
    """Options that say how and where a study's points are run."""

    engine: Annotated[str, Parameter(help="simulate (the default) or run.")] = "simulate"
    jobs: Annotated[int | None, Parameter(help="Points at a time. Default: one for each core.")] = None
    scheduler: Annotated[str | None, Parameter(help="A Dask scheduler's address, to run the points there.")] = None

    def workers(self) -> "Workers":
        from cellcache.studies.sweeps.runner import Workers

        return Workers(self.engine, self.jobs, self.scheduler)


NO_POOL_FLAGS = Pool()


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
    reading: Reading = NO_READING_FLAGS

    def applied_to(self, source: str | None) -> "Sweep":
        """Load a sweep file, or make a sweep of a scenario, with these changes."""
        from cellcache.scenarios.document import parse_choices, parse_setting
        from cellcache.studies.sweeps.sweep_file import Sweep

        varied: dict[str, list[object]] = {}
        for key, choices in map(parse_choices, self.vary):
            varied.setdefault(key, []).extend(choices)
        policies = []
        for listed in self.policy:
            policies += [name.strip() for name in listed.split(",")]
        changes = {
            "vary": varied,
            "set": self.reading.checked() | dict(map(parse_setting, self.set)),
            "policies": policies,
            "seeds": seeds_in(self.seeds),
            "trace": self.trace,
            "keep_parameters": self.keep_parameters,
        }
        given = {key: value for key, value in changes.items() if value}
        return Sweep.load(source, given)


NO_CHOICES = Choices()


def sweep(
    source: Source = None,
    /,
    *,
    choices: Choices = NO_CHOICES,
    pool: Pool = NO_POOL_FLAGS,
    out: Folder = None,
    json: Json = False,
) -> None:
    """Run every combination of some scenario keys, policies and seeds."""
    from cellcache.cli.progress import ProgressBar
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
    choices: Choices = NO_CHOICES,
    rank_by: RankBy = "mean_delay_s",
    pool: Pool = NO_POOL_FLAGS,
    out: Folder = None,
    json: Json = False,
) -> None:
    """Find the best policy for a trace or a scenario, and write a report."""
    from cellcache.cli.progress import ProgressBar
    from cellcache.studies import comparing
    from cellcache.studies.reports.page import write_report
    from cellcache.studies.reports.sections import sweep_section

    loaded = choices.applied_to(source)
    folder = _folder("compare", loaded, out)
    with closing(ProgressBar("points")) as bar:
        table = comparing.compare(loaded, folder, pool.workers(), bar, rank_by)
    write_report(folder / "report.html", "cellcache report", [sweep_section("comparison", table)])
    _show(table, folder, json, f"Report: {folder / 'report.html'}")


def _folder(command: str, sweep: "Sweep", out: str | None) -> Path:
    """By default it is named after a hash of the sweep, so that the same command finds its finished points again."""
    if out:
        return Path(out)
    sweep_hash = hashlib.sha256(sweep.to_toml().encode()).hexdigest()
    return Path(f"runs/{command}-{sweep_hash[:8]}")


def _show(table: "Table", folder: Path, as_json: bool, last_word: str) -> None:
    """Print a sweep's warnings and its table. If a point failed, raise after that."""
    from cellcache.cli.comparison import print_comparison
    from cellcache.cli.display import print_table
    from cellcache.cli.progress import tell, warn
    from cellcache.studies.tables.summary_rows import summary_cells

    for warning in table.warnings[:_MOST_WARNINGS]:
        warn(warning)
    if len(table.warnings) > _MOST_WARNINGS:
        warn(f"{len(table.warnings) - _MOST_WARNINGS:,} more warnings are in {folder / 'results.json'}.")
    if as_json:
        print(table.model_dump_json(indent=1))
    elif table.best:
        print_comparison(table)
    else:
        print_table(summary_cells(table, 3), naming_columns=1 + len(table.vary))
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

    sections = list(stored_sections([folder, *more]))
    findings = stored_findings(folder)
    page = _page_path(folder, out)
    if findings:
        write_report(page, findings.title, sections, findings.claims, findings.note)
    else:
        write_report(page, "cellcache report", sections)
    print(printable(str(page)))


def _page_path(results: Path, out: Path | None) -> Path:
    beside_results = results.parent if results.is_file() else results
    page = out or beside_results
    if page.suffix != ".html":
        page = page / "report.html"
    if page.parent.is_file():
        raise InputError(f"--out {out}: name an .html file or a folder.")
    return page


def reproduce(
    name: Annotated[str, Parameter(help="qlru-hs, delay-policies, association or network-aware.")],
    /,
    *,
    quick: Annotated[bool, Parameter(help="A small version, in a minute or two.")] = False,
    scale: Annotated[float, Parameter(help="Multiply the length of each run, or else the seeds, by this.")] = 1.0,
    seeds: Annotated[int | None, Parameter(help="How many. Default: five or more, or two with --quick.")] = None,
    trace: Annotated[str | None, Parameter(help="Your trace, for the figures that use Akamai's.")] = None,
    reading: Reading = NO_READING_FLAGS,
    pool: Pool = NO_POOL_FLAGS,
    out: Folder = None,
    json: Json = False,
) -> None:
    """Run a paper's experiments, draw its figures and judge its claims."""
    from cellcache.cli.progress import ProgressBar, tell
    from cellcache.studies import reproduce as papers

    default_folder = f"runs/{name}-quick" if quick else f"runs/{name}"
    folder = Path(out or default_folder)
    with closing(ProgressBar("points")) as bar:
        reproduction = papers.Reproduction(folder, quick, scale, seeds, trace, reading.checked(), pool.workers(), bar)
        findings = papers.reproduce(name, reproduction)
    if json:
        print(findings.model_dump_json(indent=2))
    else:
        _print_findings(findings)
    tell(f"Figures: {folder / 'report.html'}")


def _print_findings(findings: "Findings") -> None:
    print(f"{findings.title}\n{findings.note}\n")
    indent = " " * _VERDICT_WIDTH
    for claim in findings.claims:
        headline = f"{claim.verdict:<{_VERDICT_WIDTH}} {claim.claim}"
        if claim.reading:
            headline += f" [{claim.reading}]"
        print(headline)
        print(f"{indent} paper: {claim.paper}; here: {claim.measured or claim.note}")
        if claim.measured and claim.note:
            print(f"{indent} note: {claim.note}")
