"""The network that `no_cache_delay_s` comes from. It has the same links and requests as the real one, and no caches."""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from cellcache.delays.interface import SavedArrays
from cellcache.delays.loaded.interval_delays import FIRST_INTERVALS, add_by_interval, with_room_for
from cellcache.delays.loaded.link_list import LinkList
from cellcache.delays.loaded.network import LoadedNetwork
from cellcache.jit.arrays import Floats
from cellcache.model.radio import Radio
from cellcache.model.requests import Committed, Requests

_MOST_BATCHES_BEHIND = 16


class NoCacheNetwork:
    """It runs on a thread of its own. Once it is overloaded it has no delay to give, and so it stops."""

    def __init__(self, radio: Radio, link_list: LinkList, saved: SavedArrays | None) -> None:
        self._network = LoadedNetwork(radio, link_list, saved)
        self._delays: Floats = saved["delays"].copy() if saved else np.zeros(FIRST_INTERVALS)
        self._mask_words = radio.coverage.holder_words
        self._thread = ThreadPoolExecutor(1)
        self._queued: deque[Future[None]] = deque()

    def state(self) -> SavedArrays:
        self._catch_up()
        return self._network.state() | {"delays": self._delays.copy()}

    @property
    def network(self) -> LoadedNetwork:
        """As it is after the latest request."""
        self._catch_up()
        return self._network

    def close(self) -> None:
        self._thread.shutdown()

    def add(self, requests: Requests, interval: int) -> None:
        self._queued.append(self._thread.submit(self._make, requests, interval))
        self._catch_up(_MOST_BATCHES_BEHIND)

    def finished_delays(self) -> Floats | None:
        """The sum in each interval if all that is under way were finished, or None if the network is overloaded."""
        self._catch_up()
        if self._has_given_up:
            return None
        network = self._network.copy()
        delays = self._delays.copy()
        add_by_interval(network.pass_time(math.inf).ended, delays)
        return None if network.is_overloaded else delays

    @property
    def _has_given_up(self) -> bool:
        return self._network.is_full or self._network.is_overloaded

    def _make(self, requests: Requests, interval: int) -> None:
        if self._has_given_up:
            return
        nobody = np.zeros((requests.length, self._mask_words), np.int64)
        stepped = self._network.step(Committed(requests, nobody, nobody), interval)
        self._delays = with_room_for(self._delays, interval)
        add_by_interval(stepped.log.ended, self._delays)

    def _catch_up(self, batches_behind: int = 0) -> None:
        while len(self._queued) > batches_behind:
            self._queued.popleft().result()
