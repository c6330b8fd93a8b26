"""Which policy of a sweep is best by some metric at each setting, and by how much."""

import math
from collections.abc import Iterator

from cellcache.metrics.directions import as_cost
from cellcache.studies.sweeps.points import BOUND
from cellcache.studies.swept_metrics import DELAY_SAVING, MEAN_DELAY, TOTAL_BACKHAUL
from cellcache.studies.tables.estimates import estimate
from cellcache.studies.tables.table import Lead, Mean, Table, count_seeds, group_of
from cellcache.studies.wording import as_text


def ranked(table: Table, metric: str) -> Table:
    """The table as a comparison: with the best policies by this metric, by delay and by traffic."""
    return table.model_copy(
        update={
            "rank_by": metric,
            "best": list(leads(table, metric)),
            "best_by_delay": list(leads(table, MEAN_DELAY)),
            "best_by_traffic": list(leads(table, TOTAL_BACKHAUL)),
        }
    )


def leads(table: Table, metric: str) -> Iterator[Lead]:
    """The best policy at each setting where any has the metric."""
    costs_by_group: dict[str, list[float]] = {}
    for row in table.points:
        value = row.figures.get(metric)
        if value is not None:
            costs_by_group.setdefault(group_of(row), []).append(as_cost(metric, value))
    for contenders in rankings(table, metric):
        yield _lead_among(contenders, metric, costs_by_group)


def rankings(table: Table, metric: str) -> list[list[Mean]]:
    """The contenders at each setting, from the best to the worst.

    Seeds are paired, so a policy that failed on one has no part at that setting. A bound has none at all.
    """
    seeds = count_seeds(table)
    by_setting: dict[str, list[Mean]] = {}
    for mean in table.summary:
        has_figures = metric in mean.figures and MEAN_DELAY in mean.figures
        if has_figures and mean.seeds == seeds and table.name_of(mean.policy) != BOUND:
            by_setting.setdefault(as_text(mean.settings), []).append(mean)
    return [best_first(contenders, metric) for contenders in by_setting.values()]


def best_first(means: list[Mean], metric: str) -> list[Mean]:
    """Of two that are level, the one with less delay comes first. Those that lack the metric come last."""

    def cost(mean: Mean, name: str) -> float:
        return as_cost(name, mean.figures[name]) if name in mean.figures else math.inf

    return sorted(means, key=lambda mean: (cost(mean, metric), cost(mean, MEAN_DELAY)))


def _lead_among(contenders: list[Mean], metric: str, costs_by_group: dict[str, list[float]]) -> Lead:
    best, *others = contenders
    lead = Lead(
        settings=best.settings,
        policy=best.policy,
        metric=metric,
        value=best.figures[metric],
        mean_delay_s=best.figures[MEAN_DELAY],
        delay_saving=best.figures.get(DELAY_SAVING),
        equals=[mean.policy for mean in others if mean.figures[metric] == best.figures[metric]],
    )
    worse = others[len(lead.equals) :]
    if worse:
        runner_up = worse[0]
        pairs = zip(costs_by_group[group_of(best)], costs_by_group[group_of(runner_up)], strict=True)
        margins = [theirs - ours for ours, theirs in pairs]
        lead.next_policy = runner_up.policy
        lead.margin, lead.margin_ci95 = estimate(margins)
        if whole := abs(runner_up.figures[metric]):
            lead.lead, lead.lead_ci95 = estimate([margin / whole for margin in margins])
    return lead
