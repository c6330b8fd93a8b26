"""Chooses the figures of a sweep."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from cellcache.studies.plots.by_setting import figures_by_setting
from cellcache.studies.plots.over_time import figure_over_requests, figure_over_the_clock
from cellcache.studies.tables.table import Table


def sweep_figures(table: Table) -> Iterator[Figure]:
    if not table.plot.over_time:
        yield from figures_by_setting(table)
    if any(row.periods for row in table.points):
        yield figure_over_the_clock(table)
    if (table.plot.over_time or not table.vary) and any(row.series for row in table.points):
        yield figure_over_requests(table)
