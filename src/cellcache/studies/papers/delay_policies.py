"""The claims of the ToN paper's Sections IV and VI that use steady traffic. Its yardstick is GreedyAD's plan."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from cellcache.experiment.network_and_traffic import set_up
from cellcache.jit.arrays import Ints
from cellcache.planning.full_coverage import DIVERSITY, MIXED, REPLICATION, regions
from cellcache.planning.problem import Problem
from cellcache.scenarios.loading import load_scenario
from cellcache.studies.judging.claims import Claim, judged, untestable, with_note, with_reading
from cellcache.studies.judging.convergence import Convergence
from cellcache.studies.judging.figures import Figures, falls, rises
from cellcache.studies.judging.samples import by_seed, excess, flat, lead_over_each, saving_share
from cellcache.studies.judging.verdicts import CLOSE, all_of, exactly
from cellcache.studies.swept_metrics import HIT_RATIO
from cellcache.studies.tables.table import Table, count_seeds

QLRU_DD = "qlru-dd"
TWO_LRU_DD = "2lru-dd"
QLRU_LAZY = "qlru-lazy"
TWO_LRU_LAZY = "2lru-lazy"
LRU_ALL = "lru-all"
GREEDY_AD = "greedy-ad"  # The plan that aims at a low average delay.
GREEDY_HR = "greedy-hr"  # The plan that aims at a high hit ratio.
LAZY = (QLRU_LAZY, TWO_LRU_LAZY)
SIMPLE = (LRU_ALL, "lru-one")
BASELINES = (*LAZY, *SIMPLE, "lfu-all")

# Two readings of where the UEs are, each with its `network.area`.
_AREAS = {
    "UEs within the stations' bounding box": None,
    "UEs wherever a station reaches": [[-4000, -4000], [6000, 6000]],
}
_STATIONS = 10
_REGION_NAMES = {MIXED: "mixed", DIVERSITY: "diversity", REPLICATION: "replication"}


def claims(tables: Mapping[str, Table]) -> Iterator[Claim]:
    yield from _regions()
    yield untestable("Proposition V.1: qLRU-Δd is optimal as q → 0", "a limit", "no finite run reaches the limit")
    yield _nears_the_plan(tables["figure-2"])
    yield _stays_close(by_zipf=tables["figure-3-left"], by_latency=tables["figure-3-right"])
    yield from _over_time(tables["figure-4-long"], by_gamma=tables["figure-4-gamma"])
    for reading in _AREAS:
        yield _full_overlap(count_seeds(tables["figures-5-6"]), reading)
    yield from _by_density(tables["figures-5-6"])


def full_coverage_cases() -> dict[str, Problem]:
    """Figure 1's two cases. The paper's text gives only the first one's two stations; the rest is chosen here."""
    return {
        "2 stations, 2 files each, Zipf 1.2": _full_coverage_case(stations=2, files_each=2),
        "10 stations, 100 files each, Zipf 1.2": _full_coverage_case(stations=10, files_each=100),
    }


def _full_coverage_case(stations: int, files_each: int) -> Problem:
    keys = {
        "network.stations": "full-coverage",
        "network.ues": 1,
        "traffic.files": 2000,
        "network.count": stations,
        "network.capacity": f"{files_each} files",
    }
    return set_up(load_scenario("delay-policies", overrides=keys), whole_catalogue=True).problem()


def _regions() -> Iterator[Claim]:
    """The claims of Figure 1, which need no run."""
    small_case, large_case = full_coverage_cases().values()

    crossed = [region for region, _ in groupby(_regions_as_latency_falls(small_case).tolist())]
    expected = [DIVERSITY, MIXED, REPLICATION, MIXED, DIVERSITY]
    claim = "Fig. 1: with two stations, falling latency crosses five regions"
    yield judged(claim, "five", ", ".join(_REGION_NAMES[region] for region in crossed), exactly(crossed == expected))

    share = (_regions_as_latency_falls(large_case) == REPLICATION).mean()
    claim = "Fig. 1: a realistic case has no full replication"
    yield judged(claim, "none", f"{share:.0%} of latencies", exactly(share == 0))


def _regions_as_latency_falls(problem: Problem) -> Ints:
    """Which placement is optimal at an SNR of 10 dB, as the backhaul's latency falls from 100 s to 10 µs."""
    return regions(problem, np.array([10.0]), np.geomspace(100, 1e-5, 400))[:, 0]


def _nears_the_plan(by_q: Table) -> Claim:
    shares = saving_share(by_q, QLRU_DD, GREEDY_AD)
    distances = by_seed(by_q, QLRU_DD, "occupancy_distance")
    return judged(
        "Observation 1: qLRU-Δd nears GreedyAD as q falls",
        paper="it does",
        measured=f"{Figures.of(shares)} of its saving; distance {Figures.of(distances, '{:.3f}'.format)}",
        verdict=all_of(rises(shares), falls(distances)),
    )


def _stays_close(by_zipf: Table, by_latency: Table) -> Claim:
    shares_by_zipf = Figures.of(saving_share(by_zipf, QLRU_DD, GREEDY_AD))
    shares_by_latency = Figures.of(saving_share(by_latency, QLRU_DD, GREEDY_AD))
    return judged(
        "Observation 2: with q = 0.001 it is close to GreedyAD throughout",
        paper="close",
        measured=f"of its saving, by Zipf exponent {shares_by_zipf}; by latency {shares_by_latency}",
        verdict=all_of(shares_by_zipf.above(1 - CLOSE), shares_by_latency.above(1 - CLOSE)),
    )


def _over_time(table: Table, by_gamma: Table) -> Iterator[Claim]:
    """The claims of Figure 4. The sweep `by_gamma` only explains a verdict."""
    slow = Convergence.of(table, QLRU_DD)
    yield judged("Fig. 4: requests until qLRU-Δd converges", "10⁷", slow, slow.near(7))

    quick = Convergence.of(table, TWO_LRU_DD)
    yield judged("Observation 3: 2LRU-Δd converges sooner", "it does", f"after {quick}", quick.sooner_than(slow))

    share = Figures.of(saving_share(table, TWO_LRU_DD, QLRU_DD))
    more_delay = Figures.of(excess(table, TWO_LRU_DD, QLRU_DD))
    ends_worse = judged(
        "Observation 3: and it ends a little worse",
        paper="a little",
        measured=f"{share} of qLRU-Δd's saving; a delay {more_delay} higher",
        verdict=share.within(1 - CLOSE, 1),
    )
    yield with_note(ends_worse, _note_on_gamma(by_gamma))


def _note_on_gamma(table: Table) -> str:
    gammas = ", ".join(map(str, table.vary["policy.gamma_share"]))
    return (
        f"The paper gives no gamma, and the verdict is for the largest. In shorter runs with gamma_share = {gammas}, "
        f"2LRU-Δd gets {Figures.of(saving_share(table, TWO_LRU_DD, QLRU_DD))} of qLRU-Δd's saving, "
        f"and converges after {Convergence.of(table, TWO_LRU_DD)}."
    )


def _full_overlap(seeds: int, reading: str) -> Claim:
    """The claim on how many UEs have every station as a neighbour, which needs the network but no run."""
    shares = []
    for seed in range(1, seeds + 1):
        keys = {"network.density": 9.4, "network.area": _AREAS[reading], "seed": seed}
        deployment = set_up(load_scenario("qlru-hs", overrides=keys), whole_catalogue=False).deployment
        neighbours_by_ue = deployment.radio.coverage.neighbour_counts[deployment.ue_zones]
        shares.append((neighbours_by_ue == _STATIONS).mean())
    share = Figures.of(np.array(shares))
    claim = "At density 9.4, UEs that reach all ten stations"
    return with_reading(judged(claim, "about 73%", share, share.about(0.73, is_share=True)), reading)


def _by_density(table: Table) -> Iterator[Claim]:
    """The claims of Figures 5 and 6."""
    leads = Figures.least(lead_over_each(table, QLRU_DD, TWO_LRU_DD, *BASELINES))
    yield judged("Observation 4: qLRU-Δd beats the other policies", "it does", f"by {leads}", leads.above())

    shares = Figures.of(saving_share(table, QLRU_DD, GREEDY_AD))
    claim = "Observation 4: and it is close to optimal"
    yield judged(claim, "it is", f"{shares} of GreedyAD's saving", shares.above(1 - CLOSE))

    yield _largest_gain(table, (GREEDY_HR, *LAZY), "GreedyHR and the lazy policies", stated=0.2)
    yield _largest_gain(table, SIMPLE, "LRU-ALL and LRU-ONE", stated=0.27)

    extra_hits = by_seed(table, QLRU_LAZY, HIT_RATIO) - by_seed(table, QLRU_DD, HIT_RATIO)
    more_hits = Figures.of(extra_hits.mean(axis=1))
    more_delay = Figures.of(excess(table, QLRU_LAZY, QLRU_DD).mean(axis=1))
    yield judged(
        "Observation 5: aiming at hits gives more hits and more delay",
        paper="it does",
        measured=f"qLRU-Lazy against qLRU-Δd, over all densities: hits {more_hits}; delay {more_delay}",
        verdict=all_of(more_hits.above(), more_delay.above()),
    )


def _largest_gain(table: Table, rivals: tuple[str, ...], their_name: str, stated: float) -> Claim:
    """The claim on qLRU-Δd's largest lead over any of these rivals, at any density."""
    largest = Figures.largest(flat(lead_over_each(table, QLRU_DD, *rivals)))
    return judged(f"Fig. 5: its largest gain over {their_name}", f"{stated:.0%}", largest, largest.about(stated))
