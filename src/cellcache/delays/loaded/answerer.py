"""Answers for live clients in the loaded model. A client hears when its transmission starts, and again when it ends."""

import math

from cellcache.delays.interface import Answer, SavedArrays, part_of
from cellcache.delays.loaded.event_log import EventLog
from cellcache.delays.loaded.link_list import LinkList
from cellcache.delays.loaded.model import REAL_NETWORK
from cellcache.delays.loaded.network import LoadedNetwork
from cellcache.jit.arrays import Ints
from cellcache.model.radio import Radio
from cellcache.model.requests import Committed, Requests
from cellcache.policies.lone_cache import LoneSpec


class LoadedAnswerer:
    """The `Answerer` of the loaded model.

    It runs a network of its own. The collector's network gets the same requests, and so finds the very same delays.
    """

    needs_insertions = True

    def __init__(
        self,
        radio: Radio,
        link_list: LinkList,
        parent_cache: LoneSpec | None,
        saved: SavedArrays | None,
        *,
        revalidates: bool,
    ) -> None:
        """`saved` is the state of the collector's `LoadedModel`."""
        self._coverage = radio.coverage
        self._revalidates = revalidates
        self._network = LoadedNetwork(radio, link_list, part_of(saved, REAL_NETWORK), parent_cache, notes_starts=True)
        # Both by request number, for those under way.
        self._holders: dict[int, list[int]] = {}
        self._starts: dict[int, float] = {}

    @property
    def next_event(self) -> float:
        return self._network.next_event

    def under_way(self) -> list[int]:
        numbers: list[int] = self._network.copy().pass_time(math.inf).ended.numbers.tolist()
        return numbers

    def take(self, requests: Requests, holders: Ints, inserted: Ints | None) -> list[Answer]:
        if inserted is None or not requests.length:
            return []
        batch = Committed.of(requests, holders, inserted, revalidates=self._revalidates)
        uncovered = []
        holding = self._coverage.holding_stations(requests.zones, batch.holders)
        for number, stations in zip(requests.numbers.tolist(), holding, strict=True):
            if stations is None:
                uncovered.append(Answer(number, holders=None, start=0.0, delay=math.nan))
            else:
                self._holders[number] = stations
        stepped = self._network.step(batch)
        return uncovered + self._news(stepped.log)

    def pass_time(self, until: float) -> list[Answer]:
        return self._news(self._network.pass_time(until))

    def foresee(self, until: float) -> list[Answer]:
        log = self._network.copy().pass_time(until)
        starts = self._starts | dict(zip(log.started.numbers.tolist(), log.started.waits.tolist(), strict=True))
        ends = zip(log.ended.numbers.tolist(), log.ended.delays.tolist(), strict=True)
        return [Answer(number, self._holders.get(number), starts.get(number, 0.0), delay) for number, delay in ends]

    def _news(self, log: EventLog) -> list[Answer]:
        news = []
        for number, start, seconds in zip(*(column.tolist() for column in log.started), strict=True):
            self._starts[number] = start
            news.append(Answer(number, self._holders.get(number), start, start + seconds, is_final=False))
        for number, delay in zip(log.ended.numbers.tolist(), log.ended.delays.tolist(), strict=True):
            news.append(Answer(number, self._holders.pop(number, None), self._starts.pop(number, 0.0), delay))
        return news
