"""Which policy of a sweep is best at each setting, and by how much."""

from collections.abc import Iterator

from cellcache.metrics.formatting import percent, seconds, with_interval
from cellcache.studies.key_words import settings_in_words
from cellcache.studies.sweep_file import BOUND, as_text
from cellcache.studies.table import Lead, Mean, Table, estimate

_DELAY = "mean_delay_s"


def leads(table: Table) -> Iterator[Lead]:
    """Seeds are paired. A policy that failed on one has no part at that setting, and a bound has none at all."""
    delays: dict[str, list[float]] = {}
    for row in table.points:
        if (delay := row.figures.get(_DELAY)) is not None:
            delays.setdefault(as_text([row.policy, row.settings]), []).append(delay)
    seeds, groups = len({row.seed for row in table.points}), dict[str, list[Mean]]()
    for mean in table.summary:
        if _DELAY in mean.figures and mean.seeds == seeds and table.name_of(mean.policy) != BOUND:
            groups.setdefault(as_text(mean.settings), []).append(mean)
    for group in groups.values():
        best, *rest = sorted(group, key=lambda mean: mean.figures[_DELAY])
        lead = Lead(
            settings=best.settings,
            policy=best.policy,
            mean_delay_s=best.figures[_DELAY],
            delay_saving=best.figures.get("delay_saving"),
        )
        lead.equals = [mean.policy for mean in rest if mean.figures[_DELAY] == lead.mean_delay_s]
        if rest := rest[len(lead.equals) :]:
            own, next_ones = (delays[as_text([mean.policy, mean.settings])] for mean in (best, rest[0]))
            shares = [(theirs - ours) / rest[0].figures[_DELAY] for ours, theirs in zip(own, next_ones, strict=True)]
            lead.next_policy, (lead.lead, lead.lead_ci95) = rest[0].policy, estimate(shares)
        yield lead


def in_words(lead: Lead) -> str:
    start = f"With {settings_in_words(lead.settings)}: " if lead.settings else ""
    saving = "" if lead.delay_saving is None else f", and saves {percent(lead.delay_saving)} against no cache"
    equals = f", level with {', '.join(lead.equals)}" * bool(lead.equals)
    text = f"{start}{lead.policy} is best{equals}. It has a mean delay of {seconds(lead.mean_delay_s)}{saving}."
    if lead.lead is None:
        return text
    doubt = ", by one seed" if lead.lead_ci95 is None else ", which may be chance" * (lead.lead <= lead.lead_ci95)
    return f"{text} It leads {lead.next_policy} by {with_interval(percent, lead.lead, lead.lead_ci95)}{doubt}."
