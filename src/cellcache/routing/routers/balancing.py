"""The search of the load-aware router, which seeks the least total latency under the load that its own routes make.

A request's route is a *source* and a *side*, which is the one of its UE's two cells that it uses. The wired links
between them are then fixed. A source holds a copy of a content for as long as any request reads it there.

Each request takes the route that adds least, to its own latency and to that of the others on its links. Then, again
and again, some requests that compete are taken out and put back in another order, and the change is kept unless it
does harm. The draws for that have a fixed key, so the same options always give the same routes.
"""

from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.kernels import inline, kernel
from cellcache.model.draws import uniform
from cellcache.routing.network import MOST_CELLS

NONE = -1  # It stands for no source, or no link.
MOST_HOPS = 3  # From the source to its macro cell, from there to the cell's macro cell, and from there to the cell.

_DROPPING_COST = 1e9  # Seconds. It is so high that a request is dropped only if it has no usable route.
_TRIES_PER_REQUEST = 40
_DRAW_KEY = 1


class Options(NamedTuple):
    """The routes that one event's requests could take. All costs are in seconds.

    The sources are the stations, and then the origin: once for each macro cell that it is wired to, or else once.
    """

    contents: Ints  # By request. They are numbered from 0.
    sizes: Ints  # By content.
    may_host: Flags  # By content and source.
    room: Ints  # By source.
    surcharges: Floats  # By source: what a request pays for using it.
    cells: Ints  # By request and side.
    wireless: Floats  # By request and side: the RTT, which is infinite if that link is of no use.
    links: Ints  # By source, cell and hop: the wired link, or `NONE` if the route does without that hop.
    is_usable: Flags  # By link.
    rises: Floats  # By a link's load: what one more request adds to the total latency of all those on it.


class Balance(NamedTuple):
    """The routes that the search has found."""

    sources: Ints  # By request. A dropped one has `NONE`.
    sides: Ints  # By request.
    objective: float


class _State(NamedTuple):
    """The present routes, and what they use."""

    sources: Ints  # By request.
    sides: Ints  # By request.
    loads: Ints  # By link: the requests on it.
    readers: Ints  # By content and source: the requests that read that copy.
    free_room: Ints  # By source.


def balance(options: Options) -> Balance:
    requests = len(options.contents)
    state = _State(
        sources=np.zeros(requests, np.int64),
        sides=np.zeros(requests, np.int64),
        loads=np.zeros(len(options.is_usable), np.int64),
        readers=np.zeros(options.may_host.shape, np.int64),
        free_room=options.room.copy(),
    )
    objective = _search(options, state)
    return Balance(state.sources, state.sides, objective)


@kernel
def _search(options: Options, state: _State) -> float:
    """Leave the best routes found in `state`, and return their total cost."""
    count = len(options.contents)
    for request in range(count):
        _put_in(options, state, request)

    rivals = np.empty(count, np.int64)
    sources_before = np.empty(count, np.int64)
    sides_before = np.empty(count, np.int64)
    draws = 0
    for _ in range(_TRIES_PER_REQUEST * count):
        # Draw a content and a source that may host it. The rivals are that content's and that source's requests.
        content = options.contents[int(uniform(_DRAW_KEY, draws) * count)]
        hosts = np.flatnonzero(options.may_host[content])
        host = hosts[int(uniform(_DRAW_KEY, draws + 1) * len(hosts))]
        draws += 2

        rival_count = 0
        cost_change = 0.0
        for request in range(count):
            if options.contents[request] == content or state.sources[request] == host:
                # Each joins the list at a random index, and sends the one there to the end. That shuffles them.
                index = int(uniform(_DRAW_KEY, draws) * (rival_count + 1))
                draws += 1
                rivals[rival_count] = rivals[index]
                rivals[index] = request
                rival_count += 1
                sources_before[request] = state.sources[request]
                sides_before[request] = state.sides[request]
                cost_change -= _take_out(options, state, request)
        for request in rivals[:rival_count]:
            cost_change += _put_in(options, state, request)
        if cost_change > 0:
            _go_back(options, state, rivals[:rival_count], sources_before, sides_before)

    # The total cost is what taking every request out saves. Each one's source and side stay in `state`.
    total = 0.0
    for request in range(count):
        total += _take_out(options, state, request)
    return total


@kernel
def _put_in(options: Options, state: _State, request: int) -> float:
    """Give a request the route that adds least to the total cost, or drop it. Return what that adds."""
    content = options.contents[request]
    least = _DROPPING_COST
    state.sources[request] = NONE
    for source in range(len(options.room)):
        is_held = state.readers[content, source] > 0
        if options.may_host[content, source] and (is_held or options.sizes[content] <= state.free_room[source]):
            for side in range(MOST_CELLS):
                cost = _added_cost(options, state, request, source, side)
                if cost < least or (cost == least and is_held):  # A copy that is there already takes no more room.
                    least = cost
                    state.sources[request] = source
                    state.sides[request] = side
    if state.sources[request] != NONE:
        _book(options, state, request, 1)
    return least


@kernel
def _take_out(options: Options, state: _State, request: int) -> float:
    """Free what a request's route uses, and return what that saves."""
    if state.sources[request] == NONE:
        return _DROPPING_COST
    _book(options, state, request, -1)
    return _added_cost(options, state, request, state.sources[request], state.sides[request])


@inline
def _go_back(options: Options, state: _State, rivals: Ints, sources_before: Ints, sides_before: Ints) -> None:
    """Give these requests their earlier routes again."""
    for request in rivals:
        _take_out(options, state, request)
    for request in rivals:
        state.sources[request] = sources_before[request]
        state.sides[request] = sides_before[request]
        if state.sources[request] != NONE:
            _book(options, state, request, 1)


@inline
def _added_cost(options: Options, state: _State, request: int, source: int, side: int) -> float:
    """What a request that is out would add to the total cost on this route."""
    cost: float = options.surcharges[source] + options.wireless[request, side]
    for hop in range(MOST_HOPS):
        link = options.links[source, options.cells[request, side], hop]
        if link != NONE:
            cost += options.rises[state.loads[link]] if options.is_usable[link] else np.inf
    return cost


@inline
def _book(options: Options, state: _State, request: int, change: int) -> None:
    """Add a request to the readers of its copy and the loads of its links. A `change` of -1 takes it off again."""
    source = state.sources[request]
    content = options.contents[request]
    had_copy = state.readers[content, source] > 0
    state.readers[content, source] += change
    has_copy = state.readers[content, source] > 0
    if has_copy and not had_copy:
        state.free_room[source] -= options.sizes[content]
    elif had_copy and not has_copy:
        state.free_room[source] += options.sizes[content]

    cell = options.cells[request, state.sides[request]]
    for hop in range(MOST_HOPS):
        link = options.links[source, cell, hop]
        if link != NONE:
            state.loads[link] += change
