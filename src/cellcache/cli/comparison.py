"""What `cellcache compare` prints: its answer, the few best policies, and how to rank under load."""

import shutil
import sys
import textwrap

from cellcache.cli.display import print_table
from cellcache.errors import printable
from cellcache.studies.tables.answers import answers, idle_caveat
from cellcache.studies.tables.summary_rows import shortlist_cells
from cellcache.studies.tables.table import Table


def print_comparison(table: Table) -> None:
    _print_paragraph(table.title)
    for answer in answers(table):
        print()
        if answer.heading:
            _print_paragraph(f"{answer.heading}:")
        for verdict in answer.verdicts:
            _print_paragraph(verdict, bullet="- ")

    print()
    cells = shortlist_cells(table)
    print_table(cells, naming_columns=1 + len(table.vary))
    rows_left_out = len(table.summary) - len(cells[1:])
    if rows_left_out:
        print(f"{rows_left_out:,} more rows are in the report and in summary.csv.")

    if table.under_load:
        print()
        _print_paragraph(idle_caveat(table.under_load))
        print(f"  {printable(table.under_load.command)}")  # It stays on one line, so that it can be copied.


def _print_paragraph(text: str, bullet: str = "") -> None:
    """Only a terminal gets it wrapped, so that a script finds a sentence on one line."""
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    indent = " " * len(bullet)
    print(textwrap.fill(printable(text), room, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False))
