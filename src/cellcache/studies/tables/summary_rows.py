"""A sweep's means as rows of text, for the terminal, a notebook and the report."""

import math

from cellcache.metrics.formatting import with_interval
from cellcache.metrics.table import METRICS
from cellcache.studies.swept_metrics import (
    BACKHAUL_UTILISATION,
    HIT_RATIO,
    MEAN_DELAY,
    P95_DELAY,
    UTILISATIONS,
    swept_metrics,
)
from cellcache.studies.tables.table import Mean, Table
from cellcache.studies.wording import as_text, key_in_words

# Under load, these tell more than the first few columns do. They replace those, even though they are more.
_FEW_UNDER_LOAD = [MEAN_DELAY, P95_DELAY, HIT_RATIO, *UTILISATIONS]


def summary_cells(table: Table, most_metrics: int | None = None) -> list[list[str]]:
    """The header, and then a row for each mean. By default, every metric that the table has is a column."""
    metrics = _metrics_to_show(table, most_metrics)
    labels = [METRICS[metric].label for metric in metrics]
    rows = [["Policy", *map(key_in_words, table.vary), "Seeds", *labels]]
    for mean in _in_order(table):
        figures = [_cell(mean, metric) for metric in metrics]
        rows.append([mean.policy, *map(as_text, mean.settings.values()), str(mean.seeds), *figures])
    return rows


def _metrics_to_show(table: Table, most: int | None) -> list[str]:
    present = [metric for metric in swept_metrics() if any(metric in mean.figures for mean in table.summary)]
    if most is None or len(present) <= most:
        return present
    return _FEW_UNDER_LOAD if BACKHAUL_UTILISATION in present else present[:most]


def _in_order(table: Table) -> list[Mean]:
    """The means by setting. Within one, a comparison has the best policy first, and other sweeps keep their order."""

    def position_of_setting(mean: Mean) -> list[int]:
        return [choices.index(mean.settings[key]) for key, choices in table.vary.items()]

    means = table.summary
    if table.best:
        means = sorted(means, key=lambda mean: mean.figures.get(MEAN_DELAY, math.inf))
    return sorted(means, key=position_of_setting)


def _cell(mean: Mean, metric: str) -> str:
    if metric not in mean.figures:
        return ""
    return with_interval(METRICS[metric].in_words, mean.figures[metric], mean.ci95[metric])
