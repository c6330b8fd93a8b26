"""Stations under a compiled policy. All their state is in one journalled array, so any request can be undone."""

from collections.abc import Iterable, Sequence

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from cellcache.jit.arrays import Flags, Ints
from cellcache.jit.kernels import compiled_for
from cellcache.model.coverage import RANK_BITS
from cellcache.model.radio import Radio
from cellcache.model.requests import Requests
from cellcache.model.topology import MAX_NEIGHBOURS
from cellcache.policies.compiling import explain
from cellcache.policies.definition import Policy
from cellcache.policies.request_loop import (
    END,
    FLIPS,
    JOURNALLED,
    MODE,
    ROW,
    SCRATCH_WORDS,
    SPECULATING,
    TO_DECIDE,
    UNJOURNALLED,
    Findings,
    Hosted,
    compile_loop,
)
from cellcache.policies.saved_state import SavedStates, fill_cache, restore_state, save_states
from cellcache.policies.station_and_request import (
    BACKHAUL_BYTE_TIME,
    CACHE,
    ID,
    LARGEST_GAIN,
    LEARNS_BETA,
    QUEUES,
    STATION_WORDS,
    VIRTUAL,
)
from cellcache.policies.station_group import Fault, StationGroup, StationSpec, Tuning
from cellcache.state.cache import COUNTERS, USES, cache_contents, lay_out_cache
from cellcache.state.memory import Arena, OutOfRoom
from cellcache.state.queues import lay_out_queues

_NO_TIMES, _NO_NUMBERS, _NO_FLAGS = np.empty(0), np.empty(0, np.int64), np.empty(0, bool)
_COLUMN_TYPES = (np.int64, np.float64, np.int64, np.int64, np.int64, np.float64, np.float64, np.int64)
_COPIED_WORDS = 8  # For each request. Up to this, a copy of all state before a batch costs less than a journal.


class CompiledGroup(StationGroup):
    def __init__(
        self, specs: Sequence[StationSpec], radio: Radio, policy: Policy, tuning: Tuning, holder_words: int
    ) -> None:
        super().__init__(specs, policy, tuning, holder_words)
        self.arena = Arena(len(specs), STATION_WORDS)
        self._offsets = dict(zip(self._specs, self.arena.stations.tolist(), strict=True))
        scratch, self._flips = np.zeros(SCRATCH_WORDS, np.int64), np.empty(0, np.uint32)
        self._scratch = scratch.data  # Far quicker than the array, for one word at a time.
        reacting, hosted = 1 if policy.nearest_only else MAX_NEIGHBOURS, self._hosted(radio)
        self._constants = (scratch, radio, hosted, tuning.parameters, tuning.renews, reacting)
        self._most_hosted = int(np.diff(hosted.starts).max(initial=0))
        self.wipe(self._offsets)
        try:
            loop = compile_loop(policy.react, holder_words == 1, tuning.first_expiry is not None)
            nothing = Findings(*np.zeros((2, 0, holder_words), np.int64))
            self._loop = compiled_for(loop, *self._arguments(Requests.empty(), nothing, _NO_FLAGS))
        except (NumbaError, UnsupportedBytecodeError, NotImplementedError) as error:
            raise explain(error, policy.react) from None
        for spec in specs:
            if len(spec.prefetch):
                expiries = np.full(len(spec.prefetch), tuning.first_expiry or 0.0)
                fill_cache(self.arena, self._offsets[spec.id], CACHE, spec.prefetch, expiries)

    def restore(self, states: SavedStates) -> None:
        for at, state in zip(self._offsets.values(), states.split(), strict=True):
            restore_state(self.arena, at, state)

    def wipe(self, stations: Iterable[int]) -> None:
        words, floats = self.arena.words, self.arena.words.view(np.float64)
        for station in self._offsets.keys() & set(stations):
            at, spec = self._offsets[station], self._specs[station]
            counters = words[at + CACHE + COUNTERS]
            self.arena.clear(at)
            words[at + CACHE + COUNTERS] = counters
            lay_out_cache(words, at + CACHE, spec.capacity, self._tuning.first_expiry is not None)
            lay_out_cache(words, at + VIRTUAL, spec.virtual_capacity)
            lay_out_queues(words, at + QUEUES)
            floats[at + LARGEST_GAIN] = self._tuning.largest_gain
            floats[at + BACKHAUL_BYTE_TIME] = self._tuning.backhaul_byte_time
            words[at + ID], words[at + LEARNS_BETA] = station, self._tuning.learns_beta

    def _hosted(self, radio: Radio) -> Hosted:
        coverage = radio.coverage
        offsets = np.zeros(max(coverage.stations.max(initial=0), *self._offsets) + 1, np.int64)
        offsets[list(self._offsets)] = self.arena.stations
        links = np.flatnonzero(offsets[coverage.stations])
        places = links - coverage.starts[coverage.link_zones[links]]
        return Hosted(np.searchsorted(links, coverage.starts), offsets[coverage.stations[links]] << RANK_BITS | places)

    def _arguments(self, requests: Requests, findings: Findings, revised: Flags) -> tuple[object, ...]:
        ttls = _NO_TIMES if requests.ttls is None else requests.ttls
        next_asked = _NO_NUMBERS if requests.next_asked is None else requests.next_asked
        columns = (requests.for_kernels, ttls, next_asked, findings, revised, self._flips)
        return self.arena.words, *self._constants, *columns

    def _serve(self, requests: Requests, findings: Findings) -> Fault | None:
        # The loop is called with no check of its arguments' types.
        requests = Requests._make(
            None if column is None else np.ascontiguousarray(column, kind)
            for column, kind in zip(requests, _COLUMN_TYPES, strict=True)
        )
        mode = UNJOURNALLED if len(self.arena.used) <= _COPIED_WORDS * requests.length else JOURNALLED
        self._set_rows(0, requests.length, requests.length, mode)
        if fault := self._run(requests, findings, np.zeros(requests.length, bool)):
            self.undo(self._scratch[ROW])
        self.arena.make_final()
        return fault

    def speculate(
        self, requests: Requests, findings: Findings, revised: Flags, start: int, to_decide: int, end: int
    ) -> Fault | None:
        self._set_rows(start, to_decide, end, SPECULATING)
        if fault := self._run(requests, findings, revised):
            self.undo(row := self._scratch[ROW])
            self.speculate(requests, findings, revised, row, row, end)
        revised[start:end] = False
        return fault

    def _set_rows(self, start: int, to_decide: int, end: int, mode: int) -> None:
        scratch = self._scratch
        scratch[ROW], scratch[TO_DECIDE], scratch[END], scratch[MODE] = start, to_decide, end, mode

    def _run(self, requests: Requests, findings: Findings, revised: Flags) -> Fault | None:
        start, to_decide, end, mode, flips = self._scratch
        before = self.arena.used.copy() if mode == UNJOURNALLED else None
        while True:
            if mode == SPECULATING and len(self._flips) < (most := flips + 2 * (end - start) * self._most_hosted):
                self._flips = np.concatenate([self._flips[:flips], np.empty(2 * most, np.uint32)])
            try:
                self._loop(*self._arguments(requests, findings, revised))
                return None
            except OutOfRoom as lack:
                start, flips = self._scratch[ROW], self._scratch[FLIPS]
                if before is None:
                    revised[start] = True  # So the stations that have begun on it are undone.
                else:
                    self.arena.start_again(before)
                    self._scratch[ROW] = 0
                self.arena.grow(lack)
            except MemoryError:
                raise
            except Exception as error:
                if self._scratch[ROW] >= to_decide:  # No policy ran there.
                    raise
                if before is not None:  # Again with a journal, so that the request can be undone.
                    self.arena.start_again(before)
                    before, self._scratch[ROW], self._scratch[MODE] = None, 0, JOURNALLED
                    continue
                number, file = int(requests.numbers[self._scratch[ROW]]), self._policy.react.__code__.co_filename
                cause = f"the policy raised {type(error).__name__}: {error}"
                return Fault(number, f"{file}: at request {number:,} {cause}")

    def undo(self, row: int) -> None:
        self.arena.undo(row)

    def forget(self, rows: int) -> None:
        self.arena.forget(rows)

    def take_flips(self) -> bytes:
        flips, self._scratch[FLIPS] = self._flips[: self._scratch[FLIPS]].tobytes(), 0
        return flips

    def contents(self, most: int = 1 << 62) -> Ints:
        return cache_contents(self.arena.words, self.arena.stations + CACHE, most)[:, :2]

    def _uses(self) -> Ints:
        uses: Ints = self.arena.words[self.arena.stations[:, None] + (CACHE + USES)]
        return uses

    def _saved_states(self) -> SavedStates | None:
        return save_states(self.arena)
