"""The claims of the GLOBECOM paper's Section V. Lists of figures follow the sweeps' values in order."""

from collections.abc import Iterator, Mapping

import numpy as np

from cellcache.studies.claims import CLOSE, Claim, about, above, below, curve, falls, judged, shares, untestable
from cellcache.studies.table import Table

HS, DD, GD, IGA = "qlru-hs", "qlru-dd", "gdsize-all", "iga"


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    yield untestable("Proposition 1: qLRU-HS is optimal as q → 0", "a limit", "no finite run reaches the limit")
    yield from _convergence(tables["figure-1"], tables["figure-2"])
    yield from _capacity(tables["figure-3"])
    yield from _density(tables["figure-4"])
    yield from _variability(tables["figure-5-left"], tables["figure-5-right"])


def _convergence(by_q: Table, over_time: Table) -> Iterator[Claim]:
    gaps = above(by_q, HS, IGA)
    yield judged("Fig. 1: qLRU-HS nears IGA as q falls", "it does", f"{shares(gaps)} above IGA", falls(gaps))
    lead = below(by_q, HS, DD)[-1]
    yield judged("Fig. 1: qLRU-Δd ends at a larger delay", "it does", f"qLRU-HS is {lead:.1%} lower", lead > 0)
    delays, hits = (
        np.concatenate([curve(by_q, p, metric) for p in (HS, DD)]) for metric in ("mean_delay_s", "hit_ratio")
    )
    link = np.corrcoef(delays, hits)[0, 1]
    yield judged(
        "Fig. 1: a lower delay goes with a higher hit ratio", "it does", f"correlation {link:.2f}", link < -0.8
    )
    settled = np.concatenate([curve(over_time, policy, "settled_after") for policy in (HS, DD)])
    counts = ", ".join("not settled" if np.isnan(count) else f"{count:,.0f}" for count in settled)
    claim = "Fig. 2: requests until the delay is at its least (qLRU-HS, qLRU-Δd; q = 0.001, 0.0001)"
    yield judged(claim, "about 10⁶", counts, (settled <= 10**6.5).all())


def _capacity(table: Table) -> Iterator[Claim]:
    leads, gaps, over_gd = below(table, HS, DD, GD), above(table, HS, IGA), below(table, HS, GD)
    yield judged("Fig. 3: qLRU-HS beats the other policies", "it does", f"lead {shares(leads)}", (leads[:-1] > 0).all())
    yield judged("Fig. 3: qLRU-HS is close to IGA", "close", f"{shares(gaps)} above", gaps.max() <= CLOSE)
    yield judged(
        "Fig. 3: at 10 GB, qLRU-HS is below GDSIZE-ALL by", "about 20%", f"{over_gd[0]:.1%}", about(over_gd[0], 0.2)
    )
    delays = np.array([curve(table, policy) for policy in (HS, DD, GD)])
    spreads = delays.max(axis=0) / delays.min(axis=0) - 1
    yield judged("Fig. 3: policies differ most at small capacities", "they do", shares(spreads), spreads.argmax() <= 1)
    claim = "Fig. 3: all policies are equal once the catalogue fits"
    yield judged(claim, "equal", f"{spreads[-1]:.1%} apart", spreads[-1] <= 0.01)


def _density(table: Table) -> Iterator[Claim]:
    leads, gaps = below(table, HS, DD, GD), above(table, HS, IGA)
    measured = f"lead {shares(leads)}; at most {gaps.max():.1%} above IGA"
    holds = (leads > 0).all() and gaps.max() <= CLOSE
    yield judged("Fig. 4: qLRU-HS is best, and close to IGA, at each density", "it is", measured, holds)
    curves = [curve(table, policy) for policy in (HS, DD, GD)]
    drops = [1 - delays[-1] / delays[0] for delays in curves]
    yield judged(
        "Fig. 4: every policy gains from density",
        "they do",
        f"by {shares(drops)}; {sum(map(falls, curves))} of 3 at every step",
        all(map(falls, curves)),
    )
    over_dd, over_gd = below(table, HS, DD)[[0, -1]], below(table, HS, GD)[[0, -1]]
    yield judged("Fig. 4: the lead over qLRU-Δd shrinks with density", "slightly", shares(over_dd, 2), falls(over_dd))
    yield judged("Fig. 4: the lead over GDSIZE-ALL grows with density", "it does", shares(over_gd, 2), falls(-over_gd))


def _variability(sizes: Table, latencies: Table) -> Iterator[Claim]:
    gaps = np.array([above(sizes, policy, IGA) for policy in (HS, DD, GD)])
    growth, order = gaps[:, -1] - gaps[:, 0], "(qLRU-HS, qLRU-Δd, GDSIZE-ALL)"
    claim = "Fig. 5: with equal sizes, both qLRU policies are close to IGA"
    yield judged(claim, "close", f"{shares(gaps[:2, 0])} above", gaps[:2, 0].max() <= CLOSE)
    claim = f"Fig. 5: gaps to IGA grow with size variability {order}"
    yield judged(claim, "all grow", f"change {shares(growth)}", (growth > 0).all())
    leads = below(sizes, HS, DD, GD)
    yield judged("Fig. 5: qLRU-HS is always closest to IGA", "it is", f"lead {shares(leads, 2)}", (leads > -1e-3).all())
    is_worst, is_steadiest = (gaps.argmax(axis=0) == 2).all(), np.abs(growth).argmin() == 2
    measured = f"{'worst' if is_worst else 'not always worst'}, {'least' if is_steadiest else 'not least'} sensitive"
    claim = "Fig. 5: GDSIZE-ALL is worst, but least sensitive to sizes"
    yield judged(claim, "it is", measured, is_worst and is_steadiest)
    growth = np.array([np.diff(above(latencies, policy, IGA)[[0, -1]])[0] for policy in (HS, DD, GD)])
    claim = f"Fig. 5: gaps to IGA grow with backhaul latency {order}"
    yield judged(claim, "all grow", f"change {shares(growth)}", (growth > 0).all())
