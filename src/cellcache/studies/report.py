"""One self-contained HTML page, with its figures also as PNG and PDF files."""

import base64
import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import jinja2
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from cellcache.errors import InputError, printable
from cellcache.files.writing import atomic_file, write_text
from cellcache.metrics.formatting import in_parts
from cellcache.results.result import load_result
from cellcache.studies.claims import Claim, Findings
from cellcache.studies.plots import sweep_figures
from cellcache.studies.point import PointResult
from cellcache.studies.ranking import in_words, leads
from cellcache.studies.summary_rows import summary_cells
from cellcache.studies.table import Row, Table, summarise

_PAGE_WIDTH = 125  # Characters.


@dataclass(frozen=True)
class Section:
    name: str  # For its figures' files.
    title: str
    figures: list[Figure]
    tables: list[list[list[str]]] = field(default_factory=list)  # The first row of each is its header.
    remarks: list[str] = field(default_factory=list)
    source: str = ""
    findings: list[str] = field(default_factory=list)


def sweep_section(name: str, table: Table) -> Section:
    remarks = [f"{row.policy}: {row.error}" for row in table.points if row.error]
    remarks += [f"{row.policy}: a run is {row.state}." for row in table.points if row.state not in ("done", "failed")]
    remarks += table.warnings
    figures = list(sweep_figures(table))
    tables = list(in_parts(summary_cells(table), 1 + len(table.vary), _PAGE_WIDTH))
    remarks = list(dict.fromkeys(remarks))[:50]
    # A comparison is ranked anew, because the ranking that an earlier release stored may call a bound the best policy.
    findings = [in_words(lead) for lead in leads(table)] if table.best else []
    return Section(name, table.title, figures, tables, remarks, table.description, findings)


def _names(folders: Sequence[Path]) -> list[str]:
    """With as many parent folders as tell them apart. Runs of one name would be averaged, as seeds are."""
    for depth in count(1):
        if len(set(names := [str(Path(*folder.parts[-depth:])) for folder in folders])) == len(names):
            break
    return names


def _run_row(folder: Path, name: str) -> Row:
    result = load_result(folder)
    try:
        with (folder / "timeseries.csv").open() as file:
            series = [
                {key: float(value) for key, value in row.items() if key != "no_cache_delay_s"}
                for row in csv.DictReader(file)
            ]
    except (OSError, ValueError, TypeError):
        series = []
    step = max(len(series) // 80, 1)
    spans = [series[start : start + step] for start in range(0, len(series), step)]
    means = [
        {key: sum(row[key] * row["requests"] for row in span) / sum(row["requests"] for row in span) for key in span[0]}
        for span in spans
    ]
    outcome = PointResult(error=result.error, result=result.model_dump(), series=means)
    return Row.of(f"{result.policy} ({name})", {}, 0, outcome)


def stored_sections(paths: Sequence[Path]) -> Iterator[Section]:
    """A section for each sweep in or just below these folders, and one that compares all single runs."""
    folders: dict[Path, None] = {}
    for path in paths:
        home = path.parent if path.is_file() else path
        places = [home] if path.is_file() or any(home.glob("result*.json")) else sorted(home.glob("*/"))
        sweeps = [place for place in places if (place / "results.json").is_file()]
        singles = [place for place in places if (place / "result.json").is_file()]
        if not sweeps and not singles:
            raise InputError(f"{path}: no results are there. Name the folder of a sweep or a run.")
        folders |= dict.fromkeys(place.resolve() for place in singles)
        yield from (sweep_section(place.resolve().name, Table.load(place / "results.json")) for place in sweeps)
    if runs := [*map(_run_row, folders, _names([*folders]))]:
        yield sweep_section("runs", Table(title="Runs", summary=summarise(runs), points=runs))


def write_report(
    page: Path, title: str, sections: Sequence[Section], claims: Sequence[Claim] = (), note: str = ""
) -> None:
    """Writes `page`, and beside it `NAME.pdf` and a folder `NAME-figures`."""
    folder = page.with_name(f"{page.stem}-figures")
    folder.mkdir(parents=True, exist_ok=True)
    images: list[list[str]] = []
    names: set[str] = set()
    with warnings.catch_warnings(), atomic_file(page.with_suffix(".pdf")) as file, PdfPages(file) as pdf:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such text in the browser's fonts.
        for section in sections:
            images.append([])
            for figure in section.figures:
                stem = re.sub(r"[^\w-]+", "-", section.name)[:60].strip("-") or "figure"
                name = next(n for k in range(1, 10**6) if (n := stem if k == 1 else f"{stem}-{k}") not in names)
                names.add(name)
                png = io.BytesIO()
                figure.savefig(png, format="png", dpi=130)
                figure.set_layout_engine("none")
                (folder / f"{name}.png").write_bytes(png.getvalue())
                figure.savefig(folder / f"{name}.pdf")
                pdf.savefig(figure)
                images[-1].append(base64.b64encode(png.getvalue()).decode())
    pages = jinja2.Environment(autoescape=True, finalize=lambda value: printable(str(value)), trim_blocks=True)
    template = pages.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    write_text(
        page, template.render(title=title, note=note, claims=claims, sections=zip(sections, images, strict=True))
    )


def stored_findings(path: Path) -> Findings | None:
    return Findings.load(path / "claims.json") if (path / "claims.json").is_file() else None
