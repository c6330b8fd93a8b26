"""The claims of the association paper's Section V. Lists of figures follow the sweeps' values in order."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.studies.claims import Claim, explained, judged, under_each, untestable
from cellcache.studies.table import Table
from cellcache.studies.verdicts import CLOSE, Figures, by_seed, falls

ITERATIVE, GREEDY, DECOUPLED = "assoc-iterative", "assoc-greedy", "assoc-decoupled"
# Table I: the 95th percentile and the maximum of the gap.
_TABLE = {
    "figure-1a": ("users, random demand", 0.177, 0.292),
    "figure-1b": ("users, clustered demand", 0.142, 0.25),
    "figure-1c": ("items, random demand", 0.133, 0.352),
}
_COVERAGES = {"a user reaches 1.3 cells": "", "every user reaches every cell": "-full-coverage"}


def _hits(table: Table, planner: str) -> Floats:
    return by_seed(table, planner, "hit_ratio")


def _lead(table: Table, rival: str, planner: str = ITERATIVE) -> Floats:
    leads: Floats = _hits(table, planner) / _hits(table, rival) - 1
    return leads


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    for name, stated in _TABLE.items():
        yield from _table_1(*stated, {reading: tables[name + end] for reading, end in _COVERAGES.items()})
    yield from _by_users(tables["figure-2a"], tables["figure-2b"])
    figure_3 = [f"figure-3{part}" for part in "abc"]
    yield from _by_cache_size([tables[name] for name in figure_3], [tables[f"{name}-flatter"] for name in figure_3])
    lead = _lead(tables["figure-4"], DECOUPLED)
    claim = "Fig. 4: Decoupled leads with little cell capacity, and the heuristic with much"
    ends = Figures.of(lead[:, 0]).below(), Figures.of(lead[:, -1]).above()
    yield judged(claim, "they do", f"the heuristic leads by {Figures.of(lead)}", *ends)


def _gaps(table: Table) -> Floats:
    """By what share the heuristic falls short of the optimum on each instance."""
    gaps: Floats = np.maximum(-_lead(table, "assoc-optimal"), 0)
    return gaps


def _table_1(varied: str, tail: float, worst: float, readings: Mapping[str, Table]) -> Iterator[Claim]:
    yield from under_each(readings, partial(_quantiles, varied, tail))
    found = (f"{_gaps(table).max():.1%} of {_gaps(table).size} where {name}" for name, table in readings.items())
    why = f"the worst of some random instances has no interval; here it is {', and '.join(found)}"
    yield untestable(f"Table I, varying {varied}: its largest gap", f"{worst:.1%}", why)


def _quantiles(varied: str, stated_tail: float, table: Table) -> Iterator[Claim]:
    median = Figures.quantile(_gaps(table), 0.5)
    yield judged(f"Table I, varying {varied}: the heuristic's median gap", "under 1%", median, median.below(0.01))
    tail = Figures.quantile(_gaps(table), 0.95)
    claim = f"Table I, varying {varied}: its 95th-percentile gap"
    yield judged(claim, f"{stated_tail:.1%}", tail, tail.about(stated_tail))


def _by_users(random: Table, clustered: Table) -> Iterator[Claim]:
    lead = _lead(random, DECOUPLED)
    claim = (
        f"Fig. 2a: with random demand, Decoupled is within {CLOSE:.0%} of the heuristic, and passes it with many users"
    )
    verdicts = Figures.of(lead).within(-CLOSE, CLOSE), Figures.of(lead[:, -1]).below()
    yield judged(claim, "it does", f"the heuristic leads by {Figures.of(lead)}", *verdicts)
    behind = Figures.least(np.stack([_lead(random, GREEDY, planner) for planner in (ITERATIVE, DECOUPLED)], axis=-1))
    yield judged("Fig. 2a: Greedy is behind both", "it is", f"by {behind}", behind.above())
    gains = np.column_stack(
        [
            _hits(clustered, each).mean(axis=1) / _hits(random, each).mean(axis=1) - 1
            for each in (ITERATIVE, DECOUPLED, GREEDY)
        ]
    )
    claim = "Fig. 2b: clustering helps all three (heuristic, Decoupled, Greedy), and Greedy most"
    most = Figures.of(gains[:, 2:] - gains[:, :2])
    yield judged(claim, "it does", Figures.of(gains), Figures.of(gains).above(), most.above())
    lead = _lead(clustered, DECOUPLED)
    claim = "Fig. 2b: the heuristic leads Decoupled, less so with many users"
    yield judged(claim, "it does", Figures.of(lead), Figures.of(lead[:, 0]).above(), falls(lead[:, [0, -1]]))


def _margins(scenarios: list[Table]) -> Floats:
    """The heuristic's hit ratio less Decoupled's, by seed, scenario, cache size and any further varied key."""
    return np.stack([_hits(table, ITERATIVE) - _hits(table, DECOUPLED) for table in scenarios], axis=1)


def _by_cache_size(scenarios: list[Table], flatter: list[Table]) -> Iterator[Claim]:
    leads = [np.hstack([_lead(table, DECOUPLED), _lead(table, GREEDY)]) for table in scenarios]
    least = Figures.least(np.stack(leads, axis=1))
    yield judged("Fig. 3: the heuristic is best in all three scenarios", "it is", f"by at least {least}", least.above())
    flatter_margins = _margins(flatter)
    exponents = flatter[0].vary["traffic.zipf"]
    for judge in (_growth_with_caches, _growth_across_scenarios):
        notes = ["The paper gives no demand law."]
        for index, exponent in enumerate(exponents):
            there = judge(flatter_margins[..., index])
            notes.append(f"With a Zipf exponent of {exponent}, {there.measured}: {there.verdict} there.")
        yield explained(judge(_margins(scenarios)), " ".join(notes))


def _growth_with_caches(margins: Floats) -> Claim:
    growth = f"by {Figures.of(margins[..., -1] - margins[..., 0])} of the requests"
    return judged("Fig. 3: in each, its margin grows with the caches", "it does", growth, falls(-margins))


def _growth_across_scenarios(margins: Floats) -> Claim:
    across = margins.mean(axis=2)
    measured = f"{Figures.of(across)} of the requests"
    return judged("Fig. 3: it grows from one scenario to the next", "it does", measured, falls(-across))
