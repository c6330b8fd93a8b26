"""What a report says of one sweep: its findings, figures, remarks and tables."""

from dataclasses import dataclass, field

from matplotlib.figure import Figure

from cellcache.metrics.formatting import in_parts
from cellcache.studies.migrations import ranked_anew
from cellcache.studies.plots.sweep_figures import sweep_figures
from cellcache.studies.tables.answers import Answer, answers, idle_caveat
from cellcache.studies.tables.shortlist import table_to_plot
from cellcache.studies.tables.summary_rows import shortlist_cells, summary_cells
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
    viewings: dict[str, list[list[str]]] = field(default_factory=dict)  # A table for each single run that has any.
    # Only a comparison has these.
    answers: list[Answer] = field(default_factory=list)
    shortlist: list[list[list[str]]] = field(default_factory=list)  # Tables of the few best.
    caveat: str = ""  # That the ranking is on an idle network,
    command: str = ""  # and the command that ranks under load.


def sweep_section(name: str, table: Table) -> Section:
    table = ranked_anew(table)
    return Section(
        name=name,
        title=table.title,
        figures=list(sweep_figures(table_to_plot(table) if table.best else table)),
        tables=_cut_to_the_page(table, summary_cells(table)),
        remarks=_remarks_on(table),
        sweep_text=table.description,
        answers=answers(table),
        shortlist=_cut_to_the_page(table, shortlist_cells(table)) if table.best else [],
        caveat=idle_caveat(table.under_load) if table.under_load else "",
        command=table.under_load.command if table.under_load else "",
    )


def _cut_to_the_page(table: Table, cells: list[list[str]]) -> list[list[list[str]]]:
    naming_columns = 1 + len(table.vary)  # The policy and the varied keys.
    return list(in_parts(cells, naming_columns, _PAGE_CHARACTERS))


def _remarks_on(table: Table) -> list[str]:
    errors = [f"{row.policy}: {row.error}" for row in table.points if row.error]
    unfinished = [f"{row.policy}: a run is {row.state}." for row in table.points if row.state not in ("done", "failed")]
    distinct = dict.fromkeys(errors + unfinished + table.warnings)
    return list(distinct)[:_MOST_REMARKS]
