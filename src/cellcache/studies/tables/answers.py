"""A comparison's answer in words: who is best at each setting, how surely, and at what cost in traffic."""

from typing import NamedTuple

from cellcache.metrics.formatting import percent, seconds, size, with_interval
from cellcache.metrics.table import METRICS
from cellcache.metrics.units import Unit
from cellcache.results.counting.excess_traffic import against
from cellcache.studies.swept_metrics import MEAN_DELAY, TOTAL_BACKHAUL
from cellcache.studies.tables.table import Lead, Mean, Table, UnderLoad
from cellcache.studies.wording import as_text, in_mid_sentence, settings_in_words

_MOST_EQUALS = 3


class Answer(NamedTuple):
    """What a comparison found at one setting."""

    heading: str  # It is empty if no key varies.
    verdicts: list[str]  # One for each metric that names a best policy.


def answers(table: Table) -> list[Answer]:
    """Each has the best by the metric that ranks, and then the best by delay and by traffic."""
    means = {as_text([mean.policy, mean.settings]): mean for mean in table.summary}
    by_setting: dict[str, Answer] = {}
    for lead in table.all_leads:
        heading = f"With {settings_in_words(lead.settings)}" if lead.settings else ""
        answer = by_setting.setdefault(as_text(lead.settings), Answer(heading, []))
        answer.verdicts.append(_verdict(table, lead, means[as_text([lead.policy, lead.settings])]))
    return list(by_setting.values())


def idle_caveat(under_load: UnderLoad) -> str:
    """It ends where the command is to follow."""
    text = "This ranking is on an idle network, where copies cost nothing: filling a cache delays no request."
    if under_load.guessed_keys:
        text += f" The command below has a guess for {' and '.join(under_load.guessed_keys)}; put in your own."
    return f"{text} To rank under load, run:"


def _verdict(table: Table, lead: Lead, mean: Mean) -> str:
    metric = METRICS[lead.metric]
    text = f"{lead.policy} is best by {in_mid_sentence(metric.label)}: {metric.in_words(lead.value)}"
    if lead.metric == MEAN_DELAY and lead.delay_saving is not None:
        direction = "less" if lead.delay_saving >= 0 else "more"
        text += f", {percent(abs(lead.delay_saving))} {direction} than with no cache"
    if lead.metric == TOTAL_BACKHAUL:
        text += _against_no_cache(table, mean)

    sentences = [text]
    if lead.equals:
        sentences.append(f"It is level with {_some_of(lead.equals)}")
    if lead.next_policy is not None:
        sentences.append(f"It leads {lead.next_policy} by {_margin_in_words(lead)}")
    if lead.metric != MEAN_DELAY:
        sentences.append(f"Its mean delay is {seconds(lead.mean_delay_s)}")
    if lead.metric != TOTAL_BACKHAUL and TOTAL_BACKHAUL in mean.figures:
        opening = "But it moves" if table.moves_more_than_no_cache(mean) else "It moves"
        moved = size(mean.figures[TOTAL_BACKHAUL])
        sentences.append(f"{opening} {moved} over the backhauls{_against_no_cache(table, mean)}")
    return " ".join(f"{sentence}." for sentence in sentences)


def _against_no_cache(table: Table, mean: Mean) -> str:
    traffic = table.traffic_of(mean)
    if not traffic:
        return ""
    whose = "that was asked for" if table.is_loaded else "of no cache"
    return f", {against(traffic.moved, traffic.asked_for)} {whose}"


def _some_of(policies: list[str]) -> str:
    named = ", ".join(policies[:_MOST_EQUALS])
    unnamed = len(policies) - _MOST_EQUALS
    return f"{named} and {unnamed} more" if unnamed > 0 else named


def _margin_in_words(lead: Lead) -> str:
    """A lead in mean delay is a share of the next policy's. Any other is in its metric's own unit."""
    assert lead.margin is not None
    metric = METRICS[lead.metric]
    if lead.metric == MEAN_DELAY and lead.lead is not None:
        text = with_interval(percent, lead.lead, lead.lead_ci95)
    else:
        text = with_interval(metric.in_words, lead.margin, lead.margin_ci95)
    if metric.unit is Unit.SHARE:
        text = text.replace("%", "") + " percentage points"

    if lead.margin_ci95 is None:
        return f"{text}, by one seed"
    if lead.margin <= lead.margin_ci95:
        return f"{text}, which may be chance"
    return text
