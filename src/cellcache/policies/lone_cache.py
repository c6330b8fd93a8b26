"""One cache under a built-in policy, which a kernel can ask about one request at a time. The parent cache is one.

In the loaded model, which fetches are made depends on how long earlier ones took. So the parent cannot be given batches
as stations are, and must be asked from within the event loop. To spare that loop a compilation for each policy, the
policy becomes a C function, which the loop calls by its address.

Such a call cannot be undone, so it must never run out of room. The caller stops while `has_room` is false.
"""

import functools
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numba
import numpy as np

from cellcache.jit.arrays import Ints
from cellcache.jit.instructions import float_pointer, local_word
from cellcache.jit.kernels import inline, scalar_kernel, specialise
from cellcache.jit.structs import IntPointer
from cellcache.model.coverage import Holders
from cellcache.model.radio import Channel, links_without_interference
from cellcache.policies.compiling import Compiler
from cellcache.policies.definition import Policy
from cellcache.policies.expiry import StaleRules, counts_as_held, free_stale_copies, note_expiry, settle_copy
from cellcache.policies.saved_state import SavedState, restore_expiring, restore_state, save_states
from cellcache.policies.station_and_request import Request, Station
from cellcache.policies.station_layout import CACHE, QUEUES, STATION_WORDS, VIRTUAL
from cellcache.state.arena import Arena
from cellcache.state.cache import Cache, Capacity, lay_out_cache
from cellcache.state.index import Index
from cellcache.state.memory import HEADER_WORDS, IN_BLOCKS, LIMIT, NO_JOURNAL, TOP, Memory
from cellcache.state.queues import lay_out_queues

_BASE = HEADER_WORDS  # That of an arena's first station.
# A request must have radio links, though a lone cache's policy reads none.
_ANY_CHANNEL = Channel(bandwidth=1.0, latency=0.0)
_ANY_SNRS = np.ones(1)
# A structure grows by doubling, so one request takes about twice the words in use at most. This leaves a wide margin.
_GROWTH = 8
_LEAST_ROOM = 1 << 16  # Words.
_SIGNATURE = "int64(CPointer(int64), int64, float64, int64, int64, float64, int64)"

# These have no value here. `_c_function` binds them in copies of the functions below, where they are constants.
react: Callable[..., None]
parameters: tuple[Any, ...]
serve: Callable[..., int]
rules: StaleRules


class Verdict(IntEnum):
    """What became of a request."""

    HIT = 0
    REVALIDATED = 1
    TAKEN_IN = 2  # A miss, whose file is now cached.
    PASSED_ON = 3  # A miss, whose file is not.
    FAILED = 4


@inline
def room_needed(words: Ints) -> int:
    needed: int = _GROWTH * words[IN_BLOCKS] + _LEAST_ROOM
    return needed


@inline
def has_room(words: Ints) -> bool:
    """Whether a lone cache's arena is safe for one more request, however many stations fetch its file."""
    return bool(words[LIMIT] - words[TOP] >= room_needed(words))


class LoneSpec(NamedTuple):
    """What never changes about a lone cache."""

    policy: Policy
    capacity: Capacity
    stale: StaleRules


class LoneCache:
    """It owns the memory and the C function. A copy that never expires has an infinite time to live."""

    def __init__(self, spec: LoneSpec, saved: dict[str, Any] | None) -> None:
        """`saved` is what `state` gave."""
        self.address: int = _c_function(spec.policy.react, tuple(spec.policy.defaults.values()), spec.stale).address
        self.arena = Arena(1, STATION_WORDS)
        lay_out_cache(self.arena.words, _BASE + CACHE, spec.capacity, True)
        lay_out_cache(self.arena.words, _BASE + VIRTUAL, spec.capacity)
        lay_out_queues(self.arena.words, _BASE + QUEUES)
        if saved:
            state = SavedState(**saved)
            restore_state(self.arena, _BASE, state)
            if spec.stale.frees:
                restore_expiring(self.arena, _BASE, state)
        self.make_room()

    def state(self) -> dict[str, Any]:
        return save_states(self.arena).rows._asdict()

    def make_room(self) -> bool:
        """Returns whether it had to. The arena then has a new array."""
        if has_room(self.arena.words):
            return False
        self.arena.reserve(2 * room_needed(self.arena.words))
        return True


def _serve(
    words: IntPointer,
    number: int,
    time: float,
    file: int,
    size: int,
    ttl: float,
    is_conditional: int,
    stale: StaleRules,
) -> int:
    """Look up and decide, as the request loop does for one station. Returns a `Verdict`.

    A conditional request is a station's revalidation. It brings no file, so only a copy that is here can deal with it.
    """
    memory = Memory(words, _BASE, NO_JOURNAL)
    is_held = counts_as_held(Cache(Index(memory, _BASE + CACHE)), file, time, stale)
    if is_conditional and not is_held:
        return Verdict.PASSED_ON.value

    mask = local_word()
    mask[0] = 1 if is_held else 0
    station_ids = local_word()
    station_ids[0] = 0
    draws_made = local_word()
    draws_made[0] = 0
    links = links_without_interference(_ANY_CHANNEL, float_pointer(_ANY_SNRS, 0), 1, size, False)
    unused = 0  # For the keys of random draws, and for the next request. These policies read none of them.
    first = 0  # The cache acts as station 0, in place 0 among a UE's one neighbour.
    station = Station(first, memory, unused, draws_made)
    request = Request(number, time, file, size, first, unused, station_ids, links, Holders(mask, mask[0]), unused)

    if stale.frees:
        free_stale_copies(station, request, stale.grace)
    has_revalidated = settle_copy(station, request, ttl, stale, True)
    react(station, request, *parameters)  # noqa: F821
    if stale.frees:
        note_expiry(station, file)
    if is_held:
        return Verdict.REVALIDATED.value if has_revalidated else Verdict.HIT.value
    return Verdict.TAKEN_IN.value if station.cache.holds(file) else Verdict.PASSED_ON.value


def _serve_from_c(
    words: IntPointer, number: int, time: float, file: int, size: int, ttl: float, is_conditional: int
) -> int:
    """No exception can leave a C function, so the caller learns of one from the verdict."""
    try:
        return serve(words, number, time, file, size, ttl, is_conditional, rules)  # noqa: F821
    except Exception:
        return Verdict.FAILED.value


@functools.cache
def _c_function(react: Callable[..., None], parameters: tuple[Any, ...], stale: StaleRules) -> Any:
    """The cache also keeps each function alive, as its address would not."""
    compiler = Compiler(react)
    key = f"{compiler.key}{parameters}"
    serve = scalar_kernel(specialise(_serve, key, react=compiler.react, parameters=parameters), "the parent's policy")
    return numba.cfunc(_SIGNATURE)(specialise(_serve_from_c, f"{key}{stale}", serve=serve, rules=stale))
