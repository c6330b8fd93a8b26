"""The UEs of a routing run. They move, and they make requests, each of which stays live for a fixed number of events.

Requests arrive as a Poisson process, unless a trace gives them. UEs take the paper's random walk, unless the scenario
sets `network.mobility`.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.model.draws import Purpose, uniforms
from cellcache.model.mobility import Tracks
from cellcache.routing.experiment import RoutingExperiment
from cellcache.routing.messages import Demand, Tick
from cellcache.routing.network import MOST_CELLS
from cellcache.routing.replayed import Replayed

# Each event numbers its Poisson arrivals from its own multiple of this, so no number depends on earlier events.
_NUMBERS_PER_EVENT = 1 << 16


class _LiveRequest(NamedTuple):
    """The order of these fields is the order in which a `Demand` lists the requests."""

    content: int
    ue: int
    arrival: int  # The event.
    number: int


class _Arrivals(NamedTuple):
    """One event's new requests, as columns."""

    contents: Ints
    ues: Ints
    numbers: Ints


class Users:
    """The party that speaks for all UEs. Its answer depends on the event alone, so a run can go on from any."""

    def __init__(self, experiment: RoutingExperiment) -> None:
        self._keys = experiment.keys
        self._seed = experiment.scenario.seed
        self._interval = experiment.interval
        self._replayed = experiment.replayed
        self._cells = experiment.small_cells.cells
        self._positions = experiment.small_cells.ues.copy()
        self._mobility = experiment.small_cells.mobility
        self._movement = self._mobility.start() if self._mobility else None
        # These cut the range of a uniform draw into a part for each content.
        self._popularity_bounds = np.cumsum(experiment.catalogue.popularity)[:-1]
        self._live: list[_LiveRequest] = []
        self._next_event = 0

    def answer(self, tick: Tick) -> Demand:
        self._advance_to(tick.event)
        if not self._live:
            return Demand(contents=[], cells=[], numbers=[])
        ues = np.array([request.ue for request in self._live])
        return Demand(
            contents=[request.content for request in self._live],
            cells=self._cells_around(self._positions_of(ues, tick.event)),
            numbers=[request.number for request in self._live],
        )

    def _advance_to(self, now: int) -> None:
        """Bring the positions and the live requests up to this event. In a resumed run, many events may have passed."""
        oldest_live = now - self._keys.lifetime + 1
        for event in range(self._next_event, now + 1):
            if not self._movement:
                self._take_random_steps(event)
            if event >= oldest_live:
                self._live += self._new_requests(event)
        self._live = sorted(request for request in self._live if request.arrival >= oldest_live)
        self._next_event = now + 1

    def _positions_of(self, ues: Ints, event: int) -> Floats:
        if self._movement:
            return self._movement.positions(ues, np.full(len(ues), event * self._interval))
        return self._positions[ues]

    def _cells_around(self, positions: Floats) -> list[list[tuple[int, float]]]:
        """For each position, the nearest cells that cover it, each with its distance."""
        counts, stations = self._cells.neighbours(positions)
        neighbours_by_position = np.split(stations, np.cumsum(counts)[:-1])
        cells = []
        for position, neighbours in zip(positions, neighbours_by_position, strict=True):
            nearest = neighbours[:MOST_CELLS].tolist()
            cells.append([(cell, self._distance(cell, position)) for cell in nearest])
        return cells

    def _distance(self, cell: int, position: Floats) -> float:
        offset = self._cells.positions[cell] - position
        return float(np.hypot(offset[0], offset[1]))

    def _take_random_steps(self, event: int) -> None:
        """Move every UE by one step of the paper's random walk. A step that would leave all cells is not taken."""
        ue_count = len(self._positions)
        draw_numbers = event * ue_count + np.arange(ue_count)
        angles = 2 * np.pi * uniforms(self._seed, Purpose.STEP, draw_numbers, lane=0)
        shares_of_longest = uniforms(self._seed, Purpose.STEP, draw_numbers, lane=1)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        steps = directions * shares_of_longest[:, None] * self._keys.step
        is_covered = self._cells.neighbour_counts(self._positions + steps) > 0
        self._positions[is_covered] += steps[is_covered]

    def _new_requests(self, event: int) -> list[_LiveRequest]:
        arrivals = _replayed_arrivals(self._replayed, event) if self._replayed else self._poisson_arrivals(event)
        rows = zip(arrivals.contents.tolist(), arrivals.ues.tolist(), arrivals.numbers.tolist(), strict=True)
        return [_LiveRequest(content, ue, event, number) for content, ue, number in rows]

    def _poisson_arrivals(self, event: int) -> _Arrivals:
        """As many requests as have exponential gaps, of mean 1, that add up to less than the mean count."""
        candidates = np.arange(int(3 * self._keys.arrivals) + 50)  # Far more than will ever arrive.
        gaps = -np.log1p(-uniforms(self._seed, Purpose.ARRIVAL, candidates, lane=event))
        count = np.cumsum(gaps).searchsorted(self._keys.arrivals)
        arrived = candidates[:count]
        numbers = event * _NUMBERS_PER_EVENT + arrived

        ue_draws = uniforms(self._seed, Purpose.UE, arrived, lane=event)
        ues = (ue_draws * len(self._positions)).astype(np.int64)
        if isinstance(self._mobility, Tracks):  # Its UEs may come and go, and only one that is there can ask.
            ues = self._mobility.askers(ues, numbers, np.full(count, event * self._interval), None)

        content_draws = uniforms(self._seed, Purpose.FILE, arrived, lane=event)
        contents = self._popularity_bounds.searchsorted(content_draws, "right")
        return _Arrivals(contents, ues, numbers)


def _replayed_arrivals(replayed: Replayed, event: int) -> _Arrivals:
    start, end = replayed.events.searchsorted([event, event + 1])
    numbers = np.arange(start, end)
    return _Arrivals(replayed.contents[numbers], replayed.ues[numbers], numbers)
