"""A sweep's means as rows of text, for the terminal, a notebook and the report."""

from cellcache.metrics.formatting import with_interval
from cellcache.metrics.table import METRICS
from cellcache.studies.swept_metrics import (
    BACKHAUL_UTILISATION,
    HIT_RATIO,
    MEAN_DELAY,
    ORIGIN_TRAFFIC,
    P95_DELAY,
    PARENT_HIT_RATIO,
    PARENT_UTILISATION,
    TOTAL_BACKHAUL,
    UTILISATIONS,
)
from cellcache.studies.tables.ranking import best_first
from cellcache.studies.tables.shortlist import means_to_list
from cellcache.studies.tables.table import Mean, Table
from cellcache.studies.wording import as_text, key_in_words

# Under load, these tell more than the first few columns do. They replace those, even though they are more.
_FEW_UNDER_LOAD = [MEAN_DELAY, P95_DELAY, HIT_RATIO, *UTILISATIONS, PARENT_UTILISATION]


def summary_cells(table: Table, most_metrics: int | None = None) -> list[list[str]]:
    """The header, and then a row for each mean. By default, every metric that the table has is a column."""
    metrics = _metrics_to_show(table, most_metrics)
    labels = [METRICS[metric].label for metric in metrics]
    rows = [["Policy", *map(key_in_words, table.vary), "Seeds", *labels]]
    for mean in _in_order(table, table.summary):
        figures = [_cell(mean, metric) for metric in metrics]
        rows.append([mean.policy, *map(as_text, mean.settings.values()), str(mean.seeds), *figures])
    return rows


def shortlist_cells(table: Table) -> list[list[str]]:
    """The header, and then a row for each of a comparison's few best, with its traffic beside its delay."""
    first_metrics = _present(table, [table.rank_by, MEAN_DELAY, TOTAL_BACKHAUL])
    further = [HIT_RATIO]
    if table.is_loaded:
        further = [P95_DELAY, HIT_RATIO, BACKHAUL_UTILISATION, PARENT_UTILISATION]
    if _present(table, [PARENT_HIT_RATIO]):  # With no parent, the origin sends just what the backhauls carry.
        further.append(ORIGIN_TRAFFIC)
    metrics = _present(table, first_metrics + further)
    rows = [["Policy", *map(key_in_words, table.vary), *(METRICS[metric].label for metric in metrics)]]
    means = _in_order(table, means_to_list(table))
    for mean in means:
        figures = [_cell(mean, metric) for metric in metrics]
        rows.append([mean.policy, *map(as_text, mean.settings.values()), *figures])

    multiples = [_multiple_cell(table, mean) for mean in means]
    if any(multiples):
        column = rows[0].index(METRICS[TOTAL_BACKHAUL].label) + 1
        heading = "Times asked for" if table.is_loaded else "Times no cache"
        for row, cell in zip(rows, [heading, *multiples], strict=True):
            row.insert(column, cell)
    return rows


def _multiple_cell(table: Table, mean: Mean) -> str:
    traffic = table.traffic_of(mean)
    return f"{traffic.multiple:,.2f}" if traffic else ""


def _present(table: Table, metrics: list[str]) -> list[str]:
    """Those of these metrics that any policy has, each once."""
    return [metric for metric in dict.fromkeys(metrics) if any(metric in mean.figures for mean in table.summary)]


def _metrics_to_show(table: Table, most: int | None) -> list[str]:
    leading = [table.rank_by, MEAN_DELAY, TOTAL_BACKHAUL] if table.best else []
    present = _present(table, leading + table.metrics)
    if most is None or len(present) <= most:
        return present
    if BACKHAUL_UTILISATION in present:
        return _present(table, _FEW_UNDER_LOAD)
    return present[:most]


def _in_order(table: Table, means: list[Mean]) -> list[Mean]:
    """The means by setting. Within one, a comparison has the best policy first, and other sweeps keep their order."""

    def position_of_setting(mean: Mean) -> list[int]:
        return [choices.index(mean.settings[key]) for key, choices in table.vary.items()]

    if table.best:
        means = best_first(means, table.rank_by)
    return sorted(means, key=position_of_setting)


def _cell(mean: Mean, metric: str) -> str:
    if metric not in mean.figures:
        return ""
    return with_interval(METRICS[metric].in_words, mean.figures[metric], mean.ci95[metric])
