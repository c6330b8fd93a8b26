"""Answers for live clients in the papers' model. A delay is known as soon as the holders are."""

import math

import numpy as np

from cellcache.delays.interface import Answer
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY, Radio, deliver, deliver_with_stale_copies, request_links
from cellcache.model.requests import Committed, Requests


class IdleAnswerer:
    """The `Answerer` of the papers' model. Nothing is ever under way in it."""

    next_event = math.inf

    def __init__(self, radio: Radio, answered: int, *, revalidates: bool) -> None:
        self.needs_insertions = revalidates  # They tell a stale copy from a fresh one.
        self._radio = radio
        self._answered = answered

    def under_way(self) -> list[int]:
        return []

    def take(self, requests: Requests, holders: Ints, inserted: Ints | None) -> list[Answer]:
        if self.needs_insertions and inserted is None:
            return []
        if not requests.length or requests.numbers[-1] < self._answered:
            return []
        batch = Committed.of(
            requests, holders, holders if inserted is None else inserted, revalidates=self.needs_insertions
        )
        batch = batch.select(slice(self._answered - int(requests.numbers[0]), None))  # The first may be answered.
        requests = batch.requests
        starts = np.empty(requests.length)
        delays = np.empty(requests.length)
        _find_times(self._radio, requests.for_kernels, batch.holders, batch.stored, starts, delays)
        self._answered += requests.length
        stations = self._radio.coverage.holding_stations(requests.zones, batch.holders)
        return list(map(Answer, requests.numbers.tolist(), stations, starts.tolist(), delays.tolist()))

    def pass_time(self, until: float) -> list[Answer]:
        return []


@bare_kernel
def _find_times(
    radio: Radio, requests: Requests, holders: Ints, stored: Ints | None, starts: Floats, delays: Floats
) -> None:
    """Fill in when each request's transmission starts, and when it ends."""
    width = holders.shape[1]
    for row in range(len(holders)):
        number = requests.numbers[row]
        zone = requests.zones[row]
        size = requests.sizes[row]
        links = request_links(radio, number, zone, size)
        starts[row] = 0.0
        delays[row] = math.nan
        if links.count:
            later = request_links(radio, number, zone, size, True) if radio.channel.fast else links
            fresh = read_holders(int_pointer(holders, row * width), width)
            delays[row], helper = deliver(links, later, fresh)
            if helper != NOBODY:
                starts[row] = links.backhaul_at(helper)
            if stored is not None:
                copies = read_holders(int_pointer(stored, row * width), width)
                if copies.count > fresh.count:
                    delays[row], _, starts[row] = deliver_with_stale_copies(links, later, fresh, copies)
