"""The claims of the ToN paper's Sections IV and VI, on steady traffic. Lists of figures follow the sweeps' order."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from cellcache.experiment.network_and_traffic import set_up
from cellcache.planning.full_coverage import DIVERSITY, MIXED, REPLICATION, regions
from cellcache.planning.problem import Problem
from cellcache.scenarios.loading import load_scenario
from cellcache.studies.claims import Claim, explained, judged, untestable
from cellcache.studies.table import Table
from cellcache.studies.verdicts import (
    CLOSE,
    Convergence,
    Figures,
    by_seed,
    exactly,
    excess,
    falls,
    lead_over_each,
    saving_share,
)

DD, TWO, AD, HR = "qlru-dd", "2lru-dd", "greedy-ad", "greedy-hr"
LAZY = ("qlru-lazy", "2lru-lazy")
SIMPLE = ("lru-all", "lru-one")
BASELINES = (*LAZY, *SIMPLE, "lfu-all")
_AREAS = {
    "UEs within the stations' bounding box": None,
    "UEs wherever a station reaches": [[-4000, -4000], [6000, 6000]],
}


def full_coverage_cases() -> dict[str, Problem]:
    """Figure 1's two cases. The paper's text gives only the first one's two stations; the rest is chosen here."""
    cases = {"2 stations, 2 files each, Zipf 1.2": (2, 2), "10 stations, 100 files each, Zipf 1.2": (10, 100)}
    common = {"network.stations": "full-coverage", "network.ues": 1, "traffic.files": 2000}
    keys = {
        name: common | {"network.count": n, "network.capacity": f"{room} files"} for name, (n, room) in cases.items()
    }
    return {
        name: set_up(load_scenario("delay-policies", overrides=each), whole_catalogue=True).problem()
        for name, each in keys.items()
    }


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    yield from _regions()
    yield untestable("Proposition V.1: qLRU-Δd is optimal as q → 0", "a limit", "no finite run reaches the limit")
    yield from _convergence(tables)
    seeds = len({row.seed for row in tables["figures-5-6"].points})
    yield from (_full_overlap(seeds, reading) for reading in _AREAS)
    yield from _density(tables["figures-5-6"])


def _regions() -> Iterator[Claim]:
    small, large = (
        regions(p, np.array([10.0]), np.geomspace(100, 1e-5, 400))[:, 0] for p in full_coverage_cases().values()
    )
    order = [kind for kind, _ in groupby(small.tolist())]
    measured = ", ".join({MIXED: "mixed", DIVERSITY: "diversity", REPLICATION: "replication"}[kind] for kind in order)
    expected = [DIVERSITY, MIXED, REPLICATION, MIXED, DIVERSITY]
    yield judged(
        "Fig. 1: with two stations, falling latency crosses five regions", "five", measured, exactly(order == expected)
    )
    share = (large == REPLICATION).mean()
    yield judged(
        "Fig. 1: a realistic case has no full replication", "none", f"{share:.0%} of latencies", exactly(share == 0)
    )


def _convergence(tables: Mapping[str, Table]) -> Iterator[Claim]:
    shares, distances = saving_share(tables["figure-2"], DD, AD), by_seed(tables["figure-2"], DD, "occupancy_distance")
    measured = f"{Figures.of(shares)} of its saving; distance {Figures.of(distances, '{:.3f}'.format)}"
    claim = "Observation 1: qLRU-Δd nears GreedyAD as q falls"
    yield judged(claim, "it does", measured, falls(-shares), falls(distances))
    by_zipf, by_latency = (Figures.of(saving_share(tables[f"figure-3-{side}"], DD, AD)) for side in ("left", "right"))
    measured = f"of its saving, by Zipf exponent {by_zipf}; by latency {by_latency}"
    claim = "Observation 2: with q = 0.001 it is close to GreedyAD throughout"
    yield judged(claim, "close", measured, by_zipf.above(1 - CLOSE), by_latency.above(1 - CLOSE))
    yield from _over_time(tables["figure-4-long"], tables["figure-4-gamma"])


def _over_time(table: Table, by_gamma: Table) -> Iterator[Claim]:
    slow = Convergence.of(table, DD)
    yield judged("Fig. 4: requests until qLRU-Δd converges", "10⁷", slow, slow.near(7))
    quick = Convergence.of(table, TWO)
    yield judged("Observation 3: 2LRU-Δd converges sooner", "it does", f"after {quick}", quick.sooner_than(slow))
    share = Figures.of(saving_share(table, TWO, DD))
    measured = f"{share} of qLRU-Δd's saving; a delay {Figures.of(excess(table, TWO, DD))} higher"
    claim = judged("Observation 3: and it ends a little worse", "a little", measured, share.within(1 - CLOSE, 1))
    yield explained(claim, _with_smaller_gamma(by_gamma))


def _with_smaller_gamma(table: Table) -> str:
    gammas = ", ".join(map(str, table.vary["policy.gamma_share"]))
    return (
        f"The paper gives no gamma, and the verdict is for the largest. In shorter runs with gamma_share = {gammas}, "
        f"2LRU-Δd gets {Figures.of(saving_share(table, TWO, DD))} of qLRU-Δd's saving, "
        f"and converges after {Convergence.of(table, TWO)}."
    )


def _full_overlap(seeds: int, reading: str) -> Claim:
    shares = []
    for seed in range(seeds):
        keys = {"network.density": 9.4, "network.area": _AREAS[reading], "seed": seed + 1}
        dense = set_up(load_scenario("qlru-hs", overrides=keys), whole_catalogue=False).deployment
        shares.append((dense.radio.coverage.neighbour_counts[dense.ue_zones] == 10).mean())
    share = Figures.of(np.array(shares))
    claim = "At density 9.4, UEs that reach all ten stations"
    return judged(claim, "about 73%", share, share.about(0.73, is_share=True)).model_copy(update={"reading": reading})


def _density(table: Table) -> Iterator[Claim]:
    leads = Figures.least(lead_over_each(table, DD, TWO, *BASELINES))
    shares = Figures.of(saving_share(table, DD, AD))
    yield judged("Observation 4: qLRU-Δd beats the other policies", "it does", f"by {leads}", leads.above())
    measured = f"{shares} of GreedyAD's saving"
    yield judged("Observation 4: and it is close to optimal", "it is", measured, shares.above(1 - CLOSE))
    for rivals, name, stated in (
        ((HR, *LAZY), "GreedyHR and the lazy policies", 0.2),
        (SIMPLE, "LRU-ALL and LRU-ONE", 0.27),
    ):
        gains = lead_over_each(table, DD, *rivals)
        most = Figures.largest(gains.reshape(len(gains), -1))
        yield judged(f"Fig. 5: its largest gain over {name}", f"{stated:.0%}", most, most.about(stated))
    more_hits = Figures.of((by_seed(table, LAZY[0], "hit_ratio") - by_seed(table, DD, "hit_ratio")).mean(axis=1))
    more_delay = Figures.of(excess(table, LAZY[0], DD).mean(axis=1))
    measured = f"qLRU-Lazy against qLRU-Δd, over all densities: hits {more_hits}; delay {more_delay}"
    claim = "Observation 5: aiming at hits gives more hits and more delay"
    yield judged(claim, "it does", measured, more_hits.above(), more_delay.above())
