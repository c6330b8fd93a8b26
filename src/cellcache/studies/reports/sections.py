"""What a report says of one sweep: its findings, figures, remarks and tables."""

from dataclasses import dataclass, field

from matplotlib.figure import Figure

from cellcache.metrics.formatting import in_parts
from cellcache.studies.migrations import trusted_leads
from cellcache.studies.plots.sweep_figures import sweep_figures
from cellcache.studies.tables.ranking import in_words
from cellcache.studies.tables.summary_rows import summary_cells
from cellcache.studies.tables.table import Table

_PAGE_CHARACTERS = 125  # A wider table is cut into several.
_MOST_REMARKS = 50


@dataclass(frozen=True)
class Section:
    """A part of a report, under one heading."""

    name: str  # Its figures' files are named after this.
    title: str
    figures: list[Figure]
    tables: list[list[list[str]]] = field(default_factory=list)  # The first row of each is its header.
    remarks: list[str] = field(default_factory=list)  # Errors and warnings.
    sweep_text: str = ""  # The sweep, as TOML.
    findings: list[str] = field(default_factory=list)  # A comparison's ranking, in words.


def sweep_section(name: str, table: Table) -> Section:
    naming_columns = 1 + len(table.vary)  # The policy and the varied keys.
    return Section(
        name=name,
        title=table.title,
        figures=list(sweep_figures(table)),
        tables=list(in_parts(summary_cells(table), naming_columns, _PAGE_CHARACTERS)),
        remarks=_remarks_on(table),
        sweep_text=table.description,
        findings=[in_words(lead) for lead in trusted_leads(table)],
    )


def _remarks_on(table: Table) -> list[str]:
    errors = [f"{row.policy}: {row.error}" for row in table.points if row.error]
    unfinished = [f"{row.policy}: a run is {row.state}." for row in table.points if row.state not in ("done", "failed")]
    distinct = dict.fromkeys(errors + unfinished + table.warnings)
    return list(distinct)[:_MOST_REMARKS]
