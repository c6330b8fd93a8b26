"""A quick answer to the problem of `placing.py`, for `network-aware-fast`. It is this project's own.

It first fills the stations greedily, with whichever copy saves most for each of its bytes. Then it tries one change for
each station: empty it, give it the copy that would save most there, and fill the stations again. A change that does not
lower the total cost is taken back.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.kernels import inline, kernel
from cellcache.routing.routers.placing import Choices

_NONE = -1  # It stands for no station, or no content.
_LEAST_SAVING = 1e-12  # Less than this may be a rounding error.


class _Placement(NamedTuple):
    """The search's state. `_reprice` brings a content's cost and savings up to date with its row of `stored`."""

    stored: Flags  # By content and station.
    free_room: Ints  # By station.
    costs: Floats  # By content: what its requests cost now.
    savings: Floats  # By content and station: what one more copy there would save.
    best_hosts: Ints  # By content: where `_fill` means to put its next copy.
    starts: Ints  # Content c's requests are `starts[c]` up to `starts[c + 1]`.


def place_quickly(choices: Choices) -> Ints:
    """Each request's source."""
    contents = len(choices.sizes)
    stations = len(choices.room)
    placement = _Placement(
        stored=np.zeros((contents, stations), bool),
        free_room=choices.room.copy(),
        costs=np.empty(contents),
        savings=np.empty((contents, stations)),
        best_hosts=np.empty(contents, np.int64),
        starts=choices.contents.searchsorted(np.arange(contents + 1)),
    )
    _search(choices, placement)
    return choices.sources(placement.stored)


@kernel
def _search(choices: Choices, placement: _Placement) -> None:
    stored = placement.stored
    contents = len(choices.sizes)
    for content in range(contents):
        _reprice(choices, placement, content)
    _fill(choices, placement)

    for station in range(len(choices.room)):
        wanted = _NONE
        most_saved = _LEAST_SAVING
        for content in range(contents):
            if placement.savings[content, station] > most_saved:
                wanted = content
                most_saved = placement.savings[content, station]
        if wanted == _NONE:
            continue

        stored_before = stored.copy()
        free_room_before = placement.free_room.copy()
        cost_before = placement.costs.sum()

        # The station now holds the wanted content alone.
        placement.free_room[station] = choices.room[station] - choices.sizes[wanted]
        for content in range(contents):
            if stored[content, station] or content == wanted:
                stored[content, station] = content == wanted
                _reprice(choices, placement, content)
        _fill(choices, placement)

        if placement.costs.sum() >= cost_before:
            _go_back(choices, placement, stored_before, free_room_before)


@inline
def _reprice(choices: Choices, placement: _Placement, content: int) -> None:
    """Work out what a content's requests cost now, and what one more copy would save at each station."""
    is_stored_at = placement.stored[content]
    savings = placement.savings[content]
    savings[:] = 0.0
    total = 0.0
    for request in range(placement.starts[content], placement.starts[content + 1]):
        costs = choices.costs[request]
        cheapest = choices.origin_costs[request]
        for station in range(len(costs)):
            if is_stored_at[station]:
                cheapest = min(cheapest, costs[station])
        for station in range(len(costs)):
            savings[station] += max(cheapest - costs[station], 0.0)
        total += cheapest
    placement.costs[content] = total


@inline
def _fill(choices: Choices, placement: _Placement) -> None:
    """Add the copy that saves most for each of its bytes, again and again, until no useful one fits."""
    sizes = choices.sizes
    savings = placement.savings
    free_room = placement.free_room
    best_hosts = placement.best_hosts
    for content in range(len(sizes)):
        best_hosts[content] = _best_host(savings[content], free_room, sizes[content])

    while True:
        best = _NONE
        best_saving_per_byte = 0.0
        for content in range(len(sizes)):
            host = best_hosts[content]
            if host != _NONE and savings[content, host] > best_saving_per_byte * sizes[content]:
                best = content
                best_saving_per_byte = savings[content, host] / sizes[content]
        if best == _NONE:
            return

        host = best_hosts[best]
        if sizes[best] <= free_room[host]:  # Other copies may have filled the host since it was picked.
            placement.stored[best, host] = True
            free_room[host] -= sizes[best]
            _reprice(choices, placement, best)
        best_hosts[best] = _best_host(savings[best], free_room, sizes[best])


@inline
def _best_host(savings: Floats, free_room: Ints, size: int) -> int:
    """Of the stations with room for a content, the one where a copy would save most, or `_NONE`."""
    best = _NONE
    most_saved = _LEAST_SAVING
    for station in range(len(free_room)):
        if size <= free_room[station] and savings[station] > most_saved:
            best = station
            most_saved = savings[station]
    return best


@inline
def _go_back(choices: Choices, placement: _Placement, stored_before: Flags, free_room_before: Ints) -> None:
    """Restore an earlier placement. Only the contents whose copies differ from it are priced again."""
    stored = placement.stored
    stations = len(free_room_before)
    for station in range(stations):
        placement.free_room[station] = free_room_before[station]
    for content in range(len(stored)):
        differs = False
        for station in range(stations):
            differs |= stored[content, station] != stored_before[content, station]
        if differs:
            for station in range(stations):
                stored[content, station] = stored_before[content, station]
            _reprice(choices, placement, content)
