"""The claims of the GLOBECOM paper's Section V, on qLRU-HS. Its yardstick is the plan that IGA makes."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.studies.judging.claims import Claim, judged, under_each, untestable
from cellcache.studies.judging.convergence import Convergence
from cellcache.studies.judging.figures import Figures, difference_of_largest, falls, rises
from cellcache.studies.judging.samples import (
    at_both_ends,
    by_seed,
    delays_of_each,
    excess,
    lead,
    lead_over_each,
    saving_share,
)
from cellcache.studies.judging.verdicts import CLOSE
from cellcache.studies.swept_metrics import HIT_RATIO, MEAN_DELAY
from cellcache.studies.tables.table import Table

QLRU_HS = "qlru-hs"
IGA = "iga"


class Rivals(NamedTuple):
    """The labels of the policies that stand for the paper's qLRU-Δd and GDSIZE-ALL, under one reading."""

    qlru_dd: str
    gdsize: str


READINGS = {
    "qLRU-Δd fills free room; GreedyDual counts requests": Rivals("qlru-dd, filling", "gdsf-all"),
    "both as printed": Rivals("qlru-dd", "gdsize-all"),
}
_EQUAL_WITHIN = 0.01
_STRONG_CORRELATION = -0.8
_ORDER = "(qLRU-HS, qLRU-Δd, GDSIZE-ALL)"


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    yield untestable("Proposition 1: qLRU-HS is optimal as q → 0", "a limit", "no finite run reaches the limit")
    judges = {
        "figure-1": by_q,
        "figure-2": _over_time,
        "figure-3": by_capacity,
        "figure-4": _by_density,
        "figure-5-left": _by_sizes,
        "figure-5-right": _by_latency,
    }
    for name, judge in judges.items():
        yield from under_each(READINGS, partial(judge, tables[name]))


def by_q(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The claims of Figure 1, along which q falls."""
    shares = saving_share(table, QLRU_HS, IGA)
    claim = "Fig. 1: qLRU-HS nears IGA as q falls"
    yield judged(claim, "it does", f"{Figures.of(shares)} of its saving", rises(shares))

    last_lead = Figures.of(lead(table, QLRU_HS, rivals.qlru_dd)[:, -1])
    claim = "Fig. 1: qLRU-Δd ends at a larger delay"
    yield judged(claim, "it does", f"qLRU-HS leads by {last_lead}", last_lead.above())

    # Each seed gives one correlation, over both policies and all values of q.
    policies = (QLRU_HS, rivals.qlru_dd)
    delays = np.hstack([by_seed(table, policy, MEAN_DELAY) for policy in policies])
    hit_ratios = np.hstack([by_seed(table, policy, HIT_RATIO) for policy in policies])
    correlations = [np.corrcoef(delays[seed], hit_ratios[seed])[0, 1] for seed in range(len(delays))]
    correlation = Figures.of(np.array(correlations), "{:.2f}".format)
    claim = f"Fig. 1: a lower delay goes with a higher hit ratio (a correlation below {_STRONG_CORRELATION})"
    yield judged(claim, "it does", correlation, correlation.below(_STRONG_CORRELATION))


def _over_time(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The claims of Figure 2."""
    for policy, name in ((QLRU_HS, "qLRU-HS"), (rivals.qlru_dd, "qLRU-Δd")):
        convergence = Convergence.of(table, policy)
        claim = f"Fig. 2: requests until {name}'s delay is at its least (q = 0.001; 0.0001)"
        yield judged(claim, "about 10⁶", convergence, convergence.near(6))


def by_capacity(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The claims of Figure 3, whose last capacity holds the whole catalogue."""
    leads = Figures.least(lead_over_each(table, QLRU_HS, *rivals)[:, :-1])
    claim = "Fig. 3: qLRU-HS beats the other policies, while the catalogue does not fit"
    yield judged(claim, "it does", f"by {leads}", leads.above())

    shares = Figures.of(saving_share(table, QLRU_HS, IGA))
    yield judged("Fig. 3: qLRU-HS is close to IGA", "close", f"{shares} of its saving", shares.above(1 - CLOSE))

    first_lead = Figures.of(lead(table, QLRU_HS, rivals.gdsize)[:, 0])
    yield judged("Fig. 3: at 10 GB, qLRU-HS is below GDSIZE-ALL by", "about 20%", first_lead, first_lead.about(0.2))

    # The spread of the delays is the largest excess of any policy over any other.
    pairs = permutations((QLRU_HS, *rivals), 2)
    excesses = np.stack([excess(table, policy, other) for policy, other in pairs], axis=-1)
    margins = difference_of_largest(excesses[:, :1], excesses[:, 1:])
    claim = "Fig. 3: delays differ most at the least capacity"
    yield judged(claim, "they do", Figures.largest(excesses), margins.above())

    last_spread = Figures.largest(excesses[:, -1])
    claim = f"Fig. 3: all are equal once the catalogue fits (within {_EQUAL_WITHIN:.0%})"
    yield judged(claim, "equal", f"{last_spread} apart", last_spread.below(_EQUAL_WITHIN))


def _by_density(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The claims of Figure 4."""
    leads = Figures.least(lead_over_each(table, QLRU_HS, *rivals))
    yield judged("Fig. 4: qLRU-HS is best at each density", "it is", f"by {leads}", leads.above())

    shares = Figures.of(saving_share(table, QLRU_HS, IGA))
    yield judged("Fig. 4: it is close to IGA at each", "close", f"{shares} of its saving", shares.above(1 - CLOSE))

    delays = delays_of_each(table, (QLRU_HS, *rivals))
    drops = Figures.of(1 - delays[..., -1] / delays[..., 0])
    yield judged(f"Fig. 4: every policy gains from density {_ORDER}", "they do", f"by {drops}", falls(delays))

    over_qlru_dd = at_both_ends(lead(table, QLRU_HS, rivals.qlru_dd))
    claim = "Fig. 4: the lead over qLRU-Δd shrinks with density"
    yield judged(claim, "slightly", Figures.of(over_qlru_dd), falls(over_qlru_dd))

    over_gdsize = at_both_ends(lead(table, QLRU_HS, rivals.gdsize))
    yield judged("Fig. 4: the lead over GDSIZE-ALL grows", "it does", Figures.of(over_gdsize), rises(over_gdsize))


def _by_sizes(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The claims of Figure 5's left half, at whose first setting all files have one size."""
    qlru_policies = (QLRU_HS, rivals.qlru_dd)
    with_equal_sizes = [saving_share(table, policy, IGA)[:, 0] for policy in qlru_policies]
    shares = Figures.of(np.column_stack(with_equal_sizes))
    claim = "Fig. 5: with equal sizes, both qLRU policies are close to IGA"
    yield judged(claim, "close", f"{shares} of its saving", shares.above(1 - CLOSE))

    yield _gaps_grow(table, rivals, "size variability")

    leads = Figures.least(lead_over_each(table, QLRU_HS, *rivals))
    yield judged("Fig. 5: qLRU-HS is always closest to IGA", "it is", f"it leads by {leads}", leads.above())

    over_gdsize = Figures.least(np.stack([lead(table, policy, rivals.gdsize) for policy in qlru_policies], axis=-1))
    yield judged("Fig. 5: GDSIZE-ALL is worst", "it is", f"by {over_gdsize}", over_gdsize.above())

    # The size of a change is the larger of it and its negative.
    growth = _growth_of_gaps(table, rivals)
    changes = np.stack([growth, -growth], axis=-1)
    of_qlru_policies = changes[:, :2]
    of_gdsize = changes[:, 2:]
    margin = difference_of_largest(of_qlru_policies, of_gdsize)
    yield judged("Fig. 5: but it is the least sensitive to sizes", "it is", f"by {margin}", margin.above())


def _by_latency(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The claim of Figure 5's right half."""
    yield _gaps_grow(table, rivals, "backhaul latency")


def _gaps_grow(table: Table, rivals: Rivals, cause: str) -> Claim:
    growth = Figures.of(_growth_of_gaps(table, rivals))
    return judged(f"Fig. 5: gaps to IGA grow with {cause} {_ORDER}", "all grow", f"by {growth}", growth.above())


def _growth_of_gaps(table: Table, rivals: Rivals) -> Floats:
    """By how much the excess over IGA grows from the first setting to the last, by seed and policy."""
    gaps = [at_both_ends(excess(table, policy, IGA)) for policy in (QLRU_HS, *rivals)]
    return np.column_stack([np.diff(gap) for gap in gaps])
