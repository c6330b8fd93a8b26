"""Answers for live clients in the papers' model. A delay is known as soon as the holders are."""

import math

import numpy as np

from cellcache.delays.idle.times import times_of
from cellcache.delays.interface import Answer
from cellcache.delays.parent.idle import IdleParent
from cellcache.jit.arrays import Ints
from cellcache.metrics.spans import TotalsRow
from cellcache.model.radio import Radio
from cellcache.model.requests import Committed, Requests


class IdleAnswerer:
    """The `Answerer` of the papers' model. Nothing is ever under way in it."""

    next_event = math.inf

    def __init__(self, radio: Radio, parent: IdleParent | None, answered: int, *, revalidates: bool) -> None:
        # Insertions tell a stale copy from a fresh one, and are fetches that pass the parent.
        self.needs_insertions = revalidates or parent is not None
        self._revalidates = revalidates
        self._parent = parent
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
            requests, holders, holders if inserted is None else inserted, revalidates=self._revalidates
        )
        batch = batch.select(slice(self._answered - int(requests.numbers[0]), None))  # The first may be answered.
        requests = batch.requests
        starts, delays, helpers = times_of(self._radio, batch)
        if self._parent:
            waits = self._parent.waits(batch, helpers, np.zeros(TotalsRow.words, np.int64))
            starts += waits
            delays += waits
        self._answered += requests.length
        stations = self._radio.coverage.holding_stations(requests.zones, batch.holders)
        return list(map(Answer, requests.numbers.tolist(), stations, starts.tolist(), delays.tolist()))

    def pass_time(self, until: float) -> list[Answer]:
        return []

    def foresee(self, until: float) -> list[Answer]:
        return []
