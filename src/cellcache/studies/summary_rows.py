"""A sweep's summary as rows of text, for the terminal and the report."""

import math

from cellcache.metrics.formatting import with_interval
from cellcache.studies.key_words import key_in_words
from cellcache.studies.sweep_file import SWEPT_METRICS, UTILISATIONS, as_text
from cellcache.studies.table import Mean, Table


def _cell(mean: Mean, metric: str) -> str:
    if metric not in mean.figures:
        return ""
    return with_interval(SWEPT_METRICS[metric].in_words, mean.figures[metric], mean.ci95[metric])


def summary_cells(table: Table, most_metrics: int = len(SWEPT_METRICS)) -> list[list[str]]:
    """The header, then the policies within each setting: in a comparison, from the best."""
    metrics = [metric for metric in SWEPT_METRICS if any(metric in mean.figures for mean in table.summary)]
    if UTILISATIONS[0] in metrics and most_metrics < len(metrics):
        metrics = ["mean_delay_s", "p95_delay_s", "hit_ratio", *UTILISATIONS]
    else:
        metrics = metrics[:most_metrics]
    means = sorted(table.summary, key=lambda mean: mean.figures.get("mean_delay_s", math.inf) if table.best else 0)
    means.sort(key=lambda mean: [table.vary[key].index(mean.settings[key]) for key in table.vary])
    return [
        ["Policy", *map(key_in_words, table.vary), "Seeds", *(SWEPT_METRICS[metric].label for metric in metrics)],
        *([m.policy, *map(as_text, m.settings.values()), str(m.seeds), *(_cell(m, k) for k in metrics)] for m in means),
    ]
