"""The claims of the ToN paper that rest on its private trace. Lists of figures follow the sweeps' values in order."""

from collections.abc import Iterator, Mapping

import numpy as np

from cellcache.studies.claims import Claim, judged, untestable
from cellcache.studies.papers.delay_policies import AD, BASELINES, DD, HR, LAZY, TWO
from cellcache.studies.table import Table
from cellcache.studies.verdicts import CLOSE, Figures, by_seed, falls, lead, lead_over_each

SHORT_LIVED = "-short-lived"  # Ends the name of a sweep on the second stand-in.


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    """On a real trace all are judged. A stand-in can neither confirm nor refute any."""
    usual = [*_by_density(tables["figure-7"]), *_slow(tables["figure-8"]), *_fast(tables["figure-9"])]
    if f"figure-7{SHORT_LIVED}" not in tables:
        yield from usual
        return
    short = [*_by_density(tables[f"figure-7{SHORT_LIVED}"]), *_slow(tables[f"figure-8{SHORT_LIVED}"])]
    for claim in usual:
        versions = [
            ("the usual stand-in", claim),
            *(("short-lived content", c) for c in short if c.claim == claim.claim),
        ]
        notes = (f"with {name}, {each.measured}: {each.verdict} there" for name, each in versions)
        yield untestable(claim.claim, claim.paper, "; ".join(["the paper's trace is private", *notes]))


def _by_density(table: Table) -> Iterator[Claim]:
    online = (DD, TWO, *BASELINES)
    over_plans = np.stack([lead_over_each(table, policy, AD, HR).mean(axis=1) for policy in online], axis=1)
    median = Figures.ranked(over_plans, rank=len(online) // 2 + 1)
    claim = "Observation 6: on a trace, most online policies beat the static plans"
    yield judged(claim, "most", f"the median one leads by {median}", median.above())
    leads = Figures.least(lead_over_each(table, TWO, DD, *BASELINES, AD, HR))
    yield judged("Observation 7: on a trace, 2LRU-Δd beats all others", "it does", f"by {leads}", leads.above())
    rivals = (AD, DD, "2lru-lazy", "lru-all")
    gains = Figures.largest(np.stack([lead(table, TWO, rival) for rival in rivals], axis=1))
    claim = "Fig. 7: its largest gain over GreedyAD, qLRU-Δd, 2LRU-Lazy and LRU-ALL"
    yield judged(claim, "12%, 6%, 15%, 23%", gains, gains.about(0.12, 0.06, 0.15, 0.23))


def _slow(table: Table) -> Iterator[Claim]:
    delays = np.stack([by_seed(table, policy) for policy in table.policies], axis=1)
    up_to_7 = delays[..., np.array(table.vary["radio.spread"]) <= 7]
    least = Figures.least(1 - up_to_7[..., -1] / up_to_7[..., 0])
    yield judged(
        "Fig. 8: slow SNR variation up to 7 dB lowers every delay", "all fall", f"by at least {least}", falls(up_to_7)
    )
    for_hits = np.stack([by_seed(table, policy) for policy in (*LAZY, HR)], axis=1)
    rises = Figures.of(for_hits[..., -1] / for_hits[..., -2] - 1)
    hits = Figures.of(by_seed(table, LAZY[1], "hit_ratio")[:, -1])
    claim = "Fig. 8: the hit-ratio schemes' delay rises again at 9 dB"
    yield judged(claim, "they rise", f"by {rises} at a hit ratio of {hits}", rises.above())
    gains = lead(table, TWO, "lru-all")[:, [0, -1]]
    claim = "Fig. 8: 2LRU-Δd's gain over LRU-ALL as the spread grows"
    yield judged(claim, "13% to 15%", Figures.of(gains), Figures.of(gains).about(0.13, 0.15))
    leads = Figures.ranked(np.stack([lead_over_each(table, each, *BASELINES, AD, HR) for each in (DD, TWO)], axis=-2))
    claim = f"Observation 8: a Δd policy leads at any spread, and that gain moves by under {CLOSE:.0%}"
    yield judged(claim, "it does", f"by {leads}", leads.above(), Figures.of(np.diff(gains)).within(-CLOSE, CLOSE))


def _fast(table: Table) -> Iterator[Claim]:
    delays = np.stack([by_seed(table, policy) for policy in table.policies], axis=1)
    steps = delays[..., 1:] / delays[..., :-1] - 1
    least = Figures.least(steps.reshape(len(steps), -1))
    claim = "Observation 9: fast SNR variation raises every delay"
    yield judged(claim, "all rise", f"each step by at least {least}", least.above())
