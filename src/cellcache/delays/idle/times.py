"""Each request's own times on an idle network, for live clients and for the parent. `delivering.py` gives the sums."""

import math
from typing import NamedTuple

import numpy as np

from cellcache.jit.arrays import Floats, Ints
from cellcache.jit.instructions import int_pointer
from cellcache.jit.kernels import bare_kernel
from cellcache.model.coverage import read_holders
from cellcache.model.radio import NOBODY, Radio, deliver, deliver_with_stale_copies, request_links
from cellcache.model.requests import Committed, Requests


class Times(NamedTuple):
    """When each request's transmission starts and ends, if no parent delays it, and whom it waits for."""

    starts: Floats
    delays: Floats
    helpers: Ints  # As `deliver` gives them.


def times_of(radio: Radio, batch: Committed) -> Times:
    times = Times(np.empty(batch.length), np.empty(batch.length), np.full(batch.length, NOBODY))
    _find_times(radio, batch.requests.for_kernels, batch.holders, batch.stored, times)
    return times


@bare_kernel
def _find_times(radio: Radio, requests: Requests, holders: Ints, stored: Ints | None, times: Times) -> None:
    starts, delays, helpers = times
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
                    delays[row], helper, starts[row] = deliver_with_stale_copies(links, later, fresh, copies)
            helpers[row] = helper
