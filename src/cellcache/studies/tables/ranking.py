"""Which policy of a sweep has the least mean delay at each setting, and by how much."""

from collections.abc import Iterator

from cellcache.metrics.formatting import percent, with_interval
from cellcache.metrics.table import METRICS
from cellcache.studies.sweeps.points import BOUND
from cellcache.studies.swept_metrics import DELAY_SAVING, MEAN_DELAY
from cellcache.studies.tables.estimates import estimate
from cellcache.studies.tables.table import Lead, Mean, Table, count_seeds, group_of
from cellcache.studies.wording import as_text, settings_in_words


def leads(table: Table) -> Iterator[Lead]:
    """The best policy at each setting."""
    delays_by_group: dict[str, list[float]] = {}
    for row in table.points:
        delay = row.figures.get(MEAN_DELAY)
        if delay is not None:
            delays_by_group.setdefault(group_of(row), []).append(delay)
    for contenders in _contenders_by_setting(table):
        yield _lead_among(contenders, delays_by_group)


def _contenders_by_setting(table: Table) -> list[list[Mean]]:
    """Seeds are paired, so a policy that failed on one has no part at that setting. A bound has none at all."""
    seeds = count_seeds(table)
    by_setting: dict[str, list[Mean]] = {}
    for mean in table.summary:
        if MEAN_DELAY in mean.figures and mean.seeds == seeds and table.name_of(mean.policy) != BOUND:
            by_setting.setdefault(as_text(mean.settings), []).append(mean)
    return list(by_setting.values())


def _lead_among(contenders: list[Mean], delays_by_group: dict[str, list[float]]) -> Lead:
    best, *others = sorted(contenders, key=lambda mean: mean.figures[MEAN_DELAY])
    least_delay = best.figures[MEAN_DELAY]
    lead = Lead(
        settings=best.settings,
        policy=best.policy,
        mean_delay_s=least_delay,
        delay_saving=best.figures.get(DELAY_SAVING),
        equals=[mean.policy for mean in others if mean.figures[MEAN_DELAY] == least_delay],
    )
    slower = others[len(lead.equals) :]
    if slower:
        runner_up = slower[0]
        pairs = zip(delays_by_group[group_of(best)], delays_by_group[group_of(runner_up)], strict=True)
        shares = [(theirs - ours) / runner_up.figures[MEAN_DELAY] for ours, theirs in pairs]
        lead.next_policy = runner_up.policy
        lead.lead, lead.lead_ci95 = estimate(shares)
    return lead


def in_words(lead: Lead) -> str:
    """A few sentences on who is best, with what delay, and how surely."""
    text = f"With {settings_in_words(lead.settings)}: " if lead.settings else ""
    text += f"{lead.policy} is best"
    if lead.equals:
        text += f", level with {', '.join(lead.equals)}"
    text += f". It has a mean delay of {METRICS[MEAN_DELAY].in_words(lead.mean_delay_s)}"
    if lead.delay_saving is not None:
        text += f", and saves {METRICS[DELAY_SAVING].in_words(lead.delay_saving)} against no cache"
    if lead.lead is not None:
        text += f". It leads {lead.next_policy} by {with_interval(percent, lead.lead, lead.lead_ci95)}"
        if lead.lead_ci95 is None:
            text += ", by one seed"
        elif lead.lead <= lead.lead_ci95:
            text += ", which may be chance"
    return f"{text}."
