"""The loop that feeds requests to a compiled policy. Both engines run it, and differ in which stations they host.

The loop goes through a batch of requests, its *rows*, in order. For each row it takes two steps:

1. **Look up.** Each hosted neighbour of the UE checks its cache, and sets its own bit in the row's mask of holders.
2. **Decide.** Each of them runs the policy, which sees that mask and may change the station's cache. All look up
   before any decides, so no station sees what another did about the same request.

The simulator hosts every station, so its masks are true, and it goes through each row once.

**Speculation.** On the cluster a process hosts only some stations. The others' bits in a mask are what was last heard
from them, which may be wrong. To wait for the truth would cost a round of messages for each request. So stations
decide on what they have, and the loop is called again in each round, on the rows that are not yet committed. A row
whose mask has been corrected since the last call is marked as *revised*. The newest rows are only looked up, since
nothing has yet been heard about them. Each bit that the loop changes is logged as a *flip*, to tell the UE agent.

**Undoing.** A station keeps a journal of its writes (see `state/memory.py`), and its word `UNDECIDED` says how far its
decisions reach. It passes over the rows below that, whose lookups and decisions still stand, until it meets a revised
one. There it is undone to the state that the row found, and from there on it looks up and decides afresh. If such a
lookup changes a bit, that row counts as revised too, and so the undoing spreads to the other hosted stations that it
concerns, and to no others. Here A and B are hosted, both have decided rows 0 to 4, and row 1 is revised:

    row                 0        1            2        3                     4
    hosted neighbours   A, B     A            B        A, B                  B
    A                   passes   is undone,            looks up: its bit
                                 and decides           flips. It decides
    B                   passes                passes   is undone, decides    looks up, and decides

**The three modes.** Even the simulator must sometimes take a row back: the loop can stop in the middle of one, because
memory has to grow or the policy has raised an error. `compiled_group.py` picks the mode, and deals with those stops.

    mode           used by                            a journal holds          after a stop, the caller
    UNJOURNALLED   the simulator, with little state   nothing                  restores a copy, and repeats the batch
    JOURNALLED     the simulator, with much state     the station's last row   goes on at that row, marked as revised
    SPECULATING    the cluster                        all uncommitted rows     does the same
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.jit.arrays import Flags, Floats, Ints
from cellcache.jit.instructions import float_pointer, int_pointer, local_word, prefetch
from cellcache.jit.kernels import inline, scalar_kernel, specialise
from cellcache.jit.structs import IntPointer, struct
from cellcache.jit.views import View
from cellcache.model.coverage import RANK_BITS, Holders, flip_holder, read_holders
from cellcache.model.draws import Purpose, branch, stream
from cellcache.model.radio import Radio, RadioLinks, request_links
from cellcache.model.requests import Requests
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.policies.compiling import Compiler
from cellcache.policies.definition import Parameter
from cellcache.policies.expiry import StaleRules, counts_as_held, free_stale_copies, note_expiry, settle_copy
from cellcache.policies.hosted_links import HostedLinks
from cellcache.policies.station_and_request import Request, Station
from cellcache.policies.station_layout import CACHE, ID
from cellcache.state.cache import INSERTIONS, Cache
from cellcache.state.index import Index
from cellcache.state.memory import IN_BLOCKS, NO_JOURNAL, UNDECIDED, Memory

UNJOURNALLED = 0
JOURNALLED = 1
SPECULATING = 2

# A flip is `request number << RANK_BITS | bit`, cut to its low 32 bits when it is sent. The bits are numbered through
# a row's two masks: a station's bit as a holder is its rank, and as an inserter, its rank plus the length of a mask.
Flips = NDArray[np.uint32]
WORD_BITS = 64

# Up to these sizes, the stations' state and the table of zones fit a core's own cache, and prefetching gains nothing.
_WORDS_IN_CACHE = 1 << 16
_ZONES_IN_CACHE = 1 << 12
_AHEAD = 4  # Rows.

# These four have no value here. `compile_loop` binds them in copies of the functions below, where they are constants.
react: Callable[..., None]  # The policy.
one_word: bool  # Whether a mask is a single word, because no UE has more than 64 neighbours.
expires: bool  # Whether copies go stale,
frees: bool  # and whether they then give up their room.


class Findings(NamedTuple):
    """Two masks for each row, with a bit for each of its neighbours. The loop sets the hosted stations' bits."""

    holders: Ints  # The neighbours that held the file when it was asked for.
    inserted: Ints  # Those that took it in because of this request, or revalidated it; see `expiry.py`.


class Settings(NamedTuple):
    """How the policy is to be called."""

    parameters: tuple[Parameter, ...]  # Its own arguments, after the station and the request.
    reacting: int  # It is called only for this many of a request's neighbours, from the nearest.
    stale: StaleRules


class Batch(NamedTuple):
    """The rows, as columns."""

    requests: Requests
    ttls: Floats  # This may be empty unless copies expire.
    next_asked: Ints  # This may be empty unless the policy foresees.
    findings: Findings
    revised: Flags


class Task(NamedTuple):
    """What one call is to do: look up the rows from `start` up to `end`, and decide those below `to_decide`."""

    start: int
    to_decide: int
    end: int
    mode: int


class Progress(View):
    """What the loop tells its caller. It is kept in an array, where it outlasts an exception."""

    row: int  # The row that the loop is at.
    flip_count: int
    flips: IntPointer  # The flips follow. The caller leaves room for as many as there could be.


@struct
class _Loop:
    """What holds for all rows. It has pointers, because an array is checked for a negative index at each use."""

    words: IntPointer  # The stations' memory.
    link_starts: IntPointer  # The two arrays of `HostedLinks`.
    links: IntPointer
    rank_mask: int  # It takes the rank out of a hosted link.
    mask_words: int
    mode: int
    progress: Progress
    private_key: int  # The keys from which the policy's random draws come.
    shared_key: int


@struct
class _Row:
    """One row of the batch."""

    index: int
    number: int
    time: float
    file: int
    zone: int
    ttl: float
    next_asked: int
    holders: IntPointer  # Its two masks in the `Findings`.
    inserted: IntPointer


def _serve(
    memory: Ints, radio: Radio, hosted: HostedLinks, settings: Settings, batch: Batch, task: Task, log: Ints
) -> None:
    """The kernel, which takes the two steps for each of the task's rows. It keeps its `Progress` in `log`."""
    words = int_pointer(memory, 0)
    link_starts = int_pointer(hosted.starts, 0)
    links = int_pointer(hosted.links, 0)
    mask_words = 1 if one_word else batch.findings.holders.shape[1]  # noqa: F821
    # From the narrower of these, LLVM can tell that every rank's bit is in word 0.
    rank_mask = WORD_BITS - 1 if one_word else MAX_NEIGHBOURS - 1  # noqa: F821
    progress = Progress(int_pointer(log, 0), 0)
    private_key = stream(radio.seed, Purpose.PRIVATE.value)
    shared_key = stream(radio.seed, Purpose.SHARED.value)
    loop = _Loop(words, link_starts, links, rank_mask, mask_words, task.mode, progress, private_key, shared_key)

    requests = batch.requests
    files = int_pointer(requests.files, 0)
    zones = int_pointer(requests.zones, 0)
    zone_starts = int_pointer(radio.coverage.starts, 0)
    prefetch_end = task.end - 3 * _AHEAD if words[IN_BLOCKS] > _WORDS_IN_CACHE else 0
    has_many_zones = len(hosted.starts) > _ZONES_IN_CACHE

    for index in range(task.start, task.end):
        progress.row = index
        if index < prefetch_end:
            _prefetch(loop, index, files, zones, zone_starts, has_many_zones)

        number = int_pointer(requests.numbers, index)[0]
        time = float_pointer(requests.times, index)[0]
        ttl = float_pointer(batch.ttls, index)[0] if expires else 0.0  # noqa: F821
        next_asked = int_pointer(batch.next_asked, index)[0] if len(batch.next_asked) else 0
        holders = int_pointer(batch.findings.holders, index * mask_words)
        inserted = int_pointer(batch.findings.inserted, index * mask_words)
        row = _Row(index, number, time, files[index], zones[index], ttl, next_asked, holders, inserted)

        has_flipped = _look_up(loop, row, settings.stale)
        if index < task.to_decide:
            is_revised = has_flipped or batch.revised[np.uint64(index)]
            radio_links = request_links(radio, row.number, row.zone, int_pointer(requests.sizes, index)[0])
            neighbour_ids = int_pointer(radio.coverage.stations, zone_starts[row.zone])
            _decide(loop, row, is_revised, radio_links, neighbour_ids, settings)


def _look_up(loop: _Loop, row: _Row, stale: StaleRules) -> bool:
    """Step 1: bring the hosted stations' bits in the mask of holders up to date. Returns whether any flipped."""
    has_flipped = False
    for link in range(loop.link_starts[row.zone], loop.link_starts[row.zone + 1]):
        base = loop.links[link] >> RANK_BITS
        rank = loop.links[link] & loop.rank_mask
        if loop.words[base + UNDECIDED] > row.index:
            continue  # Its cache is already past this row, and the bit that it set here still stands.
        cache = Cache(Index(Memory(loop.words, base, NO_JOURNAL), base + CACHE))
        holds = counts_as_held(cache, row.file, row.time, stale) if expires else cache.holds(row.file)  # noqa: F821
        if holds != Holders(row.holders, 0).has(rank):
            flip_holder(row.holders, rank)
            _log_flip(loop, row.number, rank)
            has_flipped = True
    return has_flipped


def _decide(
    loop: _Loop, row: _Row, is_revised: bool, radio_links: RadioLinks, neighbour_ids: IntPointer, settings: Settings
) -> None:
    """Step 2: run the policy at each hosted neighbour that has no standing decision on this row."""
    words = loop.words
    holders = read_holders(row.holders, loop.mask_words)
    had_inserters = read_holders(row.inserted, loop.mask_words).count > 0  # From an earlier pass over this row.
    draw_key = branch(loop.private_key, row.number)  # So a second pass over the row gets the same random draws.
    for link in range(loop.link_starts[row.zone], loop.link_starts[row.zone + 1]):
        base = loop.links[link] >> RANK_BITS
        rank = loop.links[link] & loop.rank_mask
        memory = Memory(words, base, NO_JOURNAL if loop.mode == UNJOURNALLED else row.index)
        if loop.mode != UNJOURNALLED and not _begin_decision(memory, is_revised, loop.mode):
            continue

        draws_made = local_word()
        draws_made[0] = 0
        station = Station(words[base + ID], memory, draw_key, draws_made)
        request = Request(
            row.number,
            row.time,
            row.file,
            radio_links.size,
            rank,
            row.next_asked,
            neighbour_ids,
            radio_links,
            holders,
            loop.shared_key,
        )
        insertions_before = words[base + CACHE + INSERTIONS]
        has_policy = rank < settings.reacting
        has_revalidated = False
        if frees:  # noqa: F821
            free_stale_copies(station, request, settings.stale.grace)
        if expires:  # noqa: F821
            has_revalidated = settle_copy(station, request, row.ttl, settings.stale, has_policy)
        if has_policy:
            react(station, request, *settings.parameters)  # noqa: F821
        if frees:  # noqa: F821
            note_expiry(station, row.file)

        # The station's bit as an inserter can change only if it has inserted now, or did on an earlier pass.
        has_inserted = words[base + CACHE + INSERTIONS] != insertions_before
        if has_inserted or has_revalidated or had_inserters:
            took_file = has_inserted and not request.held and station.cache._holds_lately(row.file)
            if (took_file or has_revalidated) != Holders(row.inserted, 0).has(rank):
                flip_holder(row.inserted, rank)
                _log_flip(loop, row.number, WORD_BITS * loop.mask_words + rank)


@inline
def _begin_decision(memory: Memory, is_revised: bool, mode: int) -> bool:
    """Get a station that keeps a journal ready to decide `memory.row`. Returns False if it is to pass over the row."""
    has_decided_before = memory.words[memory.base + UNDECIDED] > memory.row
    if has_decided_before:
        if not is_revised:
            return False
        memory.undo()
    if mode == JOURNALLED:
        memory.make_final()  # The simulator never goes back to an earlier row.
    memory.words[memory.base + UNDECIDED] = memory.row + 1
    return True


@inline
def _log_flip(loop: _Loop, number: int, bit: int) -> None:
    if loop.mode == SPECULATING:
        progress = loop.progress
        progress.flips[progress.flip_count] = number << RANK_BITS | bit
        progress.flip_count += 1


@inline
def _prefetch(
    loop: _Loop, index: int, files: IntPointer, zones: IntPointer, zone_starts: IntPointer, has_many_zones: bool
) -> None:
    """Start to load what later rows will look up. This changes no result.

    A zone's start leads to its links, and those lead to the caches' buckets. So the three are asked for in stages, each
    `_AHEAD` rows before the next needs it.
    """
    if has_many_zones:
        prefetch(loop.link_starts, zones[index + 3 * _AHEAD])
        prefetch(zone_starts, zones[index + 3 * _AHEAD])
        prefetch(loop.links, loop.link_starts[zones[index + 2 * _AHEAD]])
    soon = index + _AHEAD
    for link in range(loop.link_starts[zones[soon]], loop.link_starts[zones[soon] + 1]):
        base = loop.links[link] >> RANK_BITS
        if loop.words[base + UNDECIDED] <= soon:
            Index(Memory(loop.words, base, NO_JOURNAL), base + CACHE).expect(files[soon])


@functools.cache
def compile_loop(react: Callable[..., None], one_word: bool, expires: bool, frees: bool) -> Callable[..., None]:
    """Make the kernel for one policy and one kind of network. The policy is inlined, and unused branches drop out."""
    compiler = Compiler(react)
    key = f"{compiler.key}{one_word}{expires}{frees}"
    look_up = inline(specialise(_look_up, key, expires=expires))
    decide = inline(specialise(_decide, key, react=compiler.react, expires=expires, frees=frees))
    serve = specialise(_serve, key, _look_up=look_up, _decide=decide, one_word=one_word, expires=expires)
    return scalar_kernel(serve, subject="the policy")
