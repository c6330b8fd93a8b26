"""Answers for live clients in the papers' model. A delay is known as soon as the holders are."""

import math

import numpy as np

from cellcache.delays.interface import Answer
from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY, Radio, deliver, request_links
from cellcache.model.requests import Requests


class IdleAnswerer:
    """The `Answerer` of the papers' model. Nothing is ever under way in it."""

    needs_insertions = False
    next_event = math.inf

    def __init__(self, radio: Radio, answered: int) -> None:
        self._radio = radio
        self._answered = answered

    def under_way(self) -> list[int]:
        return []

    def take(self, requests: Requests, holders: Ints, inserted: Ints | None) -> list[Answer]:
        if not requests.length or requests.numbers[-1] < self._answered:
            return []
        if repeated := self._answered - int(requests.numbers[0]):
            requests = requests.select(slice(repeated, None))
            holders = holders[repeated:]
        starts = np.empty(requests.length)
        delays = np.empty(requests.length)
        _find_times(self._radio, requests.for_kernels, holders, starts, delays)
        self._answered += requests.length
        stations = self._radio.coverage.holding_stations(requests.zones, holders)
        return list(map(Answer, requests.numbers.tolist(), stations, starts.tolist(), delays.tolist()))

    def pass_time(self, until: float) -> list[Answer]:
        return []


@bare_kernel
def _find_times(radio: Radio, requests: Requests, holders: Ints, starts: Floats, delays: Floats) -> None:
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
            delays[row], helper = deliver(links, later, read_holders(int_pointer(holders, row * width), width))
            if helper != NOBODY:
                starts[row] = links.backhaul
