"""Which station agents hear which requests."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cellcache.agents.messages import Briefing, station_name
from cellcache.model.compiled import Ints, kernel
from cellcache.scenarios.experiment import Experiment


@kernel
def _rows_by_agent(zones: Ints, starts: Ints, agents: Ints, agent_count: int) -> tuple[Ints, Ints]:
    """A counting sort of the requests' rows by the agents in range, and where each agent's rows begin."""
    bounds = np.zeros(agent_count + 2, np.int64)
    for zone in zones:
        for link in range(starts[zone], starts[zone + 1]):
            bounds[agents[link] + 2] += 1
    for agent in range(agent_count):
        bounds[agent + 2] += bounds[agent + 1]
    rows = np.empty(bounds[-1], np.int64)
    for row in range(len(zones)):
        for link in range(starts[zones[row]], starts[zones[row] + 1]):
            rows[bounds[agents[link] + 1]] = row
            bounds[agents[link] + 1] += 1
    return rows, bounds[:-1]


class Routes:
    def __init__(self, experiment: Experiment) -> None:
        self.names: Sequence[str] = [station_name(spec.id) for spec in experiment.stations]
        self._experiment = experiment
        self._coverage = experiment.radio.coverage

    def split(self, zones: Ints) -> list[Ints]:
        """For each agent, the rows of `zones` in its range."""
        rows, bounds = _rows_by_agent(zones, self._coverage.starts, self._coverage.stations, len(self.names))
        return [rows[start:end] for start, end in pairwise(bounds.tolist())]

    def briefings(self) -> list[Briefing]:
        experiment, coverage = self._experiment, self._coverage
        radio, words = experiment.radio, coverage.no_holders(0).shape[1]
        return [
            Briefing(radio.seed, radio.channel, experiment.tuning, [spec], zones, coverage.only(zones), words)
            for spec, zones in zip(experiment.stations, self.split(np.arange(len(coverage.starts) - 1)), strict=True)
        ]
