"""The papers that can be reproduced, by their names on the command line. Those name their folders of sweeps too."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from cellcache.studies.judging.claims import Claim
from cellcache.studies.papers import association, delay_policies, delay_policies_on_traces, network_aware, qlru_hs
from cellcache.studies.plots.regions import region_figure
from cellcache.studies.reports.sections import Section
from cellcache.studies.tables.table import Table

Tables = Mapping[str, Table]  # By the names of their sweep files.

_BERLIN = "The stations are ten other Berlin cells than the paper's, whose positions are unpublished."
_UNSTATED = "The paper leaves parts of its setting unstated; the bundled scenario says what stands in for them."


@dataclass(frozen=True)
class Paper:
    """What it takes to judge and report a paper's sweeps."""

    title: str
    note: str  # How the setting here differs from the paper's.
    claims: Callable[[Tables], Iterator[Claim]]
    own_section: Callable[[Tables], Section] | None = None  # It draws the figures that are no plots of a sweep.
    trace_claims: Callable[[Tables], Iterator[Claim]] | None = None  # Only a paper that has these takes `--trace`.


def _section_on_regions(_: Tables) -> Section:
    title = "Figure 1: the optimal placement under full coverage"
    return Section("figure-1", title, [region_figure(title, delay_policies.full_coverage_cases())])


def _section_on_events(tables: Tables) -> Section:
    return Section("by-event", "Event by event, for the first seed", network_aware.figures(tables["figures-3-4"]))


PAPERS = {
    "qlru-hs": Paper("qLRU-HS (GLOBECOM 2021)", _BERLIN, qlru_hs.claims),
    "delay-policies": Paper(
        "qLRU-Δd and 2LRU-Δd (ToN 2021)",
        _BERLIN,
        delay_policies.claims,
        own_section=_section_on_regions,
        trace_claims=delay_policies_on_traces.claims,
    ),
    "association": Paper("Joint caching and user association", _UNSTATED, association.claims),
    "network-aware": Paper(
        "Network-aware placement and routing", _UNSTATED, network_aware.claims, own_section=_section_on_events
    ),
}
