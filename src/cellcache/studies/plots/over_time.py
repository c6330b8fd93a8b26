"""Draws how a sweep's runs went on. A curve is one run, of the first seed, and no mean."""

from typing import NamedTuple

from matplotlib.figure import Figure

from cellcache.studies.plots.by_setting import is_reference
from cellcache.studies.plots.chart_style import Curve, Panel, chart
from cellcache.studies.plots.metric_axes import axis_for
from cellcache.studies.swept_metrics import HIT_RATIO, MEAN_DELAY, UTILISATIONS
from cellcache.studies.tables.table import Row, Table, rows_of_first_seed
from cellcache.studies.wording import settings_in_words

_MOST_RUNS_OVER_REQUESTS = 20
_MOST_RUNS_OVER_THE_CLOCK = 10
_RANGE_OF_REQUESTS = 1e4  # A curve spans at most four decades, up to its run's end.


class _TimeUnit(NamedTuple):
    """The unit of the clock's axis."""

    symbol: str
    seconds: int


_SECOND = _TimeUnit("s", 1)
_HOUR = _TimeUnit("h", 3600)


def figure_over_the_clock(table: Table) -> Figure:
    """Delay and utilisation under load, period by period. If the runs are too many, it has the last setting's only."""
    runs = [row for row in rows_of_first_seed(table) if row.periods]
    title = f"{table.title}: over the traffic's clock"
    if len(runs) > _MOST_RUNS_OVER_THE_CLOCK:
        last_settings = runs[-1].settings
        runs = [row for row in runs if row.settings == last_settings]
        if table.vary:
            title += f", with {settings_in_words(last_settings)}"
    duration = max((row.periods[-1].start_s for row in runs), default=0)
    unit = _HOUR if duration > 2 * _HOUR.seconds else _SECOND
    return chart(title, [_panel_over_the_clock(runs, metric, unit) for metric in (MEAN_DELAY, *UTILISATIONS)])


def _panel_over_the_clock(runs: list[Row], metric: str, unit: _TimeUnit) -> Panel:
    periods_by_run = []
    for row in runs:
        periods_by_run.append([period for period in row.periods if getattr(period, metric) is not None])
    axis = axis_for(metric, [getattr(period, metric) for periods in periods_by_run for period in periods])
    curves = []
    for row, periods in zip(runs, periods_by_run, strict=True):
        times = [period.start_s / unit.seconds for period in periods]
        values = [getattr(period, metric) * axis.factor for period in periods]
        curves.append(Curve(_name_of_run(row, runs), times, values))
    return Panel(f"Time ({unit.symbol})", axis.label, curves, markers=False)


def figure_over_requests(table: Table) -> Figure:
    """Delay and hit ratio against the number of requests served, which shows how policies converge."""
    runs = _distinct_runs(table) if table.vary else [row for row in table.points if row.series]
    title = table.title if table.plot.over_time else f"{table.title}: over time"
    return chart(title, [_panel_over_requests(table, runs, metric) for metric in (MEAN_DELAY, HIT_RATIO)])


def _distinct_runs(table: Table) -> list[Row]:
    """The first seed's runs. A policy that the varied keys do not affect has just one among them."""
    by_outcome = {}
    for row in rows_of_first_seed(table):
        if row.series:
            # Runs with the same digest made the same decisions, but their delays can still differ.
            by_outcome[row.digest or id(row), row.figures.get(MEAN_DELAY)] = row
    return list(by_outcome.values())[:_MOST_RUNS_OVER_REQUESTS]


def _panel_over_requests(table: Table, runs: list[Row], metric: str) -> Panel:
    axis = axis_for(metric, [interval[metric] for row in runs for interval in row.series])
    curves: dict[str, Curve] = {}
    for row in runs:
        name = _name_of_run(row, runs)
        if name in curves:
            continue  # This is a later seed of a run that is drawn.
        fewest_requests = row.series[-1]["total_requests"] / _RANGE_OF_REQUESTS
        intervals = [interval for interval in row.series if interval["total_requests"] >= fewest_requests]
        requests = [interval["total_requests"] for interval in intervals]
        values = [interval[metric] * axis.factor for interval in intervals]
        curves[name] = Curve(name, requests, values, is_reference=is_reference(table, row.policy))
    return Panel("Requests", axis.label, list(curves.values()), log_x=True, markers=False)


def _name_of_run(row: Row, runs: list[Row]) -> str:
    """The run's policy, and its settings too if the policy has other runs in the figure."""
    runs_of_policy = sum(other.policy == row.policy for other in runs)
    if runs_of_policy > 1 and row.settings:
        return f"{row.policy}, {settings_in_words(row.settings)}"
    return row.policy
