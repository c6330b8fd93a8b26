"""The claims of the GLOBECOM paper's Section V. Lists of figures follow the sweeps' values in order."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import permutations

import numpy as np

from cellcache.studies.claims import Claim, judged, under_each, untestable
from cellcache.studies.table import Table
from cellcache.studies.verdicts import (
    CLOSE,
    Convergence,
    Figures,
    by_seed,
    difference_of_largest,
    excess,
    falls,
    lead,
    lead_over_each,
    saving_share,
)

HS, IGA = "qlru-hs", "iga"
Rivals = tuple[str, str]  # What the paper calls qLRU-Δd and GDSIZE-ALL.
READINGS = {
    "qLRU-Δd fills free room; GreedyDual counts requests": ("qlru-dd, filling", "gdsf-all"),
    "both as printed": ("qlru-dd", "gdsize-all"),
}
_EQUAL, _STRONG = 0.01, -0.8
_ORDER = "(qLRU-HS, qLRU-Δd, GDSIZE-ALL)"


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    yield untestable("Proposition 1: qLRU-HS is optimal as q → 0", "a limit", "no finite run reaches the limit")
    for part, name in (
        (by_q, "figure-1"),
        (_over_time, "figure-2"),
        (by_capacity, "figure-3"),
        (_by_density, "figure-4"),
        (_by_sizes, "figure-5-left"),
        (_by_latency, "figure-5-right"),
    ):
        yield from under_each(READINGS, partial(part, tables[name]))


def by_q(table: Table, rivals: Rivals) -> Iterator[Claim]:
    shares = saving_share(table, HS, IGA)
    yield judged(
        "Fig. 1: qLRU-HS nears IGA as q falls", "it does", f"{Figures.of(shares)} of its saving", falls(-shares)
    )
    last = Figures.of(lead(table, HS, rivals[0])[:, -1])
    yield judged("Fig. 1: qLRU-Δd ends at a larger delay", "it does", f"qLRU-HS leads by {last}", last.above())
    delays, hits = (
        np.hstack([by_seed(table, p, key) for p in (HS, rivals[0])]) for key in ("mean_delay_s", "hit_ratio")
    )
    link = Figures.of(np.array([np.corrcoef(*pair)[0, 1] for pair in zip(delays, hits, strict=True)]), "{:.2f}".format)
    claim = f"Fig. 1: a lower delay goes with a higher hit ratio (a correlation below {_STRONG})"
    yield judged(claim, "it does", link, link.below(_STRONG))


def _over_time(table: Table, rivals: Rivals) -> Iterator[Claim]:
    for policy, name in ((HS, "qLRU-HS"), (rivals[0], "qLRU-Δd")):
        claim = f"Fig. 2: requests until {name}'s delay is at its least (q = 0.001; 0.0001)"
        convergence = Convergence.of(table, policy)
        yield judged(claim, "about 10⁶", convergence, convergence.near(6))


def by_capacity(table: Table, rivals: Rivals) -> Iterator[Claim]:
    """The last capacity holds the whole catalogue."""
    leads = Figures.least(lead_over_each(table, HS, *rivals)[:, :-1])
    shares = Figures.of(saving_share(table, HS, IGA))
    claim = "Fig. 3: qLRU-HS beats the other policies, while the catalogue does not fit"
    yield judged(claim, "it does", f"by {leads}", leads.above())
    yield judged("Fig. 3: qLRU-HS is close to IGA", "close", f"{shares} of its saving", shares.above(1 - CLOSE))
    first = Figures.of(lead(table, HS, rivals[1])[:, 0])
    yield judged("Fig. 3: at 10 GB, qLRU-HS is below GDSIZE-ALL by", "about 20%", first, first.about(0.2))
    # The spread of the delays is the largest excess of any policy over any other.
    excesses = np.stack([excess(table, *pair) for pair in permutations((HS, *rivals), 2)], axis=-1)
    margins = difference_of_largest(excesses[:, :1], excesses[:, 1:])
    claim = "Fig. 3: delays differ most at the least capacity"
    yield judged(claim, "they do", Figures.largest(excesses), margins.above())
    last = Figures.largest(excesses[:, -1])
    claim = f"Fig. 3: all are equal once the catalogue fits (within {_EQUAL:.0%})"
    yield judged(claim, "equal", f"{last} apart", last.below(_EQUAL))


def _by_density(table: Table, rivals: Rivals) -> Iterator[Claim]:
    leads = Figures.least(lead_over_each(table, HS, *rivals))
    shares = Figures.of(saving_share(table, HS, IGA))
    yield judged("Fig. 4: qLRU-HS is best at each density", "it is", f"by {leads}", leads.above())
    yield judged("Fig. 4: it is close to IGA at each", "close", f"{shares} of its saving", shares.above(1 - CLOSE))
    delays = np.stack([by_seed(table, policy) for policy in (HS, *rivals)], axis=1)
    drops = Figures.of(1 - delays[..., -1] / delays[..., 0])
    yield judged(f"Fig. 4: every policy gains from density {_ORDER}", "they do", f"by {drops}", falls(delays))
    over_dd, over_gd = (lead(table, HS, rival)[:, [0, -1]] for rival in rivals)
    yield judged("Fig. 4: the lead over qLRU-Δd shrinks with density", "slightly", Figures.of(over_dd), falls(over_dd))
    yield judged("Fig. 4: the lead over GDSIZE-ALL grows", "it does", Figures.of(over_gd), falls(-over_gd))


def _by_sizes(table: Table, rivals: Rivals) -> Iterator[Claim]:
    shares = Figures.of(np.column_stack([saving_share(table, policy, IGA)[:, 0] for policy in (HS, rivals[0])]))
    claim = "Fig. 5: with equal sizes, both qLRU policies are close to IGA"
    yield judged(claim, "close", f"{shares} of its saving", shares.above(1 - CLOSE))
    yield _gaps_grow(table, rivals, "size variability")
    leads = Figures.least(lead_over_each(table, HS, *rivals))
    yield judged("Fig. 5: qLRU-HS is always closest to IGA", "it is", f"it leads by {leads}", leads.above())
    worst = Figures.least(np.stack([lead(table, policy, rivals[1]) for policy in (HS, rivals[0])], axis=-1))
    yield judged("Fig. 5: GDSIZE-ALL is worst", "it is", f"by {worst}", worst.above())
    # The size of a change is the larger of it and its negative.
    growth = _growth(table, rivals)
    changes = np.stack([growth, -growth], axis=-1)
    margin = difference_of_largest(changes[:, :2], changes[:, 2:])
    yield judged("Fig. 5: but it is the least sensitive to sizes", "it is", f"by {margin}", margin.above())


def _by_latency(table: Table, rivals: Rivals) -> Iterator[Claim]:
    yield _gaps_grow(table, rivals, "backhaul latency")


def _growth(table: Table, rivals: Rivals) -> np.ndarray:
    return np.column_stack([np.diff(excess(table, policy, IGA)[:, [0, -1]]) for policy in (HS, *rivals)])


def _gaps_grow(table: Table, rivals: Rivals, cause: str) -> Claim:
    growth = Figures.of(_growth(table, rivals))
    return judged(f"Fig. 5: gaps to IGA grow with {cause} {_ORDER}", "all grow", f"by {growth}", growth.above())
