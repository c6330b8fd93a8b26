"""A network's delays, added up by interval of the time series.

A delay is known only when its transmission ends, which may be many intervals after the one that it counts in.
"""

import numpy as np

from cellcache.delays.loaded.event_log import Ended
from cellcache.jit.arrays import Floats
from cellcache.jit.kernels import bare_kernel

FIRST_INTERVALS = 1024


def with_room_for(sums: Floats, interval: int) -> Floats:
    """The same array if it is long enough, and a longer copy otherwise."""
    while interval >= len(sums):
        sums = np.concatenate([sums, np.zeros_like(sums)])
    return sums


@bare_kernel
def add_by_interval(ended: Ended, sums: Floats) -> None:
    for row in range(len(ended.delays)):
        sums[ended.intervals[row]] += ended.delays[row]
