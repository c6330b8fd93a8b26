"""The claims of the ToN paper that rest on its private trace, in Figures 7 to 9.

They are judged only on a real trace that the user gives. Otherwise the sweeps run on two synthetic stand-ins, which
can neither confirm nor refute a claim. Each claim is then untestable, with a note on how it fared on them.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from cellcache.studies.judging.claims import Claim, judged, untestable
from cellcache.studies.judging.figures import Figures, falls
from cellcache.studies.judging.samples import at_both_ends, by_seed, delays_of_each, flat, lead, lead_over_each
from cellcache.studies.judging.verdicts import CLOSE, all_of
from cellcache.studies.papers.delay_policies import (
    BASELINES,
    GREEDY_AD,
    GREEDY_HR,
    LAZY,
    LRU_ALL,
    QLRU_DD,
    TWO_LRU_DD,
    TWO_LRU_LAZY,
)
from cellcache.studies.swept_metrics import HIT_RATIO
from cellcache.studies.tables.table import Table

SHORT_LIVED = "-short-lived"  # This ends the name of each sweep on the second stand-in. A real trace has none of those.
_PLANS = (GREEDY_AD, GREEDY_HR)


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    usual = [
        *_by_density(tables["figure-7"]),
        *_by_slow_variation(tables["figure-8"]),
        *_by_fast_variation(tables["figure-9"]),
    ]
    is_on_real_trace = f"figure-7{SHORT_LIVED}" not in tables
    if is_on_real_trace:
        yield from usual
        return
    short_lived = [
        *_by_density(tables[f"figure-7{SHORT_LIVED}"]),
        *_by_slow_variation(tables[f"figure-8{SHORT_LIVED}"]),
    ]
    for claim in usual:
        notes = ["the paper's trace is private", _fared("the usual stand-in", claim)]
        notes += [_fared("short-lived content", twin) for twin in short_lived if twin.claim == claim.claim]
        yield untestable(claim.claim, claim.paper, "; ".join(notes))


def _fared(stand_in: str, claim: Claim) -> str:
    return f"with {stand_in}, {claim.measured}: {claim.verdict} there"


def _by_density(table: Table) -> Iterator[Claim]:
    """The claims of Figure 7."""
    online = (QLRU_DD, TWO_LRU_DD, *BASELINES)
    # These are by seed, policy and plan, as means over the densities.
    over_plans = np.stack([lead_over_each(table, policy, *_PLANS).mean(axis=1) for policy in online], axis=1)
    median = Figures.ranked(over_plans, rank=len(online) // 2 + 1)
    claim = "Observation 6: on a trace, most online policies beat the static plans"
    yield judged(claim, "most", f"the median one leads by {median}", median.above())

    leads = Figures.least(lead_over_each(table, TWO_LRU_DD, QLRU_DD, *BASELINES, *_PLANS))
    yield judged("Observation 7: on a trace, 2LRU-Δd beats all others", "it does", f"by {leads}", leads.above())

    rivals = (GREEDY_AD, QLRU_DD, TWO_LRU_LAZY, LRU_ALL)
    gains = Figures.largest(np.stack([lead(table, TWO_LRU_DD, rival) for rival in rivals], axis=1))
    claim = "Fig. 7: its largest gain over GreedyAD, qLRU-Δd, 2LRU-Lazy and LRU-ALL"
    yield judged(claim, "12%, 6%, 15%, 23%", gains, gains.about(0.12, 0.06, 0.15, 0.23))


def _by_slow_variation(table: Table) -> Iterator[Claim]:
    """The claims of Figure 8, along which the spread of the SNR grows to 9 dB."""
    is_up_to_7_db = np.array(table.vary["radio.spread"]) <= 7
    delays = delays_of_each(table, table.policies)[..., is_up_to_7_db]
    least_drop = Figures.least(1 - delays[..., -1] / delays[..., 0])
    claim = "Fig. 8: slow SNR variation up to 7 dB lowers every delay"
    yield judged(claim, "all fall", f"by at least {least_drop}", falls(delays))

    of_hit_ratio_schemes = delays_of_each(table, (*LAZY, GREEDY_HR))
    last_rises = Figures.of(of_hit_ratio_schemes[..., -1] / of_hit_ratio_schemes[..., -2] - 1)
    last_hit_ratio = Figures.of(by_seed(table, TWO_LRU_LAZY, HIT_RATIO)[:, -1])
    claim = "Fig. 8: the hit-ratio schemes' delay rises again at 9 dB"
    yield judged(claim, "they rise", f"by {last_rises} at a hit ratio of {last_hit_ratio}", last_rises.above())

    over_lru_all = at_both_ends(lead(table, TWO_LRU_DD, LRU_ALL))
    gains = Figures.of(over_lru_all)
    yield judged(
        "Fig. 8: 2LRU-Δd's gain over LRU-ALL as the spread grows", "13% to 15%", gains, gains.about(0.13, 0.15)
    )

    # At each spread, this is the lead of the better Δd policy over its closest rival.
    over_all = [lead_over_each(table, policy, *BASELINES, *_PLANS) for policy in (QLRU_DD, TWO_LRU_DD)]
    leads = Figures.ranked(np.stack(over_all, axis=-2))
    change_of_gain = Figures.of(np.diff(over_lru_all))
    claim = f"Observation 8: a Δd policy leads at any spread, and that gain moves by under {CLOSE:.0%}"
    yield judged(claim, "it does", f"by {leads}", all_of(leads.above(), change_of_gain.within(-CLOSE, CLOSE)))


def _by_fast_variation(table: Table) -> Iterator[Claim]:
    """The claim of Figure 9."""
    delays = delays_of_each(table, table.policies)
    steps = delays[..., 1:] / delays[..., :-1] - 1
    least_step = Figures.least(flat(steps))
    claim = "Observation 9: fast SNR variation raises every delay"
    yield judged(claim, "all rise", f"each step by at least {least_step}", least_step.above())
