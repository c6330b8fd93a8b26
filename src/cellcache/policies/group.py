"""The stations that one process hosts: all of them in the simulator, one in a station agent."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellcache.model.compiled import Ints
from cellcache.model.delay import Radio
from cellcache.model.requests import Requests
from cellcache.policies.cache import CacheUse, Capacity, cache_contents, cache_use, lay_out_cache
from cellcache.policies.loop import MARK, ROW, SCRATCH_WORDS, Hosted, compile_loop
from cellcache.policies.memory import FIRST_FREE, Arena, OutOfRoom
from cellcache.policies.registry import Policy
from cellcache.policies.view import CACHE, LARGEST_GAIN, LEARNS_BETA, STATION_WORDS, VIRTUAL


class StationSpec(NamedTuple):
    id: int
    capacity: Capacity
    virtual_capacity: Capacity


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
        self._loop = compile_loop(policy)
        self._scratch = np.zeros(SCRATCH_WORDS, np.int64)
        self._constants = (radio, self._hosted(radio), tuning.parameters)
        self._no_holders = radio.coverage.no_holders(0)
        self.serve(Requests.empty())  # Compile now, not in the middle of a run.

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
        self.speculate(requests, holders, np.empty(0, np.int64), 0, requests.length)
        return holders

    def speculate(self, requests: Requests, holders: Ints, marks: Ints, start: int, decided: int) -> None:
        """React to the rows from `start` up to `decided`, and only look the later ones up.

        The hosted stations' bits in `holders` are replaced by the truth, and `marks` gets each row's mark.
        """
        arena, scratch = self.arena, self._scratch
        scratch[ROW] = start
        while True:
            try:
                self._loop(arena.words, arena.journal, scratch, *self._constants, requests, holders, marks, decided)
                return
            except OutOfRoom as lack:
                arena.undo(int(scratch[MARK]))
                arena.grow(lack)

    def contents(self, station: int) -> Ints:
        """Rows of file and size, from the front of the cache to its rear."""
        return cache_contents(self.arena.words, self._offsets[station] + CACHE)

    def reports(self, *, with_hashes: bool) -> list[Report]:
        return [
            Report(
                station,
                cache_use(self.arena.words, at + CACHE),
                hashlib.sha256(self.contents(station).astype("<i8").tobytes()).digest() if with_hashes else b"",
            )
            for station, at in self._offsets.items()
        ]
