"""Which of a request's neighbours are hosted in this process, and where in memory each of those is.

A request names its zone. A *hosted link* joins a zone to one of its neighbours that is hosted here, and is one word:

    starts   | zone 0 | zone 1 | zone 2 | ... | end |
                 |        |
    links    | link | link | link | ...        a zone's links go up to the next zone's start, nearest station first
    link     | the station's base in memory | its rank among the UE's neighbours, in the low RANK_BITS |
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.model.coverage import RANK_BITS, Coverage


class HostedLinks(NamedTuple):
    """The hosted links of all zones."""

    starts: Ints
    links: Ints

    @property
    def most_in_a_zone(self) -> int:
        return int(np.diff(self.starts).max(initial=0))


def find_hosted_links(coverage: Coverage, bases: Mapping[int, int]) -> HostedLinks:
    """Pick out the links to the hosted stations. `bases` gives each one's base in memory, by its id."""
    highest_id = max(coverage.stations.max(initial=0), *bases)
    base_by_id = np.zeros(highest_id + 1, np.int64)  # It stays 0 for a station that is hosted elsewhere.
    base_by_id[list(bases)] = list(bases.values())
    link_bases = base_by_id[coverage.stations]
    hosted = np.flatnonzero(link_bases)
    ranks = hosted - coverage.starts[coverage.link_zones[hosted]]
    return HostedLinks(starts=np.searchsorted(hosted, coverage.starts), links=link_bases[hosted] << RANK_BITS | ranks)
