"""Which station agents hear of which requests: those that host a neighbour of the request's UE, and no others."""

from collections.abc import Iterator

import numpy as np

from cellcache.agents.protocol.messages import Briefing, station_name
from cellcache.agents.protocol.tables import Table, pack_tables
from cellcache.experiment.preparing import Experiment
from cellcache.jit.arrays import Ints
from cellcache.policies.saved_state import SavedStates


def station_groups(stations: int, per_process: int) -> dict[str, range]:
    """Each station agent's name, and the stations that it hosts."""
    groups = {}
    for first in range(0, stations, per_process):
        group = range(first, min(first + per_process, stations))
        groups[station_name(group)] = group
    return groups


class Recipients:
    """The station agents, as the UE agent sees them. It gives each of them just what concerns the zones in its range.

    Agents are numbered in the order of `groups`. Those in range of zone z are `_agents[_starts[z] : _starts[z + 1]]`.
    """

    def __init__(self, experiment: Experiment, per_process: int) -> None:
        self.groups = station_groups(len(experiment.stations), per_process)
        self._experiment = experiment

        # An agent may host several of a zone's neighbours. Coding a zone and an agent as one number lets `np.unique`
        # drop the repeats, and sort the rest by zone.
        coverage = experiment.radio.coverage
        agent_count = len(self.groups)
        link_agents = coverage.stations // per_process
        pairs = np.unique(coverage.link_zones * agent_count + link_agents)
        zones, self._agents = np.divmod(pairs, agent_count)
        self._starts = zones.searchsorted(np.arange(len(coverage.starts)))

    def tables(self, columns: Ints, zones: Ints) -> list[Table]:
        """For each agent, a table of the rows whose zones are in its range."""
        return pack_tables(columns, zones, self._starts, self._agents, len(self.groups))

    def briefings(self, epoch: int, saved: SavedStates | None) -> Iterator[tuple[str, Briefing]]:
        """Each agent's name and briefing. `saved` has all stations' states, if the epoch starts from a checkpoint."""
        radio = self._experiment.radio
        holder_words = radio.coverage.holder_words
        specs = self._experiment.stations
        if saved:  # The saved caches take the place of the prefetched files.
            specs = [spec._replace(prefetch=spec.prefetch[:0]) for spec in specs]

        for (name, group), zones in zip(self.groups.items(), self._zones_by_agent(), strict=True):
            briefing = Briefing(
                epoch=epoch,
                seed=radio.seed,
                channel=radio.channel,
                tuning=self._experiment.tuning,
                specs=specs[group.start : group.stop],
                zones=zones,
                coverage=radio.coverage.only(zones),
                holder_words=holder_words,
                has_equal_snrs=len(radio.equal_snr_table) > 0,
                saved_states=saved.of(group) if saved else None,
            )
            yield name, briefing

    def _zones_by_agent(self) -> list[Ints]:
        """For each agent, the zones in its range, ascending."""
        zones = np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts))  # One for each of `_agents`.
        by_agent = self._agents.argsort(kind="stable")
        zone_counts = np.bincount(self._agents, minlength=len(self.groups))
        return np.split(zones[by_agent], zone_counts.cumsum()[:-1])
