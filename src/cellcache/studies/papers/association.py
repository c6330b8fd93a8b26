"""The claims of the association paper's Section V. They compare its heuristic with other planners, by hit ratio."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats
from cellcache.studies.judging.claims import Claim, judged, under_each, untestable, with_note
from cellcache.studies.judging.figures import Figures, falls, rises
from cellcache.studies.judging.samples import at_both_ends, by_seed
from cellcache.studies.judging.verdicts import CLOSE, all_of
from cellcache.studies.swept_metrics import HIT_RATIO
from cellcache.studies.tables.table import Table

_HEURISTIC = "assoc-iterative"
_GREEDY = "assoc-greedy"
_DECOUPLED = "assoc-decoupled"
_OPTIMAL = "assoc-optimal"


class _StatedGaps(NamedTuple):
    """A row of the paper's Table I, on how far the heuristic falls short of the optimum."""

    sweep: str
    varied: str
    p95: float
    largest: float


_TABLE_1 = [
    _StatedGaps("figure-1a", "users, random demand", p95=0.177, largest=0.292),
    _StatedGaps("figure-1b", "users, clustered demand", p95=0.142, largest=0.25),
    _StatedGaps("figure-1c", "items, random demand", p95=0.133, largest=0.352),
]
# The paper gives no coverage for Table I. Each reading has sweeps of its own, whose names end in this way.
_COVERAGES = {"a user reaches 1.3 cells": "", "every user reaches every cell": "-full-coverage"}
_FIGURE_3 = ("figure-3a", "figure-3b", "figure-3c")


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    for stated in _TABLE_1:
        readings = {reading: tables[stated.sweep + ending] for reading, ending in _COVERAGES.items()}
        yield from under_each(readings, partial(_quantiles_of_gaps, stated))
        yield _largest_gap(stated, readings)
    yield from _with_random_demand(tables["figure-2a"])
    yield from _with_clustered_demand(tables["figure-2b"], random=tables["figure-2a"])
    yield from _by_cache_size(
        scenarios=[tables[name] for name in _FIGURE_3],
        flatter=[tables[f"{name}-flatter"] for name in _FIGURE_3],
    )
    yield _by_cell_capacity(tables["figure-4"])


def _hit_ratios(table: Table, planner: str) -> Floats:
    return by_seed(table, planner, HIT_RATIO)


def _lead(table: Table, planner: str, rival: str) -> Floats:
    """By what share a planner's hit ratio is above its rival's."""
    leads: Floats = _hit_ratios(table, planner) / _hit_ratios(table, rival) - 1
    return leads


def _gaps(table: Table) -> Floats:
    """By what share the heuristic falls short of the optimum on each instance."""
    gaps: Floats = np.maximum(-_lead(table, _HEURISTIC, _OPTIMAL), 0)
    return gaps


def _quantiles_of_gaps(stated: _StatedGaps, table: Table) -> Iterator[Claim]:
    median = Figures.quantile(_gaps(table), 0.5)
    claim = f"Table I, varying {stated.varied}: the heuristic's median gap"
    yield judged(claim, "under 1%", median, median.below(0.01))

    p95 = Figures.quantile(_gaps(table), 0.95)
    claim = f"Table I, varying {stated.varied}: its 95th-percentile gap"
    yield judged(claim, f"{stated.p95:.1%}", p95, p95.about(stated.p95))


def _largest_gap(stated: _StatedGaps, readings: Mapping[str, Table]) -> Claim:
    found = []
    for reading, table in readings.items():
        gaps = _gaps(table)
        found.append(f"{gaps.max():.1%} of {gaps.size} where {reading}")
    why = f"the worst of some random instances has no interval; here it is {', and '.join(found)}"
    return untestable(f"Table I, varying {stated.varied}: its largest gap", f"{stated.largest:.1%}", why)


def _with_random_demand(table: Table) -> Iterator[Claim]:
    """The claims of Figure 2a, along which the users grow in number."""
    over_decoupled = _lead(table, _HEURISTIC, _DECOUPLED)
    leads = Figures.of(over_decoupled)
    last_lead = Figures.of(over_decoupled[:, -1])
    yield judged(
        f"Fig. 2a: with random demand, Decoupled is within {CLOSE:.0%} of the heuristic, and passes it with many users",
        paper="it does",
        measured=f"the heuristic leads by {leads}",
        verdict=all_of(leads.within(-CLOSE, CLOSE), last_lead.below()),
    )

    over_greedy = [_lead(table, planner, _GREEDY) for planner in (_HEURISTIC, _DECOUPLED)]
    behind = Figures.least(np.stack(over_greedy, axis=-1))
    yield judged("Fig. 2a: Greedy is behind both", "it is", f"by {behind}", behind.above())


def _with_clustered_demand(clustered: Table, random: Table) -> Iterator[Claim]:
    """The claims of Figure 2b, which is like Figure 2a but for its demand."""

    def gain_from_clustering(planner: str) -> Floats:
        gain: Floats = _hit_ratios(clustered, planner).mean(axis=1) / _hit_ratios(random, planner).mean(axis=1) - 1
        return gain

    by_planner = np.column_stack([gain_from_clustering(planner) for planner in (_HEURISTIC, _DECOUPLED, _GREEDY)])
    gains = Figures.of(by_planner)
    greedy_over_others = Figures.of(by_planner[:, 2:] - by_planner[:, :2])
    claim = "Fig. 2b: clustering helps all three (heuristic, Decoupled, Greedy), and Greedy most"
    yield judged(claim, "it does", gains, all_of(gains.above(), greedy_over_others.above()))

    over_decoupled = _lead(clustered, _HEURISTIC, _DECOUPLED)
    first_lead = Figures.of(over_decoupled[:, 0])
    yield judged(
        "Fig. 2b: the heuristic leads Decoupled, less so with many users",
        paper="it does",
        measured=Figures.of(over_decoupled),
        verdict=all_of(first_lead.above(), falls(at_both_ends(over_decoupled))),
    )


def _by_cache_size(scenarios: list[Table], flatter: list[Table]) -> Iterator[Claim]:
    """The claims of Figure 3. The same scenarios with `flatter` demand only explain the verdicts."""
    leads_by_scenario = []
    for table in scenarios:
        leads_by_scenario.append(np.hstack([_lead(table, _HEURISTIC, rival) for rival in (_DECOUPLED, _GREEDY)]))
    least = Figures.least(np.stack(leads_by_scenario, axis=1))
    yield judged("Fig. 3: the heuristic is best in all three scenarios", "it is", f"by at least {least}", least.above())

    flatter_margins = _margins(flatter)
    exponents = flatter[0].vary["traffic.zipf"]
    for judge in (_growth_with_caches, _growth_across_scenarios):
        notes = ["The paper gives no demand law."]
        for index, exponent in enumerate(exponents):
            there = judge(flatter_margins[..., index])
            notes.append(f"With a Zipf exponent of {exponent}, {there.measured}: {there.verdict} there.")
        yield with_note(judge(_margins(scenarios)), " ".join(notes))


def _margins(scenarios: list[Table]) -> Floats:
    """The heuristic's hit ratio less Decoupled's, by seed, scenario, cache size and any further varied key."""
    return np.stack([_hit_ratios(table, _HEURISTIC) - _hit_ratios(table, _DECOUPLED) for table in scenarios], axis=1)


def _growth_with_caches(margins: Floats) -> Claim:
    growth = Figures.of(margins[..., -1] - margins[..., 0])
    claim = "Fig. 3: in each, its margin grows with the caches"
    return judged(claim, "it does", f"by {growth} of the requests", rises(margins))


def _growth_across_scenarios(margins: Floats) -> Claim:
    by_scenario = margins.mean(axis=2)
    claim = "Fig. 3: it grows from one scenario to the next"
    return judged(claim, "it does", f"{Figures.of(by_scenario)} of the requests", rises(by_scenario))


def _by_cell_capacity(table: Table) -> Claim:
    over_decoupled = _lead(table, _HEURISTIC, _DECOUPLED)
    with_little = Figures.of(over_decoupled[:, 0])
    with_much = Figures.of(over_decoupled[:, -1])
    return judged(
        "Fig. 4: Decoupled leads with little cell capacity, and the heuristic with much",
        paper="they do",
        measured=f"the heuristic leads by {Figures.of(over_decoupled)}",
        verdict=all_of(with_little.below(), with_much.above()),
    )
