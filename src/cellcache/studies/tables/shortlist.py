"""The few best of a comparison, which its terminal output and its plots show. Its files have all policies."""

from cellcache.studies.sweeps.points import BOUND
from cellcache.studies.tables.ranking import rankings
from cellcache.studies.tables.table import Mean, Table, group_of
from cellcache.studies.wording import as_text

_FEW = 5  # A comparison of so many policies is shown whole.
_PLACES_LISTED = 3


def means_to_list(table: Table) -> list[Mean]:
    """At each setting, the first places, the best by delay and by traffic, and any bound."""
    if len(table.policies) <= _FEW:
        return table.summary
    chosen = {as_text([lead.policy, lead.settings]) for lead in table.all_leads}
    for ranking in rankings(table, table.rank_by):
        chosen.update(map(group_of, ranking[:_PLACES_LISTED]))
    return [mean for mean in table.summary if group_of(mean) in chosen or _is_yardstick(table, mean.policy)]


def table_to_plot(table: Table) -> Table:
    """The table with only the policies to draw, and with a panel for the metric that ranks them."""
    metrics = table.plot.metrics
    if table.rank_by not in metrics:
        metrics = [table.rank_by, *metrics]
    policies = _policies_to_plot(table)
    title = table.title
    if len(policies) < len(table.policies):
        title += f" ({len(policies)} of {len(table.policies)} policies)"
    return table.model_copy(
        update={
            "title": title,
            "plot": table.plot.model_copy(update={"metrics": metrics}),
            "summary": [mean for mean in table.summary if mean.policy in policies],
            "points": [row for row in table.points if row.policy in policies],
        }
    )


def _policies_to_plot(table: Table) -> set[str]:
    """Each policy that the answer names as a best one, the next in rank until there are a few, and the yardsticks."""
    if len(table.policies) <= _FEW:
        return set(table.policies)
    chosen = {lead.policy for lead in table.all_leads}
    by_setting = rankings(table, table.rank_by)
    for place in range(_FEW):
        for ranking in by_setting:
            if len(chosen) < _FEW and place < len(ranking):
                chosen.add(ranking[place].policy)
    return chosen | {policy for policy in table.policies if _is_yardstick(table, policy)}


def _is_yardstick(table: Table, policy: str) -> bool:
    return table.name_of(policy) == BOUND or policy == table.plot.relative_to
