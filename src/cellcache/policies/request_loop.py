"""The loop that feeds requests to a policy. Both engines run it: they differ in which stations they host."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.instructions import float_pointer, int_pointer, local_word, prefetch
from cellcache.jit.kernels import inline, rare, scalar_kernel, specialise
from cellcache.jit.structs import IntPointer
from cellcache.model.coverage import RANK_BITS, Holders, flip_holder, read_holders
from cellcache.model.draws import Purpose, branch, stream
from cellcache.model.radio import Radio, request_links
from cellcache.model.requests import Requests
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.policies.compiling import Compiler
from cellcache.policies.station_and_request import CACHE, ID, Request, Station
from cellcache.state.cache import Cache
from cellcache.state.index import Index
from cellcache.state.memory import IN_BLOCKS, NO_JOURNAL, UNDECIDED, Memory

# The loop's scratch words.
ROW, TO_DECIDE, END, MODE, FLIPS, SCRATCH_WORDS = range(6)
# The modes. Rows are final in the first two, and in the first nothing at all can be undone.
UNJOURNALLED, JOURNALLED, SPECULATING = range(3)
# Once the stations' state is past a core's own cache, buckets are asked for some requests ahead.
_WORDS_IN_CACHE, _ZONES_IN_CACHE, _AHEAD = 1 << 16, 1 << 12, 4

Flips = NDArray[np.uint32]  # For each bit that changed, the low bits of its request's number, above its place.

# Bound by `compile_loop`.
react: Callable[..., None]
one_word: bool  # Whether no UE has more than 64 neighbours.
expires: bool


class Hosted(NamedTuple):
    """Zone z's hosted neighbours are `starts[z]` up to `starts[z + 1]`."""

    starts: Ints
    links: Ints  # The offset of each one's words, above its place.


class Findings(NamedTuple):
    """For each request, masks over its neighbours."""

    holders: Ints
    inserted: Ints  # Those that took the file in because of it.


@rare
def drop_if_stale(station: Station, request: Request, ttl: float, renews: bool) -> None:
    """A planned copy is fetched anew, since no policy would put it back."""
    station.cache._expire_at(request.time + ttl)
    if not request.held and station.cache.holds(request.file):
        station.cache.evict(request.file)
        station.ranking.remove(request.file)
        if renews:
            station.cache.insert(request.file, request.size)


@rare
def unqueue_if_stale(station: Station, request: Request) -> None:
    """For a station whose policy does not hear of this request, and so cannot do it itself."""
    if not request.held and station.cache.holds(request.file):
        station._queues.remove(request.file)


@inline
def _note_flip(state: IntPointer, flips: Flips, number: int, place: int) -> None:
    if state[MODE] == SPECULATING:
        flips[np.uint64(state[FLIPS])] = number << RANK_BITS | place
        state[FLIPS] += 1


def _serve(
    array: Ints,
    scratch: Ints,
    radio: Radio,
    hosted: Hosted,
    parameters: tuple[float | bool, ...],
    renews: bool,
    reacting: int,
    requests: Requests,
    ttls: Floats,
    next_asked: Ints,
    findings: Findings,
    revised: Flags,
    flips: Flips,
) -> None:
    """From `ROW` to `END`, set the hosted stations' bits in `findings`, and below `TO_DECIDE`, run the policy.

    A station passes over the rows that it has decided, up to one that is `revised`, or whose holders change here. It
    is undone to that row, and decides anew from there. Only a request's nearest `reacting` neighbours run the policy.
    """
    words, state, width = int_pointer(array, 0), int_pointer(scratch, 0), 1 if one_word else findings.holders.shape[1]  # noqa: F821
    private, shared = stream(radio.seed, Purpose.PRIVATE.value), stream(radio.seed, Purpose.SHARED.value)
    # Pointers, because an array is checked for a negative index at each use.
    files, zones = int_pointer(requests.files, 0), int_pointer(requests.zones, 0)
    starts, hosted_links = int_pointer(hosted.starts, 0), int_pointer(hosted.links, 0)
    zone_starts, journals = int_pointer(radio.coverage.starts, 0), state[MODE] != UNJOURNALLED
    last_to_prefetch = state[END] - 3 * _AHEAD if words[IN_BLOCKS] > _WORDS_IN_CACHE else 0
    has_many_zones, place_mask = len(hosted.starts) > _ZONES_IN_CACHE, 63 if one_word else MAX_NEIGHBOURS - 1  # noqa: F821
    for row in range(state[ROW], state[END]):
        state[ROW] = row
        if row < last_to_prefetch:
            if has_many_zones:
                prefetch(starts, zones[row + 3 * _AHEAD])
                prefetch(zone_starts, zones[row + 3 * _AHEAD])
                prefetch(hosted_links, starts[zones[row + 2 * _AHEAD]])
            link, end = starts[zones[row + _AHEAD]], starts[zones[row + _AHEAD] + 1]
            while link < end:
                at, link = hosted_links[link] >> RANK_BITS, link + 1
                if words[at + UNDECIDED] <= row + _AHEAD:
                    Index(Memory(words, at, NO_JOURNAL), at + CACHE).expect(files[row + _AHEAD])

        number, time = int_pointer(requests.numbers, row)[0], float_pointer(requests.times, row)[0]
        file, zone, bits = files[row], zones[row], int_pointer(findings.holders, row * width)
        link, end, is_revised = starts[zone], starts[zone + 1], journals and revised[np.uint64(row)]
        while link < end:
            at, place, link = hosted_links[link] >> RANK_BITS, hosted_links[link] & place_mask, link + 1
            if words[at + UNDECIDED] <= row:
                cache = Cache(Memory(words, at, NO_JOURNAL), at + CACHE)
                holds = cache._holds_fresh(file, time) if expires else cache.holds(file)  # noqa: F821
                if holds != Holders(bits, 0).has(place):
                    flip_holder(bits, place)
                    _note_flip(state, flips, number, place)
                    is_revised = True
        if row >= state[TO_DECIDE]:
            continue

        size, stations = int_pointer(requests.sizes, row)[0], int_pointer(radio.coverage.stations, zone_starts[zone])
        links, found = request_links(radio, number, zone, size), read_holders(bits, width)
        private_key, taken = branch(private, number), int_pointer(findings.inserted, row * width)
        again, link = int_pointer(next_asked, row)[0] if len(next_asked) else 0, starts[zone]
        was_taken = read_holders(taken, width).count > 0
        while link < end:
            at, place, link = hosted_links[link] >> RANK_BITS, hosted_links[link] & place_mask, link + 1
            memory = Memory(words, at, row if journals else NO_JOURNAL)
            if journals:
                if words[at + UNDECIDED] > row:
                    if not is_revised:
                        continue
                    memory.undo()
                if state[MODE] == JOURNALLED:
                    memory.make_final()
                words[at + UNDECIDED] = row + 1
            draws_made = local_word()
            draws_made[0] = 0
            station = Station(words[at + ID], memory, private_key, draws_made)
            request = Request(number, time, file, size, place, stations, links, found, shared, again)
            before = station.cache._insertions
            if expires:  # noqa: F821
                if place >= reacting:
                    unqueue_if_stale(station, request)
                drop_if_stale(station, request, float_pointer(ttls, row)[0], renews)
            if place < reacting:
                react(station, request, *parameters)  # noqa: F821
            if station.cache._insertions != before or was_taken:
                inserts = station.cache._insertions != before and not request.held and station.cache._holds_lately(file)
                if inserts != Holders(taken, 0).has(place):
                    flip_holder(taken, place)
                    _note_flip(state, flips, number, 64 * width + place)


@functools.cache
def compile_loop(react: Callable[..., None], one_word: bool, expires: bool) -> Callable[..., None]:
    compiler = Compiler(react)
    key = f"{compiler.key}{one_word}{expires}"
    loop = specialise(_serve, key, react=compiler.react, one_word=one_word, expires=expires)
    return scalar_kernel(loop, subject="the policy")
