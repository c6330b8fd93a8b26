"""The stations that one process hosts: all of them in the simulator, one in a station agent."""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from cellcache.errors import InputError
from cellcache.model.compiled import Ints
from cellcache.model.delay import Radio
from cellcache.model.requests import Requests
from cellcache.policies.cache import CacheUse, Capacity, cache_contents, cache_use, lay_out_cache
from cellcache.policies.compiling import explain
from cellcache.policies.definition import Policy
from cellcache.policies.loop import MARK, ROW, SCRATCH_WORDS, Hosted, compile_loop, fill_cache
from cellcache.policies.memory import FIRST_FREE, Arena, OutOfRoom
from cellcache.policies.view import CACHE, LARGEST_GAIN, LEARNS_BETA, STATION_WORDS, VIRTUAL


class StationSpec(NamedTuple):
    id: int
    capacity: Capacity
    virtual_capacity: Capacity
    prefetch: Ints  # Rows of file and size.


class Tuning(NamedTuple):
    """A policy's settings."""

    parameters: tuple[float | bool, ...]
    largest_gain: float  # 1 / beta.
    learns_beta: bool


class Report(NamedTuple):
    """A station's state at some request."""

    station: int
    use: CacheUse
    contents_hash: bytes  # Empty unless asked for, because it reads the whole cache.
    files: Ints | None = None  # Likewise.


class Fault(NamedTuple):
    """An error that a policy raised."""

    request: int
    message: str


class StationGroup:
    def __init__(self, specs: Sequence[StationSpec], radio: Radio, policy: Policy, tuning: Tuning) -> None:
        self.arena = Arena(len(specs) * STATION_WORDS)
        self._offsets = {spec.id: FIRST_FREE + slot * STATION_WORDS for slot, spec in enumerate(specs)}
        words = self.arena.words
        for spec in specs:
            at = self._offsets[spec.id]
            lay_out_cache(words, at + CACHE, spec.capacity)
            lay_out_cache(words, at + VIRTUAL, spec.virtual_capacity)
            words.view(np.float64)[at + LARGEST_GAIN] = tuning.largest_gain
            words[at + LEARNS_BETA] = tuning.learns_beta
        self._policy, self._scratch = policy, np.zeros(SCRATCH_WORDS, np.int64)
        self._constants = (radio, self._hosted(radio), tuning.parameters)
        self._no_holders = radio.coverage.no_holders(0)
        try:
            self._loop = compile_loop(policy)
            self.serve(Requests.empty())  # Compile now, not in the middle of a run.
        except (NumbaError, UnsupportedBytecodeError, NotImplementedError) as error:
            raise explain(error, policy.react) from None
        for spec in specs:
            if len(spec.prefetch):
                self._scratch[ROW] = 0
                self._with_room(fill_cache, self._offsets[spec.id] + CACHE, spec.prefetch)

    def _hosted(self, radio: Radio) -> Hosted:
        coverage = radio.coverage
        offsets = np.zeros(max(coverage.stations.max(initial=0), *self._offsets) + 1, np.int64)
        offsets[list(self._offsets)] = list(self._offsets.values())
        links = np.flatnonzero(offsets[coverage.stations])
        places = links - coverage.starts[coverage.link_zones[links]]
        return Hosted(np.searchsorted(links, coverage.starts), places, offsets[coverage.stations[links]])

    def serve(self, requests: Requests) -> Ints:
        """Serve requests for good, all of whose neighbours are hosted here. Returns their holders."""
        holders = np.zeros((requests.length, self._no_holders.shape[1]), np.int64)
        if fault := self.speculate(requests, holders, np.empty(0, np.int64), 0, requests.length):
            raise InputError(fault.message)
        return holders

    def speculate(self, requests: Requests, holders: Ints, marks: Ints, start: int, decided: int) -> Fault | None:
        """React to the rows from `start` up to `decided`, and only look the later ones up.

        The hosted stations' bits in `holders` are replaced by the truth, and `marks` gets each row's mark. If the
        policy raises an error, that row and the later ones are only looked up: its piggyback may prove false.
        """
        self._scratch[ROW] = start
        try:
            self._with_room(self._loop, *self._constants, requests, holders, marks, decided)
        except Exception as error:
            if isinstance(error, MemoryError) or start >= decided:
                raise
            row = int(self._scratch[ROW])
            self.arena.undo(int(self._scratch[MARK]))
            self.speculate(requests, holders, marks, row, row)
            number, file = int(requests.numbers[row]), self._policy.react.__code__.co_filename
            return Fault(number, f"{file}: at request {number:,} the policy raised {type(error).__name__}: {error}")
        return None

    def _with_room(self, loop: Callable[..., None], *arguments: object) -> None:
        while True:
            try:
                return loop(self.arena.words, self.arena.journal, self._scratch, *arguments)
            except OutOfRoom as lack:
                self.arena.undo(int(self._scratch[MARK]))
                self.arena.grow(lack)

    def contents(self, station: int) -> Ints:
        """Rows of file and size, from the front of the cache to its rear."""
        return cache_contents(self.arena.words, self._offsets[station] + CACHE)

    def reports(self, *, last: bool = False, sample: bool = False) -> list[Report]:
        reports = []
        for station, at in self._offsets.items():
            contents = self.contents(station) if last or sample else None
            digest = hashlib.sha256(contents.astype("<i8").tobytes()).digest() if last and contents is not None else b""
            files = contents[:, 0].copy() if sample and contents is not None else None
            reports.append(Report(station, cache_use(self.arena.words, at + CACHE), digest, files))
        return reports
